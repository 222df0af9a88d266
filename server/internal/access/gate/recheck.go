package gate

import (
	"errors"
	"net/http"
	"time"

	"github.com/pathward/pathward/ruleparser/policy"
	"github.com/pathward/pathward/ruleparser/urlpath"
	"github.com/pathward/pathward/server/internal/access/authn"
)

// ErrRevoked is the error of a body, a reply or a context whose request is no longer allowed.
// A handler that meets it just returns, and the gate answers.
var ErrRevoked = errors.New("access has ended while the request was running")

// grant is what a request has been allowed.
type grant struct {
	// granted is false until the request is allowed, and for the login pages.
	granted    bool
	conditions []condition
	// sending are the names of the file that an archive is at.
	sending []urlpath.Path
	// identified is the user whom identify had found at the check before, or "".
	identified string
}

// savedRequest is all that it takes to check a request again. It never changes, and shares nothing
// that a handler changes, so any goroutine may use it.
type savedRequest struct {
	grant
	checkpoint authn.Checkpoint
	gate       *Gate
	http       *http.Request
	request    policy.Request
	takesCORS  bool
	readings   []urlpath.Path
	protocol   *Protocol
}

func (rc *RequestContext) save() *savedRequest {
	granted := rc.grant
	granted.identified = ""
	if isIdentified(&rc.decision) {
		granted.identified = rc.decision.User
	}
	return &savedRequest{
		grant: granted, checkpoint: rc.auth.Checkpoint(), gate: rc.gate, http: rc.http,
		request: rc.request, takesCORS: rc.takesCORS, readings: rc.readings, protocol: rc.protocol,
	}
}

// restore returns the request with the rules and sources that are in force now, and no decision.
func (s *savedRequest) restore() *RequestContext {
	rc := &RequestContext{
		grant: s.grant, gate: s.gate, http: s.http, handled: s.http,
		request: s.request, takesCORS: s.takesCORS, readings: s.readings, protocol: s.protocol,
	}
	rc.auth.Resume(s.gate.auth, s.http, &rc.request, s.protocol != nil, s.checkpoint)
	return rc
}

// check decides the request again, and answers nothing. An error is for answerRefusal.
func (s *savedRequest) check() (later *RequestContext, err error) {
	later = s.restore()
	later.auth.Replay(false, func() { err = later.decideGranted() })
	return later, err
}

// checkLocally is check with only what is in memory. The error is nil if that cannot tell.
func (s *savedRequest) checkLocally() (later *RequestContext, err error) {
	later = s.restore()
	complete := later.auth.Replay(true, func() { err = later.decideGranted() })
	if !complete {
		return later, nil
	}
	return later, err
}

// decideGranted decides all that the request has been granted.
func (rc *RequestContext) decideGranted() error {
	if !rc.granted {
		return nil
	}
	rc.decide()
	if !rc.decision.Allowed() {
		return errRefused
	}
	for _, r := range rc.conditions {
		if err := rc.meets(r); err != nil {
			return err
		}
	}
	for _, name := range rc.sending {
		if err := rc.require(Requirement{Method: http.MethodGet, Path: name}, func(policy.Decision) bool { return false }); err != nil {
			return err
		}
	}
	return rc.checkIdentified()
}

// ends reports whether the error of a later check ends a request that was last allowed at a
// time. A passing outage does not.
func ends(later *RequestContext, err error, allowed time.Time) bool {
	if errors.Is(err, errRefused) && later.decision.Verdict() == policy.Unavailable {
		return later.auth.CheckedAt().Sub(allowed) > outageGrace
	}
	return err != nil
}

// mayContinue checks the request again if that is due. It revokes nothing.
func (rc *RequestContext) mayContinue() bool {
	if rc.auth.Holds() {
		return true
	}
	later, err := rc.save().check()
	if err == nil {
		rc.adopt(later)
	}
	return !ends(later, err, rc.auth.CheckedAt())
}

// adopt makes a later check of the request the one that further decisions build on.
func (rc *RequestContext) adopt(later *RequestContext) {
	rc.auth.Adopt(&later.auth)
	if rc.granted {
		rc.decision = later.decision
		rc.decidedPath = later.decidedPath
	}
	rc.updateWatch()
}

// Renew checks the request again, unless its latest check still holds. Later questions then use
// the rules, sources and logins that are in force now. The end of the body does this by itself;
// a handler calls it after any other wait. The error is ErrRevoked, also for an outage.
func (rc *RequestContext) Renew() error {
	if rc.watch.revoked() {
		return ErrRevoked
	}
	if rc.auth.Holds() {
		return nil
	}
	later, err := rc.save().check()
	if err != nil {
		rc.startWatch(nil)
		rc.watch.revoke(later, err)
		return ErrRevoked
	}
	rc.adopt(later)
	return nil
}

// answerRevocation follows the handler. If the request has been revoked, it sends the refusal
// in place of the handler's reply, or breaks off one that has begun.
func (rc *RequestContext) answerRevocation() {
	if rc.watch == nil {
		return
	}
	r := rc.watch.stop()
	switch {
	case r == nil || rc.reply.status == http.StatusSwitchingProtocols:
	case rc.reply.status >= http.StatusOK:
		panic(http.ErrAbortHandler) // half a reply must not look like a whole one
	default:
		refused := r.refused
		clear(rc.reply.Header())
		if rc.body != nil && rc.http.ProtoMajor == 1 {
			rc.reply.Header().Set("Connection", "close") // nobody waits for the rest of the body
		}
		refused.granted = false
		refused.reply = reply{ResponseWriter: rc.reply.ResponseWriter, owner: refused, stall: rc.reply.stall}
		refused.answerRefusal(r.cause)
		rc.auth.AdoptSnapshot(&refused.auth) // the log still says how the user had come in
		rc.decision = refused.decision
		rc.reply.status = refused.reply.status
		rc.reply.bytes = refused.reply.bytes
	}
}

// noteRevocation tells the access log why a request was ended.
func (rc *RequestContext) noteRevocation() {
	if r := rc.watch.revocation.Load(); r != nil {
		rc.note = "ended while it was running: " + r.why
	}
}
