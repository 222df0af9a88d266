//go:build integration

package server_test

import (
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
