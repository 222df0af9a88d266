package analysis

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/pathward/pathward/ruleparser"
	"github.com/pathward/pathward/ruleparser/diag"
)

// checkNames returns a finding, and true, if an invariant names a user or group that no source knows.
func (f *proof) checkNames() (_ diag.Diagnostic, unknown bool) {
	scope := &f.Scope
	report := func(severity diag.Severity, item, message, hint string) (diag.Diagnostic, bool) {
		d := locateItem(f.At, item).Say(severity, message, hint)
		d.Kind = UnknownUser
		return d, true
	}
	for _, user := range slices.Concat(scope.Users, scope.NotUsers) {
		item := "~" + user.Text()
		switch search := f.searchUser(user); {
		case f.accepts(search):
		case search.outage != nil:
			return report(f.undecided, item, "cannot tell whether "+item+" is a user", search.outage.Error())
		default:
			return report(diag.Error, item, item+" is no user of "+search.where()+", so this invariant proves nothing", f.suggestUser(user, search))
		}
	}
	for _, group := range slices.Concat(scope.Groups, scope.NotGroups) {
		if search := f.searchGroup(group); !f.accepts(search) {
			return report(diag.Error, group.Item(), group.Item()+" is no group of "+search.where()+", so this invariant proves nothing", f.suggestGroup(group))
		}
	}
	return diag.Diagnostic{}, false
}

// nameSearch is the result of looking for a user or group in every realm.
type nameSearch struct {
	found bool
	// assumedBy are the realms that cannot be asked for the name.
	assumedBy []realmID
	// alias is another name, under which a realm shows the user to the rules.
	alias  string
	outage error
}

func (s nameSearch) where() string {
	if s.assumedBy != nil {
		return "any realm that decides these requests"
	}
	return "any realm"
}

// accepts reports whether a name counts as known. A realm that takes any name must not hide a typing
// slip in an invariant about the paths of other realms.
func (f *proof) accepts(search nameSearch) bool {
	if search.found || search.assumedBy == nil {
		return search.found
	}
	if len(search.assumedBy) == len(f.rules.loginEntries()) {
		return true
	}
	var assumes, needsLogin bool
	scope := f.summaries.scopeOf(f.Pattern, f.Scope.Owner || f.Scope.NotOwner)
	f.useScope(scope.scope)
	finished := scope.forEachRegion(f.comparator, func(r region) bool {
		if test := r.entries[0].sources; test != nil && f.Intersects(r.requests, f.requests) {
			needsLogin = true
			assumes = slices.Contains(search.assumedBy, test.realmID)
		}
		return !assumes
	})
	return assumes || !needsLogin || !finished
}

// assume records that a realm cannot be asked for a name. The name counts as found if one of that
// realm's rules has it too.
func (p *prover) assume(search *nameSearch, realm realmID, isNamedBy func(*userTest) bool) {
	search.assumedBy = append(search.assumedBy, realm)
	search.found = slices.ContainsFunc(p.rules.entries, func(e *entry) bool {
		return e.sources != nil && e.sources.realmID == realm && isNamedBy(e.sources)
	})
}

// searchUser looks for a user who matches a pattern.
func (p *prover) searchUser(user ruleparser.UserPattern) (search nameSearch) {
	for _, e := range p.rules.loginEntries() {
		answer := FoundUser{Name: user.Text(), Assumed: true}
		var err error
		if e.sources.realm.Remote != "" && user.Wildcard().Literal() {
			answer, err = p.rules.findUser(e.Rule, user.Text())
		}
		switch {
		case e.sources.realm.Remote == "":
			search.found = p.namesAny(user, e.sources.realm)
		case err != nil:
			search.outage = cmp.Or(search.outage, err)
		case !answer.is(user.Text()):
			search.alias = cmp.Or(search.alias, answer.Name)
		case answer.Assumed:
			p.assume(&search, e.sources.realmID, func(t *userTest) bool { return slices.Contains(t.userPatterns(), user) })
		default:
			search.found = true
		}
		if search.found {
			break
		}
	}
	return search
}

// searchGroup looks for a group.
func (p *prover) searchGroup(group *ruleparser.Source) (search nameSearch) {
	isIt := func(g testedGroup) bool { return g.source.ID.Name == group.ID.Name }
	for _, e := range p.rules.loginEntries() {
		switch list := p.rules.Sources.Group(e.Rule, group); {
		case list.Missing:
		case list.Remote != "":
			p.assume(&search, e.sources.realmID, func(t *userTest) bool { return slices.ContainsFunc(t.groups, isIt) })
		default:
			search.found = true
		}
		if search.found {
			break
		}
	}
	return search
}

// suggestUser returns a hint that names a similar user, or "".
func (p *prover) suggestUser(unknown ruleparser.UserPattern, search nameSearch) string {
	if search.alias != "" {
		return "whoever logs in with that name is ~" + search.alias + " to the rules"
	}
	for _, e := range p.rules.loginEntries() {
		if hint := p.suggest(unknown.Text(), e.sources.realm); hint != "" {
			return hint
		}
	}
	return ""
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
