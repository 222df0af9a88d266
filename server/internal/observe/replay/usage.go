package replay

import (
	"cmp"
	"net/http"
	"path"
	"slices"
	"strings"

	"github.com/pathward/pathward/ruleparser"
	"github.com/pathward/pathward/ruleparser/analysis"
	"github.com/pathward/pathward/ruleparser/policy"
	"github.com/pathward/pathward/ruleparser/textfile"
	"github.com/pathward/pathward/ruleparser/urlpath"
	"github.com/pathward/pathward/server/internal/access/site"
	"github.com/pathward/pathward/server/settings"
)

// mark is what a log shows of one entitlement. It is zero if no request can have used it.
type mark struct {
	used bool
	// doubt is that of the first request that may have used it.
	doubt string
}

// set notes a use that is certain if doubt is "".
func (m *mark) set(doubt string) {
	m.used = m.used || doubt == ""
	m.doubt = cmp.Or(m.doubt, doubt)
}

// usage has a mark for each part of each rule, for each ~name item, and for each member of a group.
type usage struct {
	rules  []*ruleUsage // by index
	groups []*groupUsage
	// matcher finds the rules that a doubtful request may have met.
	matcher *candidateMatcher
	// transfers are the calls of addTransfer so far.
	transfers map[transfer]bool
}

type ruleUsage struct {
	*ruleparser.Rule
	// parts are the grants, and last the world part.
	parts       []partUsage
	realmGroups []*groupUsage
}

func (r *ruleUsage) isWorld(part int) bool { return part == r.GrantCount() }

type partUsage struct {
	*ruleparser.Part
	mark
	users  []mark // of Part.Users
	groups []*groupUsage
}

type groupUsage struct {
	*analysis.UserList
	members map[textfile.Key]mark
	// doubt is set if a request of an unknown user may have used the group.
	doubt string
	// limits is the file:line of a rule that excludes the group, or "".
	limits string
	// namesakes are the listed groups of the same name, if this one cannot be listed. They may be the
	// same group, as another realm sees it.
	namesakes []*groupUsage
}

func newUsage(snapshot *site.Snapshot) *usage {
	u := &usage{matcher: newCandidateMatcher(snapshot.Policy), transfers: map[transfer]bool{}}
	sources := snapshot.Analysis().Sources
	byList := map[*analysis.UserList]*groupUsage{}
	byName := map[textfile.Key][]*groupUsage{}
	groupsOf := func(rule *ruleparser.Rule, groups []*ruleparser.Source) (found []*groupUsage) {
		for _, group := range groups {
			list := sources.Group(rule, group)
			if byList[list] == nil {
				byList[list] = &groupUsage{UserList: list, members: map[textfile.Key]mark{}}
				byName[group.ID.Name] = append(byName[group.ID.Name], byList[list])
				u.groups = append(u.groups, byList[list])
			}
			found = append(found, byList[list])
		}
		return found
	}
	for i := range snapshot.Policy.Len() {
		rule := &ruleUsage{Rule: snapshot.Policy.Rule(i)}
		rule.realmGroups = groupsOf(rule.Rule, realmGroups(rule.Realm))
		for _, part := range rule.Parts() {
			rule.parts = append(rule.parts, partUsage{Part: part, users: make([]mark, len(part.Users)), groups: groupsOf(rule.Rule, part.Groups)})
			for _, excluded := range groupsOf(rule.Rule, part.NotGroups) {
				excluded.limits = cmp.Or(excluded.limits, rule.At.FileLine())
			}
		}
		u.rules = append(u.rules, rule)
	}
	for _, groups := range byName {
		listed := slices.DeleteFunc(slices.Clone(groups), func(g *groupUsage) bool { return g.Users == nil })
		for _, group := range groups {
			if group.Users == nil {
				group.namesakes = listed
			}
		}
	}
	return u
}

// addDecision notes what a decision that allows has used.
func (u *usage) addDecision(d policy.Decision) {
	if d.Rule == nil {
		return
	}
	rule := u.rules[d.Rule.Index]
	switch {
	case d.Reason == policy.WorldPart:
		rule.parts[rule.GrantCount()].set("")
	case d.User == "":
		rule.parts[d.Grant-1].set("")
	default:
		rule.use(d.Grant-1, textfile.Fold(d.User), "")
	}
}

// use marks a part, and each of its items and memberships that admits a user. So taking away all
// that has no mark refuses no request. If the user is "", anyone may have sent it.
func (r *ruleUsage) use(index int, user textfile.Key, doubt string) {
	part := &r.parts[index]
	part.set(doubt)
	if r.isWorld(index) {
		return
	}
	if user == "" {
		doubt = cmp.Or(doubt, doubtWho)
	}
	for n, pattern := range part.Users {
		if user == "" || pattern.Matches(user) {
			part.users[n].set(doubt)
		}
	}
	for _, group := range slices.Concat(part.groups, r.realmGroups) {
		group.use(user, doubt)
	}
}

func (g *groupUsage) use(user textfile.Key, doubt string) {
	if user == "" {
		g.doubt = cmp.Or(g.doubt, doubt)
	}
	if _, isMember := g.Users[user]; isMember {
		m := g.members[user]
		m.set(doubt)
		g.members[user] = m
	}
	for _, namesake := range g.namesakes {
		bare, _, _ := strings.Cut(string(user), "@") // a chain adds the authority
		namesake.use(user, cmp.Or(doubt, doubtSource))
		namesake.use(textfile.Key(bare), cmp.Or(doubt, doubtSource))
	}
}

// mayAdmit reports whether a part permits a method, and its items do not rule a user out.
func (r *ruleUsage) mayAdmit(index int, method string, user textfile.Key) bool {
	part := &r.parts[index]
	mayHold := func(g *groupUsage) bool {
		_, isMember := g.Users[user]
		return isMember || g.Users == nil
	}
	selected := user == "" || !part.SelectsUsers() || part.Owner || part.NamesUser(user) || slices.ContainsFunc(part.groups, mayHold)
	return selected && r.Permits(part.Part, method)
}

// useAny marks each part of a rule that may have allowed a request.
func (r *ruleUsage) useAny(method string, user textfile.Key, doubt string) {
	for i := range r.parts {
		if r.mayAdmit(i, method, user) {
			r.use(i, user, doubt)
		}
	}
}

// addDoubtful notes a request that was allowed, and cannot be decided again.
func (u *usage) addDoubtful(req *policy.Request, user string, doubt string) {
	key := textfile.Fold(user)
	candidates := u.matcher.candidates(req)
	for _, index := range candidates {
		rule := u.rules[index]
		admitting := 0
		for i := range rule.parts {
			if rule.mayAdmit(i, req.Method, key) {
				admitting++
			}
		}
		// What the log does not tell makes no difference if only one part can allow the user.
		if len(candidates) == 1 && rule.Arm == nil && admitting == 1 && user != "" && doubt != doubtRealm {
			rule.useAny(req.Method, key, "")
		} else {
			rule.useAny(req.Method, key, doubt)
		}
	}
}

// addPage notes a request for one of pathward's own pages, which a rule of their own may limit.
func (u *usage) addPage(req *policy.Request) {
	for _, index := range u.matcher.candidates(req) {
		if rule := u.rules[index]; rule.Names(settings.OwnPrefix) {
			rule.useAny(http.MethodPost, "", "a request for one of pathward's own pages does not log what admitted it")
		}
	}
}

// addParents notes a PUT that may have made the folders above its target.
func (u *usage) addParents(req *policy.Request, user string) {
	parent := *req
	parent.Method = "MKCOL"
	for folder := path.Dir(req.Path.String()); folder != "/"; folder = path.Dir(folder) {
		name, _ := urlpath.New(folder) // the start of a valid path is valid
		for _, parent.Path = range []urlpath.Path{name, name.AsFolder()} {
			for _, index := range u.matcher.candidates(&parent) {
				u.rules[index].useAny(parent.Method, textfile.Fold(user), doubtParents)
			}
		}
	}
}

// transfer is a method that a user's COPY or MOVE has needed at its destination.
type transfer struct {
	method string
	user   textfile.Key
}

// maxTransfers bounds usage.transfers. Past it, work is repeated.
const maxTransfers = 100_000

// addTransfer notes a method that a COPY or MOVE has needed at its destination, which may have been
// anywhere.
func (u *usage) addTransfer(method, user string) {
	t := transfer{method, textfile.Fold(user)}
	if u.transfers[t] {
		return
	}
	if len(u.transfers) < maxTransfers {
		u.transfers[t] = true
	}
	for _, rule := range u.rules {
		rule.useAny(method, t.user, doubtDestination)
	}
}
