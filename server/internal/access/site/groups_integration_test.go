//go:build integration

package site_test

import (
	"fmt"
	"testing"

	"github.com/pathward/pathward/realms/realmtest"
	"github.com/pathward/pathward/server/internal/servertest"
)

func TestADirectorysGroups(t *testing.T) {
	t.Parallel()
	slapd := realmtest.Slapd(t)
	slapd.Add(t, `cn=R&D (x*)\2Cadmins,ou=groups | objectClass: groupOfNames | member: uid=bob,ou=people,$`)
	s := servertest.New(t, servertest.Files{"auth.conf": `[CORP=ldap]
/admin @"Domain Admins", r
/odd @"R&D (x*),admins", r
/star @"*", r
/fresh !@unix, r, nocache
[CORP=acme]
/acme @editors, r
[ALL=acme]
/all @"Domain Admins", r`, "htgroup": "Domain Admins: bob bob@staff"}, "remote_groups = 'all'",
		fmt.Sprintf("[[mount]]\nproxy = %q", servertest.StartUpstream(t, servertest.Echo)), servertest.LDAPSection(slapd, slapd.BindDN), "[chain.ALL]\nauthorities = ['CORP', 'STAFF=htpasswd']")
	s.Serve()
	s.Contains(s.Expect(200, "GET /admin", "as ann").Body, "Remote-Groups: Domain Admins,editors,staff\r")
	s.Contains(s.Expect(200, "GET /odd", "as bob").Body, "Remote-Groups: R&D (x*)%2Cadmins,staff,unix\r")
	for _, path := range []string{"/admin", "/star", "/fresh", "/acme", "/all"} {
		s.Expect(403, "GET "+path, "as bob")
	}
	s.Expect(200, "GET /acme", "as ann")
	s.Expect(200, "GET /all", "as ann")
	s.Expect(200, "GET /all", "as bob@staff:bob-secret")
	s.Expect(403, "GET /all", "as ann@staff:ann-secret")
	s.Expect(200, "GET /fresh", "as ann")

	slapd.Stop()
	s.Expect(200, "GET /admin", "as ann") // from the cache
	s.Expect(503, "GET /odd", "as ann")
}

func TestUnixGroupsAsItems(t *testing.T) {
	t.Parallel()
	pam := realmtest.PAM(t)
	s := servertest.New(t, servertest.Files{"auth.conf": "[VMS]\n/a @staff, r\n/b @staff=id, r", "www/a": "", "www/b": ""},
		"system_accounts = 'id'", fmt.Sprintf("[pam]\nhelper = %q\nconf_dir = %q", pam.Helper, pam.ConfDir))
	s.Serve()
	for _, path := range []string{"/a", "/b"} {
		s.Expect(200, "GET "+path, "as ann")
		s.Expect(403, "GET "+path, "as bob")
	}
	s.WriteFiles(servertest.Files{"auth.conf": "[VMS]\n/a @staff, r+w | read"})
	s.WaitForLog("only members of a Unix group")
}
