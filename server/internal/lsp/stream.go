package lsp

import (
	"bufio"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"reflect"
	"strconv"
	"strings"
	"sync"

	"github.com/sourcegraph/jsonrpc2"
)

const (
	maxMessage    = 64 << 20
	maxHeaderLine = 4096
)

// stream is a jsonrpc2.ObjectStream of messages with a Content-Length header. Unlike the library's own
// it limits their size, and survives one that is not valid.
type stream struct {
	in *bufio.Reader

	mu  sync.Mutex
	out io.Writer
	// fault is why reading has ended, unless the input simply has.
	fault error
}

func newStream(in io.Reader, out io.Writer) *stream {
	return &stream{in: bufio.NewReaderSize(in, maxHeaderLine), out: out}
}

// ReadObject implements jsonrpc2.ObjectStream. Its only error is io.EOF; readFault has the cause.
func (s *stream) ReadObject(message any) error {
	err := s.readMessage(message)
	if err == nil {
		return nil
	}
	if !errors.Is(err, io.EOF) {
		s.mu.Lock()
		s.fault = err
		s.mu.Unlock()
	}
	return io.EOF
}

// anonymousError is the response to a message whose id is not known.
type anonymousError struct {
	Version string         `json:"jsonrpc"`
	ID      *jsonrpc2.ID   `json:"id"` // always null
	Error   jsonrpc2.Error `json:"error"`
}

// readMessage reads up to the next valid message, and answers each other one with an error.
func (s *stream) readMessage(message any) error {
	for {
		body, err := s.readBody()
		if err != nil {
			return err
		}
		// A failed attempt would leave fields behind for the next, so each decodes a value of its own.
		attempt := reflect.New(reflect.TypeOf(message).Elem())
		err = json.Unmarshal(body, attempt.Interface())
		if err == nil {
			reflect.ValueOf(message).Elem().Set(attempt.Elem())
			return nil
		}
		refusal := jsonrpc2.Error{Code: jsonrpc2.CodeInvalidRequest, Message: err.Error()}
		if !json.Valid(body) {
			refusal.Code = jsonrpc2.CodeParseError
		}
		if err := s.WriteObject(anonymousError{Version: "2.0", Error: refusal}); err != nil {
			return err
		}
	}
}

// readBody reads one message, and returns what follows its header.
func (s *stream) readBody() ([]byte, error) {
	length := -1
	for {
		line, err := s.in.ReadSlice('\n')
		if errors.Is(err, bufio.ErrBufferFull) {
			return nil, fmt.Errorf("a header line is longer than the limit of %d bytes", maxHeaderLine)
		} else if err != nil {
			return nil, err
		}
		name, value, _ := strings.Cut(strings.TrimSpace(string(line)), ":")
		if name == "" {
			break
		}
		if strings.EqualFold(name, "Content-Length") {
			length, err = strconv.Atoi(strings.TrimSpace(value))
		}
		if err != nil {
			return nil, fmt.Errorf("the Content-Length %q is not a number", strings.TrimSpace(value))
		}
	}
	switch {
	case length < 0:
		return nil, errors.New("a message has no valid Content-Length; this command is for an editor to start")
	case length > maxMessage:
		return nil, fmt.Errorf("a message is larger than the limit of %d MiB", maxMessage>>20)
	}
	body, err := io.ReadAll(io.LimitReader(s.in, int64(length)))
	if err == nil && len(body) < length {
		err = errors.New("the input ends within a message")
	}
	return body, err
}

// WriteObject implements jsonrpc2.ObjectStream.
func (s *stream) WriteObject(message any) error {
	body, err := json.Marshal(message)
	if err != nil {
		return err
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	_, err = fmt.Fprintf(s.out, "Content-Length: %d\r\n\r\n%s", len(body), body)
	return err
}

// Close implements jsonrpc2.ObjectStream. The input and output belong to the caller of Serve.
func (s *stream) Close() error { return nil }

func (s *stream) readFault() error {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.fault
}
