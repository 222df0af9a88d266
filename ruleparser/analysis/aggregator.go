package analysis

import (
	"cmp"
	"slices"

	"github.com/pathward/pathward/ruleparser/internal/bdd"
	"github.com/pathward/pathward/ruleparser/policytest"
)

// aggregator collects outcomes, and merges them into few statements.
type aggregator struct {
	*comparator
	pairs map[[2]*entry]*pairResult
}

// pairResult holds the outcomes of the requests for which one pair of entries are the first matches.
type pairResult struct {
	region   // the first that was added
	subjects []subject
	extents  map[subject][]extent // by method
}

// subject is who gains or loses access. Without a class that is everyone or, if partly is set,
// everyone who does not log in.
type subject struct {
	class        *userClass
	folder       Folder
	loss, partly bool
}

// extent is the requests in which a subject gains or loses one method, with an example from their
// first day.
type extent struct {
	set     bdd.Set
	example outcome
}

func (c *comparator) newAggregator() *aggregator { return &aggregator{c, map[[2]*entry]*pairResult{}} }

// add records that an outcome's user, or else anyone, has, gains or loses its requests.
func (ag *aggregator) add(r region, who subject, o outcome) {
	who.class = o.class
	who.folder = o.folder
	p := ag.pairs[r.entries]
	if p == nil {
		p = &pairResult{region: r, extents: map[subject][]extent{}}
		ag.pairs[r.entries] = p
	}
	extents := p.extents[who]
	if extents == nil {
		extents = make([]extent, len(ag.methods.examples))
		p.subjects = append(p.subjects, who)
		p.extents[who] = extents
	}
	x := &extents[o.method]
	if x.set == bdd.None || o.samples[1].day < x.example.samples[1].day {
		x.example = o
	}
	x.set = ag.Or(x.set, o.set)
}

// statement is one line of a report: subjects who gain or lose the same methods in the same requests.
type statement struct {
	subject // the first
	classes []*userClass
	methods []int
	extent
}

// inOrder returns the results in the order of the second rule set.
func (ag *aggregator) inOrder() (pairs []*pairResult) {
	for _, p := range ag.pairs {
		pairs = append(pairs, p)
	}
	slices.SortFunc(pairs, func(a, b *pairResult) int {
		return cmp.Or(a.entries[1].id-b.entries[1].id, a.entries[0].id-b.entries[0].id)
	})
	return pairs
}

// mergeFolders leaves out whose folder a subject is about where that makes no difference: they have the
// same in their own as in others, or only one of the two is among the paths.
func (ag *aggregator) mergeFolders(p *pairResult) {
	var merged []subject
	for _, who := range p.subjects {
		plain := who
		plain.folder = AnyFolder
		own := plain
		own.folder = OwnFolder
		other := plain
		other.folder = OtherFolder
		switch {
		case who == plain:
		case p.extents[plain] != nil:
			continue // the other of the two has been merged
		case len(ag.folders[classInPair{who.class, p.entries}]) == 1 && !who.class.openEnded, sameExtents(p.extents[own], p.extents[other]):
			p.extents[plain] = p.extents[who]
			who = plain
		}
		merged = append(merged, who)
	}
	p.subjects = merged
}

func sameExtents(a, b []extent) bool {
	return slices.EqualFunc(a, b, func(x, y extent) bool { return x.set == y.set })
}

// statements merges first the methods of each subject, and then the subjects, that have the same
// extent.
func (ag *aggregator) statements(p *pairResult) (all []*statement) {
	ag.mergeFolders(p)
	for _, who := range p.subjects {
		var own []*statement
		for method, x := range p.extents[who] {
			if x.set == bdd.None {
				continue
			}
			i := slices.IndexFunc(own, func(s *statement) bool { return s.set == x.set })
			if i < 0 {
				i = len(own)
				own = append(own, &statement{subject: who, extent: x})
			}
			own[i].methods = append(own[i].methods, method)
			if ag.methods.examples[method] == "PUT" {
				own[i].example = x.example // a write says more than a read
			}
		}
		for _, s := range own {
			i := slices.IndexFunc(all, s.canMerge)
			if i < 0 {
				i = len(all)
				all = append(all, s)
			}
			if who.class != nil {
				all[i].classes = append(all[i].classes, who.class)
			}
		}
	}
	return all
}

func (s *statement) canMerge(other *statement) bool {
	return s.class != nil && other.class != nil && s.class.users == other.class.users &&
		s.folder == other.folder && s.loss == other.loss && s.set == other.set && slices.Equal(s.methods, other.methods)
}

// Access is who may use which methods on which paths.
type Access struct {
	Who Who `json:"who"`
	// Methods lists the methods. "OTHER" stands for all that the rule language does not know, except
	// those in NotMethods.
	Methods    []string `json:"methods"`
	NotMethods []string `json:"not_methods,omitempty"`
	// Paths is the rule's pattern. Earlier rules may match some of these paths first.
	Paths string `json:"paths"`
	// Folder says in whose personal folders among Paths the users have the access.
	Folder Folder `json:"folder,omitempty"`
	// When is what else the request must be like, such as "over HTTPS", or "".
	When string `json:"when,omitempty"`
	// Example is one such request, which the decision has confirmed.
	Example policytest.Probe `json:"example"`
	// Rule is the deciding rule's "file:line", or "" if none matches.
	Rule string `json:"rule,omitempty"`
}

func (ag *aggregator) access(p *pairResult, s *statement, paths string) Access {
	a := Access{Who: ag.who(p.entries, s), Paths: paths, Folder: s.folder, When: ag.describeConditions(p.region, s), Example: ag.example(s.example, 1), Rule: p.entries[1].where()}
	for method, name := range ag.methods.examples {
		if slices.Contains(s.methods, method) {
			a.Methods = append(a.Methods, name)
		} else if slices.Contains(a.Methods, otherMethods) && !slices.Contains(knownMethods, name) {
			a.NotMethods = append(a.NotMethods, name)
		}
	}
	return a
}
