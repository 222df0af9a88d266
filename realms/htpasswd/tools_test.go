//go:build integration

package htpasswd_test

import (
	"math/rand/v2"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/pathward/pathward/realms/htpasswd"
)

func TestHashesFromTheRealTools(t *testing.T) {
	r := rand.New(rand.NewPCG(3, 5))
	letters := []rune("abcXYZ019 :$#é€")
	for _, command := range []string{
		"htpasswd -ni -B -C 4 u", "htpasswd -ni -m u", "htpasswd -ni -s u", "htpasswd -ni -d u", "htpasswd -ni -2 u", "htpasswd -ni -5 -r 1000 u",
		"openssl passwd -stdin -1", "openssl passwd -stdin -apr1", "openssl passwd -stdin -5", "openssl passwd -stdin -6",
	} {
		for length := 1; length < 40; length += 3 {
			password := ""
			for range length {
				password += string(letters[r.IntN(len(letters))])
			}
			words := strings.Fields(command)
			tool := exec.Command(words[0], words[1:]...)
			tool.Stdin = strings.NewReader(password + "\n")
			out, err := tool.Output()
			if err != nil {
				t.Fatalf("%s: %v", command, err)
			}
			f, _ := htpasswd.Parse("f", []byte("u:"+strings.TrimPrefix(string(out), "u:")))
			if !logsIn(t, f, "u", password) || logsIn(t, f, "u", "?"+password) {
				t.Errorf("%s: %q against %s", command, password, out)
			}
		}
	}
}

func TestApacheReadsWhatIsWritten(t *testing.T) {
	path := filepath.Join(t.TempDir(), "f")
	if _, err := htpasswd.SetPassword(path, "ann", "sécret", 4); err != nil {
		t.Fatal(err)
	}
	if out, err := exec.Command("htpasswd", "-vb", path, "ann", "sécret").CombinedOutput(); err != nil {
		t.Errorf("%v: %s", err, out)
	}
}
