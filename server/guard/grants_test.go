package guard_test

import (
	"context"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"strings"
	"testing"

	"github.com/pathward/pathward/server/guard"
)

func TestIdentifyReadsAndListenPort(t *testing.T) {
	dir := t.TempDir()
	const rules = "[CREW=list]\nif (listen-port:9100) /* none\n/wiki r+w ; read, identify\n/search read, reads=post | ~ann, r+w"
	for name, text := range map[string]string{"auth.conf": rules, "crew.list": "ann=secret\nbob=secret"} {
		if err := os.WriteFile(dir+"/"+name, []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	g, err := guard.Open(guard.Options{Rules: dir + "/auth.conf", State: dir + "/state", Log: slog.New(slog.DiscardHandler)})
	if err != nil {
		t.Fatal(err)
	}
	defer g.Close()
	handler := g.Wrap(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		who, _ := guard.IdentityFrom(r.Context())
		r.Header.Set(guard.FormHeader, guard.FormToken(r))
		_, _ = fmt.Fprintf(w, "user %q, may change: %t", who.User, guard.CheckMutation(r) == nil)
	}))
	for _, c := range []struct {
		method, path, user string
		port               int
		want               string
	}{
		{"GET", "/wiki", "ann", 80, `user "ann", may change: false`},
		{"GET", "/wiki", "nobody", 80, `user "", may change: false`},
		{"GET", "/wiki", "ann", 9100, "403"},
		{"POST", "/search", "ann", 80, `user "ann", may change: true`},
		{"POST", "/search", "bob", 80, `user "bob", may change: false`},
	} {
		ctx := context.WithValue(t.Context(), http.LocalAddrContextKey, &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1), Port: c.port})
		r := httptest.NewRequestWithContext(ctx, c.method, c.path, nil)
		r.SetBasicAuth(c.user, "secret")
		w := httptest.NewRecorder()
		handler.ServeHTTP(w, r)
		if !strings.HasPrefix(w.Body.String(), c.want) {
			t.Errorf("%+v: got %s", c, w.Body)
		}
	}
}
