package ruleparser

import (
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/pathward/pathward/ruleparser/internal/wildcard"
	"github.com/pathward/pathward/ruleparser/textfile"
)

// Op is an operator or a keyword of a condition, as it is written.
type Op string

// The operators and keywords.
const (
	Not           Op = "!"
	And           Op = "&&"
	Or            Op = "||"
	SSL           Op = "ssl"
	WebSocket     Op = "websocket"
	RequestMethod Op = "request-method"
	RemoteAddr    Op = "remote-addr"
	RemoteHost    Op = "remote-host"
	HostHeader    Op = "host"
	ServerName    Op = "server-name"
	ServerPort    Op = "server-port"
	ListenPort    Op = "listen-port"
	QueryString   Op = "query-string"
	Cookie        Op = "cookie"
	Referer       Op = "referer"
	UserAgent     Op = "user-agent"
	Time          Op = "time"
)

var conditionKeywords = []string{
	string(SSL), string(WebSocket), string(RequestMethod), string(RemoteAddr), string(RemoteHost), string(HostHeader),
	string(ServerName), string(ServerPort), string(ListenPort), string(QueryString), string(Cookie), string(Referer),
	string(UserAgent), string(Time),
}

// ConditionKeywords returns the keywords of conditions, without their colon.
func ConditionKeywords() []string { return slices.Clone(conditionKeywords) }

// Condition is an operator with its operands, or a keyword with its value.
type Condition struct {
	Op       Op
	Operands []*Condition
	// Addresses is the value of remote-addr:, unless that is a regular expression.
	Addresses *Host
	// From and To are the first and last minute of time:, counted from midnight.
	From, To int

	glob   wildcard.Glob
	regexp *regexp.Regexp
}

// Matches reports whether the keyword's value matches text, whatever its case.
func (c *Condition) Matches(text string) bool {
	if c.regexp != nil {
		return c.regexp.MatchString(textfile.Compose(text))
	}
	return c.glob.Matches(string(textfile.Fold(text)))
}

// Spans reports whether a minute, counted from midnight, is within the range of a time: condition.
func (c *Condition) Spans(minute int) bool {
	if c.From <= c.To {
		return c.From <= minute && minute <= c.To
	}
	return c.From <= minute || minute <= c.To
}

// Value returns the pattern that Matches tests. A regular expression includes its flags.
func (c *Condition) Value() Pattern {
	if c.regexp != nil {
		return Pattern{Regexp: c.regexp.String()}
	}
	return Pattern{Glob: c.glob}
}

// Uses reports whether a keyword occurs in c, which may be nil.
func (c *Condition) Uses(op Op) bool {
	return c != nil && (c.Op == op || slices.ContainsFunc(c.Operands, func(o *Condition) bool { return o.Uses(op) }))
}

type orSyntax struct {
	Terms []andSyntax `parser:"@@ ( '|' @@ )*"`
}

type andSyntax struct {
	Terms []termSyntax `parser:"@@ ( '&' @@ )*"`
}

type termSyntax struct {
	Nots  []string    `parser:"@'!'*"`
	Group *orSyntax   `parser:"( '(' @@ ')'"`
	Test  *wordSyntax `parser:"| @@ )"`
}

func conditionPunctuation(text string, inWord bool) int {
	switch {
	case strings.HasPrefix(text, "&&"), strings.HasPrefix(text, "||"):
		return 2
	case text[0] == '(', text[0] == ')', text[0] == '!' && !inWord:
		return 1
	}
	return 0
}

var conditionGrammar = newGrammar[orSyntax](conditionPunctuation, func(f *findings, previous, unexpected token) {
	if s := unexpected.span; previous.isWord || previous.text == ")" {
		f.fail(s, fmt.Sprintf(`"&&" or "||" is missing before %q`, s.text), "a value with blanks or brackets needs quotes")
	} else {
		f.fail(s, fmt.Sprintf("a test must follow %q", previous.text), "such as ssl: or remote-addr:10.0.0.0/8")
	}
})

// maxParentheses bounds the recursion of parsing and evaluating.
const maxParentheses = 32

// parseCondition reads the parenthesised condition at the start of s, and
// returns it and the rest of s. After an error both may be empty.
func (p *parser) parseCondition(f *findings, s span) (*Condition, span) {
	if !strings.HasPrefix(s.text, "(") {
		f.fail(s, "a condition in parentheses must follow", "as in: if (remote-addr:10.0.0.0/8)")
		return nil, span{}
	}
	rest := s.from(1)
	for depth := 1; depth > 0; {
		t, after, ok := conditionGrammar.punctuation.next(f, rest)
		rest = after
		switch {
		case !ok:
			return nil, span{}
		case t.text == "":
			f.fail(s.upTo(1), `this "(" is never closed`, "")
			return nil, span{}
		case t.text == ")":
			depth--
		case t.text == "(":
			depth++
			if depth > maxParentheses {
				f.fail(t.span, fmt.Sprintf("parentheses nest at most %d deep", maxParentheses), "")
				return nil, span{}
			}
		}
	}
	syntax, tokens := conditionGrammar.parse(f, s.upTo(rest.at-s.at), p.conditionShapes)
	if syntax == nil {
		return nil, trim(rest)
	}
	return syntax.condition(p, f, tokens), trim(rest)
}

func (s *orSyntax) condition(p *parser, f *findings, tokens []token) *Condition {
	var alternatives []*Condition
	for _, and := range s.Terms {
		var terms []*Condition
		for _, term := range and.Terms {
			terms = append(terms, term.condition(p, f, tokens))
		}
		alternatives = append(alternatives, combine(And, terms))
	}
	return combine(Or, alternatives)
}

func combine(op Op, operands []*Condition) *Condition {
	if len(operands) == 1 {
		return operands[0]
	}
	return &Condition{Op: op, Operands: operands}
}

func (s termSyntax) condition(p *parser, f *findings, tokens []token) *Condition {
	var c *Condition
	if s.Group != nil {
		c = s.Group.condition(p, f, tokens)
	} else {
		c = p.parseTest(f, s.Test.in(tokens))
	}
	if len(s.Nots)%2 == 1 {
		return &Condition{Op: Not, Operands: []*Condition{c}}
	}
	return c
}

// parseTest parses one keyword:value of a condition.
func (p *parser) parseTest(f *findings, s span) *Condition {
	name, _, hasColon := strings.Cut(s.text, ":")
	before := len(*f)
	c := &Condition{Op: Op(keyword(f, s.upTo(len(name)), "condition", conditionKeywords))}
	if len(*f) > before {
		return c
	}
	if !hasColon {
		f.fail(s, fmt.Sprintf("a colon must follow %q", name), fmt.Sprintf("write %s:", c.Op))
		return c
	}
	value, quoted := unquote(s.from(len(name) + 1))
	switch {
	case c.Op == SSL || c.Op == WebSocket:
		if value.text != "" {
			f.fail(value, fmt.Sprintf("%s: takes no value", c.Op), fmt.Sprintf("for the opposite, write !%s:", c.Op))
		}
	case !quoted && typographicQuotes(f, value):
	case !quoted && value.text == "":
		f.fail(s, fmt.Sprintf("%s: needs a value", c.Op), `put it right after the colon; "" is the empty value`)
	case c.Op == Time:
		c.From, c.To = parseTimeRange(f, value)
	case c.Op == ListenPort && !isPortPattern(value.text):
		f.fail(value, fmt.Sprintf("%q is not a port", value.text), "write a number from 1 to 65535, as in listen-port:9100")
	case c.Op == RemoteAddr && strings.HasPrefix(value.text, "$"):
		return p.anyAddressOf(f, value)
	case c.Op == RemoteAddr && !strings.HasPrefix(value.text, "^"):
		host, ok := hostAt(f, value)
		c.Addresses = &host
		if ok && host.IsName() {
			f.fail(value, "remote-addr: takes an address, not a name", "use remote-host: for names")
		}
	default:
		pattern, _ := parsePattern(f, value)
		c.glob = wildcard.Glob(textfile.Fold(string(pattern.Glob)))
		withinBudget := p.repetitions.charge(f, value, pattern)
		if pattern.Regexp != "" && withinBudget {
			var err error
			c.regexp, err = regexp.Compile("(?is)" + pattern.Regexp)
			if err != nil {
				f.fail(value, err.Error(), "")
			}
		}
	}
	return c
}

// isPortPattern reports whether a condition's value can match a port.
func isPortPattern(value string) bool {
	if strings.HasPrefix(value, "^") || strings.ContainsAny(value, "*%") {
		return true
	}
	_, err := strconv.ParseUint(value, 10, 16)
	return err == nil && value[0] != '0'
}

// anyAddressOf returns the condition for remote-addr:$name.
func (p *parser) anyAddressOf(f *findings, name span) *Condition {
	members := p.expandName(f, name)
	c := &Condition{Op: Or}
	for _, host := range members.Hosts {
		if !host.IsName() {
			c.Operands = append(c.Operands, &Condition{Op: RemoteAddr, Addresses: &host})
		}
	}
	if len(c.Operands) < members.count() {
		f.fail(name, "remote-addr: takes addresses, and "+name.text+" holds something else", "")
	}
	return c
}

func parseTimeRange(f *findings, s span) (from, to int) {
	first, last, _ := strings.Cut(strings.Replace(s.text, "-2400", "-2359", 1), "-")
	start, startErr := time.Parse("1504", first)
	end, endErr := time.Parse("1504", last)
	if startErr != nil || endErr != nil {
		f.fail(s, fmt.Sprintf("%q is not a time range", s.text), "write HHMM-HHMM, as in time:0830-1759")
	}
	return start.Hour()*60 + start.Minute(), end.Hour()*60 + end.Minute()
}
