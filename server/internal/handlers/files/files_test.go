package files_test

import (
	"os"
	"strings"
	"syscall"
	"testing"

	"github.com/pathward/pathward/server/internal/servertest"
)

func TestServingAFile(t *testing.T) {
	s := servertest.Start(t, servertest.Files{"auth.conf": servertest.OpenRules, "www/a b é.html": "0123456789", "www/big": strings.Repeat("0123456789", 100_000)})
	const path = "/a%20b%20%C3%A9.html"
	r := s.Expect(200, "GET "+path)
	etag := r.Header.Get("Etag")
	s.Equal(r.Body+" "+r.Header.Get("Content-Type"), "0123456789 text/html; charset=utf-8")
	s.Equal(s.Expect(200, "HEAD "+path).Header.Get("Content-Length"), "10")
	s.Equal(s.Expect(206, "GET "+path, "Range: bytes=2-4").Body, "234")
	s.Expect(416, "GET "+path, "Range: bytes=10-")
	s.Expect(304, "GET "+path, "If-None-Match: "+etag)
	s.Expect(304, "GET "+path, "If-Modified-Since: "+r.Header.Get("Last-Modified"))
	s.Expect(412, "GET "+path, `If-Match: "other"`)
	s.Expect(404, "GET "+path+"/")
	s.Expect(404, "GET "+path+"/below")
	s.Expect(404, "GET /"+strings.Repeat("n", 300))
	s.Equal(s.Expect(405, "PUT "+path, "body new").Header.Get("Allow"), "GET, HEAD, OPTIONS, PROPFIND")
	s.Equal(s.Expect(206, "GET /big", "Range: bytes=5-600004").Body, strings.Repeat("5678901234", 60_000))

	// New content of the same size and date must not pass for the old.
	info, err := os.Stat(s.Path("www/a b é.html"))
	s.Must(err)
	s.WaitFor("the ETag changes", func() bool {
		s.WriteFiles(servertest.Files{"www/a b é.html": "9876543210"})
		s.Must(os.Chtimes(s.Path("www/a b é.html"), info.ModTime(), info.ModTime()))
		return s.Do("GET "+path, "If-None-Match: "+etag).Body == "9876543210"
	})
}

func TestTooManyRangesGetTheWholeFile(t *testing.T) {
	s := servertest.Start(t, servertest.Files{"auth.conf": "[NONE]\n/* r\n", "www/a.txt": strings.Repeat("a", 1000)})
	s.Expect(206, "GET /a.txt", "Range: bytes=0-0"+strings.Repeat(",0-0", 199))
	s.Equal(s.Expect(200, "GET /a.txt", "Range: bytes=0-0"+strings.Repeat(",0-0", 200)).Body, strings.Repeat("a", 1000))
}

func TestFolders(t *testing.T) {
	s := servertest.Start(t, servertest.Files{
		"auth.conf": servertest.MixedRules, "www/open/index.html": "index", "www/shut/index.html": "shut", "www/slash/": "",
		"www/odd/index.html/": "", "www/evil.example/": "", "www/linked/index.html": "-> ../secret/f", "www/secret/f": "f",
	})
	s.Equal(s.Expect(200, "GET /open/").Body, "index")
	s.Equal(s.Expect(301, "GET /open?a=1").Header.Get("Location"), "/open/?a=1")
	s.Equal(s.Expect(301, "GET /.//evil.example").Header.Get("Location"), "/evil.example/")
	s.Equal(s.List("/odd/"), "index.html")
	s.Expect(401, "GET /shut/")
	s.Equal(s.Expect(200, "GET /shut/", "as bob").Header.Get("Cache-Control"), "private, no-store")
	s.Expect(401, "GET /slash")
	s.Expect(403, "GET /linked/", "as bob")
	s.Expect(200, "GET /linked/", "as ann")
}

func TestLinks(t *testing.T) {
	s := servertest.Start(t, servertest.Files{
		"auth.conf": servertest.MixedRules, "outside": "outside", "www/plain": "plain", "www/secret/f": "secret", "www/.env": "dot",
		"www/in/relative": "-> ../plain", "www/in/absolute": "-> $DIR/www/plain", "www/in/around": "-> ../../www/plain",
		"www/out/relative": "-> ../../outside", "www/out/absolute": "-> $DIR/outside", "www/out/up": "-> ../..",
		"www/out/loop": "-> loop", "www/out/dot": "-> ../.env",
		"www/to/file": "-> ../secret/f", "www/to/folder": "-> ../secret", "www/to/nothing": "-> ../secret/missing", "www/to/chain": "-> file",
	})
	for _, name := range []string{"relative", "absolute", "around"} {
		s.Equal(s.Expect(200, "GET /in/"+name).Body, "plain")
	}
	for _, name := range []string{"relative", "absolute", "up/outside", "loop", "dot"} {
		s.Expect(404, "GET /out/"+name, "as ann")
	}
	for _, name := range []string{"file", "folder", "folder/", "folder/f", "folder/missing", "nothing", "chain"} {
		s.Expect(401, "GET /to/"+name)
		s.Expect(403, "GET /to/"+name, "as bob")
	}
	s.Equal(s.Expect(200, "GET /to/folder/f", "as ann").Header.Get("Cache-Control"), "private, no-store")
	s.Equal(s.List("/out/")+"|"+s.List("/to/", "as bob")+"|"+s.List("/to/", "as ann"), "||folder chain file")
}

func TestHiddenFiles(t *testing.T) {
	s := servertest.Start(t, servertest.Files{
		"auth.conf": "[IncludeFile] d/*.rules\n[STAFF=htpasswd;CREW=list]\n/x r\n" + servertest.OpenRules,
		"auth.test": "allow GET /", "crew.list": "ann", "d/1.rules": "#", "d/notes": "",
		"auth.conf~": "", "auth.conf.bak": "", "unused.list": "", "htgroup": "", "www/old.htpasswd": "", "www/shopping.list": "",
		"www/auth.conf": "", "www/link": "-> ../crew.list", ".git/config": "", ".well-known/a": "", ".well-known/.b": "",
	}, `root = "."`, `tests = "auth.test"`, `access_log = "requests"`)
	s.Must(os.Link(s.Path("auth.conf"), s.Path("www/hard")))
	s.Must(syscall.Mkfifo(s.Path("www/fifo"), 0o644))
	s.WriteFiles(servertest.Files{"d/2.rules": "not yet loaded", "crew.new": "bob"})
	s.Must(os.Rename(s.Path("crew.new"), s.Path("crew.list")))
	for _, name := range strings.Fields(`auth.conf auth.test staff.htpasswd crew.list pathward.toml requests d/1.rules d/2.rules
		auth.conf~ auth.conf.bak unused.list htgroup state state/ state/server.lock www/old.htpasswd www/link www/hard www/fifo
		.git/config %2egit/ .well-known/.b`) {
		s.Expect(404, "GET /"+name)
	}
	s.Expect(200, "GET /.well-known/a")
	s.Equal(s.List("/")+"|"+s.List("/d/")+"|"+s.List("/www/"), ".well-known d www|notes|auth.conf shopping.list")
}

func TestMounts(t *testing.T) {
	s := servertest.Start(t, servertest.Files{
		"auth.conf": "[[a.example]]\n[STAFF=htpasswd]\n/private/* r\n[[*]]\n[NONE]\n/shared/* r\n/httpd/* r",
		"a/f":       "a", "a/httpd/-/f": "", "a/docsx": "x", "docs/f": "docs", "docs/.dot": "", "docs/sub/start.txt": "start", "www/f": "any", "www/shared/f": "shared",
	}, `[[mount]]
host = "A.example"
root = "a"
[[mount]]
host = "a.example"
prefix = "/docs"
root = "docs"
index = ["start.txt"]
listing = false
dot_files = true
[[mount]]
root = "www"`)
	for path, want := range map[string]string{"/f": "a", "/docs/f": "docs", "/docsx": "x", "/docs/sub/": "start", "/docs/.dot": ""} {
		s.Equal(s.Expect(200, "GET "+path, "Host: a.example.:8080").Body, want)
	}
	s.Equal(s.List("/", "Host: a.example"), "docs httpd docsx f")
	s.Expect(301, "GET /docs", "Host: a.example")
	s.Expect(404, "GET /docs/", "Host: a.example")
	s.Expect(404, "GET /httpd/-/f", "Host: a.example")
	s.Expect(403, "GET /f", "Host: made-up.example")
	s.Equal(s.Expect(200, "GET /shared/f", "Host: made-up.example").Body, "shared")
}

func TestASwappedRootIsFollowed(t *testing.T) {
	s := servertest.Start(t, servertest.Files{"auth.conf": servertest.OpenRules, "v1/f": "one", "v2/f": "two", "current": "-> v1"}, `root = "current"`)
	s.Equal(s.Do("GET /f").Body, "one")
	s.WriteFiles(servertest.Files{"current": "-> v2"})
	s.Equal(s.Do("GET /f").Body, "two")
	s.WriteFiles(servertest.Files{"current": "-> gone"})
	s.Expect(500, "GET /f")
}

// sandbox is the Content-Security-Policy of an upload.
const sandbox = "sandbox allow-same-origin; script-src 'none'; connect-src 'none'"

func TestUploadsRunInASandbox(t *testing.T) {
	s := servertest.Start(t, servertest.Files{"auth.conf": servertest.OpenRules, "www/page.html": "", "www/up/index.html": "", "www/up/in/a.svg": "", "www/link.html": "-> up/index.html"},
		"[[mount]]\nroot = 'www'\n[[mount]]\nprefix = '/inner'\nroot = 'www/up/in'\n[[mount]]\nprefix = '/dav'\nroot = 'www/up'", servertest.Writable)
	for path, want := range map[string]string{"/page.html": "", "/dav/": sandbox, "/up/": sandbox, "/link.html": sandbox, "/inner/a.svg": sandbox} {
		h := s.Expect(200, "GET "+path).Header
		s.Equal(path+h.Get("Content-Security-Policy")+h.Get("X-Content-Type-Options"), path+want+"nosniff")
	}
	s.Contains(s.Expect(200, "GET /dav/?format=html").Body, "Upload files")
}
