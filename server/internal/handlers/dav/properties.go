package dav

import (
	"encoding/xml"
	"errors"
	"fmt"
	"net/http"
	"slices"

	"github.com/pathward/pathward/server/internal/handlers/dav/davxml"
	"github.com/pathward/pathward/server/internal/handlers/tree"
)

// properties is a list of WebDAV properties. The dead ones, which clients set, are stored as the
// children of <properties version="1">.
type properties []*davxml.Node

const formatVersion = "1"

var (
	formatRoot  = xml.Name{Local: "properties"}
	versionName = xml.Name{Local: "version"}
)

func (p properties) index(name xml.Name) int {
	return slices.IndexFunc(p, func(n *davxml.Node) bool { return n.Name == name })
}

func loadProperties(n *tree.Node) (properties, error) {
	deadProps, err := n.DeadProperties()
	if err != nil || deadProps == nil {
		return nil, err
	}
	return parseProperties(deadProps)
}

func parseProperties(deadProps []byte) (properties, error) {
	root, err := davxml.Parse(deadProps)
	if err != nil {
		return nil, fmt.Errorf("the stored properties are damaged: %w", err)
	}
	if root == nil || root.Name != formatRoot {
		return nil, errors.New("the stored properties are damaged: their root element is missing")
	}
	if version, _ := root.Attr(versionName); version != formatVersion {
		return nil, fmt.Errorf("the stored properties have the version %.20q, and this pathward reads %s", version, formatVersion)
	}
	return root.Elements(), nil
}

// edited returns the properties after some edits. Setting a time property stores nothing, and
// removes any time that is stored.
func (p properties) edited(edits []edit) properties {
	last := map[xml.Name]*davxml.Node{} // nil for one that is removed
	for _, n := range p {
		last[n.Name] = n
	}
	for _, e := range edits {
		last[e.property.Name] = nil
		switch {
		case e.remove:
		case isTimeProperty(e.property.Name):
			last[ownCloudTime] = nil
			last[windowsTime] = nil
		default:
			last[e.property.Name] = e.property
			p = append(p, e.property)
		}
	}
	return slices.DeleteFunc(p, func(n *davxml.Node) bool { return last[n.Name] != n })
}

// encode returns the document that stores dead properties, or nil if there are none. It returns no
// document that could not be parsed again.
func (p properties) encode() (deadProps []byte, err error) {
	if len(p) == 0 {
		return nil, nil
	}
	root := &davxml.Node{Name: formatRoot, Attrs: []xml.Attr{{Name: versionName, Value: formatVersion}}, Children: p}
	deadProps, fits := root.DocumentWithin(tree.MaxDeadProperties)
	if !fits {
		err = fmt.Errorf("they would take more than the limit of %d bytes", tree.MaxDeadProperties)
	} else {
		_, err = davxml.Parse(deadProps)
	}
	if err != nil {
		return nil, statusError{status: http.StatusInsufficientStorage, cause: "its properties cannot be stored: " + err.Error()}
	}
	return deadProps, nil
}
