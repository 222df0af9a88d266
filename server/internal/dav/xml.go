package dav

import (
	"fmt"
	"io"
	"net/http"
	"slices"
	"strconv"

	"github.com/pathward/pathward/ruleparser/urlpath"
	"github.com/pathward/pathward/server/internal/dav/davxml"
	"github.com/pathward/pathward/server/internal/pages"
)

const xmlType = "application/xml; charset=utf-8"

// readXML returns the request's body, whose root must have the given name, or nil
// if there is none.
func (x *exchange) readXML(root string) (*davxml.Node, error) {
	if x.r.ContentLength > davxml.MaxBytes {
		return nil, &http.MaxBytesError{Limit: davxml.MaxBytes}
	}
	body, err := io.ReadAll(http.MaxBytesReader(x.w, x.r.Body, davxml.MaxBytes))
	if err != nil {
		return nil, err
	}
	n, err := davxml.Parse(body)
	if err == nil && n != nil && n.Name != davxml.DAV(root) {
		err = fmt.Errorf("its root is not DAV:%s", root)
	}
	if err != nil {
		return nil, malformed("its XML cannot be used: ", err)
	}
	return n, nil
}

func (x *exchange) sendXML(status int, root *davxml.Node) {
	pages.Send(x.w, status, xmlType, root.Document())
}

// outcomes are a resource's properties, in the order of the status that each has.
type outcomes []outcome

type outcome struct {
	status     int
	properties []*davxml.Node
}

func (o *outcomes) add(status int, property *davxml.Node) {
	i, found := slices.BinarySearchFunc(*o, status, func(other outcome, status int) int { return other.status - status })
	if !found {
		*o = slices.Insert(*o, i, outcome{status: status})
	}
	(*o)[i].properties = append((*o)[i].properties, property)
}

// response returns the outcomes as an element of a multistatus.
func (o outcomes) response(path urlpath.Path) *davxml.Node {
	if len(o) == 0 {
		o = outcomes{{status: http.StatusOK}}
	}
	response := davxml.Element("response", append(make([]*davxml.Node, 0, 1+len(o)), davxml.Text("href", path.Escaped()))...)
	for _, each := range o {
		propstat := davxml.Element("propstat", davxml.Element("prop", each.properties...),
			davxml.Text("status", "HTTP/1.1 "+strconv.Itoa(each.status)+" "+http.StatusText(each.status)))
		if each.status == http.StatusForbidden {
			propstat.Children = append(propstat.Children, davxml.Element("error", davxml.Element("cannot-modify-protected-property")))
		}
		response.Children = append(response.Children, propstat)
	}
	return response
}
