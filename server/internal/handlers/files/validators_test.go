package files

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"
)

// Only a file system image has a ctime of 1970, so no server can be tested on one.
func TestETagsInAnImageComeFromTheContent(t *testing.T) {
	etag := func(content string) string {
		path := filepath.Join(t.TempDir(), "f")
		if err := os.WriteFile(path, []byte(content), 0o600); err != nil {
			t.Fatal(err)
		}
		file, err := os.Open(path)
		if err != nil {
			t.Fatal(err)
		}
		defer file.Close()
		f := variant{file: file, size: int64(len(content)), changed: time.Unix(0, 0)}
		if err := f.setValidators(`"of the inode"`, time.Unix(0, 0), time.Now()); err != nil {
			t.Fatal(err)
		}
		return strings.Join(f.etag, "")
	}
	if first := etag("one"); first != etag("one") || first == etag("two") {
		t.Error("the ETag does not follow the content")
	}
	if largest := strings.Repeat("a", maxDigested); etag(largest) == "" || etag(largest+"a") != "" {
		t.Error("only a file up to the limit must get an ETag")
	}
}
