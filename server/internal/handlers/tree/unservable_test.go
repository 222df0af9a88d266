package tree

import (
	"net/url"
	"path"
	"strings"
	"testing"

	"github.com/pathward/pathward/ruleparser/urlpath"
)

func TestSpellingUnservableNames(t *testing.T) {
	for raw, want := range map[string]string{
		"100%/é":          "100%/é 100%/é",
		"100%/caf\xe9 1%": "100%/caf%E9 1%25 100%/café 1%",
		"Icon\r":          "Icon%0D Icon",
		"é\u0085/a\\b":    "é%C2%85/a%5Cb é/ab",
		"a/.\r./\x81":     "a/.%0D./%81 a/.%0D./\uFFFD",
	} {
		if got := Escape(raw) + " " + Approximate(raw); got != want {
			t.Errorf("%q: got %q, want %q", raw, got, want)
		}
	}
}

func FuzzUnservableNames(f *testing.F) {
	for _, seed := range []string{"a", "caf\xe9%41", "Icon\r", ".\\.", "\u0085\x85"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, name string) {
		if path.Clean("/" + name)[1:] != name || name == "" || strings.Contains(name, "/") || len(name) > MaxName {
			return // no disk holds it
		}
		if _, err := urlpath.New("/" + name); (err == nil) != Servable(name) {
			t.Errorf("Servable(%q) disagrees with %v", name, err)
		}
		for _, spelled := range []string{Escape(name), Approximate(name)} {
			if p, err := urlpath.New("/d/" + spelled); err != nil || p.String() != "/d/"+spelled || p.IsFolder() {
				t.Errorf("%q is spelled %q, which is no name", name, spelled)
			}
		}
		if back, _ := url.PathUnescape(Escape(name)); !Servable(name) && back != name {
			t.Errorf("%q comes back as %q", name, back)
		}
	})
}

func TestPermitsFindsAnUnservableName(t *testing.T) {
	o := newOwnedTree(t)
	o.put(t, "Icon\r", 0o640)
	o.put(t, "a\\b/", 0o755)
	o.put(t, "a\\b/c\n", 0o600)
	o.put(t, "twice\r", 0o600)
	o.put(t, "twice%0D", 0o644)
	o.put(t, "literal%0D", 0o644)
	for escaped, want := range map[string]string{ // for a member of the group and another
		"Icon%0D":    "r-- ---",
		"a%5Cb/c%0A": "--- ---",
		"twice%0D":   "--- ---",
		"literal%0D": "r-- r--",
	} {
		if got := o.permitted(o.member, escaped) + " " + o.permitted(o.other, escaped); got != want {
			t.Errorf("%q: got %s, want %s", escaped, got, want)
		}
	}
}
