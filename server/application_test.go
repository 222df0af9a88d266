package server_test

import (
	"bufio"
	"encoding/pem"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"strings"
	"testing"
	"time"
)

const appRules = `[EXTERNAL]
/external/* r+w
[OPAQUE]
/opaque/* r+w
[STAFF=htpasswd;CREW=list;*]
/staff/* r+w
/share/secret/* none
/form post
[NONE]
/* r+w
`

func appFiles() tree { return tree{"auth.conf": appRules, "crew.list": "ann"} }

// echo answers with the request that it got.
func echo(w http.ResponseWriter, r *http.Request) {
	w.Header().Set("Cache-Control", "public, max-age=60, s-maxage=600")
	_, _ = fmt.Fprintln(w, r.Method, r.RequestURI)
	_ = r.Header.Write(w)
}

func upstream(t *testing.T, handler http.HandlerFunc) string {
	app := httptest.NewServer(handler)
	t.Cleanup(app.Close)
	return app.URL
}

// checkApplication holds for whatever stands in front of echo under appRules.
func (s *site) checkApplication() {
	s.Helper()
	forged := []string{"Remote-User: root", "Remote_User: root", "Remote.Groups: root", "Remote-Email: root"}
	for path, want := range map[string]string{"/staff/a": "Remote-Groups: CREW\r\n", "/public": "GET /public"} {
		body := s.expect(200, "GET "+path, append(forged, "as ann")...).body
		if s.contains(body, want); strings.Contains(body, "root") || strings.Contains(body, "Basic") || strings.Contains(body, "ann") != (path != "/public") {
			s.Errorf("the application got:\n%s", body)
		}
	}
	s.contains(s.expect(401, "GET /staff/a").Header.Get("WWW-Authenticate"), "STAFF")
	s.expect(401, "GET /staff;x=1/a")
	s.expect(403, "PUT /staff/a", "as bob")
	s.expect(403, "POST /form", "as ann", "X-HTTP-Method-Override: DELETE")
	s.expect(401, "COPY /public", "Destination: /staff/a")
	s.expect(403, "DELETE /share")
	s.expect(200, "MOVE /public", "Destination: /other")
	s.expect(401, "GET /external/a")
	for _, path := range []string{"/external/a", "/opaque/a"} {
		if body := s.expect(200, "GET "+path, "as x:y").body; !strings.Contains(body, "Basic eDp5") || strings.Contains(body, "Remote-User: x") {
			s.Errorf("the application got:\n%s", body)
		}
	}
}

func TestProxy(t *testing.T) {
	app := upstream(t, echo)
	s := start(t, appFiles(), fmt.Sprintf("[[mount]]\nproxy = %[1]q\n[[mount]]\nprefix = '/staff/api'\nproxy = '%[1]s/v1'\n", app),
		"strip_prefix = true\nencoded_slashes = true\ncors_preflight = true\nmax_upload = 4",
		"[[mount]]\nprefix = '/opaque/tree'\nroot = 'www'\n[[mount]]\nprefix = '/down'\nproxy = 'unix:none.sock'")
	s.checkApplication()
	s.contains(s.expect(200, "GET /a/..//b?x=1;y", "from 192.0.2.9", "Upgrade: h2c", "Connection: Upgrade").body, "GET /b?x=1;y\n", "X-Forwarded-For: 192.0.2.9")
	s.contains(s.expect(200, "GET /staff/api/a%2Fb", "as ann", "Connection: Remote-User").body, "GET /v1/a%2Fb\n", "Remote-User: ann")
	s.equal(s.do("GET /staff/a", "as ann").Header.Get("Cache-Control"), "private, max-age=60")
	for _, target := range []string{"/a%2Fb", "/public/..;/staff/a", "/staff/api/..%2F..%2Fx"} {
		s.expect(400, "GET "+target, "as ann")
	}
	s.expect(200, "OPTIONS /staff/api/a", "Origin: https://a.example", "Access-Control-Request-Method: PUT")
	s.expect(401, "OPTIONS /staff/a", "Origin: https://a.example", "Access-Control-Request-Method: PUT")
	s.expect(413, "PUT /staff/api/a", "as ann", "body 12345")
	s.expect(502, "MOVE /a", "as ann", "Destination: /staff/api/a")
	s.expect(403, "GET /opaque/tree/", "as ann")
	s.contains(s.expect(502, "GET /down").body, "cannot be reached")
}

func TestWebSocketsAndTimeOutsOverAUnixSocket(t *testing.T) {
	s := start(t, appFiles(), "[[mount]]\nproxy = 'unix:s'\ntimeout = '1s'")
	socket, err := net.Listen("unix", s.path("s"))
	s.must(err)
	app := &httptest.Server{Listener: socket, Config: &http.Server{Handler: http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.Header.Get("Upgrade") == "" {
			<-r.Context().Done()
			return
		}
		conn, _, _ := http.NewResponseController(w).Hijack()
		_, _ = io.WriteString(conn, "HTTP/1.1 101 Switching Protocols\r\nConnection: Upgrade\r\nUpgrade: websocket\r\n\r\n")
		_, _ = io.CopyN(conn, conn, 4)
		_ = conn.Close()
	})}}
	app.Start()
	defer app.Close()
	s.expect(504, "GET /", "Connection: close")
	conn := s.dial("GET / HTTP/1.1\r\nHost: x\r\nConnection: Upgrade\r\nUpgrade: websocket\r\n\r\n")
	reader := bufio.NewReader(conn)
	resp, err := http.ReadResponse(reader, nil)
	s.must(err)
	_, _ = io.WriteString(conn, "ping")
	back, _ := io.ReadAll(io.LimitReader(reader, 4))
	s.equal(resp.Status+" "+string(back), "101 Switching Protocols ping")
}

func TestForwardAuthContracts(t *testing.T) {
	s := start(t, appFiles(), "forward_auth = true")
	for _, ask := range []func(method, target string, more ...string) response{
		func(method, target string, more ...string) response {
			return s.do("GET /httpd/-/auth/nginx", append(more, "X-Original-URL: https://a.example"+target, "X-Original-Method: "+method, "X-Forwarded-Uri: /public", "from 192.0.2.1")...)
		},
		func(method, target string, more ...string) response {
			return s.do("GET /httpd/-/auth/forward?x", append(more, "X-Forwarded-Uri: "+target, "X-Forwarded-Method: "+method,
				"X-Forwarded-Proto: https", "X-Forwarded-Host: a.example", "X-Original-URL: https://a.example/public", "from 192.0.2.1")...)
		},
		func(method, target string, more ...string) response {
			return s.do(method+" /httpd/-/auth/envoy"+target, append(more, "X-Forwarded-Uri: /public")...)
		},
	} {
		r := ask("PUT", "/staff/a", "as ann")
		s.equal(fmt.Sprintf("%d %q %q %q", r.StatusCode, r.body, r.Header["Remote-User"], r.Header["Remote-Email"]), `200 "" ["ann"] [""]`)
		for target, want := range map[string]int{"/public": 200, "/staff/a": 401, "/staff%3Bx/a": 401, "/public/../x": 403, "//x": 403, "/a%2Fb": 403, "/x/..;/y": 403} {
			s.equal(fmt.Sprint(target, ask("GET", target).StatusCode), fmt.Sprint(target, want))
		}
		s.equal(ask("GET", "/public", "from 10.0.0.1", "from 10.0.0.2").Status, "403 Forbidden")
		s.equal(ask("GET", "/public", "Remote_User: root").Status, "403 Forbidden")
	}
	s.expect(403, "GET /httpd/-/auth/nginx")
}

func TestForwardAuthAnswersOnlyTrustedProxies(t *testing.T) {
	start(t, appFiles(), "forward_auth = true", `trusted_proxies = ["192.0.2.1"]`).expect(403, "GET /httpd/-/auth/envoy/public")
}

func TestCGI(t *testing.T) {
	const show = "#!/bin/sh\necho Content-Type: text/plain; echo; env; cat"
	files := appFiles()
	files["bin/show"], files["bin/slow"], files["bin/bad"] = show, "#!/bin/sh\nsleep 60", "#!/bin/sh\necho oops >&2"
	config := "[[mount]]\nroot = '.'\n"
	for _, prefix := range []string{"/cgi", "/staff/cgi", "/external"} {
		config += fmt.Sprintf("[[mount]]\nprefix = %q\ncgi = 'bin'\ntimeout = '2s'\n", prefix)
	}
	// Not in parallel: a script that is open for writing during a fork cannot be run.
	s := prepare(t, files, config)
	for _, name := range []string{"show", "slow", "bad"} {
		s.must(os.Chmod(s.path("bin/"+name), 0o755))
	}
	s.serve()
	body := s.expect(200, "POST /staff/cgi/show/a?q=1", "as ann", "body hello", "Proxy: evil", "Remote_User: evil").body
	s.contains(body, "REMOTE_USER=ann\n", "AUTH_TYPE=Basic\n", "AUTH_REALM=STAFF\n", "AUTH_REALM_DESCRIPTION=STAFF\n", "AUTH_ACCESS=READ+WRITE\n", "PATH_INFO=/a\n", "QUERY_STRING=q=1\n", "\nhello")
	if strings.Contains(body, "evil") || strings.Contains(body, "AUTHORIZATION") || strings.Contains(body, "PASSWORD") {
		t.Errorf("the script got:\n%s", body)
	}
	s.contains(s.expect(200, "GET /staff/cgi/show", "as bob").body, "AUTH_ACCESS=READ\n")
	s.contains(s.expect(200, "GET /external/show", "as x:y").body, "AUTH_PASSWORD=y\n")
	chunked := s.request("POST /cgi/show", "body hello")
	chunked.ContentLength = -1
	r, err := s.try(chunked)
	s.must(err)
	s.contains(r.body, "CONTENT_LENGTH=5\n", "\nhello")
	s.expect(401, "GET /cgi/show/staff/a")
	s.expect(404, "GET /cgi/none")
	s.expect(404, "GET /bin/show")
	s.expect(504, "GET /cgi/slow")
	s.expect(502, "GET /cgi/bad")
	s.logs("text=oops")
}

func TestHTTPSUpstreamsAreVerified(t *testing.T) {
	app := httptest.NewTLSServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		http.Redirect(w, r, "https://"+r.Host+"/next", http.StatusFound)
	}))
	t.Cleanup(app.Close)
	files := appFiles()
	files["ca.pem"] = string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: app.Certificate().Raw}))
	s := start(t, files, fmt.Sprintf("[[mount]]\nproxy = %[1]q\n[[mount]]\nproxy = %[1]q", app.URL),
		"prefix = '/app'\nupstream_ca = 'ca.pem'\nstrip_prefix = true\nrewrite_host = true")
	s.expect(502, "GET /")
	s.equal(s.expect(302, "GET /app/", "Host: a.example").Header.Get("Location"), "http://a.example/app/next")
}

func TestRepliesStream(t *testing.T) {
	app := upstream(t, func(w http.ResponseWriter, r *http.Request) {
		_, _ = io.WriteString(w, "first\n")
		_ = http.NewResponseController(w).Flush()
		<-r.Context().Done()
	})
	s := start(t, appFiles(), fmt.Sprintf("[[mount]]\nproxy = %q", app))
	s.client.Timeout = 30 * time.Second
	resp, err := s.client.Do(s.request("GET /"))
	s.must(err)
	defer resp.Body.Close()
	line, _ := bufio.NewReader(resp.Body).ReadString('\n')
	s.equal(line, "first\n")
}
