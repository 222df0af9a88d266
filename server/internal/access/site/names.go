package site

import (
	"cmp"
	"context"
	"crypto/rand"
	"path"
	"slices"
	"strings"

	"github.com/pathward/pathward/realms"
	"github.com/pathward/pathward/realms/catalog"
	"github.com/pathward/pathward/ruleparser"
	"github.com/pathward/pathward/ruleparser/textfile"
	"github.com/pathward/pathward/ruleparser/urlpath"
)

// maxLoginPaths limits LoginPaths, and so the work that a visitor can cause.
const maxLoginPaths = 200

// LoginPaths returns a few paths for each realm with passwords, at which a password may be asked
// for.
func (s *Snapshot) LoginPaths() []urlpath.Path {
	r := s.rules
	r.loginPathsOnce.Do(func() {
		tried := map[*ruleparser.Realm]int{}
		for i := range r.policy.Len() {
			rule := r.policy.Rule(i)
			if rule.Realm.Scheme() != ruleparser.ByBasic || rule.Realm.ID.Type.Sourceless() || tried[rule.Realm] == 3 || len(r.loginPaths) == maxLoginPaths {
				continue
			}
			start, _, _ := strings.Cut(strings.Map(func(c rune) rune { return max(c, ' '-1) }, string(rule.Pattern.Glob)), "\x1f") // up to a wildcard
			if path, err := urlpath.New(cmp.Or(start, "/")); err == nil {
				tried[rule.Realm]++
				r.loginPaths = append(r.loginPaths, path)
			}
		}
	})
	return r.loginPaths
}

// Realms returns each source that the rules have as a realm, once, by the name that they give it.
func (s *Snapshot) Realms() (ids []ruleparser.SourceID) {
	seen := map[ruleparser.SourceID]bool{}
	for _, m := range s.rules.mentions {
		if id := s.Source(m.ID).ID; m.role == catalog.AsRealm && !seen[id] {
			seen[id] = true
			ids = append(ids, m.ID)
		}
	}
	return ids
}

// Sources returns all sources that the rules name, chains' authorities too, each once.
func (s *Snapshot) Sources() (all []*catalog.Source) {
	seen := map[ruleparser.SourceID]bool{}
	for _, id := range s.rules.units {
		if !s.rules.required[id] {
			continue
		}
		for _, source := range append([]*catalog.Source{s.sources[id]}, s.sources[id].Authorities()...) {
			if !seen[source.ID] {
				seen[source.ID] = true
				all = append(all, source)
			}
		}
	}
	return all
}

// IsNameReserved reports whether a name that someone wants to register in an authority would bring rights
// with it that not every new user has. An e-mail address has been shown to be theirs, so a rule
// that names it, or its domain, is an invitation.
func (s *Snapshot) IsNameReserved(ctx context.Context, authority ruleparser.SourceID, name string) (bool, error) {
	// lookalikes are names that anyone could have had in its place.
	local, domain, isAddress := strings.Cut(name, "@")
	randomName := "x" + strings.ToLower(rand.Text())
	lookalikes := []string{name}
	if isAddress {
		randomName += "@" + randomName + ".invalid"
		lookalikes = []string{name + ".invalid", local + "@invalid" + path.Ext(domain)}
	}
	asked := map[[2]ruleparser.SourceID]bool{}
	for i := range s.Policy.Len() {
		rule := s.Policy.Rule(i)
		realm := s.Source(rule.Realm.ID)
		if realm.Authority(authority) == nil {
			continue
		}
		memberFor := func(name string) realms.Member {
			who := realm.Qualify(authority, realms.Identity{Name: name, Access: ruleparser.Full})
			return realms.Member{User: textfile.Fold(who.Name), Identity: who, Occasion: realms.RequestInfo{Realm: rule.Realm.Name, Param: rule.Param, Method: "GET", Path: "/"}}
		}
		own := memberFor(name).User
		if slices.ContainsFunc(rule.Group.Users, func(u ruleparser.UserPattern) bool {
			return u.Matches(own) && !u.Matches(memberFor(randomName).User) && slices.ContainsFunc(lookalikes, func(lookalike string) bool { return u.Matches(memberFor(lookalike).User) })
		}) || !isAddress && slices.ContainsFunc(rule.Proxies, func(m ruleparser.ProxyMapping) bool { return textfile.Fold(m.Remote) == own || m.Local == "*" }) {
			return true, nil
		}
		for _, group := range rule.Realm.Groups {
			if isAddress || group.Source == nil || asked[[2]ruleparser.SourceID{realm.ID, group.Source.ID}] {
				continue
			}
			asked[[2]ruleparser.SourceID{realm.ID, group.Source.ID}] = true
			if grantsMore, err := s.grantsMore(ctx, group.Source.ID, realm, memberFor(name), memberFor(randomName)); grantsMore || err != nil {
				return true, err
			}
		}
	}
	return false, nil
}

// grantsMore reports whether a group lists one user, even as disabled, or grants them more than another.
func (s *Snapshot) grantsMore(ctx context.Context, id ruleparser.SourceID, realm *catalog.Source, one, other realms.Member) (bool, error) {
	group := s.Source(id)
	if _, err := group.Status(); err != nil {
		return false, err
	}
	if locking, ok := group.Groups.(realms.Locking); ok && locking.Locked(one.User) {
		return true, nil
	}
	one.Group = id.Name
	other.Group = id.Name
	own, err := group.GroupAccess(ctx, realm, one)
	if err != nil || own.Access == 0 {
		return false, err
	}
	baseline, err := group.GroupAccess(ctx, realm, other)
	return own.Access != baseline.Access, err
}
