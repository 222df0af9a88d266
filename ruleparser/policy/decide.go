package policy

import (
	"github.com/pathward/pathward/ruleparser"
)

// Decide decides a request. It has no effects and no state: the result follows from the rules, the
// request and the caller's answers. Only the first matching rule counts; a refusal never falls through
// to a later one.
func (p *Policy) Decide(req *Request, caller Caller) Decision {
	if req.Path.String() == "" {
		return Decision{Reason: NoPath}
	}
	ev := evaluator{p, req, caller}
	rule, match, varies := ev.firstRule(false)
	d := Decision{Rule: rule}
	switch {
	case rule == nil:
		d.Reason = ev.unmatched()
		d.Public = !varies
	case match == conditionUnknown && !req.Client.IsValid():
		d.Reason = HostRefused
	case match == conditionUnknown:
		d.Reason = NameLookupFailed
	case ev.checkPart(rule, &rule.World) == "":
		d.Reason = WorldPart
		d.Public = !varies && isConstant(&rule.World) && !rule.Identify
		if rule.Identify {
			ev.identify(&d)
		}
	default:
		d = ev.bestGrant(rule)
		d.Public = !varies && d.Reason == OpenRealm && isConstant(d.DecidingGrant().Part) && rule.Realm.Groups == nil
	}
	d.Public = d.Public && d.Allowed()
	return d
}

// Match returns the rule that would decide a request, or nil. It asks the caller for
// nothing but its host name.
func (p *Policy) Match(req *Request, caller Caller) *ruleparser.Rule {
	rule, _, _ := evaluator{p, req, caller}.firstRule(false)
	return rule
}

// HingesOn reports whether the choice of a request's rule may depend on a condition with one of these
// keywords. It is for a request that is known only in part.
func (p *Policy) HingesOn(req *Request, caller Caller, keywords []ruleparser.Op) bool {
	partial := *p
	partial.unknownOps = keywords
	_, match, _ := evaluator{&partial, req, caller}.firstRule(false)
	return match == conditionUnknown
}

// evaluator evaluates one request against one policy.
type evaluator struct {
	*Policy
	req    *Request
	caller Caller
}

// unmatched returns the reason for a request that no rule matches.
func (ev evaluator) unmatched() Reason {
	switch {
	case ev.options.Authorize.All:
		return UnmatchedAll
	case ev.namesService && !ev.req.Mount.HostBound:
		return UnmatchedService
	case ev.namesService && ev.matchesOnAnotherPort():
		return UnmatchedPort
	case !ruleparser.Read.Has(ev.req.Method):
		return UnmatchedWrite
	}
	return UnmatchedRead
}

// bestGrant tries a rule's grants until one allows, and returns the best of their decisions.
func (ev evaluator) bestGrant(rule *ruleparser.Rule) Decision {
	var user userFacts
	best := ev.checkGrant(rule, 1, &user)
	for number := 2; number <= rule.GrantCount() && !best.Allowed(); number++ {
		if d := ev.checkGrant(rule, number, &user); d.Reason.isBetterThan(best.Reason) {
			best = d
		}
	}
	return best
}

// checkGrant decides a request by one grant and the rule's realm.
func (ev evaluator) checkGrant(rule *ruleparser.Rule, number int, user *userFacts) Decision {
	grant := rule.Grant(number)
	realm := rule.Realm
	d := Decision{Rule: rule, Grant: number, Reason: ev.checkPart(rule, grant.Part)}
	switch {
	case d.Reason != "":
	case ev.hostGroupsRefuse(rule):
		d.Reason = HostGroupRefused
	case realm.ID.Type == ruleparser.World && !grant.AdmitsUser("world"):
		d.Reason = UserRefused
		d.User = "WORLD"
	case realm.ID.Type == ruleparser.World:
		d.Reason = OpenRealm
		d.User = "WORLD"
	case realm.ID.Type == ruleparser.None:
		d.Reason = OpenRealm
	case ev.needsHTTPS(rule, grant):
		d.Reason = PlainHTTP
	case realm.ID.Type == ruleparser.Promiscuous && !ev.req.isLocalConsole():
		d.Reason = ConsoleOnly
	case realm.Delegated() && !ev.req.Mount.Application:
		d.Reason = NoApplication
	case realm.ID.Type == ruleparser.Opaque:
		d.Reason = Delegated
	case ev.req.Mount.Preflights && ev.req.isPreflight():
		d.Reason = Preflight
	default:
		d.Reason = ev.checkUser(&d, grant, user)
	}
	return d
}

// needsHTTPS reports whether the request is over plain HTTP, where a grant checks no login.
func (ev evaluator) needsHTTPS(rule *ruleparser.Rule, grant ruleparser.Grant) bool {
	return !ev.req.HTTPS && (ev.options.Authorize.SSL || grant.Level == ruleparser.Secure || ev.options.SystemSSL && rule.System())
}

// hostGroupsRefuse reports whether the realm's groups are all host groups, none of which grants the
// method to this client. In a realm without logins no later step limits the group "*" to reading, so
// that is checked here too.
func (ev evaluator) hostGroupsRefuse(rule *ruleparser.Rule) bool {
	realm := rule.Realm
	for i, group := range realm.Groups {
		if group.Host == nil && !realm.Anonymous() {
			return false
		}
		if rule.Includes(groupLevels[i], ev.req.Method) && (group.Everyone || ev.isHost(group.Host)) {
			return false
		}
	}
	return realm.Groups != nil
}

// checkPart returns why a part refuses the request's method, scheme, client or date, or "" if it admits
// them.
func (ev evaluator) checkPart(rule *ruleparser.Rule, part *ruleparser.Part) Reason {
	switch {
	case !rule.Permits(part, ev.req.Method):
		return MethodRefused
	case part.HTTP != part.HTTPS && part.HTTPS != ev.req.HTTPS:
		return SchemeRefused
	case !ev.admitsHost(part):
		return HostRefused
	case part.Dated() && (ev.req.Time.IsZero() || !part.HoldsOn(ruleparser.DateOf(ev.req.Time))):
		return OutsideDates
	}
	return ""
}

func (ev evaluator) admitsHost(part *ruleparser.Part) bool {
	for i := range part.NotHosts {
		// A client without an address, or a confirmed name, cannot show that it is
		// not the excluded one.
		if h := &part.NotHosts[i]; ev.isHost(h) || !ev.req.Client.IsValid() || h.IsName() && ev.hostName() == "" {
			return false
		}
	}
	for i := range part.Hosts {
		if ev.isHost(&part.Hosts[i]) {
			return true
		}
	}
	return part.Hosts == nil
}

func (ev evaluator) isHost(h *ruleparser.Host) bool {
	if h.IsName() {
		return h.MatchesName(ev.hostName())
	}
	return h.MatchesAddr(ev.req.Client)
}

// hostName returns the client's confirmed DNS name, or "" if it has none or the lookup is off or
// fails.
func (ev evaluator) hostName() string {
	if !ev.options.DNSLookup || !ev.req.Client.IsValid() {
		return ""
	}
	if name, err := ev.caller.HostName(); err == nil {
		return name
	}
	return ""
}

// isConstant reports whether a part treats all clients alike, on every day.
func isConstant(part *ruleparser.Part) bool {
	return part.Hosts == nil && part.NotHosts == nil && !part.Dated()
}
