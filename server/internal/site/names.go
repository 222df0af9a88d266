package site

import (
	"cmp"
	"slices"
	"strings"

	"github.com/pathward/pathward/realms"
	"github.com/pathward/pathward/realms/catalog"
	"github.com/pathward/pathward/ruleparser"
	"github.com/pathward/pathward/ruleparser/textfile"
	"github.com/pathward/pathward/ruleparser/urlpath"
)

// maxEntrances bounds the work that a visitor can ask for.
const maxEntrances = 200

// Entrances returns a few paths for each realm with passwords, under which it may be asked for.
func (s *Snapshot) Entrances() []urlpath.Path {
	r := s.rules
	r.findEntrances.Do(func() {
		tried := map[*ruleparser.Realm]int{}
		for i := range r.policy.Len() {
			rule := r.policy.Rule(i)
			if rule.Realm.Scheme() != ruleparser.ByBasic || rule.Realm.ID.Type.Sourceless() || tried[rule.Realm] == 3 || len(r.entrances) == maxEntrances {
				continue
			}
			start, _, _ := strings.Cut(strings.Map(func(c rune) rune { return max(c, ' '-1) }, string(rule.Pattern.Glob)), "\x1f") // up to a wildcard
			if path, err := urlpath.New(cmp.Or(start, "/")); err == nil {
				tried[rule.Realm]++
				r.entrances = append(r.entrances, path)
			}
		}
	})
	return r.entrances
}

// Realms returns each source that the rules have as a realm, once, by the name that they give it.
func (s *Snapshot) Realms() (ids []ruleparser.SourceID) {
	seen := map[ruleparser.SourceID]bool{}
	for _, m := range s.rules.mentions {
		if id := s.Source(m.ID).ID; m.role == catalog.AsRealm && !seen[id] {
			seen[id], ids = true, append(ids, m.ID)
		}
	}
	return ids
}

// Sources returns all that the rules name, chains' authorities too, each once.
func (s *Snapshot) Sources() (all []*catalog.Source) {
	seen := map[ruleparser.SourceID]bool{}
	for _, id := range s.rules.units {
		for _, source := range append([]*catalog.Source{s.sources[id]}, s.sources[id].Authorities()...) {
			if !seen[source.ID] {
				seen[source.ID], all = true, append(all, source)
			}
		}
	}
	return all
}

// Reserves reports whether a name that someone has chosen in an authority would bring
// rights with it: a rule names it, or a group that can be listed has it. It does if that
// cannot be told.
func (s *Snapshot) Reserves(authority ruleparser.SourceID, name string) bool {
	groups := map[ruleparser.SourceID]bool{}
	spellings := []textfile.Key{textfile.Fold(name), textfile.Fold(name) + "@" + authority.Name}
	for i := range s.Policy.Len() {
		rule := s.Policy.Rule(i)
		if s.Source(rule.Realm.ID).Authority(authority) == nil {
			continue
		}
		for _, spelling := range spellings {
			// A pattern that takes any name at all, such as ~*@club, reserves none.
			anyone := textfile.Key("\x00") + spelling[len(spellings[0]):]
			if slices.ContainsFunc(rule.Group.Users, func(u ruleparser.UserPattern) bool { return u.Matches(spelling) && !u.Matches(anyone) }) ||
				slices.ContainsFunc(rule.Proxies, func(m ruleparser.ProxyMapping) bool { return textfile.Fold(m.Remote) == spelling || m.Local == "*" }) {
				return true
			}
		}
		for _, group := range rule.Realm.Groups {
			if group.Source != nil {
				groups[group.Source.ID] = true
			}
		}
	}
	for id := range groups {
		source := s.Source(id)
		if _, err := source.Status(); err != nil {
			return true
		}
		if listed, ok := source.Groups.(realms.Listed); ok {
			for member := range listed.Names(id.Name) {
				if slices.Contains(spellings, member) {
					return true
				}
			}
		}
	}
	return false
}
