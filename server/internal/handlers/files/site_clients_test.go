//go:build integration

package files_test

import (
	"fmt"
	"net/http"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/chromedp/chromedp"

	"github.com/pathward/pathward/server/internal/servertest"
	"github.com/pathward/pathward/server/internal/servertest/browsertest"
)

func TestWgetFetchesEachFileOnce(t *testing.T) {
	s := servertest.Start(t, servertest.Files{
		"auth.conf": "[STAFF=htpasswd+form]\n/in/* r+w\n/* r+w ; r",
		"www/a.txt": "a", "www/b,c;d/e.txt": "e", "www/b,c;d/up": "-> ..", "www/in/f.txt": "f",
	}, servertest.Writable)
	mirror := func(options ...string) string {
		log := s.RunCommand("wget", append(options, "--mirror", "--no-proxy", "--no-host-directories", "-e", "robots=off", s.URL+"/")...)
		var paths []string
		for _, match := range regexp.MustCompile(`(?m)^--.*--  http://[^/]*(.*)$`).FindAllStringSubmatch(log, -1) {
			paths = append(paths, match[1])
		}
		slices.Sort(paths)
		return strings.Join(paths, " ")
	}
	s.Equal(mirror("-P", "public"), "/ /a.txt /b,c;d/ /b,c;d/e.txt")
	cookie := s.NewClient().LogIn("/in/", "ann").CookieHeader()
	s.Equal(mirror("-P", "all", "--header", cookie), "/ /a.txt /b,c;d/ /b,c;d/e.txt /in/ /in/f.txt")
	s.Equal(s.ReadFile("all/in/f.txt"), "f")
}

func TestStaticSitesInChromium(t *testing.T) {
	blank := func(w http.ResponseWriter, _ *http.Request) { _, _ = fmt.Fprint(w, "<html>") }
	listed := servertest.StartUpstream(t, blank)
	unlisted := servertest.StartUpstream(t, blank)
	s := servertest.Start(t, servertest.Files{
		"auth.conf":      "[STAFF=htpasswd+form]\n/data/* r\n/share/* r+w ; r\n[NONE]\n/* r",
		"app/index.html": `<body><script type="module" src="/main.js"></script>`, "app/main.js": `document.body.innerText = "view " + location.pathname`,
		"app/old.html": "<meta charset=windows-1251>\xcf\xf0\xe8\xe2\xe5\xf2", "data/a.txt": "0123456789", "share/a": "",
	}, fmt.Sprintf(`[[mount]]
root = "app"
fallback = "index.html"
[[mount]]
prefix = "/data"
root = "data"
cors_origins = [%q]
[[mount]]
prefix = "/share"
root = "share"
writable = true`, listed))
	b := browsertest.New(s)
	for path, want := range map[string]string{"/inbox/7": "view /inbox/7", "/files/a.pdf": "view /files/a.pdf", "/old.html": "Привет"} {
		b.Perform(chromedp.Navigate(s.URL + path))
		b.WaitForValue("document.body.innerText", want)
	}

	// The header X-App makes the browser send a preflight, which has no credentials.
	fetchFrom := func(origin, want string) {
		b.Perform(chromedp.Navigate(origin))
		b.Eval(fmt.Sprintf(`void fetch(%q, {credentials: "include", headers: {"X-App": "1", Range: "bytes=2-4"}}).then(
			async (r) => r.status + " " + r.headers.get("Content-Range") + " " + await r.text(), () => "blocked").then((text) => document.title = text), ""`, s.URL+"/data/a.txt"))
		b.WaitForValue("document.title", want)
	}
	b.Perform(chromedp.Navigate(s.URL + "/share/"))
	b.CheckLayout()
	b.Follow("button[name=login]")
	b.Submit("username", "ann", "password", "ann-secret")
	fetchFrom(listed, "206 bytes 2-4/10 234")
	fetchFrom(unlisted, "blocked")

	b.Perform(chromedp.Navigate(s.URL + "/share/"))
	b.Follow("button[formaction$=account]")
	s.Equal(b.Eval("location.pathname"), "/httpd/-/account")
	b.Perform(chromedp.Navigate(s.URL + "/share/"))
	b.Follow("button[value=logout]")
	s.Contains(b.Eval("document.body.innerText"), "You have been logged out")
}
