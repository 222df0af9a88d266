package dav

import (
	"errors"
	"fmt"
	"io/fs"
	"net/http"
	"slices"
	"strings"

	"github.com/pathward/pathward/ruleparser/urlpath"
	"github.com/pathward/pathward/server/internal/handlers/dav/locks"
	"github.com/pathward/pathward/server/internal/handlers/files"
	"github.com/pathward/pathward/server/internal/handlers/tree"
)

// plan is a write that is authorized and meets its preconditions. It must be closed.
type plan struct {
	target *resource
	source *resource      // of COPY and MOVE
	below  []*files.Entry // what COPY takes from a folder
	lock   locks.Lock     // that UNLOCK ends
	// old is what the change has removed from the tree, to be discarded.
	old *tree.TempFile
}

func (p *plan) close() {
	if p != nil {
		p.target.close()
		p.source.close()
	}
}

// orError returns p if err is nil, and otherwise closes p and returns err.
func (p *plan) orError(err error) (*plan, error) {
	if err != nil {
		p.close()
		return nil, err
	}
	return p, nil
}

// status returns the status code for writing the target: 201 if it is new, else 204.
func (p *plan) status() int {
	if p.target.Exists {
		return http.StatusNoContent
	}
	return http.StatusCreated
}

// resource is a slot in the tree, with the URL paths that lead to it.
type resource struct {
	*tree.Slot
	resolved string
	lock     locks.Resource
	// linked is the target of a symlink in the slot, if that has been looked up. A lock that is
	// taken through the symlink is held there.
	linked locks.Resource
	// names are the path that the client gave and, if symlinks are involved, the real one.
	names []urlpath.Path
	// writeOnly says that the caller may not read here. They must then learn nothing of what
	// exists, and destroy none of it.
	writeOnly bool
}

func (p *resource) close() {
	if p != nil && p.Slot != nil {
		p.Close()
		p.Slot = nil
	}
}

// namesAs returns the resource's paths as a file or as a folder. Rules can tell a path with a final
// slash from one without.
func (p *resource) namesAs(folder bool) []urlpath.Path {
	names := slices.Clone(p.names)
	for _, name := range p.names {
		if other := name.AsFile(); folder && !name.IsFolder() {
			names = append(names, name.AsFolder())
		} else if !folder && other != name {
			names = append(names, other)
		}
	}
	return names
}

// symlinkMode says whether an operation applies to a symlink or to its target.
type symlinkMode bool

const (
	noFollow   symlinkMode = false
	followLink symlinkMode = true
)

// locate returns the resource at a path, once the methods are authorized for all its paths. Nothing
// about the tree is revealed before that.
func (q *request) locate(path urlpath.Path, links symlinkMode, methods ...string) (p *resource, err error) {
	p = &resource{resolved: q.Relative(path), names: []urlpath.Path{path}}
	if links == followLink {
		var node *tree.Node
		node, p.resolved, err = q.Tree.Find(p.resolved)
		if err == nil {
			node.Close()
		} else if _, hidden := errors.AsType[tree.HiddenError](err); !hidden && errors.Is(err, fs.ErrNotExist) {
			err = nil
		}
	}
	if err == nil {
		p.Slot, p.resolved, err = q.Tree.Slot(p.resolved)
	}
	if p.resolved != q.Relative(path) {
		other, pathErr := q.PathOf(p.resolved, path.IsFolder())
		if pathErr != nil {
			p.close()
			return nil, pathErr
		}
		p.names = append(p.names, other)
	}
	if refusal := q.authorize(p.names, methods...); refusal != nil {
		err = refusal
	} else if err == nil {
		p.lock, err = q.lockResource(p.resolved)
	}
	if err != nil {
		p.close()
		return nil, err
	}
	return p, nil
}

// locateExisting is locate for a resource that must exist and be readable.
func (q *request) locateExisting(path urlpath.Path, links symlinkMode, methods ...string) (*resource, error) {
	methods = append(methods, http.MethodGet)
	p, err := q.locate(path, links, methods...)
	if err != nil {
		return nil, err
	}
	folder, err := q.showsFolder(p)
	if err == nil && path.IsFolder() && !folder {
		err = fs.ErrNotExist
	} else if err == nil {
		err = q.authorize(p.namesAs(folder), methods...)
	}
	if err != nil {
		p.close()
		return nil, err
	}
	return p, nil
}

// showsFolder reports whether the caller sees a resource as a folder or as a file. The error says
// why they see neither.
func (q *request) showsFolder(p *resource) (bool, error) {
	if !p.Exists {
		return false, fs.ErrNotExist
	}
	if !p.IsLink() {
		return p.IsFolder(), nil
	}
	var refusal error
	found, err := q.Find(p.names[0].AsFile(), q.authorizer(http.MethodGet, &refusal))
	if refusal != nil {
		return false, refusal
	} else if err != nil {
		return false, err
	}
	defer found.Close()
	p.linked, err = q.lockResource(found.Resolved)
	return found.IsFolder(), err
}

var (
	errPinned   = statusError{status: http.StatusForbidden, cause: "the server itself depends on this file or folder"}
	errUnusable = statusError{status: http.StatusForbidden, cause: "this name cannot be used"}
	errDotName  = statusError{status: http.StatusForbidden, cause: "names that start with a dot cannot be used here"}
	errChanged  = statusError{status: http.StatusConflict, cause: "a folder has changed in the meantime; try again"}
	errNoParent = statusError{status: http.StatusConflict, cause: "the folder that should hold it does not exist"}
)

// maxDepth bounds how deep clients can nest folders: each look-up walks them all.
const maxDepth = 128

func checkDepth(relative string) error {
	if strings.Count(relative, "/") >= maxDepth {
		return statusError{status: http.StatusBadRequest, cause: fmt.Sprintf("it would nest deeper than the limit of %d names", maxDepth)}
	}
	return nil
}

// locateTarget is locate for the resource that a method would create or replace.
func (q *request) locateTarget(path urlpath.Path, links symlinkMode, folder bool, method string) (*resource, error) {
	if !q.readable(path) {
		links = noFollow
	}
	p, err := q.locate(path, links, method)
	if err == nil {
		p.names = p.namesAs(folder)
		p.writeOnly = slices.ContainsFunc(p.names, func(name urlpath.Path) bool { return !q.readable(name) })
		err = q.authorize(p.names, method)
	}
	if err == nil {
		err = q.checkHomeSpelling(method, path)
	}
	why, hidden := errors.AsType[tree.HiddenError](err)
	switch {
	case hidden && why == tree.ErrDotFile:
		err = fmt.Errorf("%w: %w", errDotName, why)
	case hidden:
		err = fmt.Errorf("%w: %w", errUnusable, why)
	case err != nil:
	default:
		err = checkDepth(p.resolved)
	}
	if err == nil && !p.writeOnly && p.MissingParents != nil {
		err = q.checkMissingParents(p)
	}
	if err != nil {
		p.close()
		return nil, err
	}
	return p, nil
}
