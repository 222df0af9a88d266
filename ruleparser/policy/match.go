package policy

import (
	"math"
	"strings"

	"github.com/pathward/pathward/ruleparser"
	"github.com/pathward/pathward/ruleparser/internal/wildcard"
)

// matchResult is whether a rule matches a request, or the first test at which it does not.
type matchResult uint8

const (
	otherService matchResult = iota
	otherPath
	conditionFalse
	// conditionUnknown counts as a match: to skip the rule because DNS is down could skip a refusal.
	conditionUnknown
	matches
)

// firstRule returns the first matching rule, or nil. varies is set if a condition had a part in the
// choice, so that another client might get another rule.
func (ev evaluator) firstRule(anyPort bool) (first *ruleparser.Rule, result matchResult, varies bool) {
	best := math.MaxInt
	conditional := math.MaxInt
	accept := func(id int) bool {
		r := &ev.rules[id]
		match := ev.matchRule(r)
		if match != otherPath && r.Arm != nil {
			conditional = min(conditional, id)
		}
		if match >= conditionUnknown {
			first = r.Rule
			result = match
		}
		return match >= conditionUnknown
	}
	ev.hosts.First(ev.req.Host, math.MaxInt, func(id int) bool {
		if s := &ev.services[id]; ev.matchesService(s.Service, anyPort) {
			best = s.paths.First(string(ev.req.Path.Key()), best, accept)
		}
		return false // the rules of every matching service compete
	})
	return first, result, conditional <= best && conditional != math.MaxInt
}

// matchesOnAnotherPort reports whether a rule would match if ports were ignored. Without this check a
// client could avoid the rules of a host-bound mount by making up the port in its Host header.
func (ev evaluator) matchesOnAnotherPort() bool {
	rule, _, _ := ev.firstRule(true)
	return rule != nil
}

func (ev evaluator) matchesService(s ruleparser.Service, anyPort bool) bool {
	return (anyPort || s.Port == 0 || s.Port == ev.req.Port) && s.Host.Matches(ev.req.Host)
}

// matchRule tests a rule's pattern and conditions, but not its service.
func (ev evaluator) matchRule(r *rule) matchResult {
	path := string(ev.req.Path.Key())
	if ev.options.CaseSensitivePaths || r.regexp != nil {
		path = ev.req.Path.Composed()
	}
	if !r.matchesPath(path, wildcard.Glob.Matches) {
		return otherPath
	}
	switch ev.reaches(r.Arm) {
	case yes:
		return matches
	case no:
		return conditionFalse
	default:
		return conditionUnknown
	}
}

// matchesPath reports whether the rule's pattern matches a path, with the two special cases for
// folders: "/a/*" matches "/a", and the path "/a/" matches what "/a" would.
func (r *rule) matchesPath(path string, globMatches func(wildcard.Glob, string) bool) bool {
	trimmed := path
	if path != "/" {
		trimmed = strings.TrimSuffix(path, "/")
	}
	if r.regexp != nil {
		return r.regexp.MatchString(path) || trimmed != path && r.regexp.MatchString(trimmed)
	}
	if globMatches(r.glob, path) {
		return true
	}
	bare, isFolder := bareFolder(r.glob)
	return isFolder && globMatches(bare, path) || trimmed != path && (globMatches(r.glob, trimmed) || isFolder && globMatches(bare, trimmed))
}

func (r *rule) matchesEveryPath() bool { return r.glob == wildcard.Any || r.glob == "/"+wildcard.Any }

func (ev evaluator) matchesAnyService(r *ruleparser.Rule) bool {
	for service := range r.Services() {
		if ev.matchesService(service, false) {
			return true
		}
	}
	return false
}
