package dav

import (
	"net/http"
	"path"
	"slices"
	"strings"

	"github.com/pathward/pathward/server/internal/handlers/tree"
)

// A drop box is a folder that the caller may write but not read. A refusal would reveal that a name
// exists, so a colliding upload gets an alternate name, and missing folders are created.

// avoidCollision redirects a write-only resource to an alternate name if its own cannot be used.
func (q *request) avoidCollision(p *resource, folder bool) error {
	dir, name := path.Split(p.resolved)
	if name == "" {
		return errPinned
	}
	// The suffix goes before the first dot, so that the name keeps every extension.
	at := 1 + strings.IndexByte(name[1:]+".", '.')
	alternate := name[:at] + q.suffix() + name[at:]
	if len(alternate) > tree.MaxName {
		return statusError{status: http.StatusBadRequest, cause: "the name is too long for a drop box"}
	}
	// Whether or not the alternate name is needed, the same rule must allow it.
	if err := q.addAlternateName(p, dir+alternate, folder); err != nil {
		return err
	}
	switch {
	case p.ParentIsFile:
		for range p.MissingParents {
			dir, _ = path.Split(strings.TrimSuffix(dir, "/"))
		}
		if err := q.addAlternateName(p, dir+alternate, folder); err != nil {
			return err
		}
	case !p.Exists && !slices.Contains(q.Config.Index, name): // an index file would replace the folder's page
		return q.authorizeMissingParents(p)
	}
	slot, resolved, err := q.Tree.Slot(dir + alternate)
	if err != nil {
		return err
	}
	p.close()
	p.Slot = slot
	p.resolved = resolved
	if slot.Exists || resolved != dir+alternate {
		return errChanged
	}
	p.lock, err = q.lockResource(resolved)
	if err != nil {
		return err
	}
	return q.authorizeMissingParents(p)
}

func (q *request) addAlternateName(p *resource, resolved string, folder bool) error {
	own, err := q.PathOf(p.resolved, folder)
	if err != nil {
		return errInvalidPath
	}
	alternate, err := q.PathOf(resolved, folder)
	if err != nil {
		return errInvalidPath
	}
	if d := q.ask(q.Method, alternate); !d.Allowed() || d.Rule != q.ask(q.Method, own).Rule {
		return statusError{status: http.StatusForbidden, cause: "you may not read here, and such a drop box needs a rule that ends in a wildcard"}
	}
	p.names = append(p.names, alternate)
	return nil
}

// touchAncestors updates the mtime of the visible folders above a write-only resource. It would
// otherwise reveal whether a name in them was new.
func (q *request) touchAncestors(p *resource) {
	for dir := p.resolved; dir != ""; {
		dir, _ = path.Split(dir)
		dir = strings.TrimSuffix(dir, "/")
		if name, err := q.PathOf(dir, true); err != nil || !q.readable(name) && !q.ask("PROPFIND", name).Allowed() {
			continue
		}
		if folder, _, err := q.Tree.Find(dir); err == nil {
			if folder.IsFolder() {
				folder.Touch()
			}
			folder.Close()
		}
	}
}
