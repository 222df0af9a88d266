package analysis

import (
	"fmt"
	"slices"

	"github.com/pathward/pathward/ruleparser"
	"github.com/pathward/pathward/ruleparser/diag"
	"github.com/pathward/pathward/ruleparser/internal/automaton"
	"github.com/pathward/pathward/ruleparser/internal/bdd"
	"github.com/pathward/pathward/ruleparser/policy"
)

// checkHostPorts finds the requests that a client gets allowed by sending another port in the Host
// header. It compares the rules at each port that they name with the rules at a port that they do not.
func (l *linter) checkHostPorts() {
	ports := l.namedPorts()
	if ports == nil {
		return
	}
	madeUp := uint16(1)
	for slices.Contains(ports, madeUp) {
		madeUp++
	}
	elsewhere := l.rules.atFixedPort(madeUp)
	reported := map[bdd.Set]bool{}
	for _, port := range ports {
		if l.exhausted() {
			l.report(diag.Place{File: l.rules.File}, diag.Note, CannotTell, "cannot tell whether protection depends on the Host header's port: "+overBudget, "")
			return
		}
		c := newComparator(l.requestSpace, l.rules.atFixedPort(port), elsewhere)
		c.userClassifier = l.userClassifier
		c.compare(func(r region, o outcome) bool {
			e := l.portRule(r)
			if e == nil || reported[e.guard] {
				return false
			}
			if o.decisions[0].Allowed() == o.decisions[1].Allowed() || l.isOnlyPort(port, o) {
				return true
			}
			reported[e.guard] = true
			l.reportHostPort(c, e, port, o)
			return false
		})
	}
}

// namedPorts returns a port for each service line or condition that tests the Host header's port.
func (l *linter) namedPorts() (ports []uint16) {
	add := func(port uint16) {
		if port != 0 && !slices.Contains(ports, port) {
			ports = append(ports, port)
		}
	}
	arms := map[*ruleparser.Arm]bool{}
	for _, e := range l.rules.entries[:len(l.rules.entries)-1] {
		for service := range e.Services() {
			add(service.Port)
		}
		for arm := range newArms(e.Arm, arms) {
			if set := l.rules.satisfying(arm.Condition); l.DependsOn(set, l.port) {
				// It differs from what it is at port 1 at the ports that it names.
				usual := l.Restrict(set, l.port, 1)
				add(uint16(l.sample(l.If(usual, l.Not(set), set)).port))
			}
		}
	}
	return ports
}

// atFixedPort returns the rules as they are for requests that have one port in their Host header.
func (rs *ruleSet) atFixedPort(port uint16) *ruleSet {
	rs.startState()
	fixed := *rs
	fixed.fixedPort = port
	fixed.entries = nil
	fixed.firstOfRealm = nil
	fixed.matchOrders = map[*automaton.Matches]*matchOrder{}
	for _, original := range rs.entries {
		e := *original
		e.service = rs.Restrict(e.service, rs.port, int(port))
		e.arm = rs.Restrict(e.arm, rs.port, int(port))
		e.guard = rs.And(e.service, e.arm)
		fixed.entries = append(fixed.entries, &e)
	}
	rs.Steps += stepsPerUser * len(rs.entries)
	return &fixed
}

// portRule returns the earlier of a region's two rules, which is the one that the port has chosen or
// avoided. It returns nil if the region has no rule.
func (l *linter) portRule(r region) *entry {
	if e := l.rules.entries[min(r.entries[0].id, r.entries[1].id)]; e.Rule != nil {
		return e
	}
	return nil
}

// isOnlyPort reports whether an outcome merely shows a site that is served at one port, and is closed
// at the others. Then the port keeps nothing from those who reach the server.
func (l *linter) isOnlyPort(port uint16, o outcome) bool {
	elsewhere := o.decisions[1]
	switch {
	case elsewhere.Verdict() != policy.Deny:
		return false
	case port == 80 || port == 443:
		return true
	case elsewhere.Rule != nil:
		return false
	case o.class != nil:
		return true // the login protects it
	}
	return !slices.ContainsFunc(l.rules.entries[:len(l.rules.entries)-1], func(e *entry) bool {
		for service := range e.Services() {
			if service.Port != port && service.Host.Matches(o.requests[0].Host) {
				return true
			}
		}
		return false
	})
}

func (l *linter) reportHostPort(c *comparator, e *entry, port uint16, o outcome) {
	open := 0
	if o.decisions[1].Allowed() {
		open = 1
	}
	l.report(e.At, diag.Warning, HostPort,
		fmt.Sprintf("this protection depends only on the port in the Host header, which the client chooses: %s is allowed, and %s is not",
			c.example(o, open), c.example(o, 1-open)),
		fmt.Sprintf("test the port that accepts the connection, with if (listen-port:%d), or name the service without a port", port))
}
