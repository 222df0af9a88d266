//go:build integration

package server_test

import (
	"regexp"
	"testing"

	"github.com/pathward/pathward/realms/realmtest"
	"github.com/pathward/pathward/server/internal/servertest"
)

func TestAnEditOfADirectorysSettingsForgetsItsCachedPasswords(t *testing.T) {
	slapd := realmtest.Slapd(t)
	s := servertest.Start(t, servertest.Files{"auth.conf": "[CORP=ldap]\n/* r\n", "www/a": ""}, servertest.LDAPSection(slapd, slapd.BindDN))
	s.Expect(200, "GET /a", "as ann")
	applySettings(s, `base_dn = "`, `base_dn = "ou=groups,`)
	s.Expect(401, "GET /a", "as ann")
	applySettings(s, `"ou=groups,`, `"`)
	s.Expect(200, "GET /a", "as ann")
}

func TestADirectorysSecretFileIsFollowed(t *testing.T) {
	slapd := realmtest.Slapd(t)
	section := regexp.MustCompile(`bind_password = .*`).ReplaceAllString(servertest.LDAPSection(slapd, slapd.BindDN), `bind_password = "file:bind.secret"`)
	s := servertest.Start(t, servertest.Files{"auth.conf": "[CORP=ldap]\n/* r\n", "www/a": "", "bind.secret": "outdated"}, section)
	s.Expect(503, "GET /a", "as ann")
	s.WriteFiles(servertest.Files{"bind.secret": slapd.BindPassword})
	s.Eventually(200, "GET /a", "as ann")
}
