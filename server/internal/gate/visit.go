package gate

import (
	"net/http"

	"github.com/pathward/pathward/ruleparser"
	"github.com/pathward/pathward/ruleparser/policy"
	"github.com/pathward/pathward/ruleparser/urlpath"
	"github.com/pathward/pathward/server/internal/site"
)

// Visit is one request on its way through. It is not safe for concurrent use.
type Visit struct {
	Snapshot *site.Snapshot
	Request  policy.Request
	// Decision is the one that is enforced and logged.
	Decision policy.Decision
	// Note goes to the access log, and never to the client: why an allowed
	// request failed, or which other name was refused.
	Note string
	// Claimed is the user name on a form, for those who watch that name.
	Claimed string

	gate           *Gate
	http           *http.Request
	reply          reply
	body           *body
	caller         site.Caller
	basicSent      sentBasic
	copied         bool // http is no longer the server's own
	answeredAtDoor bool
	// takesCORS says that the mount answers preflights, which Request.Mount hides for a
	// request with a body.
	takesCORS bool
	// renewed says that a write is being checked again at its end.
	renewed bool
	// target is the escaped path that an application gets, and readings are what it
	// may make of that.
	target   string
	readings []urlpath.Path
	// dialect is set if another server asks about the request.
	dialect *Dialect
}

// Ask decides another method or path for the same caller.
func (v *Visit) Ask(method string, path urlpath.Path) policy.Decision {
	req := v.Snapshot.Another(&v.Request, method, path)
	if v.dialect != nil {
		req.Mount = v.Request.Mount
	}
	return v.Snapshot.Policy.Decide(&req, v.caller.For(&req))
}

// Renew makes later questions use the rules, sources and logins that are in force now. It
// is for a write that is about to take effect after a long upload.
func (v *Visit) Renew() {
	if latest := v.gate.Site.Snapshot(); latest != v.Snapshot {
		v.caller.Renew(latest)
		v.Snapshot = latest
	}
	v.caller.ForgetStored()
	v.renewed = true
}

// User returns who has logged in for any of the decisions so far, or "".
// standing says how.
func (v *Visit) User() (user string, standing site.Standing) {
	for _, proof := range v.caller.Proofs() {
		if proof.Err == nil && !proof.Rule.Realm.Delegated() && proof.Rule.Realm.ID.Type != ruleparser.Guest {
			return proof.Identity.Name, proof.Standing
		}
	}
	return "", standing
}
