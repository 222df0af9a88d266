package analysis

import (
	"fmt"
	"maps"
	"slices"

	"github.com/pathward/pathward/ruleparser"
)

// maxRemoteCombinations bounds the combinations of answers that are tried for one class of users.
const maxRemoteCombinations = 256

// remoteSource is a realm that cannot be listed, or some such groups that every test treats alike, so
// that only membership in any of them matters.
type remoteSource struct {
	lists []*UserList
	role  string
	// answers are those that it might give.
	answers []ruleparser.Methods
}

// key returns the key of its answer in principal.assumed.
func (s *remoteSource) key() string { return s.role + s.lists[0].Remote }

func (s *remoteSource) names() (names []string) {
	for _, list := range s.lists {
		names = append(names, list.Name)
	}
	return names
}

// findRemoteSources returns the sources of the set's tests that cannot be listed.
func (set *userSet) findRemoteSources() (sources []remoteSource) {
	// positions says in which lists of which tests each group stands.
	positions := map[string]string{}
	for i, t := range set.tests {
		for _, group := range t.groups {
			if group.Remote != "" {
				positions[group.Remote] += fmt.Sprint(i, " ", group.position, ",")
			}
		}
	}
	seen := map[string]bool{}
	byPositions := map[string]int{}
	add := func(list *UserList, role string, more ...ruleparser.Methods) {
		if list.Remote == "" || seen[role+list.Remote] {
			return
		}
		seen[role+list.Remote] = true
		if role == asGroup && slices.Equal(list.Levels, []ruleparser.Methods{ruleparser.Full}) {
			if i, found := byPositions[positions[list.Remote]]; found {
				sources[i].lists = append(sources[i].lists, list)
				return
			}
			byPositions[positions[list.Remote]] = len(sources)
		}
		sources = append(sources, remoteSource{[]*UserList{list}, role, slices.Concat(list.Levels, more)})
	}
	for _, t := range set.tests {
		if t.realm.Remote == set.realm().Remote {
			add(t.realm, asRealm)
		} else {
			add(t.realm, asRealm, 0) // the users are another realm's, and this one may lack them
		}
		for _, group := range t.groups {
			add(group.UserList, asGroup, 0)
		}
	}
	return sources
}

// expandRemoteAnswers replaces each class by one copy for every combination of answers that the remote
// sources might give.
func (set *userSet) expandRemoteAnswers() {
	set.remote = set.findRemoteSources()
	combinations := []map[string]ruleparser.Methods{{}}
	for _, source := range set.remote {
		if len(combinations)*len(source.answers) > maxRemoteCombinations {
			set.tooManyRemote = true
			source.answers = source.answers[len(source.answers)-1:]
		}
		var extended []map[string]ruleparser.Methods
		for _, combination := range combinations {
			for _, answer := range source.answers {
				assumed := maps.Clone(combination)
				for _, list := range source.lists {
					assumed[source.role+list.Remote] = answer
				}
				extended = append(extended, assumed)
			}
		}
		combinations = extended
	}
	var all []*userClass
	for _, class := range set.classes {
		for _, assumed := range combinations {
			variant := *class
			variant.assumed = assumed
			all = append(all, &variant)
		}
	}
	set.classes = all
}
