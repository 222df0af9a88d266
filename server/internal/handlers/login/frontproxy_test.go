package login_test

import (
	"bufio"
	"fmt"
	"io"
	"net/http"
	"testing"

	"github.com/golang-jwt/jwt/v5"

	"github.com/pathward/pathward/server/internal/servertest"
)

const portRules = "[[*:9100]]\n[NONE]\n/* r+w\n[[*]]\n[STAFF=htpasswd+form]\n/* r+w\n"

func TestThePublicPortNeverReachesTheRules(t *testing.T) {
	s := servertest.Start(t, servertest.Files{"auth.conf": portRules}, "forward_auth = true")
	// The first is nginx with the shipped snippet, and the second ingress-nginx.
	for _, ask := range []func(status int, method, host string, more ...string) servertest.Response{
		func(status int, method, host string, more ...string) servertest.Response {
			return s.Expect(status, "GET /httpd/-/auth/nginx",
				append(more, "X-Original-URL: http://a.example:80/a", "Pathward-Public-Host: "+host, "X-Original-Method: "+method, "from 127.0.0.1")...)
		},
		func(status int, method, host string, more ...string) servertest.Response {
			return s.Expect(status, "GET /httpd/-/auth/nginx/a.example:80", append(more, "X-Original-URL: http://"+host+"/a", "X-Original-Method: "+method, "from 127.0.0.1")...)
		},
	} {
		s.Contains(ask(401, "GET", "a.example:9100", "Accept: text/html").Header.Get("Location"), "http://a.example:9100/httpd/-/login?")
		ask(200, "POST", "A.example:8443", "as ann", "Origin: http://a.example:8443")
		ask(403, "POST", "a.example:8443", "as ann", "Origin: http://a.example")
		ask(200, "MOVE", "a.example:8443", "as ann", "Destination: http://a.example:8443/b")
		ask(403, "GET", "b.example", "as ann")
		ask(403, "GET", "a.example:x", "as ann")
	}
	s.Expect(200, "GET /httpd/-/login?to=/a", "X-Forwarded-Host: a.example:80", "Pathward-Public-Host: a.example:9100")
}

func TestAWebSocketIsKnownWithoutItsUpgradeHeader(t *testing.T) {
	s := servertest.Start(t, servertest.Files{"auth.conf": "[STAFF=htpasswd]\nif (websocket:) /pages/* none\n/* r"}, "forward_auth = true")
	for _, handshake := range []string{"Sec-WebSocket-Key: a2V5", "Sec-WebSocket-Version: 13"} {
		s.Equal(askAsBrowser(s, "GET", "https://a.example/ws", "as ann", handshake, "Origin: https://a.example").Status, "200 OK")
		s.Equal(askAsBrowser(s, "GET", "https://a.example/ws", "as ann", handshake, "Origin: https://evil.example").Status, "403 Forbidden")
		s.Equal(askAsBrowser(s, "GET", "https://a.example/pages/a", "as ann", handshake).Status, "403 Forbidden")
	}
	s.Equal(askAsBrowser(s, "GET", "https://a.example/pages/a", "as ann", "Origin: https://evil.example").Status, "200 OK")
}

func TestAQuestionWithTheClientsHopByHopHeadersEndsItsConnection(t *testing.T) {
	s := servertest.Start(t, servertest.Files{"auth.conf": servertest.StaffRules}, "forward_auth = true")
	for _, copied := range []string{"Connection: upgrade", "Transfer-Encoding: chunked"} {
		conn := bufio.NewReader(s.Dial("GET /httpd/-/auth/forward HTTP/1.1\r\nHost: a\r\n" + copied + "\r\n\r\n"))
		r, err := http.ReadResponse(conn, nil)
		s.Must(err)
		s.Must(r.Body.Close())
		_, err = io.ReadAll(conn)
		s.Must(err)
	}
	if s.Do("GET /httpd/-/auth/forward").Close {
		t.Error("an ordinary question has lost its connection")
	}
}

func TestALoginReturnsToARawPathAsItWasSent(t *testing.T) {
	s := servertest.Start(t, servertest.Files{"auth.conf": "[STAFF=htpasswd+form]\n/* r"},
		fmt.Sprintf("[[mount]]\nraw_paths = true\nproxy = %q", servertest.StartUpstream(t, servertest.Echo)), servertest.NoLoginRates)
	for _, path := range []string{"/a%2Fb?c=1", "/a//b", "//evil.example/a", "/a%20b"} {
		client := s.NewClient().LogIn(s.URL+path, "ann").Shows(200, "Remote-User: ann")
		s.Equal(client.Request.URL.String(), s.URL+path)
	}
}

func TestThePublicPortIsNotInTheAudience(t *testing.T) {
	s := servertest.Start(t, servertest.Files{"auth.conf": servertest.StaffRules}, "forward_auth = true", "forward_auth_jwt = true")
	token := askAsBrowser(s, "GET", "https://a.example/", "as ann", "Pathward-Public-Host: a.example:9100").Header.Get("Remote-JWT")
	var claims jwt.RegisteredClaims
	_, _, err := jwt.NewParser().ParseUnverified(token, &claims)
	s.Must(err)
	s.Equal(fmt.Sprint(claims.Audience), "[https://a.example]")
}
