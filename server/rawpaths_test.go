package server_test

import (
	"bufio"
	"fmt"
	"io"
	"net/http"
	"strings"
	"testing"

	"github.com/pathward/pathward/ruleparser/policy"
	"github.com/pathward/pathward/ruleparser/policytest"
	"github.com/pathward/pathward/server/internal/servertest"
)

const rawRules = `[OTHER=htpasswd]
/other/*         r+w
[STAFF=htpasswd]
/secret/*        ~ann, r+w
/tool/admin/*    ~ann, r+w
/npm/@own/*      ~ann, r+w
/users/*/keys    ~ann, r+w
/open/*          r ; r
/*               r+w
`

func rawFiles() servertest.Files {
	return servertest.Files{"auth.conf": rawRules, "other.htpasswd": servertest.PasswordFile("ann", "bob")}
}

// rawVerdicts are those for nobody, bob and ann, on a raw mount at / and in forward-auth alike.
var rawVerdicts = map[string]string{
	"/sig/300x/https://img.example/a%40b.png": "challenge allow allow",
	"/@scope%2fname":            "challenge allow allow",
	"/api/queues/%2F/jobs":      "challenge allow allow",
	"/who/DOMAIN%5Cann":         "challenge allow allow",
	"/a/./b/../c;v=1|é":         "challenge allow allow",
	"/open/a//b":                "allow allow allow",
	"/x/..//secret/a":           "challenge deny allow",
	"/secret%2Fa":               "challenge deny allow",
	`/secret\a`:                 "challenge deny allow",
	"/secret/../open/a":         "challenge deny allow",
	"/open/%2e%2e%2fsecret/a":   "challenge deny allow",
	"/open/..;/secret/a":        "challenge deny allow",
	"/open//../secret/a":        "challenge deny allow",
	"/users//keys":              "challenge deny allow",
	"/open/../../a/../open/a":   "deny deny deny",
	"/open/..%2Fhttpd/-/admin/": "deny deny deny",
	"/other/../a":               "challenge deny deny",
}

// expectVerdicts checks the server's verdicts on a path, and that tests and explain agree.
func expectVerdicts(s *servertest.Server, path, want string, send func(options ...string) int) {
	s.Helper()
	var verdicts []string
	for user, options := range []([]string){nil, {"as bob"}, {"as ann"}} {
		served := verdictOf(send(options...))
		verdicts = append(verdicts, served.String())
		expectOffline(s, policytest.Probe{Method: "GET", URL: path, As: []string{"", "bob", "ann"}[user]}, served)
	}
	s.Equal(path+" "+strings.Join(verdicts, " "), path+" "+want)
}

func startRawProxy(t *testing.T) *servertest.Server {
	return servertest.Start(t, rawFiles(), fmt.Sprintf(`[[mount]]
proxy = %[1]q
raw_paths = true
[[mount]]
prefix = "/tool"
proxy = "%[1]s/v1"
strip_prefix = true
raw_paths = true
[[mount]]
prefix = "/npm"
proxy = %[1]q
encoded_slashes = true
[[mount]]
prefix = "/open/tree"
root = "www"`, servertest.StartUpstream(t, servertest.Echo)))
}

func TestRawPathsPassIfEveryReadingIsAllowed(t *testing.T) {
	s := startRawProxy(t)
	check := func(path, want, arrives string) {
		expectVerdicts(s, path, want, func(options ...string) int {
			r := s.Do("GET "+path+"?q=%2f", options...)
			if r.StatusCode == http.StatusOK {
				s.Contains(r.Body, "GET "+arrives+"?q=%2f\n")
			}
			return r.StatusCode
		})
	}
	for path, want := range rawVerdicts {
		check(path, want, path)
	}
	check("/t%6Fol/a//b%2f", "challenge allow allow", "/v1/a//b%2f")
	check("/tool//x/admin/a", "challenge deny allow", "/v1//x/admin/a")
	check("/tool/../tool/a", "challenge deny deny", "")
	check("/a/../tool/a", "challenge deny deny", "")
	check("/open/tree%2Fa", "deny deny deny", "")
	check("/npm/@any%2fname", "challenge allow allow", "/npm/@any%2fname")
	check("/npm/@own%2fname", "challenge deny allow", "/npm/@own%2fname")

	for _, path := range []string{"/open/tree/a%2Fb", "/npm/a%5Cb"} {
		s.Expect(400, "GET "+path, "as ann")
		if _, err := s.Explain(s.Context(), policytest.Probe{Method: "GET", URL: path}); err == nil {
			t.Errorf("explain takes %s", path)
		}
	}
}

func TestARawPathMayStartWithTwoSlashes(t *testing.T) {
	s := startRawProxy(t)
	get := func(path string) string {
		conn := s.Dial("GET " + path + " HTTP/1.1\r\nHost: x\r\nAuthorization: " + s.NewRequest("GET /", "as bob").Header.Get("Authorization") + "\r\n\r\n")
		resp, err := http.ReadResponse(bufio.NewReader(conn), nil)
		s.Must(err)
		defer resp.Body.Close()
		body, _ := io.ReadAll(resp.Body)
		return resp.Status + " " + string(body)
	}
	s.Contains(get("//a/b%2f"), "200 OK GET //a/b%2f\n")
	s.Contains(get("//host/secret/a"), "403")
	s.Contains(get("/secret#a"), "400")
	expectOffline(s, policytest.Probe{Method: "GET", URL: "//host/secret/a", As: "bob"}, policy.Deny)
}

func TestRawPathsInForwardAuth(t *testing.T) {
	s := servertest.Start(t, rawFiles(), "forward_auth = true\nforward_auth_raw_paths = true\n# no [[mount]]")
	for path, want := range rawVerdicts {
		expectVerdicts(s, path, want, func(options ...string) int {
			return s.Do("GET /httpd/-/auth/nginx", append(options, "X-Original-URL: http://localhost"+path, "X-Original-Method: GET", "from 192.0.2.1")...).StatusCode
		})
	}
}

func TestARunningRequestEndsWithAnyOfItsReadings(t *testing.T) {
	app := servertest.StartUpstream(t, func(w http.ResponseWriter, r *http.Request) {
		_ = http.NewResponseController(w).Flush()
		<-r.Context().Done()
	})
	s := servertest.Start(t, servertest.Files{"auth.conf": "[NONE]\n/* r"}, fmt.Sprintf("[[mount]]\nproxy = %q\nraw_paths = true", app))
	s.HoldOpen(1, "GET /a%2Fb")
	s.WriteFiles(servertest.Files{"auth.conf": "[NONE]\n/a/* none\n/* r"})
	s.WaitFor("the request is logged", func() bool { return s.AccessLog.String() != "" })
	s.Contains(s.AccessLog.String(), `"raw_path":"/a%2Fb"`, "ended while it was running")
}

const rawFormRules = "[STAFF=htpasswd+form]\n/anns/* ~ann, r\n/* r"

func TestALoginReturnsToTheRawPath(t *testing.T) {
	app := servertest.StartUpstream(t, servertest.Echo)
	s := servertest.Start(t, servertest.Files{"auth.conf": rawFormRules}, servertest.NoLoginRates, fmt.Sprintf("[[mount]]\nproxy = %q\nraw_paths = true", app))
	for _, path := range []string{"/@a%2fb?c=%2F", "/a//b", "//evil.example/a", "/%5Cevil.example"} {
		s.NewClient().LogIn(s.URL+path, "ann").Shows(200, "GET "+path+"\n")
	}
	client := s.NewClient().LogIn("/anns%2Fa", "bob").Shows(403).Click("Log in as someone else")
	client.Submit("username=ann", "password=ann-secret").Shows(200, "GET /anns%2Fa\n")
}

func TestReplayJudgesTheReadingsOfARawPath(t *testing.T) {
	s := startRawProxy(t)
	s.Expect(200, "GET /open/a%2Fb")
	s.Expect(403, "GET /secret/../open/a", "as bob")
	replaysAlike(s)
	s.WriteFiles(servertest.Files{"auth.conf": "[NONE]\n/open/a/* none\n" + rawRules})
	if r := replay(s, s.AccessLog.String()); len(r.Changes) != 1 {
		t.Errorf("got %+v", r)
	}
}
