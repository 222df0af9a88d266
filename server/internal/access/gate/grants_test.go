package gate_test

import (
	"context"
	"fmt"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"os"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/pathward/pathward/ruleparser/policy"
	"github.com/pathward/pathward/ruleparser/policytest"
	"github.com/pathward/pathward/server/internal/access/authn"
	"github.com/pathward/pathward/server/internal/access/gate"
	"github.com/pathward/pathward/server/internal/access/site"
	"github.com/pathward/pathward/server/internal/handlers/login"
	"github.com/pathward/pathward/server/internal/servertest"
)

func TestTheLogAndExplainNameTheGrant(t *testing.T) {
	s := servertest.Start(t, servertest.Files{"auth.conf": "[STAFF=htpasswd]\n/one r\n/two ~ann, r | ~bob, r", "www/one": "", "www/two": ""})
	s.Expect(200, "GET /one", "as bob")
	s.Expect(200, "GET /two", "as bob")
	e, err := s.Explain(t.Context(), policytest.Probe{Method: "GET", URL: "/two", As: "bob"})
	s.Must(err)
	s.Equal(fmt.Sprint(e.Grant), "2")
	s.Stop()
	s.Contains(s.AccessLog.String(), `auth.conf:2","listen_port"`, `auth.conf:3","grant":2,`)
}

func TestAScriptIsToldTheAccessOfAllGrants(t *testing.T) {
	const rules = `[STAFF=htpasswd]
/several   read | ~ann, r+w
/searches  read, reads=post | ~ann, r+w
/posts     post, reads=post
/reports   report
/optional  ~ann, r+w ; read, identify
`
	files := servertest.Files{"auth.conf": rules, "cgi/show": "#!/bin/sh\nprintf 'Content-Type: text/plain\\n\\n%s %s' \"$REMOTE_USER\" \"$AUTH_ACCESS\""}
	for _, name := range []string{"several", "searches", "posts", "reports", "optional"} {
		files["cgi/"+name] = files["cgi/show"]
	}
	s := servertest.Start(t, files, "[[mount]]\ncgi = 'cgi'")
	for line, want := range map[string]string{
		"GET /several": "ann READ+WRITE, bob READ", "POST /searches": "ann READ+WRITE, bob READ", "POST /posts": "ann READ, bob READ",
		"REPORT /reports": "ann WRITE, bob WRITE", "GET /optional": "ann READ+WRITE, bob READ",
	} {
		_, name, _ := strings.Cut(line, " ")
		s.Must(os.Chmod(s.Path("cgi"+name), 0o755))
		s.Equal(line+": "+s.Expect(200, line, "as ann").Body+", "+s.Expect(200, line, "as bob").Body, line+": "+want)
	}
	s.Expect(403, "POST /searches", "as bob", "Sec-Fetch-Site: cross-site")
}

func TestAHandOverTokenCarriesAllGrantsAndNoMore(t *testing.T) {
	s := servertest.Start(t, servertest.Files{"auth.conf": `if (ssl: && listen-port:443)
[STAFF=htpasswd+"TOKEN=*"]
/* read | ~ann, r+w
else
[STAFF=token]
/* r+w, reads=post
endif`}, fmt.Sprintf("[[mount]]\nproxy = %q", servertest.StartUpstream(t, servertest.Echo)))
	tokenOf := func(user string) string {
		cookie := s.Expect(302, "GET /a", overTLS, "Host: a.example", "as "+user).Cookies()[0]
		return "Cookie: " + cookie.Name + "=" + cookie.Value
	}
	s.Expect(200, "PUT /a", tokenOf("ann"))
	s.Expect(200, "GET /a", tokenOf("bob"))
	s.Expect(403, "PUT /a", tokenOf("bob"))
	s.Expect(307, "POST /a", tokenOf("bob")) // over HTTPS it is no read
}

func TestListenPortIsNotTheClientsToChoose(t *testing.T) {
	s := servertest.Start(t, servertest.Files{"auth.conf": "[NONE]\nif (listen-port:9100) /* none\nif (listen-port:*) /* r\n/* none", "www/a": ""}, "trusted_proxies = []")
	s.Expect(200, "GET /a", "Host: a.example:9100")
	for via, want := range map[string]policy.Verdict{"": policy.Deny, "8080": policy.Allow} {
		e, err := s.Explain(t.Context(), policytest.Probe{Method: "GET", URL: "http://a.example:9100/a", Via: via})
		s.Must(err)
		s.Equal(e.Verdict.String(), want.String())
	}
}

func TestListenPortOfATrustedProxyIsTheServices(t *testing.T) {
	s := servertest.Start(t, servertest.Files{"auth.conf": "[NONE]\nif (listen-port:9100) /* r\n/* none", "www/index.html": ""}, "forward_auth = true")
	for host, want := range map[string]int{"a.example:9100": 200, "a.example": 403} {
		s.Expect(want, "GET /", "X-Forwarded-Host: "+host)
		s.Expect(want, "GET /httpd/-/auth/nginx", "X-Original-URL: http://"+host+"/", "X-Original-Method: GET", "from 192.0.2.1")
	}
}

func TestRevalidateOfOneRule(t *testing.T) {
	s := servertest.Start(t, servertest.Files{
		"auth.conf": "[STAFF=htpasswd]\n/strict r, revalidate=1s\n/slow r, revalidate=1h\n/* r", "www/strict": "", "www/slow": "", "www/a": "", "www/link": "-> strict",
	})
	for _, user := range []string{"as ann", "as bob"} {
		s.Expect(200, "GET /strict", user)
		s.Expect(200, "GET /slow", user)
	}
	time.Sleep(1100 * time.Millisecond)
	s.Expect(200, "GET /a", "as ann")
	s.Expect(200, "GET /slow", "as ann")
	s.Expect(401, "GET /strict", "as ann")
	s.Expect(200, "GET /strict", "as ann")
	s.Expect(401, "GET /link", "as bob")
	s.Expect(200, "GET /link", "as bob")

	s.Contains(s.Expect(200, "GET /slow?httpd=logout", "as ann").Body, "Logged out")
	s.Expect(401, "GET /slow", "as ann")
	s.Expect(200, "GET /slow", "as ann")
	s.Expect(401, "GET /a?httpd=logout", "as ann")
}

func TestTheConsoleStaysShutUnderReadsPost(t *testing.T) {
	s := servertest.Start(t, servertest.Files{"auth.conf": "[STAFF=htpasswd]\n/httpd/-/admin/* read, reads=post"})
	s.Contains(s.Expect(403, "GET "+servertest.ConsolePath, "as ann").Body, "reads=post")
}

// waiter is a handler that waits until its request ends, and returns the cause on its channel.
type waiter struct {
	begin func()
	ended chan error
}

func (h waiter) Serve(_ http.ResponseWriter, r *http.Request, rc *gate.RequestContext) {
	ctx := gate.ApplicationRequest{RequestContext: rc}.ForApplication(r).Context()
	h.begin()
	select {
	case <-ctx.Done():
	case <-time.After(30 * time.Second):
	}
	h.ended <- context.Cause(ctx)
}

func TestARunningRequestEndsAtTheMidnightAfterItsGrant(t *testing.T) {
	t.Parallel()
	s := servertest.New(t, servertest.Files{"auth.conf": "[NONE]\n/* read, until=2099-03-31"})
	config := s.Settings()
	log := slog.New(slog.DiscardHandler)
	loaded, found := site.Open(site.ConfigOf(config, authn.Stage, log))
	s.Must(found.Err())
	defer func() { _ = loaded.Close() }()
	auth := authn.New(config, loaded, log)
	var now atomic.Pointer[time.Time]
	now.Store(new(time.Date(2099, 3, 31, 23, 59, 59, 0, time.FixedZone("east", 10*3600))))
	auth.Now = func() time.Time { return *now.Load() }
	pages, err := login.New(config, auth)
	s.Must(err)

	handler := waiter{begin: func() { now.Store(new(now.Load().Add(time.Second))) }, ended: make(chan error, 1)}
	reply := httptest.NewRecorder()
	gate.New(gate.Config{Settings: config, Auth: auth, Pages: pages, Log: log}).Guard(handler).ServeHTTP(reply, httptest.NewRequest(http.MethodGet, "/a", nil))
	s.Equal(fmt.Sprint(reply.Code, " ", <-handler.ended), "403 "+gate.ErrRevoked.Error())
}
