package dav

import (
	"errors"
	"io/fs"
	"net/http"
	"slices"
	"strings"

	"github.com/pathward/pathward/ruleparser/urlpath"
	"github.com/pathward/pathward/server/internal/access/gate"
	"github.com/pathward/pathward/server/internal/handlers/files"
	"github.com/pathward/pathward/server/internal/handlers/tree"
)

// planTransfer plans COPY and MOVE.
func (q *request) planTransfer() (p *plan, err error) {
	destination, err := q.destination()
	if err != nil {
		return nil, err
	}
	p = &plan{}
	if q.Method == "COPY" {
		p.source, err = q.locateExisting(q.Path, followLink)
	} else {
		p.source, err = q.locateExisting(q.Path, noFollow, "MOVE")
	}
	if err != nil {
		return nil, err
	}
	folder, err := q.showsFolder(p.source)
	if err == nil {
		p.target, err = q.locateTarget(destination, noFollow, folder, q.Method)
	}
	if err == nil {
		err = q.planTarget(p, folder)
	}
	if err != nil {
		return p.orError(err)
	}
	affected := q.locksForRemoval(p.target)
	if q.Method == "COPY" {
		err = q.planCopy(p)
	} else {
		affected = append(affected, q.locksForRemoval(p.source)...)
		err = q.planMove(p)
	}
	if err != nil {
		return p.orError(err)
	}
	return p.orError(q.checkPreconditions(p.source, affected))
}

func (q *request) destination() (path urlpath.Path, err error) {
	u, err := gate.Destination(q.Request)
	if err == nil {
		path, err = urlpath.FromURL(u)
		if err == nil && !q.serves(q.Host, path) {
			err = gate.ErrElsewhere
		}
	}
	if errors.Is(err, gate.ErrElsewhere) {
		return path, statusError{status: http.StatusBadGateway, cause: err.Error()}
	} else if err != nil {
		return path, malformed("", err)
	}
	return path, nil
}

// planTarget checks that the target may be written and, if it exists, removed first.
func (q *request) planTarget(p *plan, folder bool) error {
	overwrite := strings.ToUpper(q.header("Overwrite"))
	if !slices.Contains([]string{"", "T", "F"}, overwrite) {
		return statusError{status: http.StatusBadRequest, cause: "its Overwrite header is neither T nor F"}
	}
	if p.target.writeOnly {
		if err := q.avoidCollision(p.target, folder); err != nil {
			return err
		}
	}
	switch {
	case q.overlap(p):
		return statusError{status: http.StatusForbidden, cause: "source and destination are the same, or one lies in the other"}
	case p.target.Exists && overwrite == "F":
		return statusError{status: http.StatusPreconditionFailed, cause: "something has that name already"}
	case p.target.Pinned:
		return errPinned
	case !p.target.Exists:
		return nil
	case !folder && p.target.IsFolder() && overwrite == "":
		// People expect this to put the file into the folder, as mv does.
		return statusError{status: http.StatusConflict, cause: "a file replaces a folder only with Overwrite: T; to put it inside, add its name to the Destination"}
	}
	if _, err := q.showsFolder(p.target); err != nil {
		if _, refused := errors.AsType[deniedError](err); refused {
			return err
		}
		return errUnusable // a link that listings do not show
	}
	return q.authorizeRemoval(p.target)
}

func (q *request) overlap(p *plan) bool {
	inTarget := func(s *tree.Slot) bool { return p.target.Exists && p.target.Encloses(s) }
	if p.source.Encloses(p.target.Slot) || inTarget(p.source.Slot) {
		return true
	}
	if !p.source.IsLink() {
		return false
	}
	// A link must not replace what it leads to.
	content, err := q.locate(q.Path, followLink)
	defer content.close()
	return err != nil || inTarget(content.Slot)
}

// planMove authorizes everything that a rename would move.
func (q *request) planMove(p *plan) error {
	if p.source.Pinned {
		return errPinned
	}
	if p.source.IsLink() && p.source.lock.Parent() != p.target.lock.Parent() {
		return statusError{status: http.StatusConflict, cause: "it is a symbolic link, which would lead elsewhere from another folder"}
	}
	if !p.source.IsFolder() {
		return nil
	}
	if _, err := q.depth(depthInfinity); err != nil {
		return err
	}
	return q.Tree.Descendants(&p.source.Node, func(relative string, n *tree.Node) error {
		if err := q.authorizeDescendant(p.source.names, relative, n.IsFolder(), http.MethodGet, "MOVE"); err != nil {
			return err
		}
		return q.authorizeNewDescendant(p.target, relative, n.IsFolder())
	})
}

// authorizeNewDescendant authorizes a path that the operation would create below the target.
func (q *request) authorizeNewDescendant(target *resource, relative string, folder bool) error {
	if err := checkDepth(target.resolved + "/" + relative); err != nil {
		return err
	}
	return q.authorizeDescendant(target.names, relative, folder, q.Method)
}

// planCopy collects what listings could show: no hidden file, and for a symlink its target. It
// adds unservable names. The caller must be allowed all of that.
func (q *request) planCopy(p *plan) error {
	if !p.source.IsFolder() {
		return nil
	}
	depth, err := q.depth(depthInfinity, depthZero)
	if err != nil || depth == depthZero {
		return err
	}
	var refusal error
	folder := files.Target{Node: &p.source.Node, Path: q.Path.AsFolder(), Resolved: p.source.resolved}
	p.below, err = q.EntriesBelow(folder, q.authorizer(http.MethodGet, &refusal))
	if refusal != nil {
		return refusal
	}
	for _, e := range p.below {
		if err == nil {
			err = q.authorizeNewDescendant(p.target, q.inside(e), e.IsFolder())
		}
	}
	return err
}

// inside returns an entry's path from the requested folder, with the names as the disk has them.
func (q *request) inside(e *files.Entry) string {
	return strings.TrimPrefix(strings.TrimSuffix(e.RawPath(), "/"), q.Path.AsFolder().String())
}

func (x *exchange) move() error {
	return x.commitAndRespond(func(p *plan) (status int, err error) {
		status = p.status()
		p.old, err = p.source.MoveTo(p.target.Slot)
		if err != nil {
			return status, err
		}
		// A lock on the target stays: editors save by moving a file over the locked one.
		x.locks.ReleaseTree(p.source.lock, true)
		x.locks.ReleaseTree(p.target.lock, false)
		keptTime := x.keepTime(&p.target.Node)
		if keptTime {
			x.confirmTime()
		}
		return status, nil
	})
}

func (x *exchange) copy() error {
	p, err := x.plan(x.request)
	if err != nil {
		return err
	}
	defer p.close()
	// The source may have needed no login, and the log should name who writes.
	if !x.gate.Require(x.Method, p.target.names[0]) {
		return nil
	}
	deadProps, err := p.source.DeadProperties()
	if err != nil {
		return err
	}
	temp, err := p.target.CopyToTemp(x.r.Context(), &p.source.Node)
	if err != nil {
		return err
	}
	defer x.discard(temp)
	if temp.IsFolder() {
		err = temp.SetDeadProperties(deadProps)
	}
	for _, e := range p.below {
		if err == nil {
			err = x.copyEntry(temp, e)
		}
	}
	if err != nil {
		return err
	}
	return x.publish(temp, func(final *plan) ([]byte, error) {
		// The temp file's content was authorized under the first plan's paths.
		if !slices.Equal(final.target.names, p.target.names) {
			return nil, errChanged
		}
		return deadProps, nil
	})
}

func (x *exchange) copyEntry(temp *tree.TempFile, e *files.Entry) error {
	found, err := x.Reopen(e)
	if errors.Is(err, fs.ErrNotExist) {
		return errChanged
	} else if err != nil {
		return err
	}
	defer found.Close()
	return temp.Copy(x.r.Context(), x.inside(e), found.Node)
}
