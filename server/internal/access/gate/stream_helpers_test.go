package gate_test

import (
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/pathward/pathward/server/internal/servertest"
)

// waitForTwoRechecks waits until the gate has rechecked each running request at least twice.
func waitForTwoRechecks() { time.Sleep(2500 * time.Millisecond) }

// streamingApp is an application with an event stream, a WebSocket, a long poll and a POST that
// echoes its body.
func streamingApp(w http.ResponseWriter, r *http.Request) {
	control := http.NewResponseController(w)
	switch {
	case r.Header.Get("Upgrade") == "websocket":
		conn, _, err := control.Hijack()
		if err != nil {
			return
		}
		defer func() { _ = conn.Close() }()
		_, err = io.WriteString(conn, "HTTP/1.1 101 Switching Protocols\r\nUpgrade: websocket\r\nConnection: Upgrade\r\n\r\n")
		for ; err == nil; time.Sleep(50 * time.Millisecond) {
			_, err = io.WriteString(conn, "frame\n")
		}
	case strings.HasSuffix(r.URL.Path, "/poll"):
		_ = os.WriteFile(r.Header.Get("Mark"), nil, 0o600) // the test waits for it
		<-r.Context().Done()
	case r.Method == http.MethodPost:
		body, err := io.ReadAll(r.Body)
		_, _ = fmt.Fprintf(w, "got %q, %v", body, err)
	default:
		for r.Context().Err() == nil {
			_, _ = io.WriteString(w, "data: event\n\n")
			_ = control.Flush()
			time.Sleep(50 * time.Millisecond)
		}
	}
}

// stream is a response that is being read slowly. Its channel yields the error that ends the
// reading.
type stream struct {
	name  string
	ended chan error
}

// openStream sends a GET, and reads its response in the background.
func openStream(s *servertest.Server, path string, options ...string) stream {
	s.Helper()
	resp, err := s.HTTPClient.Do(s.NewRequest("GET "+path, options...))
	s.Must(err)
	s.Cleanup(func() { _ = resp.Body.Close() })
	if resp.StatusCode != http.StatusOK && resp.StatusCode != http.StatusSwitchingProtocols {
		s.Fatalf("%s %q: got %d", path, options, resp.StatusCode)
	}
	st := stream{fmt.Sprint(path, " ", options), make(chan error, 1)}
	go func() {
		var err error
		for chunk := make([]byte, 64<<10); err == nil; time.Sleep(20 * time.Millisecond) {
			_, err = resp.Body.Read(chunk)
		}
		st.ended <- err
	}()
	return st
}

// openStreams opens a download, an event stream and a WebSocket below /s.
func openStreams(s *servertest.Server, options ...string) []stream {
	s.Helper()
	return []stream{
		openStream(s, "/s/huge", options...),
		openStream(s, "/s/app/events", options...),
		openStream(s, "/s/app/socket", append(options, "Upgrade: websocket", "Connection: Upgrade")...),
	}
}

// expectAborted checks that streams end, and not as complete responses do.
func expectAborted(s *servertest.Server, streams ...stream) {
	s.Helper()
	for _, st := range streams {
		select {
		case err := <-st.ended:
			if errors.Is(err, io.EOF) {
				s.Errorf("%s looks complete", st.name)
			}
		case <-time.After(30 * time.Second):
			s.Fatalf("%s goes on\n%s", st.name, s.ServerLog.String())
		}
	}
}

// expectRunning checks that streams outlast two rechecks.
func expectRunning(s *servertest.Server, streams ...stream) {
	s.Helper()
	waitForTwoRechecks()
	for _, st := range streams {
		select {
		case err := <-st.ended:
			s.Errorf("%s has ended: %v\n%s", st.name, err, s.ServerLog.String())
		default:
		}
	}
}

// gateAgent is an agent script that admits everyone whom the file "gone" does not name. It blocks
// while the file "hang" exists, and fails while "down" does.
const gateAgent = `#!/bin/sh
while read -r line; do
	case $line in
	REMOTE_USER=*) user=${line#*=} ;;
	"") while [ -e ../hang ]; do : >../waiting; sleep 0.1; done
		if [ -e ../down ]; then echo 500 down; elif grep -qsx "$user" ../gone; then echo 401 no; else echo 200 READ+WRITE; fi ;;
	esac
done`

// startStreaming marks the test as parallel, and calls serveStreaming.
func startStreaming(t *testing.T, realm string, files servertest.Files, toml ...string) *servertest.Server {
	t.Helper()
	t.Parallel()
	return serveStreaming(t, realm, files, toml...)
}

// serveStreaming starts a server with a huge file and streamingApp below /s.
func serveStreaming(t *testing.T, realm string, files servertest.Files, toml ...string) *servertest.Server {
	t.Helper()
	app := servertest.StartUpstream(t, streamingApp)
	s := servertest.New(t, servertest.Files{
		"auth.conf": "[ADM=htpasswd]\n/httpd/-/admin/* r+w\n" + realm + "\n/* r+w\n", "adm.htpasswd": servertest.PasswordFile("root"), "agents/gate": gateAgent, "www/s/huge": "",
	}, append(toml, fmt.Sprintf("[[mount]]\nprefix = '/s/app'\nproxy = %q\n[[mount]]\nroot = 'www'", app), servertest.Writable)...)
	s.WriteFiles(files)
	s.Must(os.Chmod(s.Path("agents/gate"), 0o755))
	s.Must(os.Truncate(s.Path("www/s/huge"), 1<<40))
	s.Serve()
	return s
}
