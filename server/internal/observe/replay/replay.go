// Package replay decides the requests of an access log again, under other rules.
package replay

import (
	"cmp"
	"context"
	"errors"
	"io"
	"slices"

	"github.com/pathward/pathward/ruleparser/policy"
	"github.com/pathward/pathward/ruleparser/policytest"
	"github.com/pathward/pathward/server/internal/access/gate"
)

// Report is how the requests of an access log would be decided now. Each line of the log
// counts in one of its four numbers.
type Report struct {
	Changed    int `json:"changed"`
	Same       int `json:"same"`
	CannotTell int `json:"cannot_tell"`
	// Skipped are the requests that got their verdict from no rule.
	Skipped int `json:"skipped"`
	// Changes has the newly allowed first, and then the most frequent.
	Changes []*Group[Change] `json:"changes"`
	Doubts  []*Group[string] `json:"doubts"`
	Skips   []*Group[string] `json:"skips"`
}

// Change is one way in which a verdict differs. A rule is a file:line, "" for none, or
// "other rules".
type Change struct {
	Was     policy.Verdict `json:"was"`
	Now     policy.Verdict `json:"now"`
	WasRule string         `json:"was_rule"`
	NowRule string         `json:"now_rule"`
}

// otherRules stands for the rules of all changes past the limit of groups.
const otherRules = "other rules"

const maxChangeGroups = 1000

// Group is the lines that have a change, or a reason, in common.
type Group[What comparable] struct {
	What  What `json:"what"`
	Count int  `json:"count"`
	// Line is the number of the first, and Example its request, if it has one.
	Line    int              `json:"line"`
	Example policytest.Probe `json:"example,omitzero"`
}

type grouping[What comparable] map[What]*Group[What]

func (groups grouping[What]) add(what What, line int, example policytest.Probe) {
	if groups[what] == nil {
		groups[what] = &Group[What]{What: what, Line: line, Example: example}
	}
	groups[what].Count++
}

// sorted returns the groups, the largest first, and the sum of their counts.
func (groups grouping[What]) sorted() (list []*Group[What], total int) {
	list = make([]*Group[What], 0, len(groups))
	for _, g := range groups {
		list = append(list, g)
		total += g.Count
	}
	slices.SortFunc(list, func(a, b *Group[What]) int { return cmp.Or(b.Count-a.Count, a.Line-b.Line) })
	return list, total
}

var errNoRecord = errors.New("it holds no record of pathward's access log, which is JSON, one record a line")

// Run replays a log, in bounded memory.
func (s Site) Run(ctx context.Context, log io.Reader) (*Report, error) {
	r := &Report{}
	hasRecord := false
	changes := grouping[Change]{}
	doubts := grouping[string]{}
	skips := grouping[string]{}
	err := eachLogLine(log, func(line int, text []byte) {
		old, ok := gate.ParseRecord(text)
		hasRecord = hasRecord || ok
		if !ok {
			doubts.add(doubtLine, line, policytest.Probe{})
			return
		}
		if why := old.Bypass(); why != "" {
			skips.add(why, line, policytest.Probe{})
			return
		}
		now := s.decide(ctx, &old)
		d := now.decision
		switch {
		case now.doubt != "":
			doubts.add(now.doubt, line, now.probe)
		case d.Verdict() == old.Verdict:
			r.Same++
		default:
			change := Change{old.Verdict, d.Verdict(), old.Rule, d.Where()}
			if changes[change] == nil && len(changes) >= maxChangeGroups {
				change.WasRule = otherRules
				change.NowRule = otherRules
			}
			changes.add(change, line, now.probe)
		}
	})
	if err != nil {
		return nil, err
	} else if !hasRecord {
		return nil, errNoRecord
	}
	r.Changes, r.Changed = changes.sorted()
	r.Doubts, r.CannotTell = doubts.sorted()
	r.Skips, r.Skipped = skips.sorted()
	slices.SortStableFunc(r.Changes, func(a, b *Group[Change]) int { return cmp.Compare(b.What.Now, a.What.Now) })
	return r, nil
}
