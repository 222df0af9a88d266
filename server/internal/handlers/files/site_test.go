package files_test

import (
	"strings"
	"testing"

	"github.com/pathward/pathward/ruleparser/policy"
	"github.com/pathward/pathward/ruleparser/policytest"
	"github.com/pathward/pathward/server/control"
	"github.com/pathward/pathward/server/internal/servertest"
)

const asBrowser = "Accept: text/html"

func explain(s *servertest.Server, path, user string) control.Explanation {
	s.Helper()
	e, err := s.Explain(s.Context(), policytest.Probe{Method: "GET", URL: path, As: user})
	s.Must(err)
	return e
}

// get checks the status of a GET by a user or by "", and that a dry run comes to the same verdict.
func get(s *servertest.Server, status int, path, user string) servertest.Response {
	s.Helper()
	var options []string
	if user != "" {
		options = append(options, "as "+user)
	}
	want := policy.Allow
	switch status {
	case 401:
		want = policy.Challenge
	case 403:
		want = policy.Deny
	}
	if e := explain(s, path, user); e.Reason.Verdict() != want {
		s.Errorf("explain GET %s as %q says %s, but the status should be %d", path, user, e.Reason, status)
	}
	return s.Expect(status, "GET "+path, options...)
}

func TestFallback(t *testing.T) {
	s := servertest.Start(t, servertest.Files{
		"auth.conf":      "[STAFF=htpasswd]\n/app/admin/* ~ann, r\n/shut/shell.html ~ann, r\n[NONE]\n/* r",
		"www/index.html": "app", "www/shell.html": "shell", "www/404.html": "gone", "www/main.js": "js", "www/users/a.png": "", "www/old.htpasswd": "hashes", "www/.env": "key",
	}, `[[mount]]
prefix = "/app"
root = "www"
fallback = "/index.html"
not_found = "404.html"
immutable = true
[[mount]]
prefix = "/shut"
root = "www"
fallback = "shell.html"
[[mount]]
prefix = "/broken"
root = "www"
fallback = "missing.html"`)
	for _, path := range []string{"", "inbox/7", "inbox/", "users/", "users/ann.lee", "main.js/below", "old.htpasswd", "none.htpasswd"} {
		r := get(s, 200, "/app/"+path, "")
		s.Equal(path+" "+r.Body+" "+r.Header.Get("Cache-Control")+" "+r.Header.Get("Content-Type"), path+" app no-cache text/html; charset=utf-8")
	}
	s.Equal(get(s, 200, "/app/main.js", "").Body, "js")
	for _, path := range []string{"old.js", "robots.txt", ".env", ".git/config", ".well-known/openid-configuration"} {
		s.Equal(get(s, 404, "/app/"+path, "").Body, "gone")
	}
	viewed := s.Expect(200, "GET /app/files/report.pdf", asBrowser)
	s.Equal(viewed.Body+" "+viewed.Header.Get("Vary")+" "+viewed.Header.Get("Cache-Control"), "app Accept no-cache")
	s.Expect(304, "GET /app/inbox", "If-None-Match: "+viewed.Header.Get("Etag"))
	s.Expect(404, "PROPFIND /app/inbox")
	s.Contains(explain(s, "/app/inbox", "").Outcome, "the fallback", "index.html")

	get(s, 401, "/app/admin/users", "")
	s.Equal(get(s, 200, "/app/admin/users", "ann").Header.Get("Cache-Control"), "private, no-store")
	get(s, 401, "/shut/inbox", "")
	get(s, 403, "/shut/inbox", "bob")
	s.Equal(get(s, 200, "/shut/inbox", "ann").Header.Get("Cache-Control"), "private, no-store")
	get(s, 404, "/broken/inbox", "")
}

func TestNotFoundPage(t *testing.T) {
	s := servertest.Start(t, servertest.Files{
		"auth.conf":    "[STAFF=htpasswd]\n/secret/* ~ann, r\n[NONE]\n/* r",
		"www/404.html": "gone", "www/.env": "key", "www/secret/404.html": "inner", "www/link.html": "-> secret/404.html", "up/404.html": "uploaded",
	}, "[[mount]]\nhost = 'a.example'\nroot = 'www'\nnot_found = '404.html'\nlisting = false\n[[mount]]\nroot = 'www'\nnot_found = 'link.html'",
		"[[mount]]\nprefix = '/up'\nroot = 'up'\nnot_found = '404.html'\nwritable = true")
	const host = "Host: a.example"
	etag := s.Expect(200, "GET /404.html", host).Header.Get("Etag")
	for _, path := range []string{"/missing", "/.env", "/"} {
		r := s.Expect(404, "GET "+path, host, "Range: bytes=1-2", "If-None-Match: "+etag)
		s.Equal(r.Body+" "+r.Header.Get("Content-Type")+r.Header.Get("Etag"), "gone text/html; charset=utf-8")
	}
	s.Equal(s.Expect(404, "HEAD /missing", host).Header.Get("Content-Length"), "4")
	s.Expect(401, "GET /secret/missing", host)
	s.Contains(s.Expect(404, "GET /up/missing").Header.Get("Content-Security-Policy"), "sandbox")

	s.Equal(get(s, 404, "/missing", "ann").Body, "inner")
	s.Contains(explain(s, "/missing", "ann").Outcome, "404", "secret/404.html")
	for _, user := range []string{"", "bob"} {
		s.Contains(get(s, 404, "/missing", user).Body, "There is nothing at this address")
	}
}

func TestCleanURLs(t *testing.T) {
	s := servertest.Start(t, servertest.Files{
		"auth.conf":      "[STAFF=htpasswd]\n/site/pay*.html ~ann, r\n/site/named ~ann, r\n[NONE]\n/* r",
		"www/about.html": "about", "www/exact": "exact", "www/exact.html": "other", "www/v1.2.html": "notes", "www/named.html": "", "www/.html": "dot",
		"www/both.html": "page", "www/both/index.html": "index", "www/blog.html": "blog", "www/blog/post.html": "post", "www/dir/index.html": "",
		"www/pay.html": "pay", "www/payroll.html": "roll", "www/payroll/index.html": "", "www/paydays/index.html": "", "www/odd.html/": "", "www/link.html": "-> pay.html",
	}, "[[mount]]\nprefix = '/site'\nroot = 'www'\nclean_urls = true\nlisting = false\nimmutable = true")
	waitUntilCacheable()
	for range 2 {
		for path, want := range map[string]string{"about": "about", "about.html": "about", "exact": "exact", "v1.2": "notes", "both": "page", "both/": "index", "blog": "blog", "blog/post": "post"} {
			r := get(s, 200, "/site/"+path, "")
			s.Equal(r.Body+" "+r.Header.Get("Cache-Control"), want+" no-cache")
		}
		s.Equal(get(s, 200, "/site/payroll", "ann").Body, "roll")
		s.Equal(get(s, 200, "/site/pay", "ann").Header.Get("Cache-Control"), "private, no-store")
		// A refused page is answered as it would be if it did not exist.
		for path, want := range map[string]string{"/payroll": "/payroll/", "/paydays": "/paydays/", "/about/?a=1": "/about?a=1", "/blog/": "/blog", "/dir": "/dir/", "": "/"} {
			s.Equal(get(s, 301, "/site"+path, "").Header.Get("Location"), "/site"+want)
		}
		for _, path := range []string{"pay", "paynone", "named", "link"} {
			get(s, 401, "/site/"+path, "")
			get(s, 403, "/site/"+path, "bob")
		}
		for _, path := range []string{"pay/", "paynone/", "odd", "missing", ""} {
			get(s, 404, "/site/"+path, "")
		}
	}
}

func TestFollowLinks(t *testing.T) {
	s := servertest.Start(t, servertest.Files{
		"auth.conf":    "[STAFF=htpasswd]\n/secret/* ~ann, r\n/media/inner/* ~ann, r\n[NONE]\n/* r",
		"www/secret/f": "secret", "elsewhere": "elsewhere", "store-2/f": "", "up/page.html": "uploaded", "cgi/script": "code",
		"store/a/f": "f", "store/a/inner/f": "inner", "store/a/.env": "", "store/a/old.htpasswd": "", "store/b/g": "g", "store/.dot/f": "",
		"store/a/near": "-> inner/f", "store/a/far": "-> $DIR/store/a/inner", "store/a/back": "-> $DIR/www/secret", "store/a/other": "-> ../b/g",
		"store/a/out": "-> ../../elsewhere", "store/a/up": "-> ..", "store/a/rules": "-> $DIR/auth.conf", "store/chain": "-> b", "store/loop": "-> loop",
		"www/media": "-> ../store/a", "www/file": "-> $DIR/store/chain/g", "www/secret/out": "-> $DIR/store/b", "www/alias": "-> secret/out",
		"www/no/loop": "-> $DIR/store/loop", "www/no/dot": "-> $DIR/store/.dot/f", "www/no/sibling": "-> $DIR/store-2/f", "www/no/gone": "-> $DIR/store/gone",
		"www/upload.html": "-> ../up/page.html", "current": "-> store",
		"wide/up": "-> ..", "wide/rules": "-> ../auth.conf", "wide/state": "-> ../state/server.lock", "wide/script": "-> ../cgi/script", "wide/fine": "-> ../elsewhere",
	}, `[[mount]]
root = "www"
follow_links = ["current", "up"]
[[mount]]
prefix = "/wide"
root = "wide"
follow_links = ["."]
[[mount]]
prefix = "/cgi"
cgi = "cgi"
[[mount]]
prefix = "/up"
root = "up"
writable = true`)
	for path, want := range map[string]string{"/media/f": "f", "/file": "g", "/media/other": "g", "/wide/fine": "elsewhere"} {
		r := get(s, 200, path, "")
		s.Equal(r.Body+r.Header.Get("Content-Security-Policy"), want)
	}
	for _, path := range strings.Fields("/media/inner/f /media/near /media/far/f /media/back/f /alias/g") {
		get(s, 401, path, "")
		get(s, 401, path+"/missing", "")
		get(s, 403, path, "bob")
		get(s, 200, path, "ann")
	}
	for _, path := range strings.Fields(`/media/.env /media/old.htpasswd /media/out /media/up/a/inner/f /media/rules /no/loop /no/dot /no/sibling /no/gone
		/wide/up/www/secret/f /wide/rules /wide/state /wide/script`) {
		get(s, 404, path, "ann")
	}
	s.Equal(s.List("/media/")+"|"+s.List("/media/", "as ann")+"|"+s.List("/no/")+"|"+s.List("/wide/"), "f other|back far inner f near other||fine")
	s.Contains(s.Expect(207, "PROPFIND /media/").Body, "/media/other")
	s.Contains(s.Expect(200, "GET /?format=zip").Body, "files/media/other")
	s.Contains(s.Expect(200, "GET /upload.html").Header.Get("Content-Security-Policy"), "sandbox")
	s.Contains(explain(s, "/file", "").Outcome, "store/b/g")
	s.Contains(explain(s, "/no/sibling", "").Outcome, "follow_links")
}
