package urlpath_test

import (
	"net/url"
	"strings"
	"testing"
	"unicode"
	"unicode/utf8"

	"github.com/pathward/pathward/ruleparser/urlpath"
)

func parse(target string) (urlpath.Path, error) {
	u, err := url.ParseRequestURI(target)
	if err != nil {
		return urlpath.Path{}, err
	}
	return urlpath.FromURL(u)
}

// targets maps a request target to its canonical path, or to "" if it is refused.
var targets = map[string]string{
	"/": "/", "/a/": "/a/", "//a///b": "/a/b", "/a/./b/../c": "/a/c", "/../../a": "/a",
	"/a/.": "/a/", "/a/b/..": "/a/", "/a/..": "/", "/a/%2e%2E/b": "/b", "/a/...": "/a/...",
	"/%252F": "/%2F", "/a?x=/../b": "/a", "/a;b": "/a;b", "/cafe%CC%81": "/cafe\u0301", "http://host": "/",
	"/a%2Fb": "", "/a%2fb": "", "/é%2Fb": "", "/a%5Cb": "", `/a\b`: "", "/a%00": "", "/a%0A": "",
	"/a%7F": "", "/a%C2%85": "", "/%C0%AF": "", "/%E9": "", "*": "", "/%zz": "",
}

func TestCanonicalPaths(t *testing.T) {
	for target, want := range targets {
		if got, err := parse(target); got.String() != want || (err != nil) != (want == "") {
			t.Errorf("%s: got %q, %v; want %q", target, got, err, want)
		}
	}
	longest := "/" + strings.Repeat("a", urlpath.MaxLength-1)
	if _, err := parse(longest); err != nil {
		t.Errorf("at the limit: %v", err)
	}
	if _, err := parse(longest + "a"); err == nil {
		t.Error("a path past the limit is accepted")
	}
}

// A canonical path has one reading: escaped and read again, it is the same.
func FuzzCanonical(f *testing.F) {
	for target := range targets {
		f.Add(target)
	}
	f.Fuzz(func(t *testing.T, target string) {
		p, err := parse(target)
		if err != nil {
			return
		}
		for _, text := range []string{p.String(), string(p.Key())} {
			if text[0] != '/' || !utf8.ValidString(text) || strings.ContainsFunc(text, unicode.IsControl) || strings.Contains(text, `\`) ||
				strings.Contains(text, "//") || strings.Contains(text+"/", "/./") || strings.Contains(text+"/", "/../") {
				t.Fatalf("%q is not canonical", text)
			}
		}
		if again, err := parse(p.Escaped()); err != nil || again != p {
			t.Fatalf("%q reads again as %q, %v", p, again, err)
		}
	})
}
