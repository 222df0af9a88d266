package policy

import (
	"fmt"
	"math"
	"slices"

	"github.com/pathward/pathward/ruleparser"
	"github.com/pathward/pathward/ruleparser/diag"
	"github.com/pathward/pathward/ruleparser/internal/wildcard"
)

// Hidden is the kind of finding that a rule can never be the first match. Compile reports only a rule
// that one earlier rule plainly hides, which is quick; package analysis finds them all.
const Hidden diag.Kind = "hidden"

// linter checks each rule against those that are already in the policy.
type linter struct {
	*Policy
	found diag.List
	// owners maps an unconditional pattern to the first rule that has it.
	owners   map[patternKey]*ruleparser.Rule
	seenArms map[*ruleparser.Arm]bool
}

type patternKey struct {
	service ruleparser.Service
	pattern ruleparser.Pattern
}

func newLinter(p *Policy, rules int) *linter {
	return &linter{Policy: p, owners: make(map[patternKey]*ruleparser.Rule, rules), seenArms: map[*ruleparser.Arm]bool{}}
}

func (l *linter) report(d diag.Diagnostic) { l.found = append(l.found, d) }

func (l *linter) checkRule(r *rule) {
	if !l.options.DNSLookup {
		l.checkHostNames(r.Rule)
	}
	if r.Profile && !r.System() {
		l.report(r.At.Say(diag.Warning, "profile checks nothing here, since no system account logs in", "use a realm of system accounts, or [AuthProxy]"))
	}
	if l.checkRealmConflict(r) {
		return
	}
	if earlier := l.hiddenBy(r); earlier != nil {
		d := r.At.Say(diag.Warning,
			fmt.Sprintf("this rule can never be first: %s (%s) hides it", earlier.At.FileLine(), earlier.Text),
			"only the first matching rule counts; move this one above it")
		d.Kind = Hidden
		l.report(d)
	}
}

// checkRealmConflict adds an error, and returns true, if an earlier rule has the same pattern under
// another realm.
func (l *linter) checkRealmConflict(r *rule) bool {
	if r.Arm != nil {
		return false
	}
	var owner *ruleparser.Rule
	for service := range r.Services() {
		key := patternKey{service, ruleparser.Pattern{Regexp: r.Pattern.Regexp, Glob: r.glob}}
		if first := l.owners[key]; first == nil {
			l.owners[key] = r.Rule
		} else if first.Realm.ID != r.Realm.ID {
			owner = first
		}
	}
	if owner == nil {
		return false
	}
	l.report(r.At.Say(diag.Error,
		fmt.Sprintf("this pattern is under the realm %s here, but under %s at %s", r.Realm.ID, owner.Realm.ID, owner.At.FileLine()),
		"a path has one realm; use groups to give its users different access"))
	return true
}

// maxComparisons keeps loading linear where the index cannot tell rules apart,
// as with thousands of conditions on one path.
const maxComparisons = 200

// hiddenBy returns the first earlier rule that alone matches all that r does.
func (l *linter) hiddenBy(r *rule) *ruleparser.Rule {
	earlier := l.hiddenAt(r.Service, r)
	for _, service := range r.MoreServices {
		if earlier == nil || l.hiddenAt(service, r) != earlier {
			return nil
		}
	}
	return earlier
}

// hiddenAt is hiddenBy for one of a rule's services.
func (l *linter) hiddenAt(service ruleparser.Service, r *rule) (earlier *ruleparser.Rule) {
	best := math.MaxInt
	budget := maxComparisons
	accept := func(id int) bool {
		budget--
		if budget < 0 {
			return true // gives up on this branch of the index
		}
		other := &l.rules[id]
		if !encloses(other.Arm, r.Arm) || !l.covers(other, r) {
			return false
		}
		earlier = other.Rule
		return true
	}
	l.hosts.First(string(service.Host), math.MaxInt, func(id int) bool {
		if s := &l.services[id]; (s.Port == 0 || s.Port == service.Port) && s.Host.Covers(service.Host) {
			best = s.paths.First(string(r.indexGlob), best, accept)
		}
		return false
	})
	return earlier
}

// encloses reports whether the inner branch is the outer one, or is nested in it.
func encloses(outer, inner *ruleparser.Arm) bool {
	for inner != outer && inner != nil {
		inner = inner.Parent
	}
	return inner == outer
}

// covers reports whether r's pattern matches every path that other's does.
func (l *linter) covers(r, other *rule) bool {
	covered := func(g wildcard.Glob) bool {
		return r.matchesPath(string(g), func(own wildcard.Glob, text string) bool { return own.Covers(wildcard.Glob(text)) })
	}
	switch {
	case r.matchesEveryPath():
		return true
	case r.regexp != nil && other.regexp != nil:
		return r.Pattern == other.Pattern
	case other.regexp != nil:
		// An indexGlob is case-folded, so it proves nothing where case matters.
		return !l.options.CaseSensitivePaths && covered(other.indexGlob)
	case r.regexp != nil:
		return other.glob.Literal() && covered(other.glob)
	}
	bare, isFolder := bareFolder(other.glob)
	return covered(other.glob) && (!isFolder || covered(bare))
}

const dnsHint = "set dns_lookup = true in the settings, or use addresses"

// checkHostNames warns of each use of a host name in a rule. It is called when DNS lookups are off.
func (l *linter) checkHostNames(r *ruleparser.Rule) {
	for _, part := range r.Parts() {
		if name := firstName(part.Hosts); name != "" {
			l.report(r.At.Say(diag.Warning, fmt.Sprintf("the host name %s never matches while dns_lookup is off", name), dnsHint))
		}
		if name := firstName(part.NotHosts); name != "" {
			l.report(r.At.Say(diag.Warning, fmt.Sprintf("excluding the host name %s refuses everyone while dns_lookup is off", name), dnsHint))
		}
	}
	if i := slices.IndexFunc(r.Proxies, func(m ruleparser.ProxyMapping) bool { return m.Host != nil && m.Host.IsName() }); i >= 0 {
		l.report(r.At.Say(diag.Warning, fmt.Sprintf("the [AuthProxy] host %s cannot be checked while dns_lookup is off, so the users it names are refused", r.Proxies[i].Host.Text), dnsHint))
	}
	for inner := r.Arm; inner != nil; inner = inner.Parent {
		for arm := inner; arm != nil && !l.seenArms[arm]; arm = arm.Previous {
			l.seenArms[arm] = true
			if arm.Condition.Uses(ruleparser.RemoteHost) {
				l.report(arm.At.Say(diag.Warning, "remote-host: never matches while dns_lookup is off", dnsHint))
			}
		}
	}
}

func firstName(hosts []ruleparser.Host) string {
	if i := slices.IndexFunc(hosts, func(h ruleparser.Host) bool { return h.IsName() }); i >= 0 {
		return hosts[i].Text
	}
	return ""
}

func (l *linter) checkHostGroups(realms []*ruleparser.Realm) {
	for _, realm := range realms {
		for _, group := range realm.Groups {
			if group.Host != nil && group.Host.IsName() && !l.options.DNSLookup {
				l.report(realm.At.Say(diag.Warning, fmt.Sprintf("the host group %s never matches while dns_lookup is off", group), dnsHint))
			}
		}
	}
}
