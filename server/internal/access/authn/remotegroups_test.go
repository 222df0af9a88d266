package authn

import (
	"fmt"
	"net/url"
	"strings"
	"testing"
)

func TestRemoteGroupsKeepsWholeNamesWithinItsLimit(t *testing.T) {
	var list groupList
	for _, name := range []string{"Domain Admins", "domain admins", "x,admins", " root ", "a\r\nb", "50%", "Büro", strings.Repeat("x", maxRemoteGroups)} {
		list.add(name)
	}
	if got, want := joinGroups(list.names), "Domain Admins,x%2Cadmins,%20root%20,a%0D%0Ab,50%25,Büro"; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
	for i := range 1000 {
		list.add(fmt.Sprintf("g,%03d.", i))
	}
	if header := joinGroups(list.names); len(header) > maxRemoteGroups || len(header) < maxRemoteGroups-9 || !strings.HasSuffix(header, ".") {
		t.Errorf("%d bytes: %s", len(header), header)
	}
}

func FuzzEscapeGroup(f *testing.F) {
	f.Add(" a,b%2C\xff\u00a0")
	f.Fuzz(func(t *testing.T, name string) {
		escaped := escapeGroup(name)
		if back, err := url.PathUnescape(escaped); err != nil || back != name || strings.ContainsAny(escaped, ",\r\n\x00") || strings.TrimSpace(escaped) != escaped {
			t.Errorf("%q becomes %q", name, escaped)
		}
	})
}
