package site

import (
	"fmt"
	"slices"

	"github.com/pathward/pathward/realms/catalog"
	"github.com/pathward/pathward/realms/system"
	"github.com/pathward/pathward/ruleparser"
	"github.com/pathward/pathward/ruleparser/diag"
	"github.com/pathward/pathward/ruleparser/textfile"
)

// checkRealms returns the errors that involve several realm lines.
func checkRealms(all []*ruleparser.Realm) (found diag.List) {
	// A token names its realm, so one name must not stand for two sources.
	issuers := map[textfile.Key]*ruleparser.Realm{}
	type tokenKey struct {
		name   textfile.Key
		cookie string
	}
	issued := map[tokenKey]bool{}
	for _, r := range all {
		if r.HandOver == nil || catalog.TraitsOf(r.ID.Type).HandOverToken {
			continue
		}
		if other := issuers[r.ID.Name]; other != nil && other.ID != r.ID {
			found = append(found, r.At.Say(diag.Error, fmt.Sprintf("%s at %s issues tokens under this name too", other.ID, other.At.FileLine()), "rename one of them"))
		}
		issuers[r.ID.Name] = r
		issued[tokenKey{r.ID.Name, r.HandOver.Cookie}] = true
	}
	for _, r := range all {
		if catalog.TraitsOf(r.ID.Type).HandOverToken && !issued[tokenKey{r.ID.Name, r.HandOver.Cookie}] {
			found = append(found, r.At.Say(diag.Error, fmt.Sprintf("no realm %s issues tokens in the cookie %s", r.Name, r.HandOver.Cookie),
				fmt.Sprintf(`under if (ssl:), put the same paths under a realm such as [%s=htpasswd+"TOKEN=*"]`, r.Name)))
		}
	}
	return found
}

// checkSystemRules checks the rules against what --system-accounts permits.
func checkSystemRules(rules []*ruleparser.Rule, options system.Options) (found diag.List) {
	reported := map[*ruleparser.Realm]bool{}
	for _, rule := range rules {
		realm := rule.Realm
		isSystem := func(g ruleparser.Group) bool { return g.Source != nil && g.Source.ID.Type.System() }
		isNoUnixGroup := func(g ruleparser.Group) bool { return g.Source == nil || g.Source.ID.Type != ruleparser.UnixGroup }
		var message, hint string
		switch {
		case reported[realm]:
		case rule.Proxies != nil && realm.ID.Type.Sourceless():
			message = "pathward checks no login under " + realm.Name + ", so [AuthProxy] has nobody to map"
			hint = "remove the mappings"
		case rule.Proxies != nil && !options.Proxy:
			message = "this rule is under [AuthProxy] mappings, which are off"
			hint = "--system-accounts=proxy turns them on"
		case !rule.System() && (slices.ContainsFunc(realm.Groups, isSystem) || rule.AnyGrant(namesSystemGroup)):
			message = "a Unix group holds system accounts, and those who log in to " + realm.Name + " are none"
			hint = "use a realm of system accounts, or map its users with [AuthProxy]"
		case options.ID && realm.ID.Type == ruleparser.VMS && (realm.Groups == nil || slices.ContainsFunc(realm.Groups, isNoUnixGroup)) && rule.AnyGrant(admitsBeyondUnixGroups):
			message = "under --system-accounts=id only members of a Unix group that the rules name may log in"
			hint = "write the realm, or each of its groups, as GROUP=id, or give each grant an @GROUP"
		}
		if message != "" {
			reported[realm] = true
			found = append(found, rule.At.Say(diag.Error, message, hint))
		}
	}
	return found
}

// namesSystemGroup reports whether a grant has an item such as @wheel=id.
func namesSystemGroup(grant ruleparser.Grant) bool {
	isSystem := func(group *ruleparser.Source) bool { return group.ID.Type.System() }
	return slices.ContainsFunc(grant.Groups, isSystem) || slices.ContainsFunc(grant.NotGroups, isSystem)
}

// admitsBeyondUnixGroups reports whether a grant under a realm of system accounts may admit someone
// who is in none of the Unix groups that it names.
func admitsBeyondUnixGroups(grant ruleparser.Grant) bool {
	return grant.Groups == nil || grant.Users != nil || grant.Owner || slices.ContainsFunc(grant.Groups, func(group *ruleparser.Source) bool {
		return group.ID.Type != ruleparser.OwnGroup && group.ID.Type != ruleparser.UnixGroup
	})
}
