package htpasswd_test

import (
	"errors"
	"os"
	"strings"
	"testing"

	"github.com/pathward/pathward/realms"
	"github.com/pathward/pathward/realms/htpasswd"
	"github.com/pathward/pathward/ruleparser/diag"
	"github.com/pathward/pathward/ruleparser/textfile"
)

const (
	everyScheme = "../../testdata/passwords/all.htpasswd"
	// SHA-1 of "password" and of "test".
	hashOfPassword = "{SHA}W6ph5Mm5Pz8GgiULbPgzG37mj9g="
	hashOfTest     = "{SHA}qUqP5cyxm6YcTAhz05Hph5gvu9M="
)

func logsIn(t testing.TB, f *htpasswd.File, user, password string) bool {
	t.Helper()
	_, err := f.Verify(t.Context(), realms.Attempt{User: user, Password: password})
	if err != nil && !errors.Is(err, realms.ErrRejected) {
		t.Fatal(err)
	}
	return err == nil
}

func read(t testing.TB, path string) string {
	t.Helper()
	data, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return string(data)
}

func TestEveryScheme(t *testing.T) {
	text := read(t, everyScheme)
	f, found := htpasswd.Parse("f", []byte(text))
	if f.Len() != 14 || found.Count(diag.Note) != 5 || len(found) != 5 {
		t.Fatalf("%d users; want 14, and a note for each of five weak schemes:\n%s", f.Len(), found)
	}
	for line := range strings.Lines(text) {
		user, hash, _ := strings.Cut(strings.TrimSpace(line), ":")
		if user[0] != '#' && (!logsIn(t, f, user, "correct hörse") || logsIn(t, f, user, "Correct hörse") || logsIn(t, f, user, hash)) {
			t.Errorf("%s must take its password and no other", user)
		}
	}
	if logsIn(t, f, "stranger", "correct hörse") {
		t.Error("an unknown user logs in with the password of their decoy")
	}
}

func TestLinesAsInApache(t *testing.T) {
	f, found := htpasswd.Parse("f", []byte("\uFEFFAnn:"+hashOfPassword+":Ann Lee\r\n"+
		"ann:"+hashOfTest+"\r\n"+
		"#bob:"+hashOfPassword+"\r\n"+
		"  cy : "+hashOfPassword+" # until June\r\n"+
		"dee:!"+hashOfPassword+"\r\n"+
		"dee:"+hashOfPassword))
	for user, want := range map[string]bool{"ANN": true, "bob": false, "#bob": false, "cy": true, "dee": false} {
		access, _ := f.Access(t.Context(), realms.Member{User: textfile.Fold(user)})
		if logsIn(t, f, user, "password") != want || (access.Access != 0) != want {
			t.Errorf("%s: want login and membership to be %v", user, want)
		}
	}
	if identity, _, _ := f.Account("ann"); identity.Name != "Ann" || logsIn(t, f, "ann", "test") {
		t.Error("the first of two entries must count, with its spelling")
	}
	if warnings := found.Only(diag.Warning); len(warnings) != 2 || warnings[0].Line != 2 || warnings[1].Line != 6 {
		t.Errorf("want warnings for the two duplicates:\n%s", found)
	}
}

func TestABadEntryDisablesOnlyItself(t *testing.T) {
	tail := strings.Repeat("a", 53)
	for hash, want := range map[string]string{
		"": "", "!": "", "*": "",
		"hunter2":                "plain text",
		"$y$j9T$salt$hash":       "yescrypt",
		"$9$what":                "unknown kind",
		"$2y$10$short":           "damaged",
		"$2y$18$" + tail:         "above the limit of 17",
		"$6$rounds=abc$" + tail:  "damaged",
		"$5$rounds=2000001$s$aa": "above the limit of 2000000",
		"$apr1$nodollar":         "damaged",
		"{SHA}AAAA":              "damaged",
		"$argon2id$v=19$m=262145,t=1,p=1$c2FsdA$" + tail[:43]: "more than the limit",
		"$argon2id$v=19$m=8,t=0,p=1$c2FsdA$" + tail[:43]:      "damaged",
		"$argon2id$v=19$m=8,t=1,p=1$c2FsdA$":                  "damaged",
	} {
		f, found := htpasswd.Parse("f", []byte("ann:"+hashOfPassword+"\nbad:"+hash+"\n"))
		warnings := found.Only(diag.Warning).String()
		if want == "" && warnings != "" || want != "" && (!strings.HasPrefix(warnings, "f:2: warning") || !strings.Contains(warnings, want) || strings.Contains(warnings, hash)) {
			t.Errorf("%q: want a warning of %q that does not quote it, got %q", hash, want, warnings)
		}
		if logsIn(t, f, "bad", hash) || logsIn(t, f, "bad", "password") || !logsIn(t, f, "ann", "password") {
			t.Errorf("%q: bad must be out, and ann in", hash)
		}
	}
	if _, found := htpasswd.Parse("f", []byte("hunter2")); len(found) != 1 || strings.Contains(found.String(), "hunter2") {
		t.Errorf("a line without a colon: %s", found)
	}
}

// Whatever a file holds, checking a password does not panic, and no entry takes
// its own text as its password.
func FuzzParse(f *testing.F) {
	for line := range strings.Lines(read(f, everyScheme)) {
		if _, hash, ok := strings.Cut(line, ":"); ok {
			f.Add(hash)
		}
	}
	f.Fuzz(func(t *testing.T, hash string) {
		if strings.Contains(hash, "$2") && !strings.Contains(hash, "$04$") || strings.Contains(hash, "m=") && len(hash) > 90 ||
			strings.Contains(hash, "$y$") || strings.Contains(hash, "$7$") {
			return // merely slow
		}
		file, _ := htpasswd.Parse("f", []byte("u:"+hash))
		if logsIn(t, file, "u", strings.TrimSpace(hash)) {
			t.Fatal("the hash is its own password")
		}
	})
}
