// Package davxml reads and writes the XML of WebDAV. A property may hold any XML
// and must come back with its meaning intact, and encoding/xml neither checks
// namespace prefixes nor writes them faithfully.
package davxml

import (
	"bytes"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

const (
	// MaxBytes is the size of the largest document.
	MaxBytes = 1 << 20
	// MaxSerializedBytes limits the size of a request once it is serialized, with each name's namespace.
	MaxSerializedBytes = 2 * MaxBytes
)

const (
	maxDepth     = 64
	maxNames     = 10_000
	maxNamespace = 1024

	xmlNamespace = "http://www.w3.org/XML/1998/namespace"
)

// Node is an XML element, or a text node if it has no name. A parsed element has its text in
// Children; only one that is built for output uses Text.
type Node struct {
	Name     xml.Name
	Attrs    []xml.Attr
	Children []*Node
	Text     string

	serialized Serialized
}

// DAV returns a name in WebDAV's own namespace.
func DAV(local string) xml.Name { return xml.Name{Space: "DAV:", Local: local} }

// Elements returns the children that are not text. n may be nil.
func (n *Node) Elements() []*Node {
	if n == nil {
		return nil
	}
	return slices.DeleteFunc(slices.Clone(n.Children), func(child *Node) bool { return child.Name.Local == "" })
}

// Child returns the first child with a name in WebDAV's namespace, or nil. n may
// be nil.
func (n *Node) Child(local string) *Node {
	for _, child := range n.Elements() {
		if child.Name == DAV(local) {
			return child
		}
	}
	return nil
}

// Content returns the text of a parsed element that holds nothing else, and otherwise "".
func (n *Node) Content() string {
	if len(n.Children) != 1 {
		return ""
	}
	return n.Children[0].Text
}

// Attr returns an attribute's value.
func (n *Node) Attr(name xml.Name) (value string, ok bool) {
	for _, attr := range n.Attrs {
		if attr.Name == name {
			return attr.Value, true
		}
	}
	return "", false
}

// InheritLanguage gives n the xml:lang of its nearest ancestor that has one, unless
// it has its own.
func (n *Node) InheritLanguage(nearestFirst ...*Node) {
	name := xml.Name{Space: xmlNamespace, Local: "lang"}
	for _, ancestor := range nearestFirst {
		_, own := n.Attr(name)
		if language, ok := ancestor.Attr(name); ok && !own {
			n.Attrs = append(n.Attrs, xml.Attr{Name: name, Value: language})
		}
	}
}

// Parse returns a document's root element, or nil if it has nothing but blanks.
func Parse(document []byte) (*Node, error) {
	decoder := xml.NewDecoder(transform.NewReader(bytes.NewReader(document), unicode.BOMOverride(transform.Nop)))
	decoder.CharsetReader = readCharset
	top := &Node{}
	p := parser{open: []element{{Node: top, prefixes: map[string]string{"": "", "xml": xmlNamespace}}}}
	for {
		token, err := decoder.RawToken()
		switch {
		case errors.Is(err, io.EOF) && len(p.open) > 1:
			return nil, errors.New("it ends before its last element does")
		case errors.Is(err, io.EOF) && top.Children == nil:
			return nil, nil
		case errors.Is(err, io.EOF):
			return top.Children[0], nil
		case err == nil:
			err = p.consume(token)
		}
		if err != nil {
			return nil, err
		}
	}
}

func readCharset(label string, input io.Reader) (io.Reader, error) {
	switch strings.ToLower(label) {
	case "utf8", "us-ascii", "utf-16", "utf-16le", "utf-16be": // UTF-16 was decoded at its byte order mark
		return input, nil
	case "iso-8859-1", "windows-1252":
		return charmap.Windows1252.NewDecoder().Reader(input), nil
	}
	return nil, errors.New("use UTF-8")
}

// parser builds a tree from raw tokens, and resolves namespace prefixes.
type parser struct {
	open  []element // the first stands for the document
	names int
	// text is what has been read since the last tag. Comments may cut it into any number of pieces.
	text []byte
}

// element is an open element with the prefixes that it declares.
type element struct {
	*Node
	tag      xml.Name // with its prefix
	prefixes map[string]string
}

func (p *parser) consume(token xml.Token) error {
	current := p.open[len(p.open)-1]
	outside := len(p.open) == 1
	switch token := token.(type) {
	case xml.StartElement:
		if outside && current.Children != nil {
			return errors.New("it has a second root element")
		}
		p.endText(current.Node)
		return p.start(current.Node, token)
	case xml.EndElement:
		if outside || token.Name != current.tag {
			return fmt.Errorf("the end tag %.60q matches no start tag", token.Name.Local)
		}
		p.endText(current.Node)
		p.open = p.open[:len(p.open)-1]
	case xml.CharData:
		if !outside {
			p.text = append(p.text, token...)
		} else if len(bytes.TrimSpace(token)) > 0 {
			return errors.New("it has text outside its root element")
		}
	case xml.Directive:
		return errors.New("it has a document type declaration")
	}
	return nil
}

func (p *parser) endText(parent *Node) {
	if len(p.text) > 0 {
		parent.Children = append(parent.Children, &Node{Text: string(p.text)})
		p.text = p.text[:0]
	}
}

func (p *parser) start(parent *Node, tag xml.StartElement) (err error) {
	p.names += 1 + len(tag.Attr)
	if p.names > maxNames {
		return fmt.Errorf("it has more than the limit of %d elements and attributes", maxNames)
	}
	if len(p.open) > maxDepth {
		return fmt.Errorf("it nests deeper than the limit of %d elements", maxDepth)
	}
	e := element{Node: &Node{}, tag: tag.Name}
	attrs, err := e.declare(tag.Attr)
	if err != nil {
		return err
	}
	p.open = append(p.open, e)
	parent.Children = append(parent.Children, e.Node)
	seen := map[xml.Name]bool{}
	for _, attr := range attrs {
		if attr.Name.Space != "" || strings.Contains(attr.Name.Local, ":") { // the default namespace is for elements only
			attr.Name, err = p.resolve(attr.Name)
			if err != nil {
				return err
			}
		}
		if seen[attr.Name] {
			return fmt.Errorf("the attribute %.60q is given twice", attr.Name.Local)
		}
		seen[attr.Name] = true
		e.Attrs = append(e.Attrs, attr)
	}
	e.Name, err = p.resolve(tag.Name)
	return err
}

// declare records the namespace declarations, and returns the other attributes.
func (e *element) declare(attrs []xml.Attr) (others []xml.Attr, err error) {
	e.prefixes = map[string]string{}
	for _, attr := range attrs {
		prefix := attr.Name.Local
		if attr.Name == (xml.Name{Local: "xmlns"}) {
			prefix = ""
		} else if attr.Name.Space != "xmlns" {
			others = append(others, attr)
			continue
		}
		switch space := attr.Value; {
		case len(space) > maxNamespace:
			return nil, fmt.Errorf("a namespace is longer than the limit of %d bytes", maxNamespace)
		case prefix != "" && space == "", prefix == "xmlns", (prefix == "xml") != (space == xmlNamespace), space == "http://www.w3.org/2000/xmlns/":
			return nil, fmt.Errorf("the prefix %.60q cannot stand for the namespace %.60q", prefix, space)
		}
		e.prefixes[prefix] = attr.Value
	}
	return others, nil
}

// resolve replaces a name's prefix by its namespace.
func (p *parser) resolve(name xml.Name) (xml.Name, error) {
	// The decoder has checked the name only as a whole: D:1 passes there.
	if _, err := xml.NewDecoder(strings.NewReader("<" + name.Local + "/>")).RawToken(); err != nil || strings.Contains(name.Local, ":") {
		return name, fmt.Errorf("%.60q is not a valid name", name.Local)
	}
	for _, e := range slices.Backward(p.open) {
		if space, ok := e.prefixes[name.Space]; ok {
			return xml.Name{Space: space, Local: name.Local}, nil
		}
	}
	return name, fmt.Errorf("the prefix %.60q is not declared", name.Space)
}
