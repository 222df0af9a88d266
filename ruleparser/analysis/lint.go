package analysis

import (
	"context"
	"fmt"
	"net/netip"
	"slices"
	"strings"

	"github.com/pathward/pathward/ruleparser"
	"github.com/pathward/pathward/ruleparser/diag"
	"github.com/pathward/pathward/ruleparser/internal/automaton"
	"github.com/pathward/pathward/ruleparser/internal/bdd"
	"github.com/pathward/pathward/ruleparser/policy"
)

// The kinds of Lint's findings, beside policy.Hidden.
const (
	Unsatisfiable diag.Kind = "unsatisfiable"
	WorldWritable diag.Kind = "world-writable"
	PlainPassword diag.Kind = "plain-http"
	UnknownUser   diag.Kind = "unknown-user"
	StrayBits     diag.Kind = "stray-bits"
	TwinMounts    diag.Kind = "twin-mounts"
	Ended         diag.Kind = "ended"
	HostPort      diag.Kind = "host-port"
	UnusedParam   diag.Kind = "unused-param"
	CannotTell    diag.Kind = "cannot-tell"
)

// internetClient stands for any client on the Internet. Its range is reserved for benchmarks, so rules
// have no cause to name it.
var internetClient = netip.AddrFrom4([4]byte{198, 18, 0, 1})

// linter collects the findings of Lint.
type linter struct {
	*comparator
	rules *ruleSet
	found diag.List
	// plainRealms have been reported for passwords over plain HTTP.
	plainRealms map[ruleparser.SourceID]bool
}

// Lint returns the findings that need a full analysis, and that loading a site therefore does not
// report.
func Lint(ctx context.Context, site *Site) diag.List {
	s := newRequestSpace(ctx, defaultRequest(), site)
	rs := s.newRuleSet(site, "")
	l := &linter{comparator: newComparator(s, rs, rs), rules: rs, plainRealms: map[ruleparser.SourceID]bool{}}
	l.byMount = true
	rules := rs.entries[:len(rs.entries)-1]
	l.checkMasks(rules)
	l.checkUsers(rules)
	l.checkDates(rules)
	l.checkParams(rules)
	for _, e := range rules {
		if l.exhausted() {
			l.report(e.At, diag.Note, CannotTell, "cannot tell whether this rule and those after it are sound: "+overBudget, "")
			return l.found
		}
		if l.checkReachable(e) {
			l.checkSatisfiable(e)
			l.checkWorldWritable(e)
			l.checkPlainPassword(e)
		}
	}
	l.checkDuplicateMounts()
	l.checkHostPorts()
	return l.found
}

func (l *linter) report(at diag.Place, severity diag.Severity, kind diag.Kind, message, hint string) {
	d := at.Say(severity, message, hint)
	d.Kind = kind
	l.found = append(l.found, d)
}

// classes calls visit for the classes of paths that an entry matches, a likely one first, until visit
// returns false. It returns false if the budget runs out.
func (l *linter) classes(e *entry, visit func(automaton.Class) bool) bool {
	likely := "/" + strings.TrimPrefix(e.pattern.Glob.Instance("a"), "/")
	if class, ok := l.startStates().Class(likely); ok && class.Matches[0].Has(e.id) && !visit(class) {
		return !l.Full()
	}
	return l.startStates().Walk(&automaton.Focus{Pattern: e.id}, l.walkLimit(), visit) && !l.exhausted()
}

// find searches the requests in within that e decides for an outcome that wanted accepts. If it finds
// none, doubt is "" where it has proved that there is none, and otherwise says why it cannot tell.
func (l *linter) find(e *entry, within bdd.Set, wanted func(outcome) bool) (found *outcome, doubt string) {
	l.within = within
	l.doubts = nil
	l.doubted = map[Doubt]bool{}
	l.evaluated = map[regionKey]bool{}
	finished := l.classes(e, func(class automaton.Class) bool {
		return l.regionsOf(class, 0, e, func(r region) bool {
			return l.evaluate(r, func(o outcome) bool {
				if wanted(o) {
					found = &o
				}
				return found == nil
			})
		})
	})
	switch {
	case found != nil:
	case !finished:
		doubt = overBudget
	case l.doubts != nil:
		doubt = l.doubts[0].Why
	}
	return found, doubt
}

// cannotTell adds a note that a question is open, unless doubt is "".
func (l *linter) cannotTell(e *entry, question, doubt string) {
	if doubt != "" {
		l.report(e.At, diag.Note, CannotTell, "cannot tell whether "+question+": "+doubt, "")
	}
}

// checkSatisfiable reports a rule that grants something which nobody can have. It skips a rule that
// grants nothing, or no longer does.
func (l *linter) checkSatisfiable(e *entry) {
	if !slices.ContainsFunc(e.Parts(), func(part *ruleparser.Part) bool { return part.Methods != 0 && !l.hasEnded(part) }) {
		return
	}
	var nearest outcome
	nearness := func(o outcome) (n int) {
		for _, closer := range []bool{o.cell != nil, o.decisions[0].Reason != policy.MethodRefused, o.decisions[0].Reason != policy.SchemeRefused, o.class != nil} {
			if closer {
				n++
			}
		}
		return n
	}
	allowed, doubt := l.find(e, bdd.All, func(o outcome) bool {
		if nearest.cell == nil || nearness(o) > nearness(nearest) {
			nearest = o
		}
		return o.decisions[0].Allowed() && o.decisions[0].Reason != policy.Preflight
	})
	switch {
	case allowed != nil || doubt != "":
		l.cannotTell(e, "anyone can satisfy this rule", doubt)
	case e.sources != nil && e.sources.realm.isEmpty():
		l.report(e.At, diag.Note, Unsatisfiable, fmt.Sprintf("nobody can satisfy this rule until %s has users", e.sources.realm.Name), "")
	default:
		req := *nearest.requests[0]
		req.Method = l.methods.examples[nearest.method]
		l.report(e.At, diag.Warning, Unsatisfiable,
			fmt.Sprintf("nobody can satisfy this rule, e.g. %s: %s", l.example(nearest, 0), nearest.decisions[0].Describe(&req)), `if that is meant, write "none"`)
	}
}

func (r *UserList) isEmpty() bool { return r.Remote == "" && len(r.Users) == 0 }

// checkWorldWritable reports a rule that lets a client on the Internet write without a login.
func (l *linter) checkWorldWritable(e *entry) {
	open := e.World.Methods
	if e.Realm.Anonymous() && !e.Realm.Delegated() {
		for _, grant := range e.Grants() {
			open |= grant.Methods
		}
	}
	if open&^ruleparser.Read == 0 {
		return
	}
	var anyWrite *outcome
	serious, doubt := l.find(e, l.Minus(l.prefix(internetClient, 32), l.named.set), func(o outcome) bool {
		method := l.methods.examples[o.method]
		if o.class != nil || !o.decisions[0].Allowed() || o.decisions[0].Reason == policy.Delegated || e.Includes(ruleparser.Read, method) {
			return false
		}
		if anyWrite == nil {
			anyWrite = &o
		}
		// A public form takes POST, and an application may have logins of its own.
		return method != "POST" && (o.mounts[0] == nil || o.mounts[0].Writable)
	})
	severity := diag.Warning
	if serious == nil {
		severity = diag.Note
		serious = anyWrite
		l.cannotTell(e, "anyone may write here", doubt)
	}
	if serious == nil {
		return
	}
	hint := "ask for a login, or name the addresses that may write"
	if m := serious.mounts[0]; m != nil && m.Folder != "" && !m.Writable {
		hint = "only the tree's being read-only prevents it"
	}
	l.report(e.At, severity, WorldWritable, fmt.Sprintf("this path is world-writable: anyone may write without a login, e.g. %s", l.example(*serious, 0)), hint)
}

// checkPlainPassword reports, once for each realm, that Basic passwords may be sent over plain HTTP.
func (l *linter) checkPlainPassword(e *entry) {
	overHTTP := func(g ruleparser.Grant) bool { return g.Methods != 0 && (g.HTTP || !g.HTTPS) }
	if l.plainRealms[e.Realm.ID] || e.Realm.Scheme() != ruleparser.ByBasic || e.Realm.Form || !e.AnyGrant(overHTTP) || l.rules.Policy.Options().Authorize.SSL {
		return
	}
	asked, doubt := l.find(e, l.Minus(l.Not(l.https.set), l.loopback()), func(o outcome) bool { return o.decisions[0].Verdict() == policy.Challenge })
	l.cannotTell(e, "passwords may come over plain HTTP", doubt)
	if asked == nil {
		return
	}
	severity := diag.Note
	if l.rules.Exposed {
		severity = diag.Warning
	}
	l.plainRealms[e.Realm.ID] = true
	l.report(e.At, severity, PlainPassword, fmt.Sprintf("the passwords of %s may come over plain HTTP, e.g. for %s", e.Realm.Name, l.example(*asked, 0)),
		`give --authorize ssl, or add "https:" to the realm's rules`)
}

// Refine merges Lint's findings with those of loading a site. Where both report a hidden rule it keeps
// Lint's, which says more.
func Refine(loaded, found diag.List) diag.List {
	hidden := map[diag.Place]bool{}
	for _, d := range found {
		hidden[d.Place] = hidden[d.Place] || d.Kind == policy.Hidden
	}
	loaded = slices.DeleteFunc(slices.Clone(loaded), func(d diag.Diagnostic) bool { return d.Kind == policy.Hidden && hidden[d.Place] })
	return append(loaded, found...).Sorted()
}
