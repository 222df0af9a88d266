package policytest

import (
	"strings"

	"github.com/pathward/pathward/ruleparser"
	"github.com/pathward/pathward/ruleparser/diag"
	"github.com/pathward/pathward/ruleparser/internal/wildcard"
)

// Target is a set of URLs: a path pattern, optionally after scheme://host[:port].
type Target struct {
	// Scheme is "http", "https" or, for both, "".
	Scheme string
	// Service has the port 0 if none is given.
	Service ruleparser.Service
	Pattern ruleparser.Pattern
}

// ParseTarget parses a target that stands at a place. {user} in it is a placeholder.
func ParseTarget(at diag.Place, text string) (Target, diag.List) {
	target := Target{Service: ruleparser.Service{Host: wildcard.Any}}
	var found diag.List
	if scheme, rest, ok := strings.Cut(text, "://"); ok && !strings.ContainsAny(scheme, "/*^") {
		target.Scheme = strings.ToLower(scheme)
		if target.Scheme != "http" && target.Scheme != "https" {
			return target, diag.List{at.Say(diag.Error, "the scheme must be http or https", "")}
		}
		end := strings.IndexAny(rest, "/^")
		if end < 0 {
			return target, diag.List{at.Say(diag.Error, "a path pattern must follow the host", "write "+text+"/* for the whole host")}
		}
		target.Service, found = ruleparser.ParseService(at, rest[:end])
		text = rest[end:]
	}
	pattern, more := ruleparser.ParsePattern(at, text, strings.Contains(strings.ToLower(text), ruleparser.UserSegment))
	target.Pattern = pattern
	return target, append(found, more...)
}
