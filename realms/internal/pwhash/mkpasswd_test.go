//go:build integration

package pwhash

import (
	"os/exec"
	"strings"
	"testing"
)

func TestHashesFromMkpasswd(t *testing.T) {
	for options, password := range map[string]string{
		"-m yescrypt": "a", "-m yescrypt -R 1": strings.Repeat("long é ", 30) + "end", "-m yescrypt -R 2": "$:# €", "-m yescrypt -R 4": samplePassword,
		"-m scrypt": samplePassword,
	} {
		tool := exec.Command("mkpasswd", strings.Fields("--stdin "+options)...)
		tool.Stdin = strings.NewReader(password + "\n")
		out, err := tool.Output()
		if err != nil {
			t.Fatalf("mkpasswd %s: %v", options, err)
		}
		hash, err := Parse(strings.TrimSpace(string(out)))
		if err != nil || !hash.Matches(password) {
			t.Errorf("mkpasswd %s: %q does not match %s: %v", options, password, out, err)
		}
	}
}
