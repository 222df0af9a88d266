package guard_test

import (
	"log/slog"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/pathward/pathward/server/guard"
)

func TestEditsAreFollowed(t *testing.T) {
	options := guard.Options{Rules: filepath.Join(t.TempDir(), "auth.conf"), Log: slog.New(slog.DiscardHandler)}
	save := func(permission string) {
		if err := os.WriteFile(options.Rules, []byte("[NONE]\n/* "+permission), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	save("raed")
	if _, err := guard.Open(options); err == nil || !strings.Contains(err.Error(), `did you mean "read"`) {
		t.Fatalf("got %v", err)
	}
	save("read")
	g, err := guard.Open(options)
	if err != nil {
		t.Fatal(err)
	}
	defer g.Close()
	status := func() int {
		w := httptest.NewRecorder()
		g.Wrap(http.NotFoundHandler()).ServeHTTP(w, httptest.NewRequest(http.MethodGet, "/", nil))
		return w.Code
	}
	if got := status(); got != http.StatusNotFound {
		t.Fatalf("got %d before the edit", got)
	}
	save("none")
	for deadline := time.Now().Add(30 * time.Second); status() != http.StatusForbidden; time.Sleep(20 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatal("the edit never took effect")
		}
	}
}
