package console_test

import (
	"strings"
	"testing"

	"github.com/pathward/pathward/server/internal/servertest"
)

const withEditor = "[console]\neditor = true"

// editor is a client that shows the rule editor.
type editor struct{ *servertest.Client }

// send submits an action with a text, and with the hidden fields that the page holds.
func (e editor) send(verb, text string, fields ...string) *servertest.Client {
	e.Helper()
	fields = append(fields, "text="+strings.ReplaceAll(text, "\n", "\r\n"), "base="+e.Find(`name="base" value="([^"]*)"`))
	if strings.Contains(e.Body, `name="seal"`) {
		fields = append(fields, "seal="+e.Find(`name="seal" value="([^"]*)"`))
	}
	return e.SubmitAction(verb, fields...)
}

func TestTheRuleEditor(t *testing.T) {
	files := servertest.ConsoleFiles()
	files["auth.test"] = "deny PUT /staff/a as bob"
	files["private.txt"] = "top secret"
	s := servertest.Start(t, files, "tests = 'auth.test'", withEditor)
	e := editor{s.NewClient("as ann").Open(servertest.ConsolePath + "edit")}
	with := func(old, text string) string { return strings.Replace(servertest.ConsoleRules, old, text, 1) }
	for text, want := range map[string]string{
		with("/staff/* r", "/staff/* raed"):                     `unknown item "raed"`,
		with("/staff/* r", "/staff/* r+w"):                      "auth.test:1",
		with("[NONE]", "[OTHER=htpasswd]"):                      "other.htpasswd does not exist",
		with("[NONE]", "[IncludeFile] private.txt\n[NONE]"):     "cannot take in another file",
		with("[NONE]", "[IncludeFile] staff.htpas*\n[NONE]"):    "cannot take in another file",
		with("/staff/* r", "[AuthProxyFile] private.txt\n/* r"): "cannot take in another file",
	} {
		e.send("check", text).Shows(200, want, text).Lacks(`value="save"`, "top secret", "{SHA}")
		e.send("save", text).Shows(422, "would refuse")
	}
	wider := with("/staff/* r", "/staff/* r ; r")
	e.send("save", wider).Shows(422, "since it was checked", "anyone gains GET", "1 test passed")
	e.send("save", wider+"# more\n").Shows(422, "since it was checked")
	s.Equal(s.ReadFile("auth.conf"), servertest.ConsoleRules)
	e.send("check", wider)
	e.send("save", wider).Shows(200, "Saved")
	s.Equal(s.ReadFile("auth.conf"), wider)
	s.Expect(200, "GET /staff/a")

	e.send("check", servertest.ConsoleRules)
	theirs := strings.ReplaceAll(wider+"# theirs\n", "\n", "\r\n")
	s.WriteFiles(servertest.Files{"auth.conf": theirs})
	e.send("save", servertest.ConsoleRules).Shows(422, "someone else has changed", "# theirs", strings.ReplaceAll(servertest.ConsoleRules, "\n", "\r\n"))
	s.Equal(s.ReadFile("auth.conf"), theirs)

	for _, text := range []string{with("/httpd/-/admin/* r+w", "/httpd/* r+w"), with("ADMINS=list;READERS=list", "READERS=list;ADMINS=list"), with("admin/* r+w", "admin/* 10.0.0.0/8, r+w")} {
		e.send("check", text).Shows(200, "This locks you out")
		e.send("save", text).Shows(422, "tick the box")
	}
	s.NewClient("as ann").Open(servertest.ConsolePath+"audit").Shows(200, "save "+s.Path("auth.conf"), "+ /staff/* r ; r")
	s.NewClient("as ann").Open(servertest.ConsolePath + "edit?file=" + s.Path("private.txt")).Shows(422).Lacks("top secret")
	shut := with("admin/* r+w", "admin/* 10.0.0.0/8, r+w")
	e.send("save", shut, "anyway=yes").Shows(403)
	s.Equal(s.ReadFile("auth.conf"), strings.ReplaceAll(shut, "\n", "\r\n"))
}

func TestLimitOfTheEditor(t *testing.T) {
	if !*servertest.Large {
		t.Skip("needs -large")
	}
	text := func(n int) string {
		return servertest.PadTo(servertest.ConsoleRules+strings.Repeat(servertest.PadTo("#…\n", 1024), 4095)+"#…\n", n)
	}
	s := servertest.Start(t, servertest.ConsoleFiles(), withEditor)
	e := editor{s.NewClient("as ann").Open(servertest.ConsolePath + "edit")}
	e.send("check", text(4<<20+1)).Shows(422, "limit of 4 MiB")
	e.send("check", text(4<<20))
	e.send("save", text(4<<20)).Shows(200, "Saved")
	e.Open(servertest.ConsolePath + "edit").Shows(200).Lacks("limit of 4 MiB")
	s.WriteFiles(servertest.Files{"auth.conf": text(4<<20 + 1)})
	s.Contains(e.Open(servertest.ConsolePath+"edit").Text(), "limit of 4 MiB")
}
