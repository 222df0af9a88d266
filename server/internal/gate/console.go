package gate

import (
	"strings"

	"github.com/pathward/pathward/ruleparser"
	"github.com/pathward/pathward/ruleparser/policy"
	"github.com/pathward/pathward/ruleparser/policytest"
	"github.com/pathward/pathward/ruleparser/urlpath"
	"github.com/pathward/pathward/server/internal/site"
)

// ConsoleShut is the logged reason of a request that the rules allow, but not in a way that
// opens the console.
const ConsoleShut policy.Reason = "console-shut"

// ShutsConsole says why a decision does not open the console, or returns "". Only a rule
// that was written for it does, and only to someone whom a source has identified.
func ShutsConsole(d policy.Decision) string {
	switch {
	case d.Rule == nil || !d.Rule.Names(strings.TrimSuffix(policy.Console, "/")):
		return "the console opens only under a rule whose pattern begins with /httpd/-/admin"
	case d.Reason != policy.UserAccess || d.Rule.Realm.ID.Type == ruleparser.Guest:
		return "the console opens only to a user who has logged in, and never by a world part, an open realm or an agreement"
	case d.Rule.Realm.ID.Type == ruleparser.Token:
		return "the console does not open to a token that was handed over to plain HTTP"
	}
	return ""
}

// Recheck decides the request anew, as if it had just come. It is for a reply that goes on.
func (v *Visit) Recheck() policy.Decision {
	v.Snapshot, v.renewed = v.gate.Site.Snapshot(), true
	v.caller.Renew(v.Snapshot)
	req := v.Request
	req.Time = v.gate.Now()
	return v.Snapshot.Policy.Decide(&req, v.caller.For(&req))
}

// Pretend decides a request of the same client under a snapshot, as if they had logged in
// as a user and given a code. With "" they are anonymous. No password is checked.
func (v *Visit) Pretend(snapshot *site.Snapshot, method string, path urlpath.Path, user string) policy.Decision {
	req := snapshot.Another(&v.Request, method, path)
	return v.pretend(snapshot, &req, user)
}

func (v *Visit) pretend(snapshot *site.Snapshot, req *policy.Request, user string) policy.Decision {
	who := &site.Pretender{
		Snapshot: snapshot, Probe: policytest.Probe{As: user, With: policytest.WithCode}, Lookup: (*witness)(v).HostName, Key: v.gate.SkeletonKey.Load(),
	}
	return snapshot.Policy.Decide(req, site.NewCaller(v.http.Context(), snapshot, who, nil).For(req))
}
