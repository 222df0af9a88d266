package analysis

import (
	"fmt"
	"maps"
	"slices"

	"github.com/pathward/pathward/ruleparser"
	"github.com/pathward/pathward/ruleparser/policy"
	"github.com/pathward/pathward/ruleparser/policytest"
	"github.com/pathward/pathward/ruleparser/textfile"
)

// population is the callers that an invariant is about.
//
// A name stands for the user of the deciding rule's realm, and a group for that realm's group. Users
// of other realms count too: a rule treats them as callers without a login, unless its own realm has
// their name.
type population struct {
	*comparator
	invariant *policytest.Invariant
	// named are the users whom "by" names one by one.
	named map[textfile.Key]bool
	// namedOrUnnamed also has unnamedUser.
	namedOrUnnamed map[textfile.Key]bool
	tests          map[populationKey]*userTest
}

// populationKey is a deciding rule's realm, and the realm whose users are tried under it.
type populationKey struct {
	deciding, home *UserList
	// param is the deciding rule's, on which an agent's groups depend.
	param string
}

func newPopulation(c *comparator, invariant *policytest.Invariant) *population {
	p := &population{comparator: c, invariant: invariant, named: map[textfile.Key]bool{}, tests: map[populationKey]*userTest{}}
	for _, user := range invariant.Scope.Users {
		if glob := user.Wildcard(); glob.Literal() {
			p.named[textfile.Key(glob)] = true
		}
	}
	p.namedOrUnnamed = maps.Clone(p.named)
	p.namedOrUnnamed[unnamedUser] = true
	return p
}

// testOf returns what the invariant asks about the users of home's realm, where a rule decides.
func (p *population) testOf(deciding, home *entry) *userTest {
	key := populationKey{home: home.sources.realm}
	if deciding.sources != nil {
		key.deciding = deciding.sources.realm
		key.param = deciding.Param
	}
	if p.tests[key] != nil {
		return p.tests[key]
	}
	sources := p.ruleSets[0].Sources
	t := &userTest{realmID: home.sources.realmID, realm: home.sources.realm}
	t.addPart(&p.invariant.Scope, func(group *ruleparser.Source, excluded bool) *UserList {
		if deciding.sources == nil {
			return sources.Group(home.Rule, group)
		}
		switch list := sources.Group(deciding.Rule, group); {
		case key.home == key.deciding:
			return list
		case list.Missing && !excluded:
			return sources.Group(home.Rule, group)
		case list.Remote != "":
			return &UserList{Name: list.Name} // its members are users of the deciding realm
		default:
			return list
		}
	})
	// The named users get classes of their own, so no rule's test may pass for this one.
	t.fingerprint = p.number(fmt.Sprint("invariant ", p.ofTest(t)))
	p.tests[key] = t
	return t
}

// classesFor returns the classes of users who may break the invariant in a cell, given its outcome
// without a login.
func (p *population) classesFor(r region, anonymous outcome) (classes []*userClass) {
	e := r.entries[0]
	d := anonymous.decisions[0]
	anonymousBreaks := d.Allowed() != p.invariant.Always
	switch {
	case !anonymousBreaks && (p.invariant.Always || d.Verdict() != policy.Challenge):
		return nil // a login changes nothing
	case !p.invariant.CoversUsers() && !admitsStrangers(e):
		return nil
	}
	owners := p.ownershipIn(r)
	usersOf := func(home *entry) []*userClass {
		if e.sources == nil {
			return p.userSet(owners, p.named, p.testOf(e, home)).classes
		}
		required := p.named
		if e.Realm.Opaque {
			required = p.namedOrUnnamed
		}
		return p.userSet(owners, required, e.sources, p.testOf(e, home)).classes
	}
	if e.sources != nil {
		classes = usersOf(e)
	}
	if !anonymousBreaks {
		return classes
	}
	if p.invariant.Always && e.sources != nil && e.sources.realm.Remote != "" {
		classes = slices.Concat(p.namedAsMissing(classes), classes)
	}
	for _, home := range p.ruleSets[0].loginEntries() {
		if !isGuestRealm(home) && (e.sources == nil || home.sources.realmID != e.sources.realmID) {
			classes = append(slices.Clip(classes), usersOf(home)...)
		}
	}
	return classes
}

// namedAsMissing returns a class for each user whom "by" names, in which their realm refuses them. The
// realm must be one that cannot be listed.
func (p *population) namedAsMissing(classes []*userClass) (missing []*userClass) {
	seen := map[textfile.Key]bool{}
	for _, class := range classes {
		if p.named[class.key] && !seen[class.key] {
			seen[class.key] = true
			refused := *class
			refused.assumed = nil
			missing = append(missing, &refused)
		}
	}
	return missing
}

// unnamedUser is the user of a request to which an agent that asks for no password gives no name.
const unnamedUser textfile.Key = "anonymous"

// admitsStrangers reports whether a rule's realm may give a user name to a caller who proves nothing.
func admitsStrangers(e *entry) bool { return isGuestRealm(e) || e.Rule != nil && e.Realm.Opaque }

// isGuestRealm reports whether anyone who agrees to some terms is the user of a rule's realm.
func isGuestRealm(e *entry) bool { return e.Rule != nil && e.Realm.ID.Type == ruleparser.Guest }

// The positions of an invariant's groups in its userTest.
const (
	byPosition = iota
	exceptPosition
)

// certainty says how covers counts a group that cannot be listed.
type certainty bool

const (
	asAssumed  certainty = false // as the outcome assumes
	forCertain certainty = true  // in the way that leaves the user out
)

// covers reports whether the invariant is about an outcome's caller.
func (p *population) covers(r region, o outcome, how certainty) bool {
	if o.class == nil {
		return p.invariant.CoversAnonymous()
	}
	if e := r.entries[0]; !p.invariant.Always && admitsStrangers(e) && (isGuestRealm(e) || o.class.key == unnamedUser) {
		return true // anybody can be this user
	}
	user := &o.class.principal
	tests := o.class.users.tests
	test := tests[len(tests)-1]
	scope := &p.invariant.Scope
	day := o.samples[0].day
	// The test may be that of another invariant which asks alike, so its groups are found by position.
	isInGroup := func(position int) bool {
		return slices.ContainsFunc(test.groups, func(g testedGroup) bool {
			if how == forCertain && g.Remote != "" {
				return g.position == position && position == exceptPosition
			}
			return g.position == position && user.access(g.UserList, asGroup, day) != 0
		})
	}
	owns := p.ruleSets[0].isOwner(p.invariant.Pattern.Owner(o.requests[0].Path.String()), user.name)
	switch {
	case !p.invariant.CoversUsers(), user.access(test.realm, asRealm, day) == 0 && !p.named[user.key]:
		return false
	case scope.ExcludesUser(user.key), scope.NotOwner && owns, isInGroup(exceptPosition):
		return false
	}
	return !scope.SelectsUsers() || scope.NamesUser(user.key) || scope.Owner && owns || isInGroup(byPosition)
}

// mayCoverAny reports whether the invariant may be about any user of a class that was made for a rule
// alone. It may return true wrongly, but never false.
func (p *population) mayCoverAny(e *entry, class *userClass) bool {
	scope := &p.invariant.Scope
	switch {
	case admitsStrangers(e):
		return true
	case !p.invariant.CoversUsers():
		return false
	case !class.openEnded && class.size == len(class.names):
		test := p.testOf(e, e)
		return slices.ContainsFunc(class.names, func(name string) bool { return p.mayCover(test, textfile.Fold(name)) })
	case scope.Groups != nil || scope.Owner || len(p.named) == 0 || len(p.named) < len(scope.Users) || len(p.named) > listedNames:
		return true
	}
	for name := range p.named {
		if t, _ := class.users.traitsOf(class.users.displayName(name)); t == class.traits {
			return true
		}
	}
	return false
}

// mayCover reports whether the invariant may be about a user, in some folder and on some day.
func (p *population) mayCover(test *userTest, name textfile.Key) bool {
	scope := &p.invariant.Scope
	isAlwaysMember := func(group *ruleparser.Source) bool {
		user := test.group(group).Users[name]
		return user.Access != 0 && user.Until == 0
	}
	mayBeMember := func(group *ruleparser.Source) bool {
		list := test.group(group)
		return list.Remote != "" || list.Users[name].Access != 0
	}
	if scope.ExcludesUser(name) || slices.ContainsFunc(scope.NotGroups, isAlwaysMember) {
		return false
	}
	return !scope.SelectsUsers() || scope.NamesUser(name) || scope.Owner || slices.ContainsFunc(scope.Groups, mayBeMember)
}
