package servertest

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
)

// AppRules protect an application behind a proxy, a script or forward-auth.
const AppRules = `[EXTERNAL]
/external/* r+w
[OPAQUE]
/opaque/* r+w
[STAFF=htpasswd;CREW=list;*]
/staff/* r+w
/share/secret/* none
/form post
[NONE]
/keep/* r, webdav
/* r+w
`

// AppFiles returns AppRules and their group file.
func AppFiles() Files { return Files{"auth.conf": AppRules, "crew.list": "ann"} }

// Echo is an application that answers with the request line and header that it got.
func Echo(w http.ResponseWriter, r *http.Request) {
	w.Header().Set("Cache-Control", "public, max-age=60, s-maxage=600")
	_, _ = fmt.Fprintln(w, r.Method, r.RequestURI)
	_ = r.Header.Write(w)
}

// StartUpstream serves a handler on loopback until the test ends, and returns its URL.
func StartUpstream(t *testing.T, handler http.HandlerFunc) string {
	app := httptest.NewServer(handler)
	t.Cleanup(app.Close)
	return app.URL
}

// CheckApplication checks what reaches Echo under AppRules, and what does not. The same must hold
// for pathward's own proxy and for any that uses forward-auth.
func (s *Server) CheckApplication() {
	s.Helper()
	forged := []string{"Remote-User: root", "Remote_User: root", "Remote.Groups: root", "Remote-Email: root", "Remote-JWT: root"}
	for path, want := range map[string]string{"/staff/a": "Remote-Groups: CREW\r\n", "/public": "GET /public"} {
		body := s.Expect(200, "GET "+path, append(forged, "as ann")...).Body
		s.Contains(body, want)
		if strings.Contains(body, "root") || strings.Contains(body, "Basic") || strings.Contains(body, "ann") != (path != "/public") {
			s.Errorf("the application got:\n%s", body)
		}
	}
	s.Contains(s.Expect(401, "GET /staff/a").Header.Get("WWW-Authenticate"), "STAFF")
	s.Expect(401, "GET /staff;x=1/a")
	s.Expect(403, "PUT /staff/a", "as bob")
	s.Expect(403, "POST /form", "as ann", "X-HTTP-Method-Override: DELETE")
	s.Expect(401, "COPY /public", "Destination: /staff/a")
	body := s.Expect(200, "COPY /public", "Destination: /staff/a", "as ann").Body
	if strings.Contains(body, "ann") {
		s.Errorf("a login to the destination's realm reached the application:\n%s", body)
	}
	s.Expect(403, "DELETE /share")
	for line, header := range map[string]string{"delete /share": "Accept: */*", "COPY /public": "Destination: //staff/a"} {
		status := s.Do(line, header, "Host: staff").StatusCode
		if status != 400 && status != 403 {
			s.Errorf("%s with %s: got %d", line, header, status)
		}
	}
	s.Expect(403, "COPY /public", "Destination: /keep/a")
	s.Expect(200, "COPY /public", "Destination: /keep/a", "Overwrite: F")
	body = s.Expect(200, "GET /staff/a", "as ann", "X-Original-URL: /evil", "X-Rewrite-URL: /evil",
		"Connection: Upgrade, Remote-User", "Upgrade: h2c").Body
	s.Contains(body, "Remote-User: ann")
	if strings.Contains(body, "evil") || strings.Contains(body, "h2c") {
		s.Errorf("the application got:\n%s", body)
	}
	s.Contains(s.Expect(200, "GET /public", "Connection: Upgrade", "Upgrade: websocket").Body, "Upgrade: websocket")
	s.Expect(200, "GET /public", "Authorization: Bearer "+strings.Repeat("x", 7000))
	s.Expect(200, "MOVE /public", "Destination: /other")
	s.Expect(401, "GET /external/a")
	for _, path := range []string{"/external/a", "/opaque/a"} {
		body := s.Expect(200, "GET "+path, "as x:y").Body
		if !strings.Contains(body, "Basic eDp5") || strings.Contains(body, "Remote-User: x") {
			s.Errorf("the application got:\n%s", body)
		}
	}
}
