// Package policy compiles a rule file into an immutable first-match matcher, and
// holds the one function that decides requests: Policy.Decide.
package policy

import (
	"fmt"
	"regexp"
	"regexp/syntax"
	"strings"

	"github.com/pathward/pathward/ruleparser"
	"github.com/pathward/pathward/ruleparser/diag"
	"github.com/pathward/pathward/ruleparser/internal/wildcard"
	"github.com/pathward/pathward/ruleparser/textfile"
)

// Authorize is the server-wide policy of --authorize.
type Authorize struct {
	All bool // deny what no rule matches
	SSL bool // never ask for or check a password on plain HTTP
}

// UnmarshalText reads "all", "ssl" or "ssl,all".
func (a *Authorize) UnmarshalText(text []byte) error {
	*a = Authorize{}
	for word := range strings.SplitSeq(strings.ToLower(string(text)), ",") {
		switch strings.TrimSpace(word) {
		case "all":
			a.All = true
		case "ssl":
			a.SSL = true
		default:
			return fmt.Errorf("authorize takes all, ssl or ssl,all, not %q", text)
		}
	}
	return nil
}

// Options are the settings that change what rules mean.
type Options struct {
	Authorize          Authorize
	CaseSensitivePaths bool
	DNSLookup          bool
	// SystemSSL keeps system accounts from being used over plain HTTP.
	SystemSSL bool
}

// Policy is a compiled rule file. It is safe for concurrent use.
type Policy struct {
	options      Options
	namesService bool
	definitions  []*ruleparser.Definition
	rules        []rule
	services     []service
	hosts        wildcard.Index // of services
	// unknownOps are the keywords whose conditions evaluate to unknown. Only HingesOn sets them.
	unknownOps []ruleparser.Op
}

// service indexes the rules of one host pattern and port.
type service struct {
	ruleparser.Service
	paths wildcard.Index // of Policy.rules
}

// rule is a rule with its pattern prepared for the chosen case sensitivity.
type rule struct {
	*ruleparser.Rule
	glob   wildcard.Glob
	regexp *regexp.Regexp
	// indexGlob is a case-folded glob that matches at least what the pattern does. The index holds
	// these, and is always searched with the folded path.
	indexGlob wildcard.Glob
}

// Compile builds the matcher, and reports the faults that show only across
// rules. As with a parsed file, a Policy that has errors must not be used.
func Compile(file *ruleparser.File, options Options) (*Policy, diag.List) {
	p := &Policy{options: options, namesService: file.NamesService, definitions: file.Definitions, rules: make([]rule, 0, len(file.Rules))}
	lint := newLinter(p, len(file.Rules))
	serviceIDs := map[ruleparser.Service]int{}
	for _, parsed := range file.Rules {
		r, err := compileRule(parsed, options)
		if err != nil {
			lint.report(parsed.At.Say(diag.Error, err.Error(), ""))
			continue
		}
		lint.checkRule(&r)

		// "/a/*" also matches "/a", so it is indexed under that.
		indexed, _ := bareFolder(r.indexGlob)
		for s := range r.Services() {
			id, ok := serviceIDs[s]
			if !ok {
				id = len(p.services)
				serviceIDs[s] = id
				p.services = append(p.services, service{Service: s})
				p.hosts.Add(s.Host, id)
			}
			p.services[id].paths.Add(indexed, len(p.rules))
		}
		p.rules = append(p.rules, r)
	}
	lint.checkHostGroups(file.Realms)
	return p, lint.found
}

// Len returns the number of rules.
func (p *Policy) Len() int { return len(p.rules) }

// Rule returns a rule by its number, counted from 0 in text order.
func (p *Policy) Rule(i int) *ruleparser.Rule { return p.rules[i].Rule }

// NamesService reports whether any service line is other than [[*]].
func (p *Policy) NamesService() bool { return p.namesService }

// Definitions returns the names that the rules define.
func (p *Policy) Definitions() []*ruleparser.Definition { return p.definitions }

// Options returns the options in force.
func (p *Policy) Options() Options { return p.options }

// WithAuthorize returns the same rules under another server-wide policy.
func (p *Policy) WithAuthorize(authorize Authorize) *Policy {
	other := *p
	other.options.Authorize = authorize
	return &other
}

func compileRule(parsed *ruleparser.Rule, options Options) (r rule, err error) {
	r.Rule = parsed
	switch expr := parsed.Pattern.Regexp; {
	case expr != "" && options.CaseSensitivePaths:
		r.regexp, err = regexp.Compile(expr)
	case expr != "":
		r.regexp, err = regexp.Compile("(?i)" + expr)
	case options.CaseSensitivePaths:
		r.glob = parsed.Pattern.Glob
	default:
		r.glob = fold(parsed.Pattern.Glob)
	}
	r.indexGlob = r.makeIndexGlob()
	return r, err
}

func fold(g wildcard.Glob) wildcard.Glob { return wildcard.Glob(textfile.Fold(string(g))) }

func (r *rule) makeIndexGlob() wildcard.Glob {
	if r.regexp == nil {
		return fold(r.glob)
	}
	var glob wildcard.Glob
	tree, err := syntax.Parse(r.Pattern.Regexp, syntax.Perl)
	if err == nil && tree.Op == syntax.OpConcat && tree.Sub[0].Op == syntax.OpBeginText {
		for _, part := range tree.Sub[1:] {
			if part.Op == syntax.OpLiteral {
				glob += fold(wildcard.Glob(part.Rune))
			} else {
				glob += wildcard.Any
			}
		}
	}
	return glob + wildcard.Any
}

// bareFolder returns "/a" and true for "/a/*", and otherwise g and false.
func bareFolder(g wildcard.Glob) (wildcard.Glob, bool) {
	bare, ok := strings.CutSuffix(string(g), "/"+wildcard.Any)
	return wildcard.Glob(bare), ok
}
