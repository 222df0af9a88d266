package dav

import (
	"errors"
	"fmt"
	"net/http"

	"github.com/pathward/pathward/ruleparser/urlpath"
	"github.com/pathward/pathward/server/internal/access/gate"
	"github.com/pathward/pathward/server/internal/handlers/files"
)

// Inspect is Serve for a dry run, and for GET and HEAD too. It describes what becomes of the request.
func (m *Mount) Inspect(run *gate.DryRun) string {
	q := m.request(run.Snapshot().Private, run.Request(), run.Ask)
	outcome, err := q.inspect(run)
	if denied, ok := errors.AsType[deniedError](err); ok && !run.Require(denied.method, denied.path) {
		return ""
	}
	status, hasStatus := asStatusError(err)
	if status.status == http.StatusForbidden {
		run.Refuse(gate.Hinted(files.WithHint(err)))
		return ""
	}
	if home := q.missingHome(*run.Decision()); home != nil {
		return "the user's own folder " + q.OnDisk(home.resolved) + " is made first"
	}
	switch {
	case hasStatus:
		return fmt.Sprintf("the answer is %d: %s", status.status, gate.Hinted(files.WithHint(err)))
	case err != nil:
		return q.Describe(err)
	}
	return outcome
}

func (q *request) inspect(run *gate.DryRun) (outcome string, err error) {
	require := func(path urlpath.Path) bool { return run.Require(q.Method, path) }
	switch q.Method {
	case http.MethodOptions:
		return q.InspectPreflight(q.Request, run.CrossSite()), nil
	case http.MethodGet, http.MethodHead:
		allows := func(path urlpath.Path) bool { return q.ask(q.Method, path).Allowed() }
		return q.Inspect(q.Request, q.UsesIndex(q.Request, q.ask), files.Access{Require: require, Allows: allows}), nil
	case "PROPFIND":
		return q.inspectFind(require)
	}
	write, err := q.write()
	if err != nil {
		return "", err
	}
	if run.CrossSite() {
		return "", gate.CrossSiteError(q.Request)
	}
	p, err := write.plan(q)
	if err != nil {
		return "", err
	}
	defer p.close()
	if q.Method == http.MethodPut {
		run.LimitUpload(q.Config.MaxUpload.Bytes())
	}
	if p.target.writeOnly {
		return "it goes into a drop box: this caller may not read " + q.OnDisk(p.target.resolved) + ", so nothing there is replaced or revealed", nil
	}
	return "it is carried out on " + q.OnDisk(p.target.resolved), nil
}

func (q *request) inspectFind(require files.AuthorizeFunc) (outcome string, err error) {
	depth, err := q.depth(depthOne, depthZero, depthInfinity)
	if err != nil {
		return "", err
	}
	found, err := q.Find(q.Path, require)
	if err != nil {
		return "", err
	}
	defer found.Close()
	if found.IsFolder() && depth != depthZero {
		err = q.checkListing(depth == depthInfinity)
	}
	return "it describes " + q.OnDisk(found.Resolved), err
}
