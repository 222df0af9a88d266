package dav

import (
	"cmp"
	"errors"
	"net/http"
	"slices"
	"time"

	"github.com/pathward/pathward/server/internal/handlers/dav/davxml"
	"github.com/pathward/pathward/server/internal/handlers/tree"
)

func (q *request) planPatch() (*plan, error) {
	target, err := q.locateExisting(q.Path, followLink, "PROPPATCH")
	if err != nil {
		return nil, err
	}
	return (&plan{target: target}).orError(q.checkPreconditions(target, locksForChange(target)))
}

// edit sets or removes one property.
type edit struct {
	property *davxml.Node
	remove   bool
	// modified is the value of a time property that is set, or nil.
	modified *time.Time
	// refusal is the status of an edit that cannot be made, or 0.
	refusal int
}

func newEdit(property *davxml.Node, remove bool) edit {
	e := edit{property: property, remove: remove}
	switch {
	case isProtected(property.Name):
		e.refusal = http.StatusForbidden
	case isTimeProperty(property.Name) && !remove:
		modified, err := parseClientTime(property.Content())
		if err != nil {
			e.refusal = http.StatusConflict
		} else {
			e.modified = &modified
		}
	}
	return e
}

func (x *exchange) readEdits() (edits []edit, err error) {
	body, err := x.readXML("propertyupdate")
	if err != nil {
		return nil, err
	}
	for _, step := range body.Elements() {
		if remove := step.Name == davxml.DAV("remove"); remove || step.Name == davxml.DAV("set") {
			prop := step.Child("prop")
			for _, property := range prop.Elements() {
				property.InheritLanguage(prop, step, body)
				edits = append(edits, newEdit(property, remove))
			}
		}
	}
	if edits == nil {
		return nil, statusError{status: http.StatusBadRequest, cause: "it has no propertyupdate that sets or removes a property"}
	}
	return edits, nil
}

// patch answers PROPPATCH. It makes all edits or none.
func (x *exchange) patch() error {
	edits, err := x.readEdits()
	if err == nil {
		err = x.check()
	}
	if err != nil {
		return err
	}
	status := http.StatusFailedDependency
	if !slices.ContainsFunc(edits, func(e edit) bool { return e.refusal != 0 }) {
		status = http.StatusOK
		err = x.commit(func(p *plan) error { return applyEdits(&p.target.Node, edits) })
		if err != nil {
			return err
		}
	}
	var o propstats
	for _, e := range edits {
		o.add(cmp.Or(e.refusal, status), &davxml.Node{Name: e.property.Name})
	}
	x.sendXML(http.StatusMultiStatus, davxml.Element("multistatus", o.response(x.Path)))
	return nil
}

// applyEdits changes a node's dead properties and its modification time. It overwrites no stored
// document that it cannot parse.
func applyEdits(n *tree.Node, edits []edit) error {
	stored, err := loadProperties(n)
	if err != nil {
		return err
	}
	deadProps, err := stored.edited(edits).encode()
	if err != nil {
		return err
	}
	var modified *time.Time
	for _, e := range edits {
		modified = cmp.Or(e.modified, modified)
	}
	if modified == nil {
		return n.SetDeadProperties(deadProps)
	}
	// The time is set first, since that can be undone.
	before := n.Modified()
	if err := n.SetModified(*modified); err != nil {
		return err
	}
	if err := n.SetDeadProperties(deadProps); err != nil {
		return errors.Join(err, n.SetModified(before))
	}
	if n.IsFolder() { // storing its properties in it has changed the time again
		return n.SetModified(*modified)
	}
	return nil
}
