package server_test

import (
	"net/http"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/pathward/pathward/ruleparser/policy"
	"github.com/pathward/pathward/ruleparser/policytest"
	"github.com/pathward/pathward/server"
	"github.com/pathward/pathward/server/internal/servertest"
)

const mountedRules = `[STAFF=htpasswd]
/cgi/anns           ~ann, r+w
/cgi/open*          r+w ; r+w
/cgi/*              r+w
/secret/*           ~ann, r+w
/docs/shut/index.html  ~ann, r
/docs/*             r ; r
/share/kept/deep/*  r
/share/*            r+w
/home/{user}/*      owner, r+w | read
/app/admin/*        ~ann, r+w
/app/form           post
/app/store/kept/*   r
/app/*              r+w
/cors/*             r+w
/httpd/-/admin/*    ~ann, r+w ; r
/more/*             r+w
/*                  r ; r
`

const mountedSettings = `authorize = "all"
[[mount]]
prefix = "/"
root = "www"
writable = true
[[mount]]
prefix = "/docs/"
root = "docs"
listing = false
[[mount]]
prefix = "/cgi/"
cgi = "cgi"
[[mount]]
prefix = "/app/"
proxy = "UPSTREAM"
[[mount]]
prefix = "/cors/"
proxy = "UPSTREAM"
cors_preflight = true
`

// verdictOf is the verdict that a client would take a status for.
func verdictOf(status int) policy.Verdict {
	switch status {
	case http.StatusUnauthorized:
		return policy.Challenge
	case http.StatusForbidden, http.StatusBadRequest, http.StatusBadGateway:
		return policy.Deny
	}
	return policy.Allow
}

// expectOffline checks that a policy test and explain give a probe the wanted verdict.
func expectOffline(s *servertest.Server, probe policytest.Probe, want policy.Verdict) {
	s.Helper()
	s.WriteFiles(servertest.Files{"one.test": want.String() + " " + probe.String()})
	if result := s.Test(s.Context(), s.Path("one.test")); result.Passed != 1 {
		s.Errorf("test: %s", result.Diagnostics)
	}
	if e, err := s.Explain(s.Context(), probe); err != nil || e.Verdict != want {
		s.Errorf("explain %s: got %s (%s), %v; want %s", probe, e.Verdict, e.Reason, err, want)
	}
}

func TestTestAndExplainAgreeWithTheServer(t *testing.T) {
	const script = "#!/bin/sh\nprintf 'Content-Type: text/plain\\n\\nok'\n"
	s := servertest.Start(t, servertest.Files{
		"auth.conf": mountedRules, "cgi/x": script, "cgi/anns": script, "cgi/open": script, "cgi/alias": "-> anns", "cgi/plain": "",
		"docs/shut/index.html": "", "docs/bare/a": "", "www/secret/a": "", "www/share/link": "-> ../secret/a", "www/share/a": "",
		"www/share/kept/deep/a": "", "www/home/ann/a": "",
	}, strings.ReplaceAll(mountedSettings, "UPSTREAM", servertest.StartUpstream(t, servertest.Echo)))
	for _, name := range []string{"x", "anns", "open"} {
		s.Must(os.Chmod(s.Path("cgi/"+name), 0o755))
	}
	const crossSite = "Sec-Fetch-Site: cross-site"
	for _, c := range []struct {
		line    string
		headers []string
		// want is the verdict for nobody, bob and ann.
		want string
	}{
		{"GET /cgi/x", nil, "challenge allow allow"},
		{"POST /cgi/x/more", nil, "challenge allow allow"},
		{"POST /cgi/x/other", nil, "challenge deny deny"},
		{"GET /cgi/x/secret/a", nil, "challenge deny allow"},
		{"GET /cgi/open/secret;v=1/a", nil, "challenge deny allow"},
		{"GET /cgi/anns/more", nil, "challenge deny allow"},
		{"GET /cgi/alias", nil, "challenge deny allow"},
		{"GET /cgi/missing/secret/a", nil, "challenge allow allow"},
		{"GET /cgi/plain/secret/a", nil, "challenge allow allow"},
		{"GET /cgi/open/docs/a", []string{"X-HTTP-Method-Override: PUT"}, "deny deny deny"},
		{"POST /cgi/open", []string{crossSite}, "allow allow allow"},
		{"GET /docs/shut/", nil, "challenge deny allow"},
		{"GET /docs/bare/", nil, "allow allow allow"},
		{"PROPFIND /docs/bare/", []string{"Depth: 1"}, "deny deny deny"},
		{"PROPFIND /docs/bare/", []string{"Depth: 0"}, "allow allow allow"},
		{"GET /APP/admin/a", nil, "challenge deny allow"},
		{"GET /APP/admin;x/a", nil, "challenge allow allow"},
		{"GET /app/admin;x/a", nil, "challenge deny allow"},
		{"GET /app/a/..;/admin/a", nil, "challenge deny deny"},
		{"GET /app/a/../b", nil, "challenge allow allow"},
		{"POST /app/form", nil, "challenge allow allow"},
		{"POST /app/form", []string{"X-HTTP-Method-Override: DELETE"}, "challenge deny deny"},
		{"POST /app/form", []string{crossSite}, "challenge deny deny"},
		{"DELETE /app/store", nil, "challenge deny deny"},
		{"MOVE /app/a", []string{"Destination: /app/admin/a"}, "challenge deny allow"},
		{"COPY /app/a", []string{"Destination: /share/b"}, "challenge deny deny"},
		{"OPTIONS /cors/a", []string{"Origin: http://a.example", "Access-Control-Request-Method: PUT"}, "allow allow allow"},
		{"PUT /cors/a", []string{crossSite}, "challenge allow allow"},
		{"GET /share/link", nil, "challenge deny allow"},
		{"DELETE /share/kept", nil, "challenge deny deny"},
		{"PUT /share/.hidden", nil, "challenge deny deny"},
		{"PUT /share/a", []string{crossSite}, "challenge deny deny"},
		{"POST /share/a", nil, "challenge allow allow"},
		{"COPY /share/a", []string{"Destination: /secret/b"}, "challenge deny allow"},
		{"COPY /home/ann/a", []string{"Destination: /home/bob/a"}, "challenge allow deny"},
		{"GET /httpd/-/admin/", nil, "deny deny deny"},
	} {
		method, target, _ := strings.Cut(c.line, " ")
		var verdicts []string
		for _, user := range []string{"", "bob", "ann"} {
			options := slices.Clone(c.headers)
			if user != "" {
				options = append(options, "as "+user)
			}
			served := verdictOf(s.Do(c.line, options...).StatusCode)
			verdicts = append(verdicts, served.String())
			expectOffline(s, policytest.Probe{Method: method, URL: s.URL + target, As: user, Headers: c.headers}, served)
		}
		if got := strings.Join(verdicts, " "); got != c.want {
			t.Errorf("%s %q: the server says %s, want %s", c.line, c.headers, got, c.want)
		}
	}
	// Without its Destination a MOVE is judged by its source, so that "deny" proves something.
	expectOffline(s, policytest.Probe{Method: "MOVE", URL: "/app/a", As: "bob"}, policy.Allow)
}

func TestTestAndExplainAgreeWithForwardAuth(t *testing.T) {
	s := servertest.Start(t, servertest.Files{"auth.conf": mountedRules}, "forward_auth = true\n# no [[mount]]")
	for target, want := range map[string]policy.Verdict{
		"/app/a": policy.Allow, "/app/admin;x/a": policy.Deny, "/app/a/../b": policy.Deny, "/app//a": policy.Deny,
	} {
		asked := s.Do("GET /httpd/-/auth/nginx", "X-Original-URL: http://localhost"+target, "X-Original-Method: GET", "from 192.0.2.1", "as bob")
		s.Equal(target+" "+verdictOf(asked.StatusCode).String(), target+" "+want.String())
		expectOffline(s, policytest.Probe{Method: "GET", URL: target, As: "bob"}, want)
	}
}

func TestTheServersOwnTestsKnowItsMounts(t *testing.T) {
	s := servertest.New(t, servertest.Files{"auth.conf": servertest.MixedRules, "www/shut/index.html": "", "auth.test": "allow GET /shut/"}, `tests = "auth.test"`)
	_, found := server.Load(s.Settings())
	s.Contains(found.String(), "expected allow, got challenge", "the request also needs GET /shut/index.html")
}
