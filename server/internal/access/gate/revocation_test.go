package gate_test

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"net/http"
	"os"
	"strings"
	"sync"
	"testing"

	"github.com/pathward/pathward/realms/accounts"
	"github.com/pathward/pathward/server/control"
	"github.com/pathward/pathward/server/internal/servertest"
)

// revocation is one way in which ann loses her access, while bob keeps his.
type revocation struct {
	realm string
	// logIn returns the option for a user's requests. Without it, that is Basic.
	logIn  func(s *servertest.Server, user string) string
	revoke func(s *servertest.Server)
}

func revokeByWriting(files servertest.Files) func(*servertest.Server) {
	return func(s *servertest.Server) { s.WriteFiles(files) }
}

func removeAnnFromAgent(s *servertest.Server) {
	s.WriteFiles(servertest.Files{"gone": "ann\n"})
	purgeCache(s, "ann")
}

var revocations = map[string]revocation{
	"removed user":     {realm: "[STAFF=htpasswd]", revoke: revokeByWriting(servertest.Files{"staff.htpasswd": servertest.PasswordFile("bob")})},
	"changed password": {realm: "[STAFF=htpasswd]", revoke: revokeByWriting(servertest.Files{"staff.htpasswd": servertest.PasswordLine("ann", "new") + servertest.PasswordFile("bob")})},
	"left group":       {realm: "[STAFF=htpasswd;CREW=list]", revoke: revokeByWriting(servertest.Files{"crew.list": "bob"})},
	"rule edit":        {realm: "[STAFF=htpasswd]", revoke: revokeByWriting(servertest.Files{"auth.conf": "[STAFF=htpasswd]\n/* r+w, ~bob"})},
	"purged agent":     {realm: "[GATE=agent]", revoke: removeAnnFromAgent},
	"purged group":     {realm: "[STAFF=htpasswd;GATE=agent]", revoke: removeAnnFromAgent},
	"revoked login":    {realm: "[STAFF=htpasswd+form]", logIn: sessionCookie, revoke: func(s *servertest.Server) { revokeCredentials(s, "ann") }},
	"revoked token": {
		realm: "[STAFF=htpasswd]", logIn: func(s *servertest.Server, user string) string { return issueToken(s, "STAFF", user) }, revoke: func(s *servertest.Server) { revokeCredentials(s, "ann") },
	},
	"disabled account": {
		realm: "[CLUB=hta]", revoke: func(s *servertest.Server) { disableAccount(s, "ann") },
		logIn: func(s *servertest.Server, user string) string {
			s.ManageAccounts("club", func(ctx context.Context, m accounts.Manager) error {
				return m.Add(ctx, user, new(user+"-secret"), accounts.Fields{})
			})
			s.Eventually(200, "GET /s/", "as "+user)
			return "as " + user
		},
	},
	"cancelled skeleton key": {
		realm: "[STAFF=htpasswd]", revoke: func(s *servertest.Server) { setSkeletonKey(s, control.NewSkeletonKey{Cancel: true}) },
		logIn: func(s *servertest.Server, user string) string {
			if user == "bob" {
				return "as bob"
			}
			setSkeletonKey(s, control.NewSkeletonKey{Name: "_rescue", Password: "_rescue-secret", Minutes: 10})
			return "as _rescue"
		},
	},
	"disabled authority": {
		realm: "[ALL=acme]", revoke: func(s *servertest.Server) {
			s.NewClient("as root").Open(servertest.ConsolePath+"authorities").SubmitAction("disable", "id=ONE=htpasswd").Shows(200)
		},
	},
}

// start starts a server for a revocation, and returns the options for ann's and bob's requests.
func (r revocation) start(t *testing.T, files servertest.Files) (s *servertest.Server, ann, bob string) {
	t.Helper()
	files["crew.list"] = "ann\nbob"
	files["one.htpasswd"] = servertest.PasswordFile("ann")
	s = serveStreaming(t, r.realm, files, "[chain.ALL]\nauthorities = ['ONE=htpasswd', 'STAFF=htpasswd']", servertest.NoLoginRates)
	if r.logIn == nil {
		return s, "as ann", "as bob"
	}
	return s, r.logIn(s, "ann"), r.logIn(s, "bob")
}

func TestRevocationEndsRunningRequests(t *testing.T) {
	t.Parallel()
	// They mostly wait, so all run at once.
	var running sync.WaitGroup
	for name, r := range revocations {
		running.Go(func() { t.Run(name, r.check) })
	}
	running.Wait()
}

func (r revocation) check(t *testing.T) {
	s, ann, bob := r.start(t, servertest.Files{"www/s/a": "old"})
	anns := openStreams(s, ann)
	bobs := openStreams(s, bob)
	annsUpload := sendAllButLastByte(s, "PUT /s/a", "new", ann)
	bobsUpload := sendAllButLastByte(s, "PUT /s/b", "bob's", bob)
	poll := pendingRequest{Server: s, name: "a long poll", conn: s.Dial("")}
	s.Must(s.NewRequest("GET /s/app/poll", ann, "Mark: "+s.Path("polled")).Write(poll.conn))
	s.WaitFor("the poll reaches the application", func() bool { _, err := os.Stat(s.Path("polled")); return err == nil })

	r.revoke(s)
	expectAborted(s, anns...)
	annsUpload.expectRefused(annsUpload.readResponse())
	poll.expectRefused(poll.readResponse())
	expectRunning(s, bobs...)
	s.Equal(bobsUpload.finish().Status, "201 Created")
	s.Equal(s.ReadFile("www/s/a"), "old")
	s.Contains(s.ServerLog.String(), `msg="request ended"`, "path=/s/huge")
	s.Contains(s.AccessLog.String(), "ended while it was running")
	for line := range strings.Lines(s.AccessLog.String()) {
		if strings.Contains(line, "ended while it was running") && strings.Contains(ann, "Bearer") {
			s.Contains(line, `"via":"token"`)
		}
	}
}

func TestAStreamOutlivesSessionExpiryButNotRevocation(t *testing.T) {
	s := startStreaming(t, "[STAFF=htpasswd+form]", nil, servertest.NoLoginRates, "idle = '5s'\nlifetime = '6s'\ntrusted_for = '5s'")
	cookie := sessionCookie(s, "ann")
	running := openStream(s, "/s/app/events", cookie)
	s.Eventually(401, "GET /s/", cookie)
	expectRunning(s, running)
	expectRunning(s, running)
	revokeCredentials(s, "ann")
	expectAborted(s, running)
}

func TestAStreamOutlivesASecondFactorStepUp(t *testing.T) {
	s := startStreaming(t, "[STAFF=htpasswd+form]\n/vault/* r, 2fa", nil, servertest.NoLoginRates)
	client := s.NewClient().LogIn("/vault/", "ann")
	before := client.CookieHeader()
	running := openStream(s, "/s/app/events", before)
	client.EnrolTOTP()
	s.Expect(401, "GET /s/", before)
	expectRunning(s, running)
	client.Open("/httpd/-/logout")
	expectAborted(s, running)
}

func TestALockOutNeitherEndsAStreamNorBlocksRevocation(t *testing.T) {
	s := startStreaming(t, "[STAFF=htpasswd]", nil, servertest.NoLoginRates)
	running := openStream(s, "/s/app/events", "as ann")
	for i := range 10 {
		s.Expect(401, "GET /s/", fmt.Sprint("as ann:guess", i))
	}
	s.Expect(429, "GET /s/", "as ann")
	purgeCache(s, "")
	expectRunning(s, running)
	s.WriteFiles(servertest.Files{"staff.htpasswd": servertest.PasswordLine("ann", "new")})
	expectAborted(s, running)
}

func TestAnOutageNeitherEndsAStreamNorBlocksRevocation(t *testing.T) {
	t.Parallel()
	for _, trouble := range []string{"down", "hang"} {
		t.Run(trouble, func(t *testing.T) {
			s := startStreaming(t, "[GATE=agent]", nil, "[agents]\ntimeout = '1m'")
			running := openStream(s, "/s/app/events", "as ann")
			s.WriteFiles(servertest.Files{trouble: ""})
			purgeCache(s, "")
			expectRunning(s, running)
			s.WriteFiles(servertest.Files{"auth.conf": "[GATE=agent]\n/* none"})
			expectAborted(s, running)
			s.Must(os.Remove(s.Path(trouble)))
		})
	}
}

func TestRevocationEndsOneStreamOfAnHTTP2Connection(t *testing.T) {
	roots := x509.NewCertPool()
	s := startStreaming(t, "[STAFF=htpasswd]", servertest.ServerCertificate(t, "first", roots), "listen = 'https://127.0.0.1:0'\ntls_cert = 'cert.pem'\ntls_key = 'key.pem'")
	s.HTTPClient.Transport = &http.Transport{TLSClientConfig: &tls.Config{RootCAs: roots}, ForceAttemptHTTP2: true, MaxConnsPerHost: 1}
	s.Equal(s.Expect(200, "GET /s/", "as ann").Proto, "HTTP/2.0")
	download := openStream(s, "/s/huge", "as ann")
	events := openStream(s, "/s/app/events", "as ann")
	bobs := openStream(s, "/s/app/events", "as bob")
	s.WriteFiles(servertest.Files{"staff.htpasswd": servertest.PasswordFile("bob")})
	expectAborted(s, download, events)
	expectRunning(s, bobs)
}

func TestAScriptsStreamEndsWithAccess(t *testing.T) {
	t.Parallel()
	s := servertest.New(t, servertest.Files{"auth.conf": "[STAFF=htpasswd]\n/* r", "cgi/silent": "#!/bin/sh\nprintf 'Content-Type: text/event-stream\\n\\nfirst'\nwhile [ ! -e ../done ]; do sleep 0.1; done"},
		"[[mount]]\ncgi = 'cgi'")
	s.Must(os.Chmod(s.Path("cgi/silent"), 0o755))
	s.Serve()
	running := openStream(s, "/silent", "as ann")
	s.WriteFiles(servertest.Files{"staff.htpasswd": servertest.PasswordFile("bob")})
	expectAborted(s, running)
	s.WriteFiles(servertest.Files{"done": ""})
}

func TestAZipEndsWhenItsCurrentFileIsDenied(t *testing.T) {
	s := startStreaming(t, "[NONE]", nil)
	running := openStream(s, "/s/?format=zip")
	s.WriteFiles(servertest.Files{"auth.conf": "[NONE]\n/s/huge none\n/* r"})
	expectAborted(s, running)
}

func TestLoggingOutEndsTheStreamsOfAnExpiredSession(t *testing.T) {
	s := startStreaming(t, "[STAFF=htpasswd+form]", nil, servertest.NoLoginRates, "lifetime = '5s'")
	cookie := sessionCookie(s, "ann")
	running := openStream(s, "/s/app/events", cookie)
	s.Eventually(401, "GET /s/", cookie)
	expectRunning(s, running)
	s.Expect(200, "GET /httpd/-/logout", cookie)
	expectAborted(s, running)
}

// oneTimeAgent is an agent script that accepts each password that begins with "code" once. It
// confirms a recheck of a running request unless the file "gone" exists. Each answer starts with
// the file "extra".
const oneTimeAgent = `#!/bin/sh
while read -r line; do
	case $line in
	AUTH_PASSWORD=*) password=${line#*=}; recheck= ;;
	AUTH_RECHECK=1) recheck=1 ;;
	"") cat ../extra 2>/dev/null
		if [ -n "$recheck" ] && [ ! -e ../gone ]; then echo 200 READ+WRITE
		elif [ -z "$recheck" ] && [ "${password#code}" != "$password" ] && mkdir "../$password" 2>/dev/null; then echo 200 READ+WRITE
		else echo 401 no; fi ;;
	esac
done`

func TestOnlyAnAdmittedPasswordIsRechecked(t *testing.T) {
	s := startStreaming(t, "[GATE=agent+form]", servertest.Files{"agents/gate": oneTimeAgent}, servertest.NoLoginRates)
	login := sendAllButLastByte(s, "POST /httpd/-/login?to=/s/", "username=ann&password=wrong&type=json", servertest.FormContentType)
	running := openStream(s, "/s/app/events", "as ann:code1")
	purgeCache(s, "")
	expectRunning(s, running)
	s.Equal(login.finish().Body, `{"success":false}`)
	s.Expect(401, "GET /s/", "as ann:code1") // the stream's answer is not the cache's
}

func TestAnUncachedAnswerHoldsForItsRequestUntilAPurge(t *testing.T) {
	s := startStreaming(t, "[GATE=agent]\n/s/app/strict r, nocache", servertest.Files{"agents/gate": oneTimeAgent, "extra": "100 NOCACHE\n", "gone": ""})
	running := openStream(s, "/s/app/events", "as ann:code1")
	strict := openStream(s, "/s/app/strict", "as ann:code2")
	post := sendAllButLastByte(s, "POST /s/app/", "input", "as ann:code3")
	purgeCache(s, "bob")
	expectAborted(s, strict)
	expectRunning(s, running)
	s.Contains(post.finish().Body, `got "input"`)
	purgeCache(s, "ann")
	expectAborted(s, running)
}
