package proxy_test

import (
	"fmt"
	"net/http"
	"strings"
	"testing"

	"github.com/pathward/pathward/server/internal/servertest"
)

func TestRedirectsAndCookiesStayInTheMount(t *testing.T) {
	app := servertest.StartUpstream(t, func(w http.ResponseWriter, r *http.Request) {
		name, value, _ := strings.Cut(r.Header.Get("Reply"), ": ")
		w.Header().Set(name, value)
	})
	s := servertest.Start(t, servertest.AppFiles(), fmt.Sprintf(`[[mount]]
prefix = "/tool"
proxy = %[1]q
strip_prefix = true
[[mount]]
prefix = "/bé"
proxy = "%[1]s/v1"
strip_prefix = true
[[mount]]
prefix = "/whole"
proxy = %[1]q
[[mount]]
proxy = "%[1]s/v1"`, app))
	const same = ""
	for _, c := range []struct{ path, header, sent, want string }{
		{"/tool/", "Location", "/signin?to=/a#b", "/tool/signin?to=/a#b"},
		{"/tool/", "Location", "/", "/tool/"},
		{"/tool/", "Location", "/tools", "/tool/tools"},
		{"/tool/", "Location", "/../a//b%2Fc|", "/tool/a//b%2Fc%7C"},
		{"/tool/", "Location", "/tool/signin", same},
		{"/tool/", "Location", "/tool", same},
		{"/tool/", "Location", "/httpd/-/logout", same},
		{"/tool/", "Location", app + "/a", "http://a.example/tool/a"},
		{"/tool/", "Location", strings.Replace(app, "127.0.0.1", "a.example", 1) + "/a/", "http://a.example/tool/a/"},
		{"/tool/", "Location", strings.Replace(app, "127.0.0.1", "b.example", 1) + "/a/", same},
		{"/tool/", "Location", app + "?a", "http://a.example/tool/?a"},
		{"/tool/", "Location", app + "/tool/a", "http://a.example/tool/a"},
		{"/tool/", "Location", strings.TrimPrefix(app, "http:") + "/a", "http://a.example/tool/a"},
		{"/tool/", "Location", "https://A.example/a", "https://A.example/tool/a"},
		{"/tool/", "Location", "//a.example:80/a", "//a.example:80/tool/a"},
		{"/tool/", "Location", "http://a.example/tool/a", same},
		{"/tool/", "Location", "http://a.example:81/a", same},
		{"/tool/", "Location", "//b.example/a", same},
		{"/tool/", "Location", "app://a.example/a", same},
		{"/tool/", "Location", "mailto:ann@a.example", same},
		{"/tool/", "Location", "?page=2", same},
		{"/tool/a/b", "Location", "../c", same},
		{"/tool/a", "Location", "../c", "/tool/c"},
		{"/tool", "Location", "./signin", "/tool/signin"},
		{"/tool/", "Content-Location", "/a.json", "/tool/a.json"},
		{"/tool/", "Refresh", "5; URL=/a", "5; URL=/tool/a"},
		{"/tool/", "Refresh", "0;url='/a?b'", "0;url='/tool/a?b'"},
		{"/tool/", "Refresh", "5", same},
		{"/tool/", "Set-Cookie", "a=path=/; path=/; Secure", "a=path=/; path=/tool; Secure"},
		{"/tool/", "Set-Cookie", "a=b;Path=/api", "a=b;Path=/tool/api"},
		{"/tool/", "Set-Cookie", "a=b; Path=/tool/", same},
		{"/tool/", "Set-Cookie", "a=b", same},
		{"/tool", "Set-Cookie", "a=b", "a=b; Path=/tool"},
		{"/tool/", "Set-Cookie", "__Host-a=b; Path=/; Secure", same},
		{"/b%C3%A9/", "Location", "/v1/a", "/b%C3%A9/a"},
		{"/b%C3%A9/", "Location", "/b%c3%a9/a", same},
		{"/b%C3%A9/", "Location", "/v10", same},
		{"/b%C3%A9/", "Set-Cookie", "a=b; Path=/v1/", "a=b; Path=/b%C3%A9"},
		{"/b%C3%A9/", "Set-Cookie", "a=b; Path=/", "a=b; Path=/b%C3%A9"},
		{"/whole/", "Location", "/a/../b", same},
		{"/whole/", "Location", app + "/whole/a", "http://a.example/whole/a"},
		{"/whole/", "Set-Cookie", "a=b; Path=/", same},
		{"/", "Location", "/v1", "/"},
		{"/", "Location", "/v1//b.example", "/.//b.example"},
	} {
		want := c.want
		if want == same {
			want = c.sent
		}
		got := s.Expect(200, "GET "+c.path, "Host: a.example", "Reply: "+c.header+": "+c.sent).Header.Get(c.header)
		if got != want {
			t.Errorf("%s, %s: %s became %s, want %s", c.path, c.header, c.sent, got, want)
		}
	}
}
