package proxy

import (
	"io"
	"net/http"
	"strings"
)

// isGRPC reports whether a header belongs to a gRPC call or its reply. The reply's status is always
// 200, and the server may end a call whose client still has its side open.
func isGRPC(h http.Header) bool { return strings.HasPrefix(h.Get("Content-Type"), "application/grpc") }

// carriesGRPC reports whether a request is a gRPC call that can reach the application as one.
func (m *Mount) carriesGRPC(r *http.Request) bool {
	return r.ProtoMajor == 2 && isGRPC(r.Header) && (m.config.Proxy.IsH2C() || m.upstream.Scheme == "https")
}

// interruptible returns a reader of a client's stream whose Close ends a Read that is waiting. The
// transport reports a failed call only when that Read has returned, and a gRPC client may be silent
// until it gets an answer. The goroutine ends with the request.
func interruptible(stream io.Reader) io.ReadCloser {
	reader, writer := io.Pipe()
	go func() {
		_, err := io.Copy(writer, stream)
		writer.CloseWithError(err)
	}()
	return reader
}
