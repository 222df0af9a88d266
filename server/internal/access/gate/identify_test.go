package gate_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/pathward/pathward/server/internal/servertest"
)

const identifyRules = `[STAFF=htpasswd]
/wiki/*   r+w ; read, identify
/board/*  r+w ; r+w, identify
/plain/*  r+w ; read
[STAFF=htpasswd+form]
/vault/*  r+w, 2fa ; read, identify
[STAFF=htpasswd+"TOKEN=*"]
/handed/* read ; read, identify
`

func startIdentifying(t *testing.T) *servertest.Server {
	t.Helper()
	return servertest.Start(t, servertest.Files{"auth.conf": identifyRules}, "forward_auth = true",
		fmt.Sprintf("[[mount]]\nproxy = %q", servertest.StartUpstream(t, servertest.Echo)))
}

// userSeen returns the user whom the application is told of, for a request that must be allowed.
func userSeen(s *servertest.Server, line string, options ...string) string {
	s.Helper()
	_, rest, _ := strings.Cut(s.Expect(200, line, options...).Body, "Remote-User: ")
	user, _, _ := strings.Cut(rest, "\r")
	return user
}

func TestIdentifyPassesOnAValidLoginAndRefusesNone(t *testing.T) {
	s := startIdentifying(t)
	s.Equal(userSeen(s, "GET /wiki/a", "as ann"), "ann")
	s.Equal(userSeen(s, "GET /plain/a", "as ann"), "")
	s.Equal(userSeen(s, "GET /vault/a", "as ann"), "")
	s.Equal(userSeen(s, "GET /handed/a", "as ann", overTLS), "ann")
	s.Equal(s.Expect(200, "GET /wiki/a").Header.Get("Cache-Control"), "private, max-age=60")
	asked := s.Expect(200, "GET /httpd/-/auth/nginx", "X-Original-URL: http://a.example/wiki/a", "X-Original-Method: GET", "from 192.0.2.1", "as ann")
	s.Equal(asked.Header.Get("Remote-User"), "ann")

	for i := range 10 {
		s.Equal(userSeen(s, "GET /wiki/a", fmt.Sprint("as bob:guess", i)), "")
	}
	s.Equal(userSeen(s, "GET /wiki/a", "as bob"), "")
	s.Expect(429, "PUT /wiki/a", "as bob")
	s.Stop()
	s.Contains(s.AccessLog.String(), `"user":"ann","realm":"STAFF","verdict":"allow","reason":"world-part"`)
}

func TestACrossSiteWriteLosesItsIdentifiedUser(t *testing.T) {
	s := startIdentifying(t)
	const crossSite = "Sec-Fetch-Site: cross-site"
	s.Equal(userSeen(s, "POST /board/a", "as ann"), "ann")
	s.Equal(userSeen(s, "POST /board/a", "as ann", crossSite), "")
	s.Equal(userSeen(s, "GET /wiki/a", "as ann", crossSite), "ann")
	s.Equal(userSeen(s, "GET /wiki/a", "as ann", crossSite, "Upgrade: websocket", "Connection: Upgrade"), "")
	s.Expect(403, "POST /wiki/a", "as ann", crossSite)
	s.Expect(403, "COPY /board/a", "Destination: /wiki/a", "as ann", crossSite)
}

func TestARunningRequestEndsWithItsIdentifiedLogin(t *testing.T) {
	s := startStreaming(t, "[STAFF=htpasswd]\n/s/* r+w ; read, identify", nil)
	anns := openStreams(s, "as ann")
	others := []stream{openStream(s, "/s/app/events"), openStream(s, "/s/app/events", "as bob"), openStream(s, "/s/app/events", "as ann:wrong")}
	s.WriteFiles(servertest.Files{"staff.htpasswd": servertest.PasswordFile("bob")})
	expectAborted(s, anns...)
	expectRunning(s, others...)
}

func TestAWrongPasswordOfARunningRequestIsTriedOnce(t *testing.T) {
	const agent = "#!/bin/sh\nwhile read -r line; do [ -n \"$line\" ] || { echo try >>../tries; echo 401 no; }; done"
	s := startStreaming(t, "[GATE=agent]\n/s/* r+w, nocache ; read, identify", servertest.Files{"agents/gate": agent})
	expectRunning(s, openStream(s, "/s/app/events", "as ann"))
	s.Equal(s.ReadFile("tries"), "try\n")
}
