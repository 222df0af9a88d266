package policy

import (
	"net/url"
	"slices"
	"strconv"
	"strings"

	"github.com/pathward/pathward/ruleparser"
)

// truth is a value of three-valued logic, ordered so that "and" is min and "or" is max.
type truth int8

const (
	no truth = iota - 1
	unknown
	yes
)

func truthOf(b bool) truth {
	if b {
		return yes
	}
	return no
}

// reaches reports whether a branch of a conditional applies to the request. For nil, which is no
// conditional, it does.
func (ev evaluator) reaches(arm *ruleparser.Arm) truth {
	t := yes
	for ; arm != nil && t != no; arm = arm.Parent {
		if arm.Condition != nil {
			t = min(t, ev.evalCondition(arm.Condition))
		}
		for earlier := arm.Previous; earlier != nil && t != no; earlier = earlier.Previous {
			t = min(t, -ev.evalCondition(earlier.Condition))
		}
	}
	return t
}

// evalCondition evaluates a condition. The result is unknown if it depends on a client address or name
// that is not known, or on one of unknownOps.
func (ev evaluator) evalCondition(c *ruleparser.Condition) truth {
	if (c.Op == ruleparser.RemoteAddr || c.Op == ruleparser.RemoteHost) && !ev.req.Client.IsValid() || slices.Contains(ev.unknownOps, c.Op) {
		return unknown
	}
	switch c.Op {
	case ruleparser.Not:
		return -ev.evalCondition(c.Operands[0])
	case ruleparser.And:
		t := yes
		for i := 0; i < len(c.Operands) && t != no; i++ {
			t = min(t, ev.evalCondition(c.Operands[i]))
		}
		return t
	case ruleparser.Or:
		t := no
		for i := 0; i < len(c.Operands) && t != yes; i++ {
			t = max(t, ev.evalCondition(c.Operands[i]))
		}
		return t
	case ruleparser.RemoteHost:
		if !ev.options.DNSLookup {
			return no
		}
		name, err := ev.caller.HostName()
		if err != nil {
			return unknown
		}
		return truthOf(name != "" && c.Matches(name))
	default:
		return truthOf(ev.req.satisfies(c))
	}
}

// satisfies tests a keyword that needs nothing but the request.
func (r *Request) satisfies(c *ruleparser.Condition) bool {
	switch c.Op {
	case ruleparser.SSL:
		return r.HTTPS
	case ruleparser.WebSocket:
		return slices.ContainsFunc(r.Header["Upgrade"], func(v string) bool { return strings.Contains(strings.ToLower(v), "websocket") })
	case ruleparser.RequestMethod:
		return c.Matches(r.Method)
	case ruleparser.RemoteAddr:
		if c.Addresses != nil {
			return c.Addresses.MatchesAddr(r.Client)
		}
		return c.Matches(r.Client.String())
	case ruleparser.HostHeader:
		return c.Matches(r.Host) || c.Matches(r.Host+":"+strconv.Itoa(int(r.Port)))
	case ruleparser.ServerName:
		return c.Matches(r.Host)
	case ruleparser.ServerPort:
		return c.Matches(strconv.Itoa(int(r.Port)))
	case ruleparser.ListenPort:
		return r.ListenPort != 0 && c.Matches(strconv.Itoa(int(r.ListenPort)))
	case ruleparser.QueryString:
		return c.Matches(r.QueryText())
	case ruleparser.Cookie:
		return c.Matches(strings.Join(r.Header["Cookie"], "; "))
	case ruleparser.Referer:
		return c.Matches(strings.Join(r.Header["Referer"], ", "))
	case ruleparser.UserAgent:
		return c.Matches(strings.Join(r.Header["User-Agent"], ", "))
	case ruleparser.Time:
		hour, minute, _ := r.Time.Clock()
		return c.Spans(hour*60 + minute)
	default:
		panic("policy: no test for the condition " + string(c.Op))
	}
}

// QueryText returns the query as conditions see it.
func (r *Request) QueryText() string { return unescapeQuery(r.Query) }

// unescapeQuery decodes each valid escape, so that "%70urge=1" cannot slip past
// a test for "purge=", not even beside an invalid one.
func unescapeQuery(query string) string {
	if !strings.Contains(query, "%") {
		return query
	}
	var text strings.Builder
	for i := 0; i < len(query); i++ {
		if query[i] == '%' && i+2 < len(query) {
			if decoded, err := url.PathUnescape(query[i : i+3]); err == nil {
				text.WriteString(decoded)
				i += 2
				continue
			}
		}
		text.WriteByte(query[i])
	}
	return text.String()
}
