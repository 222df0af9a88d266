package dav_test

import (
	"testing"

	"github.com/pathward/pathward/ruleparser/policytest"
	"github.com/pathward/pathward/server/internal/servertest"
)

func TestCreateParents(t *testing.T) {
	s := servertest.Start(t, servertest.Files{
		"auth.conf": "[IncludeFile] www/later/*.conf\n[NONE]\n/org/shut/ r\n/via/shut r\n/flat/* put\n/* r+w",
		"www/file":  "F", "www/flat/": "", "www/real/": "", "www/via": "-> real", "www/locked/": "",
	}, "[[mount]]\nroot = 'www'\ncreate_parents = true", servertest.Writable)
	s.Expect(201, "PUT /org/example/1.0/a.jar", "body A")
	s.Expect(201, "COPY /org/example", "Destination: /copy/of/example")
	s.Expect(201, "MOVE /copy/of/example/1.0/a.jar", "Destination: /via/moved/a.jar")
	s.Contains(s.DiskContents(), "org/example/1.0/a.jar=A", "copy/of/example/1.0/", "real/moved/a.jar=A")

	for _, path := range []string{"/org/shut/b/a", "/via/shut/b/a", "/flat/b/a", "/new/.git/a", "/later/b/a"} {
		s.ExpectUnchanged(403, "PUT "+path)
		s.ExpectUnchanged(403, "COPY /file", "Destination: "+path)
	}
	s.ExpectUnchanged(409, "PUT /file/b/a")
	s.ExpectUnchanged(409, "MKCOL /new/b") // clients count on that
	s.ExpectUnchanged(412, "PUT /new/b/a", "If-Match: *")
	s.ExpectUnchanged(403, "MOVE /org", "Destination: /org/new/org")
	s.Lock("/locked", servertest.ExclusiveLock, "Depth: 0")
	s.ExpectUnchanged(423, "PUT /locked/new/b/a")

	e, err := s.Explain(t.Context(), policytest.Probe{Method: "PUT", URL: "/org/shut/b/a"})
	s.Must(err)
	last := e.Decisions[len(e.Decisions)-1]
	s.Equal(e.Verdict.String()+" "+last.Method+" "+last.Path, "deny MKCOL /org/shut/")
}
