// Package lsp is the language server for rule files and policy test files. It keeps the text of the
// documents that an editor has open, and loads their site over that text as "pathward check" loads it
// from disk. Nothing that it loads outlives one check or one request.
package lsp

import (
	"context"
	"encoding/json"
	"errors"
	"io"
	"maps"
	"sync"

	"github.com/sourcegraph/jsonrpc2"
)

// phase is where a session is in the protocol's life cycle.
type phase uint8

const (
	beforeInitialize phase = iota
	running
	afterShutdown
)

// maxRequests bounds the requests that are worked on at once. Further messages wait.
const maxRequests = 8

// session is the connection to one editor.
type session struct {
	config  Config
	checker *checker
	// slots holds a value for each request that is being worked on.
	slots    chan struct{}
	requests sync.WaitGroup

	mu        sync.Mutex
	phase     phase
	documents map[documentURI]*document
	cancels   map[jsonrpc2.ID]context.CancelFunc
	// closed says that no more work may start.
	closed bool
}

// Serve answers an editor until that sends exit or closes the input. As the protocol demands, it is an
// error to do so without a shutdown request.
func Serve(ctx context.Context, in io.Reader, out io.Writer, config Config) error {
	s := &session{
		config: config, slots: make(chan struct{}, maxRequests),
		documents: map[documentURI]*document{}, cancels: map[jsonrpc2.ID]context.CancelFunc{},
	}
	s.checker = newChecker(s.workspace)
	messages := newStream(in, out)
	ctx, cancel := context.WithCancel(ctx)
	conn := jsonrpc2.NewConn(ctx, messages, s)
	var checking sync.WaitGroup
	checking.Go(func() {
		s.checker.run(ctx, func(p publication) {
			_ = conn.Notify(ctx, "textDocument/publishDiagnostics", p) // it fails only if the editor has gone
		})
	})
	<-conn.DisconnectNotify()
	cancel()
	s.mu.Lock()
	s.closed = true
	orderly := s.phase == afterShutdown
	s.mu.Unlock()
	s.requests.Wait()
	checking.Wait()
	if err := messages.readFault(); err != nil || orderly {
		return err
	}
	return errors.New("the editor has left without a shutdown request")
}

// workspace returns the open documents as they are now.
func (s *session) workspace() *workspace {
	s.mu.Lock()
	defer s.mu.Unlock()
	return newWorkspace(s.config, maps.Values(s.documents))
}

// Handle implements jsonrpc2.Handler. It is called for one message at a time, in order.
func (s *session) Handle(ctx context.Context, conn *jsonrpc2.Conn, req *jsonrpc2.Request) {
	switch {
	case req.Method == "exit":
		_ = conn.Close() // it fails only if it is closed already
	case req.Notif:
		s.handleNotification(req)
	default:
		if refusal := s.handleRequest(ctx, conn, req); refusal != nil {
			_ = conn.ReplyWithError(ctx, req.ID, refusal) // it fails only if the editor has gone
		}
	}
}

func decodeParams[P any](req *jsonrpc2.Request) (params P, err error) {
	if req.Params == nil {
		return params, errors.New("the parameters are missing")
	}
	err = json.Unmarshal(*req.Params, &params)
	return params, err
}

// handleNotification ignores what it does not know or cannot read, since a notification has no answer.
func (s *session) handleNotification(req *jsonrpc2.Request) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if req.Method == "$/cancelRequest" {
		params, err := decodeParams[struct{ ID jsonrpc2.ID }](req)
		if cancel := s.cancels[params.ID]; err == nil && cancel != nil {
			cancel()
		}
		return
	}
	params, err := decodeParams[documentParams](req)
	if err != nil || s.phase != running {
		return
	}
	uri := params.TextDocument.URI
	switch req.Method {
	case "textDocument/didOpen":
		s.documents[uri] = newDocument(params.TextDocument)
	case "textDocument/didChange":
		if before := s.documents[uri]; before != nil {
			s.documents[uri] = before.changed(params.TextDocument.Version, params.ContentChanges)
		}
	case "textDocument/didClose":
		delete(s.documents, uri)
	case "textDocument/didSave", "workspace/didChangeWatchedFiles":
	default:
		return
	}
	s.checker.restart()
}

// handleRequest answers a request or starts to, or else returns why it does not.
func (s *session) handleRequest(ctx context.Context, conn *jsonrpc2.Conn, req *jsonrpc2.Request) *jsonrpc2.Error {
	if refusal := s.advance(req.Method); refusal != nil {
		return refusal
	}
	switch req.Method {
	case "initialize":
		_ = conn.Reply(ctx, req.ID, initializeResult{ServerInfo: serverInfo{Name: "pathward"}, Capabilities: capabilities{
			TextDocumentSync: syncOptions{OpenClose: true, Change: incrementalSync, Save: true},
			Completion:       completionOptions{TriggerCharacters: []string{"~", "@", "$", "[", "(", "=", "+"}},
			Hover:            true, Definition: true, Formatting: true,
		}})
	case "shutdown":
		s.requests.Wait() // each gets its answer before the editor sends exit
		_ = conn.Reply(ctx, req.ID, nil)
	case "textDocument/completion":
		return answer(ctx, s, conn, req, func(_ context.Context, c *cursor) *completionList { return c.complete() })
	case "textDocument/hover":
		return answer(ctx, s, conn, req, func(ctx context.Context, c *cursor) *hover { return c.hover(ctx) })
	case "textDocument/definition":
		return answer(ctx, s, conn, req, func(_ context.Context, c *cursor) []location { return c.definition() })
	case "textDocument/formatting":
		return answer(ctx, s, conn, req, func(_ context.Context, c *cursor) []textEdit { return format(c.document, c.kind) })
	default:
		return &jsonrpc2.Error{Code: jsonrpc2.CodeMethodNotFound, Message: "pathward does not offer " + req.Method}
	}
	return nil
}

// advance moves to the phase that follows a request, or returns why the request is out of turn.
func (s *session) advance(method string) *jsonrpc2.Error {
	s.mu.Lock()
	defer s.mu.Unlock()
	switch {
	case s.phase == beforeInitialize && method == "initialize":
		s.phase = running
	case s.phase == beforeInitialize:
		return &jsonrpc2.Error{Code: codeServerNotInitialized, Message: "the first request must be initialize"}
	case s.phase == afterShutdown:
		return &jsonrpc2.Error{Code: jsonrpc2.CodeInvalidRequest, Message: "only exit may follow shutdown"}
	case method == "initialize":
		return &jsonrpc2.Error{Code: jsonrpc2.CodeInvalidRequest, Message: "initialize has been sent already"}
	case method == "shutdown":
		s.phase = afterShutdown
	}
	return nil
}

// answer works on a request about a document in the background, so that edits and a cancellation
// arrive meanwhile. compute sees the documents as they were when the request came.
func answer[R any](ctx context.Context, s *session, conn *jsonrpc2.Conn, req *jsonrpc2.Request, compute func(context.Context, *cursor) R) *jsonrpc2.Error {
	params, err := decodeParams[documentParams](req)
	if err != nil {
		return &jsonrpc2.Error{Code: jsonrpc2.CodeInvalidParams, Message: err.Error()}
	}
	w := s.workspace()
	s.slots <- struct{}{}
	s.mu.Lock()
	defer s.mu.Unlock()
	d := s.documents[params.TextDocument.URI]
	if d == nil || s.closed {
		<-s.slots
		return &jsonrpc2.Error{Code: jsonrpc2.CodeInvalidParams, Message: "the document is not open"}
	}
	work, cancel := context.WithCancel(ctx)
	s.cancels[req.ID] = cancel
	s.requests.Go(func() {
		defer func() { <-s.slots }()
		defer cancel()
		c := w.cursorAt(d, params.Position)
		result := compute(work, c)
		c.close()
		s.mu.Lock()
		delete(s.cancels, req.ID)
		s.mu.Unlock()
		if work.Err() != nil {
			_ = conn.ReplyWithError(ctx, req.ID, &jsonrpc2.Error{Code: codeRequestCancelled, Message: "the request was cancelled"})
		} else {
			_ = conn.Reply(ctx, req.ID, result)
		}
	})
	return nil
}
