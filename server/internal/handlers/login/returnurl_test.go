package login

import (
	"net/url"
	"strings"
	"testing"
)

// FuzzReturnAddress checks that the rebuilt address has the host that is checked, and nothing that a
// browser could read as another.
func FuzzReturnAddress(f *testing.F) {
	for _, seed := range []string{"/a", "//a/%2F", `/\a`, "https://App.Example.org.:443?x#y", "http://[::1]:81//b", `https://a\@b/`, "https://a:1@b/", "HTTP://a/%2e./?://"} {
		f.Add(seed, false)
		f.Add(seed, true)
	}
	f.Fuzz(func(t *testing.T, address string, raw bool) {
		service, rest, err := splitOrigin(address)
		if err != nil {
			return
		}
		parse := parseTarget
		if raw {
			parse = parseRawTarget
		}
		parsed, err := parse(url.Values{"to": {rest}})
		if err != nil {
			return
		}
		if service.Host != "" {
			parsed.origin = originOf(service)
		}
		beforeQuery, _, _ := strings.Cut(parsed.backURL(), "?")
		u, err := url.Parse(beforeQuery)
		if err != nil || u.Hostname() != service.Host || u.User != nil || strings.HasPrefix(beforeQuery, "//") || strings.Contains(beforeQuery, `\`) {
			t.Errorf("%q has the host %q, but leads to %q (%v)", address, service.Host, parsed.backURL(), err)
		}
	})
}
