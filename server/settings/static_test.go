package settings

import (
	"slices"
	"strings"
	"testing"
)

func TestKeysForStaticSites(t *testing.T) {
	dir := t.TempDir()
	origins := func(list ...string) Mount { return Mount{Root: dir, CORSOrigins: list} }
	for _, c := range []struct {
		mount Mount
		want  string
	}{
		{Mount{Root: dir, Fallback: "/index.html", NotFound: "errors/404.html", CleanURLs: true}, ""},
		{Mount{CGI: dir, CleanURLs: true}, "need a root"},
		{Mount{Root: dir, Fallback: "../index.html"}, "below the root"},
		{Mount{Root: dir, NotFound: "errors/"}, "below the root"},
		{Mount{Root: dir, Writable: true, Fallback: "index.html"}, "read-only"},
		{Mount{Root: dir, Writable: true, FollowLinks: []string{dir}}, "read-only"},
		{Mount{Root: dir, FollowLinks: []string{dir + "/missing"}}, "cannot use the folder"},
		{Mount{Root: dir, FollowLinks: []string{""}}, "empty"},
		{Mount{Root: dir, FollowLinks: slices.Repeat([]string{dir}, 32)}, ""},
		{Mount{Root: dir, FollowLinks: slices.Repeat([]string{dir}, 33)}, "limit of 32"},
		{origins("*", "https://a.example", "http://[::1]:5173", "capacitor://localhost"), ""},
		{origins("https://A.example:443/"), `"https://a.example"`},
		{origins("a.example"), "neither"},
		{origins("null"), "neither"},
		{origins("https://*.example"), "neither"},
		{origins(slices.Repeat([]string{"*"}, 100)...), ""},
		{origins(slices.Repeat([]string{"*"}, 101)...), "limit of 100"},
	} {
		err := c.mount.check(nil)
		if (err == nil) != (c.want == "") || err != nil && !strings.Contains(err.Error(), c.want) {
			t.Errorf("%+v: got %v, want %q", c.mount, err, c.want)
		}
	}
}
