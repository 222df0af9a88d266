//go:build integration

package ldap

import (
	"slices"
	"strings"
	"testing"

	"github.com/pathward/pathward/realms"
	"github.com/pathward/pathward/realms/realmtest"
)

func TestListsTheGroupsOfAUser(t *testing.T) {
	s := realmtest.Slapd(t)
	s.Add(t, "ou=other | objectClass: organizationalUnit", group("cn=outside,ou=other", "uid=bob,ou=people"), "cn=staff,ou=groups | member: cn=everyone,ou=groups,$")
	for _, c := range []membership{
		{settings: "", user: "ann", want: "Domain Admins,editors,staff"},
		{settings: "", user: "bob", want: "staff,unix"},
		{settings: nested, user: "bob", want: "everyone,staff,unix"},
		{settings: onlyMemberOf, user: "bob", want: "staff"},
		{settings: nestedMemberOf, user: "bob", want: "everyone,staff"},
		{settings: nested, user: "nobody"},
		{settings: "", user: "b*"},
	} {
		names, err := open(t, s, c.settings).GroupsOf(t.Context(), realms.Member{User: c.user})
		if got := strings.Join(slices.Sorted(slices.Values(names)), ","); got != c.want || err != nil {
			t.Errorf("%+v: got %s, %v", c, got, err)
		}
	}
}
