package proxy_test

import (
	"io"
	"net/http"
	"net/http/httptest"
	"path"
	"strings"
	"testing"
	"time"

	"github.com/pathward/pathward/server/internal/servertest"
)

func h2cOnly() *http.Protocols {
	protocols := new(http.Protocols)
	protocols.SetUnencryptedHTTP2(true)
	return protocols
}

// serveGRPC answers as a gRPC server does on the wire. A message is one byte.
func serveGRPC(w http.ResponseWriter, r *http.Request) {
	w.Header().Set("Content-Type", "application/grpc")
	message := make([]byte, 1)
	switch path.Base(r.URL.Path) {
	case "Fail":
		w.Header().Set("Grpc-Status", "5")
		return
	case "Crash":
		_, _ = r.Body.Read(message)
		panic(http.ErrAbortHandler)
	}
	for {
		_, err := io.ReadFull(r.Body, message)
		if err != nil || message[0] == '.' {
			break
		}
		_, _ = w.Write(message)
		_ = http.NewResponseController(w).Flush()
	}
	w.Header().Set(http.TrailerPrefix+"Grpc-Status", "0")
	w.Header().Set(http.TrailerPrefix+"Grpc-Message", r.Proto+" "+r.Header.Get("Te")+" "+r.Header.Get("Remote-User"))
}

func startGRPC(t *testing.T, toml string) *servertest.Server {
	app := httptest.NewUnstartedServer(http.HandlerFunc(serveGRPC))
	app.Config.Protocols = h2cOnly()
	app.Start()
	t.Cleanup(app.Close)
	s := servertest.Start(t, servertest.AppFiles(), "listen = 'h2c://127.0.0.1:0'", toml, "[[mount]]\nproxy = 'h2c://"+app.Listener.Addr().String()+"'")
	s.Expect(401, "GET /staff/a") // the listener still takes HTTP/1.1
	s.HTTPClient.CloseIdleConnections()
	s.HTTPClient = &http.Client{Transport: &http.Transport{Protocols: h2cOnly()}, Timeout: 20 * time.Second}
	return s
}

// call starts a call with one message, and leaves the client's side open.
func call(s *servertest.Server, method string) (*http.Response, io.WriteCloser) {
	s.Helper()
	reader, writer := io.Pipe()
	req := s.NewRequest("POST /staff/"+method, "as ann", "Content-Type: application/grpc", "TE: trailers")
	req.Body = reader
	go func() { _, _ = io.WriteString(writer, "a") }()
	timer := time.AfterFunc(s.HTTPClient.Timeout, func() { _ = writer.Close() })
	resp, err := s.HTTPClient.Do(req)
	s.Must(err)
	s.Cleanup(func() {
		timer.Stop()
		_ = writer.Close()
		_ = resp.Body.Close()
	})
	return resp, writer
}

func receive(s *servertest.Server, resp *http.Response, want string) {
	s.Helper()
	got, err := io.ReadAll(io.LimitReader(resp.Body, int64(len(want))))
	s.Must(err)
	s.Equal(string(got), want)
}

func expectOK(s *servertest.Server, resp *http.Response) {
	s.Helper()
	rest, err := io.ReadAll(resp.Body)
	s.Must(err)
	s.Equal(string(rest)+resp.Trailer.Get("Grpc-Status")+" "+resp.Trailer.Get("Grpc-Message"), "0 HTTP/2.0 trailers ann")
}

func TestGRPCOverH2C(t *testing.T) {
	s := startGRPC(t, "")
	unary := s.Expect(200, "POST /staff/Echo", "as ann", "Content-Type: application/grpc", "body a")
	s.Equal(unary.Body+unary.Trailer.Get("Grpc-Status"), "a0")

	resp, stream := call(s, "Echo")
	receive(s, resp, "a")
	_, _ = io.WriteString(stream, "b")
	receive(s, resp, "b")
	s.Must(stream.Close())
	expectOK(s, resp)

	resp, stream = call(s, "Echo")
	receive(s, resp, "a")
	_, _ = io.WriteString(stream, ".") // the server ends the call first
	expectOK(s, resp)

	resp, _ = call(s, "Fail")
	s.Equal(resp.Header.Get("Grpc-Status"), "5")
	if resp.ContentLength != 0 {
		t.Error("a status alone did not end the stream with its header")
	}
}

func TestASilentGRPCClientLearnsOfACrash(t *testing.T) {
	s := startGRPC(t, "")
	resp, _ := call(s, "Crash")
	s.Equal(resp.Status, "502 Bad Gateway")
}

func TestAGRPCStreamMayPauseButEndsWithItsAccess(t *testing.T) {
	s := startGRPC(t, "timeouts.stall = '500ms'")
	resp, stream := call(s, "Echo")
	receive(s, resp, "a")
	time.Sleep(time.Second)
	_, _ = io.WriteString(stream, "b")
	receive(s, resp, "b")
	s.WriteFiles(servertest.Files{"staff.htpasswd": servertest.PasswordFile("bob")})
	_, err := io.ReadAll(resp.Body)
	if err == nil || !strings.Contains(err.Error(), "stream error") {
		t.Errorf("the stream ended with %v", err)
	}
}
