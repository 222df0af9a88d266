package server_test

import (
	"fmt"
	"net/http"
	"os"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/pathward/pathward/ruleparser/policytest"
	"github.com/pathward/pathward/server/internal/servertest"
)

// editSettings replaces a text of the settings file.
func editSettings(s *servertest.Server, old, replacement string) {
	s.Helper()
	text := s.ReadFile("pathward.toml")
	s.Contains(text, old)
	s.WriteFiles(servertest.Files{"pathward.toml": strings.Replace(text, old, replacement, 1)})
}

// applySettings is editSettings, and waits until the edit is in force.
func applySettings(s *servertest.Server, old, replacement string) {
	s.Helper()
	reloads := func() int { return strings.Count(s.ServerLog.String(), "settings reloaded") }
	before := reloads()
	editSettings(s, old, replacement)
	s.WaitFor("the settings are reloaded", func() bool { return reloads() > before })
}

func TestSettingsFollowEdits(t *testing.T) {
	s := servertest.Start(t, servertest.Files{
		"auth.conf": "[STAFF=htpasswd]\n/staff/* r\n", "www/a": "old", "new/a": "new", "new/staff/a": "",
		"other/staff.htpasswd": servertest.PasswordFile("cy"), "open.conf": servertest.OpenRules,
	}, "# more\n[[mount]]\nroot = 'www'")
	s.Equal(s.Expect(200, "GET /a").Body, "old")
	applySettings(s, "'www'", "'new'")
	s.Equal(s.Expect(200, "GET /a").Body, "new")

	s.Expect(200, "GET /staff/a", "as ann")
	applySettings(s, "# more", "auth_dir = 'other'\nauthorize = 'all'\naccess_log = 'access.log'")
	s.Expect(401, "GET /staff/a", "as ann") // although her password was cached
	s.Expect(200, "GET /staff/a", "as cy")
	s.Expect(403, "GET /a")
	e, err := s.Explain(t.Context(), policytest.Probe{Method: "GET", URL: "/a"})
	s.Must(err)
	s.Contains(fmt.Sprint(e.Decisions), "deny")
	s.WaitFor("the new log is written", func() bool { return strings.Contains(s.ReadFile("access.log"), `"cy"`) })

	// The files that the new settings name are followed too.
	s.WriteFiles(servertest.Files{"other/staff.htpasswd": servertest.PasswordFile("dee")})
	s.Eventually(200, "GET /staff/a", "as dee")
	applySettings(s, "auth.conf", "open.conf")
	s.Expect(200, "GET /a")
	s.WriteFiles(servertest.Files{"open.conf": "[NONE]\n/* none\n"})
	s.Eventually(403, "GET /a")
}

func TestFaultySettingsLeaveTheLastGoodOnes(t *testing.T) {
	t.Parallel()
	for name, fault := range map[string]struct{ old, replacement, says string }{
		"syntax":         {"# more", "root = ", "pathward.toml"},
		"unknown key":    {"# more", "authorise = 'all'", "unknown setting"},
		"missing folder": {"'www'", "'later'", "cannot use the folder"},
		"missing rules":  {"auth.conf", "later.conf", "later.conf"},
		"missing source": {"# more", "auth_dir = 'www'", "staff.htpasswd"},
		"log":            {"# more", "access_log = 'later/access.log'", "access.log"},
	} {
		t.Run(name, func(t *testing.T) {
			s := servertest.Start(t, servertest.Files{"auth.conf": servertest.StaffRules, "www/a": "old"}, "# more\n[[mount]]\nroot = 'www'")
			editSettings(s, fault.old, fault.replacement)
			s.WaitForLog("settings refused")
			s.WaitForLog(fault.says)
			s.Equal(s.Expect(200, "GET /a", "as ann").Body, "old")
			s.Expect(401, "GET /a")

			s.WriteFiles(servertest.Files{"staff.htpasswd": servertest.PasswordFile("cy")})
			s.Eventually(200, "GET /a", "as cy")
		})
	}
}

func TestSettingsThatVanishOrBecomeEmptyAreRefused(t *testing.T) {
	s := servertest.Start(t, servertest.Files{"auth.conf": servertest.StaffRules, "www/a": "", "new/b": ""})
	text := s.ReadFile("pathward.toml")
	s.WriteFiles(servertest.Files{"pathward.toml": ""})
	s.WaitForLog("has become empty")
	s.Must(os.Remove(s.Path("pathward.toml")))
	s.WaitForLog("cannot read the settings")
	s.Expect(200, "GET /a", "as ann")
	s.WriteFiles(servertest.Files{"pathward.toml": strings.Replace(text, `"www"`, `"new"`, 1)})
	s.Eventually(200, "GET /b", "as ann")
}

func TestKeysThatNeedARestartDoNotHoldBackOthers(t *testing.T) {
	s := servertest.Start(t, servertest.Files{"auth.conf": servertest.OpenRules, "new/b": ""}, "root = 'www'")
	applySettings(s, "root = 'www'", "root = 'new'\nmetrics = '127.0.0.1:0'\ntimeouts.idle = '5s'")
	s.Expect(200, "GET /b")
	s.WaitForLog(`keys="metrics, timeouts.idle"`)
}

func TestLoginsAndLocksOutlastAnEditOfTheSettings(t *testing.T) {
	files := servertest.FormFiles()
	files["auth.conf"] = strings.Replace(servertest.FormRules, "/basic/* r", "/basic/* r+w, webdav", 1)
	s := servertest.Start(t, files, "writable = true\n# more\n[lockout]\nfailures = 2")
	browser := s.NewClient().LogIn("/staff/a", "ann")
	token := "Authorization: Bearer " + browser.CreateToken("/staff", "r")
	const lock = `body <lockinfo xmlns="DAV:"><lockscope><exclusive/></lockscope><locktype><write/></locktype></lockinfo>`
	s.Expect(200, "LOCK /basic/a", "as ann", lock)
	for i := range 2 {
		s.Expect(401, "GET /basic/a", fmt.Sprint("as bob:wrong", i))
	}
	locked := s.Do("GET /basic/a", "as bob").StatusCode
	if locked == 200 {
		t.Fatal("bob is not locked out")
	}

	applySettings(s, "# more", "dot_files = true")
	browser.Open("/staff/a").Shows(200, "content of staff")
	s.Expect(200, "GET /staff/a", token)
	s.Expect(423, "PUT /basic/a", "as ann", "body new")
	s.Expect(locked, "GET /basic/a", "as bob")
	s.NewClient().LogIn("/staff/a", "ann").Shows(200, "content of staff")
}

func TestNoRequestIsDroppedWhileSettingsChange(t *testing.T) {
	release := make(chan struct{})
	app := servertest.StartUpstream(t, func(w http.ResponseWriter, r *http.Request) {
		_ = http.NewResponseController(w).Flush()
		if r.URL.Path == "/wiki/slow" {
			<-release
		}
		_, _ = fmt.Fprint(w, "whole")
	})
	s := servertest.Start(t, servertest.FormFiles(),
		fmt.Sprintf("[cache]\nsize = 100\n[[mount]]\nroot = 'www'\n[[mount]]\nprefix = '/wiki/'\nproxy = %q", app))
	cookie := s.NewClient().LogIn("/staff/a", "ann").CookieHeader()

	var done atomic.Bool
	var clients sync.WaitGroup
	for line, login := range map[string]string{"GET /staff/a": cookie, "GET /basic/a": "as bob", "GET /wiki/a": cookie, "GET /wiki/slow": cookie} {
		clients.Go(func() {
			for !done.Load() {
				r, err := s.Send(s.NewRequest(line, login))
				if err != nil || r.StatusCode != http.StatusOK || r.Body == "" {
					t.Errorf("%s: %v, %+v", line, err, r)
					return
				}
			}
		})
	}
	for size := 100; size < 103; size++ {
		applySettings(s, fmt.Sprint("size = ", size), fmt.Sprint("size = ", size+1))
	}
	done.Store(true)
	close(release)
	clients.Wait()
}

func TestARunningRequestIsJudgedUnderTheNewSettings(t *testing.T) {
	ended := make(chan struct{})
	app := servertest.StartUpstream(t, func(w http.ResponseWriter, r *http.Request) {
		_, _ = fmt.Fprint(w, "begun")
		_ = http.NewResponseController(w).Flush()
		<-r.Context().Done()
		close(ended)
	})
	s := servertest.Start(t, servertest.Files{"auth.conf": "[STAFF=htpasswd]\n/staff/* r\n"}, fmt.Sprintf("# more\n[[mount]]\nproxy = %q", app))
	s.HoldOpen(1, "GET /stream")
	applySettings(s, "# more", "authorize = 'all'")
	s.WaitFor("the request ends", func() bool {
		select {
		case <-ended:
			return true
		default:
			return false
		}
	})
}

func TestTheLoginPageFollowsEdits(t *testing.T) {
	files := servertest.FormFiles()
	files["login.html"] = "first page"
	s := servertest.Start(t, files, "[login]\npage = 'login.html'")
	s.WriteFiles(servertest.Files{"login.html": "second page"})
	s.WaitForLog("settings reloaded")
	s.NewClient().Open("/staff/a").Shows(401, "second page")
}

func TestAnEditOfTheSettingsDoesNotAdoptAnIncludeThatHasBecomeEmpty(t *testing.T) {
	s := servertest.Start(t, servertest.Files{
		"auth.conf": "[IncludeFile] closed.conf\n[NONE]\n/* r\n", "closed.conf": "[NONE]\n/a none\n", "www/a": "", "www/.b": "",
	}, "# more")
	s.WriteFiles(servertest.Files{"closed.conf": ""})
	editSettings(s, "# more", "dot_files = true")
	s.WaitForLog("settings refused")
	s.Expect(403, "GET /a")

	s.WriteFiles(servertest.Files{"closed.conf": "# meant to be empty\n"})
	s.Eventually(200, "GET /.b")
}

func TestAKeyThatWaitsForARestartIsNotServed(t *testing.T) {
	s := servertest.Start(t, servertest.Files{"auth.conf": servertest.OpenRules, "www/new.crt": "", "www/new.key": ""}, "# more")
	s.Expect(200, "GET /new.key")
	editSettings(s, "# more", "tls_cert = 'www/new.crt'\ntls_key = 'www/new.key'")
	s.WaitForLog("only after a restart")
	s.Expect(404, "GET /new.key")
}
