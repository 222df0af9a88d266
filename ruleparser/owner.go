package ruleparser

import (
	"regexp"
	"strings"

	"github.com/pathward/pathward/ruleparser/internal/wildcard"
)

// UserSegment is the segment of a pattern that the item owner compares with the caller's name.
const UserSegment = "{user}"

var (
	userSegment = regexp.MustCompile(`(?i)\{user\}`)
	// userLookalike matches how other programs, and people, write a user's name in a path.
	userLookalike = regexp.MustCompile(`(?i)[$%]?\{+(remote_)?(user(_?name)?|login|uid)\}+|\$(remote_)?user(_?name)?\b|<user(_?name)?>`)
)

const ownerHint = `a folder for each user is written "/home/{user}/*  owner, r+w"`

// OwnerPrefix returns the literal text before {user}, if the pattern has that as a placeholder.
func (p Pattern) OwnerPrefix() (prefix string, found bool) {
	prefix, _, found = strings.Cut(string(p.Glob), wildcard.Segment)
	return prefix, found
}

// Owner returns the segment that {user} stands for in a path that the pattern matches. It returns "" if
// the pattern has no such placeholder.
func (p Pattern) Owner(path string) string {
	prefix, found := p.OwnerPrefix()
	if !found {
		return ""
	}
	for range strings.Count(prefix, "/") {
		_, path, _ = strings.Cut(path, "/")
	}
	segment, _, _ := strings.Cut(path, "/")
	return segment
}

// bindOwner makes a placeholder of the {user} in a pattern, which was parsed from written.
func bindOwner(f *findings, written span, p Pattern) Pattern {
	found := userSegment.FindAllStringIndex(written.text, 2)
	switch {
	case p.Regexp != "":
		f.fail(written, "owner does not go with a regular expression", ownerHint)
		return p
	case found == nil:
		f.fail(lookalikeIn(written, written), "owner needs {user} in the pattern", ownerHint)
		return p
	case len(found) > 1:
		f.fail(written.from(found[1][0]).upTo(len(UserSegment)), "a pattern holds {user} only once", "")
		return p
	}
	at := written.from(found[0][0]).upTo(len(UserSegment))
	segments := strings.Split(string(p.Glob), "/")
	index := strings.Count(written.text[:found[0][0]], "/")
	switch {
	case !strings.EqualFold(segments[index], UserSegment):
		f.fail(at, "{user} must be a whole segment, between slashes or at the end", ownerHint)
	case !wildcard.Glob(strings.Join(segments[:index], "/")).Literal():
		f.fail(at, "no wildcard may stand before {user}", "write a rule for each folder that holds personal folders")
	default:
		segments[index] = wildcard.Segment
		p.Glob = wildcard.Glob(strings.Join(segments, "/"))
	}
	return p
}

// lookalikeIn returns the first text in a pattern that looks like a placeholder for the user, or else
// fallback.
func lookalikeIn(written, fallback span) span {
	if !strings.ContainsAny(written.text, "{$<") {
		return fallback
	}
	if found := userLookalike.FindStringIndex(written.text); found != nil {
		return written.upTo(found[1]).from(found[0])
	}
	return fallback
}

// warnOfLiteralUser warns if the pattern of a rule without owner seems to name the user.
func warnOfLiteralUser(f *findings, written span) {
	if s := lookalikeIn(written, span{}); s.text != "" {
		f.warn(s, s.text+" does not stand for the user's name here", ownerHint)
	}
}
