package lsp_test

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/pathward/pathward/server"
	"github.com/pathward/pathward/server/internal/servertest"
)

func TestDiagnosticsFollowUnsavedEdits(t *testing.T) {
	e := start(t, staffFiles(servertest.Files{"auth.conf": "saved, and never read"}))
	e.open("auth.conf", "\uFEFF[STAFF=htpaswd]\r\n/😀/é* raed\r\n")
	e.expect("auth.conf", "0:8-0:15 error unknown source type", "1:7-1:11 error unknown item \"raed\"\nhint: did you mean \"read\"?")
	span := func(line, from, to int) object {
		return object{"start": object{"line": line, "character": from}, "end": object{"line": line, "character": to}}
	}
	e.change("auth.conf", object{"range": span(0, 13, 13), "text": "s"}, object{"range": span(1, 7, 11), "text": "read"}, object{"range": span(1, 11, 99), "text": ", ~anne, ~bob"})
	e.expect("auth.conf", "1:13-1:18 warning ~anne is no user of STAFF") // only the analysis finds this
	e.replace("auth.conf", "[STAFF=htpasswd]\n/* read, ~ann\n")
	e.expect("auth.conf")
}

func TestAnIncludedFileIsJudgedWithinItsRules(t *testing.T) {
	e := start(t, staffFiles(servertest.Files{
		"auth.conf":     "[Define] lan 10.0.0.0/8\n[STAFF=htpasswd]\n[IncludeFile] conf.d/*.conf\n/b/* read\n",
		"conf.d/a.conf": "/a/* read, $lan\n",
	}))
	e.openSaved("conf.d/a.conf")
	e.expect("conf.d/a.conf")
	e.open("conf.d/unsaved.conf", "/* read\n")
	e.expect("auth.conf", "3:0-3:4 warning ")
	e.close("conf.d/unsaved.conf")
	e.expect("auth.conf")
	e.open("auth.conf", "[STAFF=htpasswd]\n[IncludeFile] conf.d/*.conf\n")
	e.expect("conf.d/a.conf", "0:11-0:15 error $lan is not defined")
	e.expect("auth.conf", "0:0-0:16 warning this file is not fully checked while conf.d/a.conf:1 has an error")
	e.close("auth.conf")
	e.expect("conf.d/a.conf")
}

func TestTestsFollowTheirRulesAndSources(t *testing.T) {
	e := start(t, staffFiles(servertest.Files{
		"pathward.toml":    "rules = 'site.rules'\ntests = 'expected.txt'",
		"site.rules":       "[STAFF=htpasswd]\n/* @editors, read\n",
		"expected.txt":     "allow GET /a as ann\n",
		"tests/other.test": "deny GET /a as cy\n",
	}))
	e.openSaved("tests/other.test")
	e.expect("tests/other.test")
	e.save(servertest.Files{"htgroup": "editors: cy\n"})
	e.expect("tests/other.test", "0:0-0:4 error expected deny, got allow\nhint: site.rules:2")
	e.expect("expected.txt", "0:0-0:5 error expected allow, got deny")
	e.open("site.rules", "[STAFF=htpasswd]\n/* ~ann, read\n")
	e.expect("tests/other.test")
	e.expect("expected.txt")
	e.open("expected.txt", "alow GET /a\n")
	e.replace("tests/other.test", "deny GET /a as ann\n")
	e.expect("expected.txt", `0:0-0:4 error unknown verdict "alow"`)
	e.expect("tests/other.test", "0:0-0:4 error expected deny, got allow")
}

func TestAFileThatIsOpenedAgainGetsItsDiagnosticsAgain(t *testing.T) {
	e := start(t, nil)
	for range 2 {
		e.open("auth.conf", "[NONE]\n/* raed\n")
		e.expect("auth.conf", "1:3-1:7 error")
		e.mu.Lock()
		clear(e.diagnostics)
		e.mu.Unlock()
		e.close("auth.conf")
	}
}

func TestAnInvariantIsProvedOverUnsavedRules(t *testing.T) {
	e := start(t, staffFiles(servertest.Files{"auth.conf": "[STAFF=htpasswd]\n/payroll/* ~ann, read\n"}))
	e.open("auth.test", "never any /payroll/* except @editors\nnever write /* by ~gil,@GUESTS=list\n")
	e.expect("auth.test", "1:18-1:22 error ")
	e.replace("auth.test", "never any /payroll/* except @editors\nnever write /* by @GUESTS=list\n")
	e.expect("auth.test")
	e.open("auth.conf", "[STAFF=htpasswd]\n/payroll/* ~ann, ~cy, read\n")
	e.expect("auth.test", "0:0-0:5 error ")
	e.mu.Lock()
	defer e.mu.Unlock()
	if got := e.diagnostics[e.uri("auth.test")][0]; !strings.Contains(got, "\ncounterexample: allow GET ") || !strings.Contains(got, " as cy") {
		t.Error(got)
	}
}

func TestASourceThatAppearsIsSeen(t *testing.T) {
	e := start(t, nil)
	e.open("alone.conf", "[STAFF=htpasswd]\n/* read\n")
	e.expect("alone.conf", "0:1-0:6 error the password file staff.htpasswd does not exist")
	e.save(staffFiles(nil))
	e.expect("alone.conf")
}

func TestHowTheSiteIsFound(t *testing.T) {
	const open = "[NONE]\n/* read\n"
	const failure = "0:0-0:4 error expected deny, got allow\nhint: "
	for name, c := range map[string]struct {
		files    servertest.Files
		options  server.EditorOptions
		document string
		want     string
	}{
		"above":           {files: servertest.Files{"auth.conf": open}, document: "a/b/x.test", want: failure + "auth.conf:2"},
		"the nearest":     {files: servertest.Files{"auth.conf": open, "a/auth.conf": open}, document: "a/b/x.test", want: failure + "a/auth.conf:2"},
		"a namesake":      {files: servertest.Files{"auth.conf": open, "x.conf": open}, document: "x.test", want: failure + "x.conf:2"},
		"by content":      {files: servertest.Files{"auth.conf": open}, document: "expectations", want: failure + "auth.conf:2"},
		"--rules":         {files: servertest.Files{"auth.conf": open, "b/r": open}, options: server.EditorOptions{Rules: "b/r"}, document: "x.test", want: failure + "b/r:2"},
		"--config":        {files: servertest.Files{"s.toml": "rules = 'r'", "r": open}, options: server.EditorOptions{SettingsFile: "s.toml"}, document: "x.test", want: failure + "r:2"},
		"settings above":  {files: servertest.Files{"pathward.toml": "rules = 'a/auth.conf'\nauthorize = 'all'", "a/auth.conf": "[NONE]\n/b read"}, document: "a/x.test", want: "1:0-1:5 error expected allow, got deny"},
		"faulty settings": {files: servertest.Files{"pathward.toml": "\nrulez = 1", "auth.conf": open}, document: "x.test", want: "0:0-0:10 warning this file is not fully checked while pathward.toml:2 has an error"},
		"none":            {document: "x.test", want: "0:0-0:10 note these tests are not run"},
		"no file":         {document: "untitled:Untitled-1", want: "0:0-0:10 note these tests are not run"},
	} {
		t.Run(name, func(t *testing.T) {
			e := connect(t, c.files, c.options).initialize()
			e.open(c.document, "deny GET /\nallow GET /\n")
			t.Parallel()
			e.expect(c.document, c.want)
		})
	}
}

func TestAnOpenFileIsTheMainOneOfWhatItIncludes(t *testing.T) {
	e := start(t, servertest.Files{"site.conf": "[NONE]\n[IncludeFile] part.conf\n", "part.conf": "/* read\n"})
	e.openSaved("part.conf")
	e.expect("part.conf", "0:0-0:2 error this path rule comes before any realm line")
	e.openSaved("site.conf")
	e.expect("part.conf")
}

func TestAFileKeepsTheNameThatTheEditorGaveIt(t *testing.T) {
	e := start(t, servertest.Files{"auth.conf": "[NONE]\n[IncludeFile] real/a.conf\n", "real/a.conf": "/* read\n"})
	e.must(os.Symlink("real", filepath.Join(e.dir, "link")))
	uri := strings.Replace(e.uri("link/a.conf"), "a.conf", "%61%2econf", 1)
	e.open(uri, "/* raed\n")
	e.expect(uri, "0:3-0:7 error unknown item")
}

// BenchmarkTenThousandRules measures how long an editor waits. A check includes the pause in typing.
func BenchmarkTenThousandRules(b *testing.B) {
	var rules strings.Builder
	rules.WriteString("[STAFF=htpasswd]\n")
	for i := range 10_000 {
		fmt.Fprintf(&rules, "/folder%d/* @editors, r+w | ~cy, read\n", i)
	}
	e := connect(b, staffFiles(nil), server.EditorOptions{}).initialize()
	e.open("auth.conf", rules.String())
	e.expect("auth.conf")
	b.Run("error", func(b *testing.B) {
		for b.Loop() {
			e.replace("auth.conf", fmt.Sprintf("%s/a x%d", rules.String(), e.version))
			e.expect("auth.conf", fmt.Sprintf(`10001:3-10001:%d error unknown item "x%d"`, len(fmt.Sprint("/a x", e.version-1)), e.version-1))
		}
	})
	b.Run("analysis", func(b *testing.B) {
		for b.Loop() {
			e.replace("auth.conf", fmt.Sprintf("%s%s/a read, ~cy, ~nobody", rules.String(), strings.Repeat("\n", e.version+1)))
			e.expect("auth.conf", fmt.Sprintf("%d:14-", 10_001+e.version))
		}
	})
	for _, method := range []string{"completion", "hover"} {
		b.Run(method, func(b *testing.B) {
			for b.Loop() {
				e.call("textDocument/"+method, object{"textDocument": object{"uri": e.uri("auth.conf")}, "position": object{"line": 5000, "character": 31}}, nil)
			}
		})
	}
}
