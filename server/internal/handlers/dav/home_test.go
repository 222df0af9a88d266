package dav_test

import (
	"os"
	"testing"

	"github.com/pathward/pathward/realms/logins"
	"github.com/pathward/pathward/ruleparser"
	"github.com/pathward/pathward/ruleparser/policytest"
	"github.com/pathward/pathward/server/control"
	"github.com/pathward/pathward/server/internal/servertest"
)

const homeRules = `[STAFF=htpasswd]
/home/{user}/kept/*  owner, read
/home/{user}/*       owner, r+w | ~root, r+w
/home/               r+w
/shelf/{user}/*      owner, read
/avatars/{user}      owner, r+w
/out/{user}/*        owner, r+w
/linked/{user}/*     owner, r+w
/common/*            r+w
/*                   none
`

func startWithHomes(t *testing.T, files servertest.Files, toml ...string) *servertest.Server {
	t.Helper()
	files["auth.conf"] = homeRules
	files["staff.htpasswd"] = servertest.PasswordFile("ann", "bob", "root", ".dot") + servertest.PasswordLine("Zoë", "secret")
	return servertest.Start(t, files, toml...)
}

func TestAHomeIsMadeAtItsOwnersFirstRequest(t *testing.T) {
	s := startWithHomes(t, servertest.Files{"www/common/a": "text"}, servertest.Writable)
	e, err := s.Explain(t.Context(), policytest.Probe{Method: "PUT", URL: "/home/ann/a", As: "ann"})
	s.Must(err)
	s.Contains(e.Outcome, "home/ann is made first")
	s.ExpectUnchanged(401, "GET /home/ann/")
	s.ExpectUnchanged(403, "GET /home/ann/", "as bob")
	s.ExpectUnchanged(404, "GET /home/ann/", "as root")
	s.Expect(201, "PUT /home/ann/a", "as ann", "body mine")
	s.Expect(201, "COPY /common/a", "Destination: /home/bob/a", "as bob")
	s.Equal(s.List("/home/", "as zoë:secret"), "Zoë")
	s.Expect(201, "MKCOL /home/root", "as root")
	s.Equal(s.List("/home/", "as ann"), "ann")
	s.Equal(s.DiskContents(), "common/ common/a=text home/ home/Zoë/ home/ann/ home/ann/a=mine home/bob/ home/bob/a=text home/root/")
}

func TestAHomeHasOneSpelling(t *testing.T) {
	s := startWithHomes(t, servertest.Files{"www/common/a": ""}, servertest.Writable)
	s.Expect(404, "GET /HOME/ANN/", "as ANN:ann-secret")
	s.Equal(s.DiskContents(), "common/ common/a= home/ home/ann/")
	s.Contains(s.ExpectUnchanged(409, "MKCOL /home/ANN", "as ann").Body, "spelled ann")
	s.ExpectUnchanged(409, "PUT /home/Ann", "as ann")
	s.ExpectUnchanged(409, "COPY /common", "Destination: /home/ANN", "as ann")
}

func TestWhereNoHomeIsMade(t *testing.T) {
	s := startWithHomes(t, servertest.Files{"www/home/": "", "www/avatars/": "", "outside/": "", "www/out": "-> $DIR/outside", "www/shut/": "", "www/linked": "-> shut"}, servertest.Writable)
	s.ExpectUnchanged(404, "GET /shelf/ann/", "as ann")
	s.ExpectUnchanged(404, "GET /home/.dot/", "as .dot")
	s.ExpectUnchanged(403, "GET /linked/ann/", "as ann")
	s.ExpectUnchanged(404, "GET /out/ann/", "as ann")
	if _, err := os.Stat(s.Path("outside/ann")); err == nil {
		t.Error("a folder was made outside the root")
	}
	token, err := control.TokenCommand.Call(t.Context(), s.Path("state"), control.NewToken{
		Realm: "STAFF", User: "ann", Scope: logins.Scope{Label: "test", Paths: []string{"/"}, Methods: ruleparser.Read}, Days: 1,
	})
	s.Must(err)
	s.ExpectUnchanged(404, "GET /home/ann/", "Authorization: Bearer "+token)
	s.Expect(201, "PUT /avatars/ann", "as ann", "body face")
	s.Contains(s.DiskContents(), "avatars/ann=face")
}

func TestAReadOnlyTreeGetsNoHome(t *testing.T) {
	startWithHomes(t, servertest.Files{}).ExpectUnchanged(404, "GET /home/ann/", "as ann")
}

func TestHomesAreCheckedAtEveryDescendant(t *testing.T) {
	s := startWithHomes(t, servertest.Files{
		"www/home/ann/kept/a": "", "www/home/ann/b": "", "www/home/bob/c": "", "www/home/root/": "", "www/home/bob/peek": "-> ../ann/b", "www/common/d/bob/e": "",
	}, servertest.Writable)
	s.Equal(s.List("/home/bob/", "as bob"), "c")
	for _, c := range [][3]string{
		{"DELETE /home", "", "bob"}, {"DELETE /home/ann", "", "ann"}, {"MOVE /home", "/common/all", "bob"}, {"COPY /home", "/common/all", "bob"},
		{"MOVE /home/bob/c", "/home/ann/c", "bob"}, {"COPY /home/ann/b", "/home/bob/b", "bob"}, {"MOVE /home/bob", "/home/cy", "bob"},
		{"MOVE /home/ann", "/home/cy", "root"}, {"COPY /common/d", "/home", "ann"},
	} {
		s.ExpectUnchanged(403, c[0], "Destination: "+c[1], "as "+c[2])
	}
	s.Expect(201, "MOVE /home/bob/c", "Destination: /home/ann/c", "as root")
}
