package analysis

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/pathward/pathward/ruleparser"
	"github.com/pathward/pathward/ruleparser/diag"
	"github.com/pathward/pathward/ruleparser/policytest"
)

// checkNames returns a finding, and true, if an invariant names a user or group that no source knows.
func (p *prover) checkNames(invariant *policytest.Invariant) (_ diag.Diagnostic, unknown bool) {
	scope := &invariant.Scope
	report := func(severity diag.Severity, item, message, hint string) (diag.Diagnostic, bool) {
		d := locateItem(invariant.At, item).Say(severity, message, hint)
		d.Kind = UnknownUser
		return d, true
	}
	realms := p.rules.loginEntries()
	for _, user := range slices.Concat(scope.Users, scope.NotUsers) {
		item := "~" + user.Text()
		switch known, err := p.isKnown(user); {
		case known:
		case err != nil:
			return report(p.undecided, item, "cannot tell whether "+item+" is a user", err.Error())
		default:
			var hint string
			for i := 0; i < len(realms) && hint == ""; i++ {
				hint = p.suggest(user.Text(), realms[i].sources.realm)
			}
			return report(diag.Error, item, item+" is no user of any realm, so this invariant proves nothing", hint)
		}
	}
	for _, group := range slices.Concat(scope.Groups, scope.NotGroups) {
		if !slices.ContainsFunc(realms, func(e *entry) bool { return !p.rules.Sources.Group(e.Rule, group).Missing }) {
			return report(diag.Error, group.Item(), group.Item()+" is no group of any realm, so this invariant proves nothing", p.suggestGroup(group))
		}
	}
	return diag.Diagnostic{}, false
}

// isKnown reports whether any realm has a user who matches a pattern. The error says that one could not
// be asked.
func (p *prover) isKnown(user ruleparser.UserPattern) (known bool, outage error) {
	for _, e := range p.rules.loginEntries() {
		switch realm := e.sources.realm; {
		case realm.Remote == "":
			known = p.namesAny(user, realm)
		case p.rules.HasUser == nil || !user.Wildcard().Literal():
			known = true
		default:
			var err error
			known, err = p.rules.HasUser(e.Rule, user.Text())
			outage = cmp.Or(outage, err)
		}
		if known {
			return true, nil
		}
	}
	return false, outage
}

// suggestGroup returns a hint that names a similar group of the rules, or "".
func (p *prover) suggestGroup(unknown *ruleparser.Source) string {
	var items []string
	seen := map[ruleparser.SourceID]bool{unknown.ID: true}
	for _, e := range p.rules.entries {
		if e.sources == nil {
			continue
		}
		for _, group := range e.sources.groups {
			if seen[group.source.ID] {
				continue
			}
			if group.source.ID.Name == unknown.ID.Name {
				return fmt.Sprintf("did you mean %q?", group.source.Item())
			}
			seen[group.source.ID] = true
			items = append(items, group.source.Item())
		}
	}
	return diag.Suggest(unknown.Item(), items)
}
