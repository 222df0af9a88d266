package servertest

import (
	"context"
	"fmt"
	"log/slog"
	"net/http"
	"strings"
	"sync"
	"testing"

	"github.com/pathward/pathward/realms/store/storetest"
	"github.com/pathward/pathward/server"
	"github.com/pathward/pathward/server/settings"
)

// Server is a real pathward server on loopback, with its files in a temporary folder. It embeds its
// test, which its methods fail when something goes wrong.
type Server struct {
	*testing.T
	*server.Server
	// Dir is the temporary folder.
	Dir string
	// URL is where requests go. Serve sets it to the first listener.
	URL string
	// HTTPClient sends the requests. It follows no redirects.
	HTTPClient *http.Client
	// ServerLog and AccessLog hold what the server has logged, across restarts.
	ServerLog, AccessLog LogBuffer
	// Stop shuts the server down, and waits until it has ended.
	Stop func()
	// DiscardLog, if set before Serve, keeps ServerLog empty, for tests that measure memory.
	DiscardLog bool
}

// Start marks the test as parallel, and starts a server as New describes it.
func Start(t *testing.T, files Files, toml ...string) *Server {
	t.Helper()
	t.Parallel()
	return StartSerial(t, files, toml...)
}

// StartSerial is Start for a test that cannot run beside others, such as one that measures
// allocation.
func StartSerial(t *testing.T, files Files, toml ...string) *Server {
	t.Helper()
	s := New(t, files, toml...)
	s.Serve()
	return s
}

// New writes a server's files and settings, but does not start it. Unless the given TOML says
// otherwise, it serves www under auth.conf, ann and bob are in staff.htpasswd, and loopback is a
// trusted proxy.
func New(t *testing.T, files Files, toml ...string) *Server {
	t.Helper()
	s := &Server{T: t, Dir: t.TempDir()}
	config := strings.Join(toml, "\n")
	for _, line := range []string{`rules = "auth.conf"`, `state = "state"`, `listen = "127.0.0.1:0"`, `trusted_proxies = ["127.0.0.1"]`, `root = "www"`} {
		if key := strings.Fields(line)[0]; !strings.Contains(config, key+" =") && (key != "root" || !strings.Contains(config, "[[mount]]")) {
			config = line + "\n" + config
		}
	}
	// Tests send wrong passwords faster than a person does, and nearly all from one address.
	switch {
	case strings.Contains(config, "rate_per_address"):
	case strings.Contains(config, "[login]"):
		config = strings.Replace(config, "[login]", "[login]\nrate_per_address = 0", 1)
	default:
		config = "login.rate_per_address = 0\n" + config
	}
	if url := storetest.URL(t, s.Dir); url != "" {
		config = fmt.Sprintf("store = %q\n%s", url, config)
	}
	s.WriteFiles(Files{"pathward.toml": config, "staff.htpasswd": PasswordFile("ann", "bob"), "www/": ""})
	s.WriteFiles(files)
	s.HTTPClient = &http.Client{
		Transport:     &http.Transport{MaxIdleConnsPerHost: 16},
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}
	return s
}

// Settings reads the server's settings file.
func (s *Server) Settings() *settings.Settings {
	s.Helper()
	config, err := settings.Read(s.Path("pathward.toml"))
	s.Must(err)
	return config
}

// Serve starts the server, or starts it again after Stop. It stops when the test ends.
func (s *Server) Serve() {
	s.Helper()
	log := slog.New(slog.NewTextHandler(&s.ServerLog, nil))
	if s.DiscardLog {
		log = slog.New(slog.DiscardHandler)
	}
	readSettings := func() (*settings.Settings, error) { return settings.Read(s.Path("pathward.toml")) }
	srv, err := server.New(s.Settings(), server.Options{Log: log, Stdout: &s.AccessLog, ReadSettings: readSettings})
	s.Must(err)
	s.Server = srv
	s.URL = srv.URLs()[0]
	ctx, cancel := context.WithCancel(context.Background())
	done := make(chan error)
	go func() { done <- srv.Run(ctx) }()
	s.Stop = sync.OnceFunc(func() {
		s.HTTPClient.CloseIdleConnections()
		cancel()
		err := <-done
		if err != nil {
			s.Error(err)
		}
	})
	s.Cleanup(s.Stop)
}
