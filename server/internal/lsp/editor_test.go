package lsp_test

import (
	"context"
	"encoding/json"
	"fmt"
	"maps"
	"net"
	"net/url"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"
	"unicode/utf16"

	"github.com/sourcegraph/jsonrpc2"

	"github.com/pathward/pathward/server"
	"github.com/pathward/pathward/server/internal/servertest"
)

// object is a JSON object. The tests spell out the protocol's field names, and share no type with the
// server.
type object = map[string]any

type position struct{ Line, Character int }

type textRange struct{ Start, End position }

func (r textRange) String() string {
	return fmt.Sprintf("%d:%d-%d:%d", r.Start.Line, r.Start.Character, r.End.Line, r.End.Character)
}

type textEdit struct {
	Range   textRange
	NewText string
}

// editor is a client of the language server, with a folder of its own.
type editor struct {
	testing.TB
	dir  string
	conn *jsonrpc2.Conn
	// ended waits for the server, and returns its error.
	ended func() error

	mu sync.Mutex
	// diagnostics has the latest of each URI, as "range severity message".
	diagnostics map[string][]string
	received    strings.Builder
	version     int
}

// staffFiles returns the sources of a small site, and more.
func staffFiles(more servertest.Files) servertest.Files {
	files := servertest.Files{
		"staff.htpasswd": servertest.PasswordFile("ann", "bob", "cy"),
		"guests.list":    "gil=secret\n",
		"htgroup":        "editors: ann bob\nDomain Admins: cy\n",
	}
	maps.Copy(files, more)
	return files
}

// connect starts a server. The paths in options are relative to the editor's folder.
func connect(t testing.TB, files servertest.Files, options server.EditorOptions) *editor {
	e := &editor{TB: t, dir: filepath.Join(t.TempDir(), "my sité 100%"), diagnostics: map[string][]string{}}
	e.save(files)
	for _, path := range []*string{&options.Rules, &options.SettingsFile} {
		if *path != "" {
			*path = filepath.Join(e.dir, *path)
		}
	}
	ours, theirs := net.Pipe()
	result := make(chan error, 1)
	go func() { result <- server.ServeEditor(context.Background(), theirs, theirs, options) }()
	e.ended = sync.OnceValue(func() error { return <-result })
	e.conn = jsonrpc2.NewConn(context.Background(), jsonrpc2.NewBufferedStream(ours, jsonrpc2.VSCodeObjectCodec{}), e)
	t.Cleanup(func() {
		_ = e.conn.Close()
		_ = e.ended()
	})
	return e
}

// start returns an editor whose server has been initialized, without flags.
func start(t *testing.T, files servertest.Files) *editor {
	t.Parallel()
	return connect(t, files, server.EditorOptions{}).initialize()
}

func (e *editor) initialize() *editor {
	e.call("initialize", object{"capabilities": object{}}, nil)
	e.notify("initialized", object{})
	return e
}

func (e *editor) must(err error) {
	e.Helper()
	if err != nil {
		e.Fatal(err)
	}
}

func (e *editor) Handle(_ context.Context, _ *jsonrpc2.Conn, req *jsonrpc2.Request) {
	var params struct {
		URI         string
		Diagnostics []struct {
			Range    textRange
			Severity int
			Code     string
			Message  string
		}
	}
	if err := json.Unmarshal(*req.Params, &params); err != nil || req.Method != "textDocument/publishDiagnostics" || params.Diagnostics == nil {
		e.Errorf("%s %s: %v", req.Method, *req.Params, err)
	}
	lines := []string{}
	for _, d := range params.Diagnostics {
		if d.Code == "plain-http" { // nearly every site here would have it
			continue
		}
		lines = append(lines, fmt.Sprintf("%s %s %s", d.Range, []string{"", "error", "warning", "note"}[d.Severity], strings.ReplaceAll(d.Message, e.dir+"/", "")))
	}
	e.mu.Lock()
	defer e.mu.Unlock()
	e.diagnostics[params.URI] = lines
	e.received.Write(*req.Params)
}

func (e *editor) save(files servertest.Files) {
	e.must(os.MkdirAll(e.dir, 0o700))
	for name, text := range files {
		path := filepath.Join(e.dir, name)
		e.must(os.MkdirAll(filepath.Dir(path), 0o700))
		e.must(os.WriteFile(path, []byte(text), 0o700))
	}
}

func (e *editor) uri(name string) string {
	if strings.Contains(name, ":") {
		return name
	}
	return (&url.URL{Scheme: "file", Path: filepath.Join(e.dir, name)}).String()
}

func (e *editor) call(method string, params object, result any) {
	e.Helper()
	e.must(e.conn.Call(e.Context(), method, params, result))
}

func (e *editor) notify(method string, params object) {
	e.Helper()
	e.must(e.conn.Notify(e.Context(), method, params))
}

func (e *editor) open(name, text string) {
	e.notify("textDocument/didOpen", object{"textDocument": object{"uri": e.uri(name), "languageId": "pathward", "version": 0, "text": text}})
}

// openSaved opens files as they are on disk.
func (e *editor) openSaved(names ...string) {
	for _, name := range names {
		text, err := os.ReadFile(filepath.Join(e.dir, name))
		e.must(err)
		e.open(name, string(text))
	}
}

func (e *editor) change(name string, changes ...object) {
	e.version++
	e.notify("textDocument/didChange", object{"textDocument": object{"uri": e.uri(name), "version": e.version}, "contentChanges": changes})
}

func (e *editor) replace(name, text string) { e.change(name, object{"text": text}) }

func (e *editor) close(name string) {
	e.notify("textDocument/didClose", object{"textDocument": object{"uri": e.uri(name)}})
}

// expect waits until a file has been given exactly the diagnostics that begin with these texts.
func (e *editor) expect(name string, want ...string) {
	e.Helper()
	for deadline := time.Now().Add(10 * time.Second); ; time.Sleep(5 * time.Millisecond) {
		e.mu.Lock()
		got, published := e.diagnostics[e.uri(name)]
		e.mu.Unlock()
		if published && slices.EqualFunc(got, want, strings.HasPrefix) {
			return
		}
		if time.Now().After(deadline) {
			e.Fatalf("%s has\n%q, want\n%q", name, got, want)
		}
	}
}

// ask opens a document whose text has "‸" at the cursor, and sends a request about that place.
func (e *editor) ask(method, name, marked string, result any) {
	e.Helper()
	before, after, _ := strings.Cut(marked, "‸")
	lines := strings.Split(before, "\n")
	e.open(name, before+after)
	at := object{"line": len(lines) - 1, "character": len(utf16.Encode([]rune(lines[len(lines)-1])))}
	e.call("textDocument/"+method, object{"textDocument": object{"uri": e.uri(name)}, "position": at}, result)
	e.close(name)
}

// apply makes edits that are in text order, in a text whose lines end in LF or CRLF.
func apply(text string, edits ...textEdit) string {
	offset := func(at position) int {
		lines := strings.SplitAfter(text, "\n")
		return len(strings.Join(lines[:at.Line], "")) + len(string(utf16.Decode(utf16.Encode([]rune(lines[at.Line]))[:at.Character])))
	}
	for _, edit := range slices.Backward(edits) {
		text = text[:offset(edit.Range.Start)] + edit.NewText + text[offset(edit.Range.End):]
	}
	return text
}
