package outbox

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/pathward/pathward/realms/option"
)

func TestAChangedPasswordFileMakesAnotherServer(t *testing.T) {
	file := filepath.Join(t.TempDir(), "secret")
	with := func(password string) *Outbox {
		if err := os.WriteFile(file, []byte(password), 0o600); err != nil {
			t.Fatal(err)
		}
		o, err := New(Config{Server: "127.0.0.1:25", From: "a@example.org", User: "a", Password: option.Secret{File: file}}, nil)
		if err != nil {
			t.Fatal(err)
		}
		return o
	}
	first := with("first")
	if !first.SameServer(with("first")) {
		t.Error("equal settings and files differ")
	}
	if first.SameServer(with("second")) || first.SameServer(nil) {
		t.Error("a change is not seen")
	}
}
