package proxy

import (
	"net/url"
	"strings"
	"testing"

	"github.com/pathward/pathward/ruleparser/policy"
	"github.com/pathward/pathward/ruleparser/urlpath"
)

// A path ends up in the mount or among pathward's own pages, and a second translation adds nothing.
func FuzzReplyMapper(f *testing.F) {
	for _, seed := range []string{"/a?b", "/../a", "../a", "//app/a", "http://a.example", "5; url='/a'", "a=b; Path=/"} {
		f.Add(seed)
	}
	path, _ := urlpath.New("/tool/a")
	m := replyMapper{upstream: &url.URL{Scheme: "http", Host: "app"}, prefix: "/tool", req: &policy.Request{Host: "a.example", Port: 80, Path: path}}
	f.Fuzz(func(t *testing.T, text string) {
		for _, translate := range []func(string) string{m.reference, m.refresh, m.cookie} {
			if once := translate(text); strings.Count(translate(once), "/tool") != strings.Count(once, "/tool") {
				t.Fatalf("%q becomes %q, and then %q", text, once, translate(once))
			}
		}
		u, err := url.Parse(m.reference(text))
		if err != nil || u.Scheme != "" || u.Host != "" || !strings.HasPrefix(text, "/") || strings.HasPrefix(text, "//") {
			return
		}
		if !strings.HasPrefix(u.Path+"/", "/tool/") && !strings.HasPrefix(u.Path, "/httpd/-/") {
			t.Fatalf("%q becomes %q", text, u)
		}
	})
}
