package tree

import (
	"os"
	"path/filepath"
	"testing"
)

func TestPermissionsHoldBehindAFollowedLink(t *testing.T) {
	o := newOwnedTree(t)
	outside := newOwnedTree(t)
	outside.put(t, "open", 0o644)
	outside.put(t, "own", 0o600)
	outside.put(t, "shut/", 0o700)
	outside.put(t, "shut/open", 0o644)
	o.FollowLinks = []string{outside.Root}
	for name, target := range map[string]string{"all": "", "open": "open", "own": "own", "deep": "shut/open"} {
		if err := os.Symlink(filepath.Join(outside.Root, target), filepath.Join(o.Root, name)); err != nil {
			t.Fatal(err)
		}
	}
	for path, want := range map[string]bool{"open": true, "all/open": true, "own": false, "all/own": false, "deep": false, "all/shut/open": false} {
		if o.Permits(o.other, path, NeedRead) != want || !o.Permits(o.owner, path, NeedRead) {
			t.Errorf("%s: its owner must be let in, and for others want %v", path, want)
		}
	}
}
