package site

import (
	"cmp"
	"strings"

	"github.com/pathward/pathward/realms/catalog"
	"github.com/pathward/pathward/ruleparser"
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
