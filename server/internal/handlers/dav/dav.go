// Package dav serves WebDAV (RFC 4918, class 2) on a tree. Package files serves GET and HEAD.
//
// Each write has a plan: a function that finds the resources concerned, authorizes each of their
// paths, and checks preconditions and locks, but changes nothing. The plan runs once to refuse
// early. Then slow work is done on a temp file. Then the plan runs again under the write mutex, and
// one rename makes the change. "pathward explain" runs the same plans.
package dav

import (
	"context"
	"errors"
	"net/http"

	"github.com/pathward/pathward/ruleparser/urlpath"
	"github.com/pathward/pathward/server/internal/access/gate"
	"github.com/pathward/pathward/server/internal/handlers/dav/locks"
	"github.com/pathward/pathward/server/internal/handlers/files"
)

// Mount is a tree under a prefix.
type Mount struct {
	*files.Mount
	// Locks is common to all of a server's mounts.
	Locks *locks.Table
	// Serves reports whether a request for a path would come to this mount.
	Serves func(host string, path urlpath.Path) bool
	// CaseSensitive says that the rules tell letter case apart.
	CaseSensitive bool
}

const (
	readMethods = "GET, HEAD, OPTIONS, PROPFIND"
	allMethods  = readMethods + ", PUT, DELETE, MKCOL, COPY, MOVE, PROPPATCH, LOCK, UNLOCK"
)

// method is a WebDAV method that writes.
type method struct {
	plan  func(*request) (*plan, error)
	serve func(*exchange) error
}

var writes = map[string]method{
	http.MethodPut:    {(*request).planPut, (*exchange).put},
	http.MethodDelete: {(*request).planDelete, (*exchange).delete},
	"MKCOL":           {(*request).planFolder, (*exchange).makeFolder},
	"COPY":            {(*request).planTransfer, (*exchange).copy},
	"MOVE":            {(*request).planTransfer, (*exchange).move},
	"PROPPATCH":       {(*request).planPatch, (*exchange).patch},
	"LOCK":            {(*request).planLock, (*exchange).lock},
	"UNLOCK":          {(*request).planUnlock, (*exchange).unlock},
}

// exchange is a request with its reply.
type exchange struct {
	*request
	w    http.ResponseWriter
	r    *http.Request
	gate Request
	plan func(*request) (*plan, error)
}

// Request is what this package needs of an allowed request. gate.TreeRequest implements it, and
// describes each method.
type Request interface {
	files.Request
	CrossSite() bool
	LimitUpload(r *http.Request, limit int64) bool
	BodyFailed(err error) bool

	// These keep a write from resting on a stale decision.
	Watch()
	Renew() error
	Revoked() bool
	Outdated() bool
	KeepAnswers()
	Offline(decide func()) (complete bool)
}

// Serve answers any method but GET and HEAD.
func (m *Mount) Serve(w http.ResponseWriter, r *http.Request, rc Request) {
	x := &exchange{request: m.request(rc.Snapshot().Private, rc.Request(), rc.Ask), w: w, r: r, gate: rc}
	if err := x.serve(); err != nil {
		x.fail(err)
	}
}

func (x *exchange) serve() error {
	switch x.Method {
	case http.MethodOptions:
		// These headers bypass canonicalization: some clients mind the letter case.
		h := x.w.Header()
		class := "1"
		if x.Config.Writable {
			class = "1, 2"
			h["MS-Author-Via"] = []string{"DAV"}
		}
		h["Allow"] = []string{x.methods()}
		h["DAV"] = []string{class}
		return nil
	case "PROPFIND":
		return x.find()
	}
	m, err := x.write()
	if err != nil {
		return err
	}
	if x.gate.CrossSite() {
		return gate.CrossSiteError(x.Request)
	}
	x.plan = m.plan
	x.gate.Watch()
	x.locks.CatchUp()
	return m.serve(x)
}

func (q *request) methods() string {
	if q.Config.Writable {
		return allMethods
	}
	return readMethods
}

var errReadOnly = statusError{status: http.StatusMethodNotAllowed, cause: "the mount is read-only"}

// write returns the request's write method, if the mount allows it, and parses the If and
// X-OC-Mtime headers.
func (q *request) write() (m method, err error) {
	m, known := writes[q.Method]
	switch {
	case !q.Config.Writable && known:
		return m, gate.WithHint(errReadOnly, "writable = true would allow it")
	case !q.Config.Writable:
		return m, errReadOnly
	case !known:
		return m, statusError{status: http.StatusMethodNotAllowed, cause: "files and folders do not take this method"}
	}
	q.conditions, err = parseIf(q.Header["If"])
	if err == nil && q.storesContent() {
		q.modified, err = q.requestedTime()
	}
	return m, err
}

// storesContent reports whether the request puts an upload, a copy or a moved resource at its target.
func (q *request) storesContent() bool {
	return q.Method == http.MethodPut || q.Method == "COPY" || q.Method == "MOVE"
}

// maxAttempts limits how often a write is authorized again and retried after waiting for the mutex.
const maxAttempts = 4

// errStalePlan says that the write must be authorized again, outside the mutex.
var errStalePlan = errors.New("the plan is out of date")

// commit runs the plan again and makes the change, under the write mutex. No source is queried
// meanwhile: check has cached their answers. What change removes from the tree is deleted
// afterwards, since that may take long.
func (x *exchange) commit(change func(*plan) error) error {
	var p *plan
	for attempt := 1; ; attempt++ {
		err := x.exclusive(func() (err error) {
			// On a busy server something always changes, so the last attempt relies on the gate's
			// periodic check.
			if x.gate.Revoked() || x.gate.Outdated() && attempt < maxAttempts {
				return errStalePlan
			}
			complete := x.gate.Offline(func() { p, err = x.plan(x.request) })
			if !complete {
				p.close()
				p = nil
				return errStalePlan
			}
			if err != nil {
				return err
			}
			defer x.Cache.Clear()
			return change(p)
		})
		if !errors.Is(err, errStalePlan) {
			x.cleanUp(p)
			return err
		}
		if err := x.check(); err != nil {
			return err
		}
		if attempt == maxAttempts {
			return errChanged
		}
	}
}

// cleanUp does the work after a change that needs no mutex, and closes the plan. p may be nil.
func (x *exchange) cleanUp(p *plan) {
	if p == nil {
		return
	}
	defer p.close()
	if p.target.writeOnly {
		x.touchAncestors(p.target)
	}
	if left := p.old.Discard(); left != nil {
		x.gate.SetNote("what was removed is hidden, but still on the disk: " + left.Error())
	}
}

func (x *exchange) exclusive(write func() error) error {
	return x.locks.Exclusive(context.WithoutCancel(x.r.Context()), x.Method == "LOCK" || x.Method == "UNLOCK", write)
}

// renew authorizes the request again, and must follow every wait. A user may have lost access, or a
// path may have become private.
func (x *exchange) renew() error {
	err := x.gate.Renew()
	x.Tree.Private = x.gate.Snapshot().Private
	return err
}

// check runs the plan ahead of commit, and caches the sources' answers.
func (x *exchange) check() error {
	if err := x.renew(); err != nil {
		return err
	}
	x.gate.KeepAnswers()
	p, err := x.plan(x.request)
	p.close()
	return err
}

// commitAndRespond makes a change that needs no temp file, and answers with its status.
func (x *exchange) commitAndRespond(change func(*plan) (status int, err error)) error {
	status := 0
	err := x.check()
	if err == nil {
		err = x.commit(func(p *plan) (err error) {
			status, err = change(p)
			return err
		})
	}
	if err == nil {
		x.w.WriteHeader(status)
	}
	return err
}
