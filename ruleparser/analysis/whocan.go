package analysis

import (
	"context"
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/pathward/pathward/ruleparser"
	"github.com/pathward/pathward/ruleparser/diag"
	"github.com/pathward/pathward/ruleparser/internal/automaton"
	"github.com/pathward/pathward/ruleparser/internal/bdd"
	"github.com/pathward/pathward/ruleparser/policytest"
	"github.com/pathward/pathward/ruleparser/textfile"
)

// Answer is the result of WhoCan or WhatCan: the access that was found, in the order of the rules.
type Answer struct {
	Access []Access `json:"access"`
	Doubts []Doubt  `json:"doubts"`
}

// newSiteAggregator returns an aggregator for a single site, which it uses as both rule sets.
func newSiteAggregator(s *requestSpace, site *Site) *aggregator {
	rs := s.newRuleSet(site, "")
	return newComparator(s, rs, rs).newAggregator()
}

// addAllowed evaluates a region and adds the outcomes that are allowed.
func (ag *aggregator) addAllowed(r region) {
	ag.evaluate(r, func(o outcome) bool {
		if o.decisions[1].Allowed() {
			ag.add(r, subject{}, o)
		}
		return true
	})
}

// WhoCan returns who is allowed a method on a URL, and from where. A bare path stands
// for localhost by both schemes, and an empty from for every client. If url IsPattern, the answer is
// about all URLs that match it.
func WhoCan(ctx context.Context, site *Site, method, url, from string) (Answer, error) {
	if IsPattern(url) {
		return whoCanWithin(ctx, site, method, url, from)
	}
	req, err := policytest.Probe{Method: method, URL: url, From: from}.Request(time.Time{})
	if err != nil {
		return Answer{}, err
	}
	s := newRequestSpace(ctx, req, site)
	ag := newSiteAggregator(s, site)
	if !site.ForwardAuth && site.servedSpelling(req.Host, req.Path) != req.Path {
		return ag.answer(), nil // the server refuses this spelling of a mount's prefix
	}
	ag.maxNames = math.MaxInt
	ag.onePath = true
	service := s.If(s.https.set, s.atPort(443), s.atPort(80))
	if !strings.HasPrefix(url, "/") {
		service = s.And(s.If(s.https.set, bdd.Of(req.HTTPS), bdd.Of(!req.HTTPS)), s.atPort(req.Port))
	}
	ag.within = s.And(s.And(service, s.methods.defaultClass(s)), s.And(s.hosts.defaultClass(s), s.texts[ruleparser.QueryString].defaultClass(s)))
	if from != "" {
		ag.within = s.And(ag.within, s.prefix(req.Client, req.Client.BitLen()))
	}
	// The patterns see the composed path, whose spelling is otherwise kept.
	class, _ := ag.startStates().Class(req.Path.Composed())
	for _, e := range ag.ruleSets[0].matchOrder(class.Matches[0]).entries {
		ag.regionsOf(class, 0, e, func(s region) bool { ag.addAllowed(s); return true })
	}
	return ag.answer(), nil
}

// IsPattern reports whether WhoCan takes a URL for a pattern: its path has a star or {user}, or is a
// regular expression.
func IsPattern(url string) bool {
	path, _, _ := strings.Cut(url, "?")
	return strings.HasPrefix(path, "^") || strings.Contains(path, "*") || strings.Contains(strings.ToLower(path), ruleparser.UserSegment)
}

// whoCanWithin is WhoCan for a pattern. Without a scheme and host, that stands for all services.
func whoCanWithin(ctx context.Context, site *Site, method, pattern, from string) (Answer, error) {
	req, err := policytest.Probe{Method: method, URL: "/", From: from}.Request(time.Time{})
	if err != nil {
		return Answer{}, err
	}
	target, found := policytest.ParseTarget(diag.Place{}, pattern)
	if errs := found.Only(diag.Error); len(errs) > 0 {
		return Answer{}, fmt.Errorf("%s: %s", pattern, strings.TrimSuffix(errs[0].Message+"; "+errs[0].Hint, "; "))
	}
	s := collectDimensions(ctx, site)
	s.hosts.add(automaton.Pattern{Glob: target.Service.Host})
	s.allocate(req)
	ag := newSiteAggregator(s, site)
	rules := ag.ruleSets[0]
	ag.maxNames = math.MaxInt
	ag.within = s.And(rules.atTarget(target), s.methods.defaultClass(s))
	if from != "" {
		ag.within = s.And(ag.within, s.prefix(req.Client, req.Client.BitLen()))
	}
	ag.useScope(rules.newScope(target.Pattern))
	if !ag.forEachRegionInScope(func(r region) bool { ag.addAllowed(r); return !ag.exhausted() }) {
		ag.doubt(&entry{}, overBudget)
	}
	return ag.answer(), nil
}

// WhoIsAdmitted returns who is allowed what by one of a site's rules.
func WhoIsAdmitted(ctx context.Context, site *Site, rule *ruleparser.Rule) Answer {
	ag := newSiteAggregator(newRequestSpace(ctx, defaultRequest(), site), site)
	entries := slices.DeleteFunc(slices.Clone(ag.ruleSets[0].entries), func(e *entry) bool { return e.Rule != rule })
	ag.forEachRegion([2][]*entry{entries}, ag.addAllowed)
	return ag.answer()
}

// WhatCan returns all that a user is allowed, in every realm that has the name, and
// whether there is such a realm.
func WhatCan(ctx context.Context, site *Site, user string) (_ Answer, known bool) {
	ag := newSiteAggregator(newRequestSpace(ctx, defaultRequest(), site), site)
	ag.only = textfile.Fold(user)
	ag.alwaysTryUsers = true
	ag.forEachRegion([2][]*entry{ag.ruleSets[0].entries}, ag.addAllowed)
	for _, p := range ag.pairs {
		// A user's access includes what anyone may do. It is reported apart only if it is more.
		ag.mergeFolders(p)
		public := p.extents[subject{}]
		p.subjects = slices.DeleteFunc(p.subjects, func(s subject) bool { return s.class != nil && sameExtents(p.extents[s], public) })
		includesPublic := func(s subject) bool { return s.class != nil && s.folder == AnyFolder && s.class.users.remote == nil }
		if slices.ContainsFunc(p.subjects, includesPublic) {
			p.subjects = slices.DeleteFunc(p.subjects, func(s subject) bool { return s.class == nil })
		}
	}
	return ag.answer(), slices.ContainsFunc(ag.ruleSets[0].entries, func(e *entry) bool {
		return e.sources != nil && (e.sources.realm.Remote != "" || e.sources.realm.Users[ag.only].Access != 0)
	})
}

func (ag *aggregator) answer() Answer {
	a := Answer{Access: []Access{}, Doubts: ag.finalDoubts()}
	for _, p := range ag.inOrder() {
		paths := ag.describePaths(p.entries)
		for _, s := range ag.statements(p) {
			a.Access = append(a.Access, ag.access(p, s, paths))
		}
	}
	return a
}
