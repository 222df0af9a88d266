package replay

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"maps"
	"net/http"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/pathward/pathward/ruleparser"
	"github.com/pathward/pathward/ruleparser/diag"
	"github.com/pathward/pathward/ruleparser/policy"
	"github.com/pathward/pathward/server/internal/access/gate"
	"github.com/pathward/pathward/server/internal/access/site"
	"github.com/pathward/pathward/server/settings"
)

// UnusedReport names what the rules allow, and no request of an access log has used.
type UnusedReport struct {
	// From and Until are the times of the earliest and the latest record.
	From  time.Time `json:"from"`
	Until time.Time `json:"until"`
	// Requests counts the records, and Unreadable the other lines.
	Requests   int `json:"requests"`
	Unreadable int `json:"unreadable"`
	// Unused has the parts of rules in text order, and then the members of groups.
	Unused []Entitlement `json:"unused"`
	// CannotTell has what only requests that cannot be decided again may have used, and the groups
	// that cannot be listed.
	CannotTell []Entitlement `json:"cannot_tell"`
	// Notes say what else limits the report.
	Notes []string `json:"notes"`
}

// Kind is a kind of Entitlement.
type Kind string

// The kinds.
const (
	KindGrant  Kind = "grant"
	KindWorld  Kind = "world"  // a world part
	KindUser   Kind = "user"   // a ~name item
	KindMember Kind = "member" // of a group
	KindGroup  Kind = "group"  // all the members of one that cannot be listed
)

// Entitlement is something that gives access, and could be taken away.
type Entitlement struct {
	Kind Kind `json:"kind"`
	// Rule is a file:line. It, Pattern and Text are set for a grant, a world part and a user.
	Rule    string `json:"rule,omitempty"`
	Pattern string `json:"pattern,omitempty"`
	// Grant is the grant's number, if the rule has several. Text is its items, or the world part's.
	Grant int    `json:"grant,omitempty"`
	Text  string `json:"text,omitempty"`
	Group string `json:"group,omitempty"`
	User  string `json:"user,omitempty"`
	// Why says why it cannot be told, or what to know before taking it away.
	Why string `json:"why,omitempty"`
}

func (e Entitlement) String() string {
	part := "the grant"
	if e.Grant != 0 {
		part = fmt.Sprint("grant ", e.Grant)
	}
	switch e.Kind {
	case KindMember:
		return e.User + " as a member of " + e.Group
	case KindGroup:
		return "the group " + e.Group
	case KindWorld:
		part = "the world part"
	case KindUser:
		part = "~" + e.User + " in " + part
	}
	return fmt.Sprintf("%s (%s) of %s at %s", part, e.Text, e.Pattern, e.Rule)
}

// Unused decides each request of a log again, and reports what none of them has used. Its memory
// grows with the rules and groups, and not with the log.
func (s Site) Unused(ctx context.Context, log io.Reader) (*UnusedReport, error) {
	r := &UnusedReport{Unused: []Entitlement{}, CannotTell: []Entitlement{}, Notes: []string{}}
	u := newUsage(s.Snapshot)
	err := eachLogLine(log, func(_ int, text []byte) {
		old, ok := gate.ParseRecord(text)
		if !ok {
			r.Unreadable++
			return
		}
		if r.Requests == 0 || old.Time.Before(r.From) {
			r.From = old.Time
		}
		if old.Time.After(r.Until) {
			r.Until = old.Time
		}
		r.Requests++
		s.count(ctx, &old, u)
	})
	if err != nil {
		return nil, err
	}
	if r.Requests == 0 {
		return nil, errNoRecord
	}
	for _, rule := range u.rules {
		r.addRule(rule)
	}
	for _, group := range u.groups {
		r.addGroup(group)
	}
	s.addNotes(r)
	return r, nil
}

// count notes what a record's request uses.
func (s Site) count(ctx context.Context, old *gate.Record, u *usage) {
	req := requestOf(old)
	switch {
	case req == nil:
		return
	case old.Via == gate.ViaPage && strings.HasPrefix(old.Path, settings.OwnPrefix):
		u.addPage(req)
		return
	case old.Bypass() != "" && !req.InConsole():
		return
	}
	now := s.decide(ctx, old)
	doubt := now.doubt
	switch {
	case doubt == "" && now.decision.Allowed():
		for _, check := range now.checks {
			u.addDecision(check.Decision)
		}
		for _, d := range now.writes {
			u.addDecision(d)
		}
	case doubt != "" && old.Verdict == policy.Allow:
		for _, check := range now.checks {
			u.addDoubtful(check.Request, now.probe.As, doubt)
		}
		if old.Method == "COPY" || old.Method == "MOVE" {
			s.countTransfer(old, &now, u)
		}
	}
	if old.Method == http.MethodPut && old.Status == http.StatusCreated && s.CreatesParents(req) {
		u.addParents(req, now.probe.As)
	}
}

// countTransfer notes what a COPY or MOVE needs beside its own method on its source.
func (s Site) countTransfer(old *gate.Record, now *replayed, u *usage) {
	user := now.probe.As
	source := s.Snapshot.Another(now.request, http.MethodGet, now.request.Path)
	u.addDoubtful(&source, user, now.doubt)
	u.addTransfer(old.Method, user)
	switch {
	case old.Status == http.StatusNoContent: // it has replaced its destination
		u.addTransfer(http.MethodDelete, user)
	case s.CreatesParents(now.request):
		u.addTransfer("MKCOL", user)
	}
}

// add lists an entitlement unless it has been used.
func (r *UnusedReport) add(e Entitlement, m mark) {
	switch {
	case m.used:
	case m.doubt != "":
		e.Why = m.doubt
		r.CannotTell = append(r.CannotTell, e)
	default:
		r.Unused = append(r.Unused, e)
	}
}

func (r *UnusedReport) addRule(rule *ruleUsage) {
	for i := range rule.parts {
		part := &rule.parts[i]
		if part.Methods == 0 && part.ExtraReads == 0 {
			continue
		}
		e := Entitlement{Kind: KindGrant, Rule: rule.At.FileLine(), Pattern: site.PatternText(rule.Rule), Text: part.Text}
		if rule.isWorld(i) {
			e.Kind = KindWorld
		} else if rule.GrantCount() > 1 {
			e.Grant = i + 1
		}
		if part.From > ruleparser.DateOf(r.From) {
			e.Why = "it begins only on " + part.From.String()
		}
		r.add(e, part.mark)
		if part.mark == (mark{}) {
			continue // its users go with it
		}
		e.Kind = KindUser
		for n, pattern := range part.Users {
			e.User = strings.ReplaceAll(pattern.Wildcard().Instance("*"), "**", "*") // a star is two wildcards
			r.add(e, part.users[n])
		}
	}
}

func (r *UnusedReport) addGroup(group *groupUsage) {
	if group.Users == nil && !group.Missing {
		r.CannotTell = append(r.CannotTell, Entitlement{Kind: KindGroup, Group: group.Name, Why: "its members cannot be listed"})
	}
	for _, name := range slices.Sorted(maps.Keys(group.Users)) {
		e := Entitlement{Kind: KindMember, Group: group.Name, User: group.Users[name].Name}
		m := group.members[name]
		m.doubt = cmp.Or(m.doubt, group.doubt)
		if group.limits != "" {
			m.doubt = group.limits + " excludes the group, so leaving it would add access"
		}
		r.add(e, m)
	}
}

func (s Site) addNotes(r *UnusedReport) {
	if !s.KnowsMounts {
		r.Notes = append(r.Notes, "without the server's --config, what requests have used for index files, links and scripts is not seen")
	}
	if r.Unreadable > 0 {
		r.Notes = append(r.Notes, diag.Plural(r.Unreadable, "line")+" could not be read")
	}
	seen := map[string]bool{}
	for i := range s.Snapshot.Policy.Len() {
		file := s.Snapshot.Policy.Rule(i).At.File
		if seen[file] {
			continue
		}
		seen[file] = true
		if info, err := os.Stat(file); err == nil && info.ModTime().After(r.From) {
			r.Notes = append(r.Notes, fmt.Sprintf("%s was edited on %s, after the log begins; what is new in it has had less time to be used", file, info.ModTime().Format(time.DateOnly)))
		}
	}
}
