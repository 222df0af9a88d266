//go:build integration

package ldap

import (
	"flag"
	"fmt"
	"testing"

	"github.com/pathward/pathward/realms/realmtest"
)

var large = flag.Bool("large", false, "also try the limits that take long to reach")

func TestLimitOfNestedGroups(t *testing.T) {
	if !*large {
		t.Skip("needs -large")
	}
	s := realmtest.Slapd(t)
	entries := []string{"uid=dee,ou=people | objectClass: inetOrgPerson | cn: Dee | sn: Dee"}
	for i := range 5000 {
		entries = append(entries, group(fmt.Sprintf("cn=g%d,ou=groups", i), "uid=dee,ou=people"))
	}
	s.Add(t, entries...)
	checkMemberships(t, s, []membership{{nested, "dee", "unix", "out"}})
	s.Add(t, group("cn=top,ou=groups", "cn=g0,ou=groups"))
	checkMemberships(t, s, []membership{{nested, "dee", "unix", "groups: more than 5000"}})
}
