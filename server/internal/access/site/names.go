package site

import (
	"strings"

	"github.com/pathward/pathward/realms/catalog"
	"github.com/pathward/pathward/ruleparser"
	"github.com/pathward/pathward/ruleparser/urlpath"
)

// maxLoginPaths limits LoginPaths, and so the work that a visitor can cause.
const maxLoginPaths = 200

// LoginPath is a path at which a password may be asked for.
type LoginPath struct {
	Path urlpath.Path
	// Service is the first of its rule.
	Service ruleparser.Service
}

// LoginPaths returns a few for each realm with passwords.
func (s *Snapshot) LoginPaths() []LoginPath {
	r := s.rules
	r.loginPathsOnce.Do(func() {
		tried := map[*ruleparser.Realm]int{}
		for i := range r.policy.Len() {
			rule := r.policy.Rule(i)
			if rule.Realm.Scheme() != ruleparser.ByBasic || rule.Realm.ID.Type.Sourceless() || tried[rule.Realm] == 3 || len(r.loginPaths) == maxLoginPaths {
				continue
			}
			// Each wildcard becomes a letter, so that the rule matches the path.
			if path, err := urlpath.New("/" + strings.TrimPrefix(rule.Pattern.Glob.Instance("x"), "/")); err == nil {
				tried[rule.Realm]++
				r.loginPaths = append(r.loginPaths, LoginPath{Path: path, Service: rule.Service})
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
