package analysis

import (
	"cmp"
	"slices"
	"strconv"

	"github.com/pathward/pathward/ruleparser/internal/bdd"
	"github.com/pathward/pathward/ruleparser/policy"
)

// cell is a part of a region whose requests the matching rules treat alike, for any given method and
// user. It has a sample request for each rule set.
type cell struct {
	set      bdd.Set
	samples  [2]sample
	requests [2]*policy.Request
	mounts   [2]*Mount
}

// partition divides requests into cells, by the given sets and by all that the region's rules test.
func (c *comparator) partition(r region, requests bdd.Set, splits []bdd.Set) (cells []*cell) {
	if requests == bdd.None {
		return nil
	}
	sets := []bdd.Set{requests}
	for _, split := range append(splits, c.predicateSets(r)...) {
		for i := range sets {
			if in := c.And(sets[i], split); in != bdd.None && in != sets[i] && !c.exhausted() {
				sets[i] = c.Minus(sets[i], split)
				sets = append(sets, in)
			}
		}
	}
	for _, set := range sets {
		if cell := c.newCell(r, set); cell != nil {
			cells = append(cells, cell)
		}
	}
	return cells
}

// predicateSets returns the sets of requests on which the verdict of a region's rules may depend.
func (c *comparator) predicateSets(r region) (splits []bdd.Set) {
	for _, t := range c.predicates(r.entries) {
		splits = append(splits, t.set)
	}
	for i, rs := range c.ruleSets {
		if e := r.entries[i]; c.byMount || e.Rule == nil || e.Realm.Delegated() || rs.answersPreflights() {
			for _, m := range rs.Mounts {
				if m.Host != "" {
					splits = append(splits, rs.atHost(literal(m.Host)))
				}
			}
		}
	}
	return splits
}

// newCell picks a sample request from a set. If that is no valid request, it records a doubt and
// returns nil.
func (c *comparator) newCell(r region, set bdd.Set) *cell {
	cell := &cell{set: set}
	shared := c.sample(set)
	for i, rs := range c.ruleSets {
		if i == 1 && rs == c.ruleSets[0] {
			cell.samples[1] = cell.samples[0]
			cell.requests[1] = cell.requests[0]
			cell.mounts[1] = cell.mounts[0]
			break
		}
		e := &cell.samples[i]
		*e = shared
		e.host = cmp.Or(rs.host, e.host)
		if e.host == "" {
			e.host = "localhost"
			e.probe.Headers = append(slices.Clip(e.probe.Headers), "Host:")
		}
		e.port = cmp.Or(int(rs.fixedPort), e.port)
		if e.listenPort != 0 && e.listenPort != e.port {
			e.probe.Via = strconv.Itoa(e.listenPort)
		}
		e.probe.Method = "GET"
		e.probe.URL = e.url(rs.prefix + r.path)
		req, err := e.probe.Request(c.noonToday())
		if err != nil {
			c.doubt(r.reportedEntry(), unconfirmed)
			return nil
		}
		if served := rs.servedSpelling(req.Host, req.Path); served != req.Path {
			req.Path = served
			e.probe.URL = e.url(served.String())
		}
		req.Mount = policy.Mount{Application: true}
		cell.requests[i] = req
		cell.mounts[i] = rs.mount(req)
		if cell.mounts[i] != nil {
			req.Mount = cell.mounts[i].Traits
		}
	}
	c.Steps += 20 * stepsPerVerdict
	return cell
}
