package dav

import (
	"path"
	"slices"

	"github.com/pathward/pathward/ruleparser/urlpath"
	"github.com/pathward/pathward/server/internal/access/gate"
)

// checkMissingParents returns an error unless a request may create the folders above its target.
func (q *request) checkMissingParents(p *resource) error {
	switch {
	case p.ParentIsFile || !q.storesContent():
		return errNoParent
	case !q.Config.CreateParents:
		return gate.WithHint(errNoParent, "create_parents = true would make it")
	}
	return q.authorizeMissingParents(p)
}

// authorizeMissingParents requires MKCOL for each missing parent folder of a resource, under each of
// the resource's paths.
func (q *request) authorizeMissingParents(p *resource) error {
	for _, name := range p.names {
		for _, missing := range slices.Backward(p.MissingParents) {
			name, _ = urlpath.New(path.Dir(name.AsFile().String())) // the start of a valid path is valid
			if path.Base(name.String()) != missing {
				break // this path is that of a link into the missing folder
			}
			if err := q.authorize([]urlpath.Path{name, name.AsFolder()}, "MKCOL"); err != nil {
				return err
			}
		}
	}
	return nil
}
