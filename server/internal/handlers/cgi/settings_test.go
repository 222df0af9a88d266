package cgi_test

import (
	"os"
	"strings"
	"testing"

	"github.com/pathward/pathward/server/internal/servertest"
)

const showEnvironment = "#!/bin/sh\necho Content-Type: text/plain; echo; env"

func TestASingleProgramAnswersForItsWholeMount(t *testing.T) {
	t.Parallel()
	s := servertest.New(t, servertest.Files{
		"auth.conf": "[NONE]\n/once/pub/* r\n/twice/pub/* r\n[STAFF=htpasswd]\n/once/* r\n/twice/* r\n/staff/* r\n[NONE]\n/* r\n",
		"www/show":  showEnvironment,
	}, `
[[mount]]
cgi = "www/show"
[[mount]]
prefix = "/once/"
cgi = "www/show"
check_path_info = false
[[mount]]
prefix = "/twice/"
cgi = "www/show"
[[mount]]
prefix = "/open/"
cgi = "www/show"
[[mount]]
prefix = "/files/"
root = "www"`)
	s.Must(os.Chmod(s.Path("www/show"), 0o755))
	s.Serve()
	for path, split := range map[string][2]string{
		"/": {"", "/"}, "/a/b": {"", "/a/b"}, "/open": {"/open", ""}, "/open/": {"/open", "/"}, "/open/show/a": {"/open", "/show/a"},
		"/once/pub/a": {"/once", "/pub/a"},
	} {
		s.Contains(s.Expect(200, "GET "+path).Body, "SCRIPT_NAME="+split[0]+"\n", "PATH_INFO="+split[1]+"\n")
	}
	s.Expect(401, "GET /once/a")
	s.Expect(401, "GET /twice/pub/a")
	s.Expect(401, "GET /open/staff/a")
	s.Expect(404, "GET /files/show")
	s.Must(os.Remove(s.Path("www/show")))
	s.Expect(404, "GET /open/a")
}

func TestWithoutThePathInfoCheckAScriptMustStillBeAllowed(t *testing.T) {
	t.Parallel()
	s := servertest.New(t, servertest.Files{
		"auth.conf": "[STAFF=htpasswd]\n/staff/* r\n/cgi/admin r\n/cgi/show/closed/* r\n[NONE]\n/* r\n",
		"bin/show":  showEnvironment, "bin/admin": "-> show",
	}, "[[mount]]\nprefix = '/cgi'\ncgi = 'bin'\ncheck_path_info = false")
	s.Must(os.Chmod(s.Path("bin/show"), 0o755))
	s.Serve()
	s.Contains(s.Expect(200, "GET /cgi/show/staff/a").Body, "PATH_INFO=/staff/a\n")
	s.Expect(401, "GET /cgi/show/closed/a")
	s.Expect(401, "GET /cgi/admin/a")
}

func TestEnvAndInterpreters(t *testing.T) {
	s := servertest.Start(t, servertest.Files{
		"auth.conf": servertest.OpenRules, "bin/a.sh": showEnvironment, "bin/a.txt": showEnvironment, "bin/link.sh": "-> a.txt", "bin/folder.sh/": "",
	}, `
[[mount]]
cgi = "bin"
interpreters = { ".sh" = "sh" }
env = { PATH = "/bin:/usr/bin", DATA = "./data", FOLDER = "./data/", EMPTY = "", HTTP_X_TENANT = "fixed" }`)
	body := s.Expect(200, "GET /a.sh/x?-n", "X-Tenant: chosen").Body
	s.Contains(body, "PATH=/bin:/usr/bin\n", "DATA="+s.Path("data")+"\n", "EMPTY=\n", "HTTP_X_TENANT=fixed\n", "REDIRECT_STATUS=200\n", "PATH_INFO=/x\n")
	s.Contains(body, "FOLDER="+s.Path("data")+"/\n")
	if strings.Contains(body, "chosen") {
		t.Errorf("a header replaced a variable of the settings:\n%s", body)
	}
	for _, path := range []string{"/a.txt", "/a.txt/x.sh", "/link.sh", "/folder.sh", "/missing.sh"} {
		s.Expect(404, "GET "+path)
	}
}

func TestFaultyCGISettings(t *testing.T) {
	t.Parallel()
	var many []string
	for i := range 257 {
		many = append(many, "V"+strings.Repeat("x", i)+" = ''")
	}
	for keys, want := range map[string]string{
		"root = 'www'\nenv = { A = 'b' }":                                  "need cgi",
		"cgi = 'auth.conf'":                                                "neither executable nor named in interpreters",
		"cgi = 'none'":                                                     "cannot use the folder or program",
		"cgi = 'www'\nenv = { REMOTE_USER = 'root' }":                      "cannot set REMOTE_USER",
		"cgi = 'www'\nenv = { 'A=B' = 'c' }":                               "not a variable's name",
		"cgi = 'www'\nenv = { A = \"\\u0000\" }":                           "NUL",
		"cgi = 'www'\nenv = { " + strings.Join(many, ", ") + " }":          "more than 256",
		"cgi = 'www'\nenv = { A = '" + strings.Repeat("x", 32<<10) + "' }": "longer than 32 KiB",
		"cgi = 'www'\ninterpreters = { php = 'sh' }":                       "not an extension",
		"cgi = 'www'\ninterpreters = { '.php' = './none' }":                "not a program",
	} {
		s := servertest.New(t, servertest.Files{"auth.conf": servertest.OpenRules}, "[[mount]]\n"+keys)
		err := s.Settings().Check()
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%.60s: got %v, want %q", keys, err, want)
		}
	}
}
