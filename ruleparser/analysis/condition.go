package analysis

import (
	"iter"
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/pathward/pathward/ruleparser"
	"github.com/pathward/pathward/ruleparser/internal/automaton"
	"github.com/pathward/pathward/ruleparser/internal/bdd"
	"github.com/pathward/pathward/ruleparser/internal/wildcard"
)

func valueOf(c *ruleparser.Condition) automaton.Pattern {
	value := c.Value()
	return automaton.Pattern{Glob: value.Glob, Regexp: value.Regexp}
}

// newArms yields the branches whose conditions decide whether inner applies: itself, its earlier
// siblings, and likewise for its parents. It skips those in seen, and adds the others to it.
func newArms(inner *ruleparser.Arm, seen map[*ruleparser.Arm]bool) iter.Seq[*ruleparser.Arm] {
	return func(yield func(*ruleparser.Arm) bool) {
		for ; inner != nil; inner = inner.Parent {
			for arm := inner; arm != nil && !seen[arm]; arm = arm.Previous {
				seen[arm] = true
				if arm.Condition != nil && !yield(arm) {
					return
				}
			}
		}
	}
}

// reaching returns the requests to which a branch applies. For nil, which is no conditional, that is
// all.
func (rs *ruleSet) reaching(arm *ruleparser.Arm) bdd.Set {
	if arm == nil {
		return bdd.All
	}
	set := rs.testedAt(arm)
	if arm.Condition != nil {
		set = rs.And(set, rs.satisfying(arm.Condition))
	}
	return set
}

// testedAt returns the requests for which a branch's own condition is evaluated.
func (rs *ruleSet) testedAt(arm *ruleparser.Arm) bdd.Set {
	set, known := rs.arms[arm]
	switch {
	case known:
	case arm.Previous == nil:
		set = rs.reaching(arm.Parent)
	default:
		set = rs.Minus(rs.testedAt(arm.Previous), rs.satisfying(arm.Previous.Condition))
	}
	rs.arms[arm] = set
	return set
}

// satisfying returns the requests for which a condition is true.
func (rs *ruleSet) satisfying(c *ruleparser.Condition) bdd.Set {
	switch c.Op {
	case ruleparser.Not:
		return rs.Not(rs.satisfying(c.Operands[0]))
	case ruleparser.And:
		set := bdd.All
		for _, operand := range c.Operands {
			set = rs.And(set, rs.satisfying(operand))
		}
		return set
	case ruleparser.Or:
		set := bdd.None
		for _, operand := range c.Operands {
			set = rs.Or(set, rs.satisfying(operand))
		}
		return set
	case ruleparser.SSL:
		return rs.https.set
	case ruleparser.WebSocket:
		return rs.websocket.set
	case ruleparser.Time:
		return rs.during(c)
	case ruleparser.RemoteAddr:
		if c.Addresses != nil {
			return rs.clients(*c.Addresses)
		}
		return rs.memoize(c, func() bdd.Set { return rs.If(rs.ipv6.set, rs.flag().set, rs.dotted(valueOf(c))) })
	case ruleparser.RemoteHost:
		return rs.namedAs(valueOf(c))
	case ruleparser.ServerName:
		return rs.atHost(valueOf(c))
	case ruleparser.HostHeader:
		return rs.Or(rs.atHost(valueOf(c)), rs.atHostAndPort(c))
	case ruleparser.ServerPort:
		return rs.portMatching(rs.port, c)
	case ruleparser.ListenPort:
		return rs.portMatching(rs.listenPort, c)
	default:
		return rs.texts[c.Op].matching(valueOf(c))
	}
}

// portMatching returns the requests in which a field holds a port that a condition's value matches.
func (s *requestSpace) portMatching(f bdd.Field, c *ruleparser.Condition) bdd.Set {
	return s.memoize(c, func() bdd.Set {
		return s.Switch(f, func(port int) bdd.Set { return bdd.Of(c.Matches(strconv.Itoa(max(port, 1)))) })
	})
}

// atService returns the requests to a service.
func (rs *ruleSet) atService(service ruleparser.Service) bdd.Set {
	return rs.And(rs.atHost(automaton.Pattern{Glob: service.Host}), rs.atPort(service.Port))
}

// testKey identifies a condition's test by its keyword and value.
type testKey struct {
	op    ruleparser.Op
	value ruleparser.Pattern
}

// memoize calls build once for each distinct test. Equal tests must get the same set even where build
// allocates a new bit for a test that the analysis cannot model.
func (s *requestSpace) memoize(c *ruleparser.Condition, build func() bdd.Set) bdd.Set {
	test := testKey{c.Op, c.Value()}
	if _, known := s.opaqueTests[test]; !known && !s.exhausted() {
		s.opaqueTests[test] = build()
	}
	return s.opaqueTests[test]
}

// atHost returns the requests whose host matches a pattern.
func (rs *ruleSet) atHost(p automaton.Pattern) bdd.Set {
	if rs.host != "" {
		return bdd.Of(rs.hosts.holds(p, rs.host))
	}
	return rs.hosts.matching(p)
}

// atPort returns the requests to a port, or all for port 0. No request has port 0, so the value 0 in
// the port field also stands for port 1.
func (s *requestSpace) atPort(port uint16) bdd.Set {
	switch port {
	case 0:
		return bdd.All
	case 1:
		return s.Or(s.Is(s.port, 0), s.Is(s.port, 1))
	}
	return s.Is(s.port, int(port))
}

// atHostAndPort returns a superset of the requests whose "host:port" matches a condition's value
// although their host alone does not.
func (rs *ruleSet) atHostAndPort(c *ruleparser.Condition) bdd.Set {
	p := valueOf(c)
	if host, port, ok := cutPort(p); ok {
		return rs.And(rs.atHost(host), rs.atPort(port))
	}
	fixed := strings.TrimSuffix(string(p.Glob), wildcard.Any)
	last, _ := utf8.DecodeLastRuneInString(fixed)
	if p.Regexp == "" && !strings.ContainsRune("0123456789:"+wildcard.One, last) {
		return bdd.None // its last literal character is in the host
	}
	if p.Regexp == "" && !strings.ContainsAny(fixed, ":"+wildcard.Any+wildcard.One) {
		return bdd.None // nothing before its end can take the colon
	}
	return rs.memoize(c, func() bdd.Set { return rs.flag().set })
}

// cutPort splits a glob that ends in ":8080", or in ":*" after a name.
func cutPort(p automaton.Pattern) (host automaton.Pattern, port uint16, ok bool) {
	name, digits, _ := strings.Cut(string(p.Glob), ":")
	n, err := strconv.ParseUint(digits, 10, 16)
	return literal(name), uint16(n), err == nil && digits[0] != '0' || digits == wildcard.Any
}

// during returns the requests whose time of day is within a time: condition.
func (s *requestSpace) during(c *ruleparser.Condition) bdd.Set {
	key := [2]int{c.From, c.To}
	if _, known := s.timeRanges[key]; !known {
		s.timeRanges[key] = s.Switch(s.minute, func(minute int) bdd.Set { return bdd.Of(c.Spans(min(minute, lastMinute))) })
	}
	return s.timeRanges[key]
}
