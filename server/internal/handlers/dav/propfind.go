package dav

import (
	"bufio"
	"cmp"
	"encoding/xml"
	"net/http"
	"path"
	"slices"
	"strconv"

	"github.com/pathward/pathward/ruleparser/urlpath"
	"github.com/pathward/pathward/server/internal/access/gate"
	"github.com/pathward/pathward/server/internal/handlers/dav/davxml"
	"github.com/pathward/pathward/server/internal/handlers/files"
	"github.com/pathward/pathward/server/internal/handlers/pages"
	"github.com/pathward/pathward/server/internal/handlers/tree"
)

// query is what a PROPFIND asks of each resource.
type query struct {
	all, namesOnly bool
	named          []xml.Name
	// dead says that the answer depends on stored properties.
	dead bool
	// locks is the most locks that are shown.
	locks int
}

// names reports whether the query names a property of WebDAV's own namespace.
func (q query) names(local string) bool { return slices.Contains(q.named, davxml.DAV(local)) }

// These bound the reply, which repeats each name, and each lock on a folder, for each entry.
const (
	maxNamed      = 256
	maxNamedBytes = 32 << 10
	// maxLocksShown holds for the requested resource, and maxLocksListed for each entry in it.
	maxLocksShown  = 100
	maxLocksListed = 10
)

func (x *exchange) readQuery() (q query, err error) {
	body, err := x.readXML("propfind")
	if err != nil {
		return q, err
	}
	q.namesOnly = body.Child("propname") != nil
	q.all = q.namesOnly || body == nil || body.Child("allprop") != nil
	if q.all == (body.Child("prop") != nil) {
		return q, statusError{status: http.StatusBadRequest, cause: "its propfind needs one of prop, propname and allprop"}
	}
	q.dead = q.all
	names := davxml.Element("prop")
	for _, n := range cmp.Or(body.Child("prop"), body.Child("include")).Elements() {
		q.named = append(q.named, n.Name)
		q.dead = q.dead || !isProtected(n.Name)
		names.Children = append(names.Children, &davxml.Node{Name: n.Name})
	}
	if len(q.named) > maxNamed {
		return q, statusError{status: http.StatusBadRequest, cause: "it names more than the limit of " + strconv.Itoa(maxNamed) + " properties"}
	}
	if _, fits := names.DocumentWithin(maxNamedBytes); !fits {
		return q, statusError{status: http.StatusBadRequest, cause: "the names of its properties are longer than the limit of " + strconv.Itoa(maxNamedBytes) + " bytes"}
	}
	if q.all && !q.namesOnly || q.names("lockdiscovery") {
		q.locks = maxLocksShown
	}
	return q, nil
}

// find answers PROPFIND.
func (x *exchange) find() error {
	depth, err := x.depth(depthOne, depthZero, depthInfinity)
	if err != nil {
		return err
	}
	query, err := x.readQuery()
	if err != nil {
		return err
	}
	found, err := x.Find(x.Path, func(other urlpath.Path) bool { return x.gate.Require(x.Method, other) })
	if err != nil {
		return err
	}
	defer found.Close()
	entries := []*files.Entry{{Entry: &tree.Entry{Info: found.Info, Name: path.Base(found.Path.String()), Resolved: found.Resolved}, Path: found.Path}}
	if found.IsFolder() && depth != depthZero {
		if err := x.checkListing(depth == depthInfinity); err != nil {
			return err
		}
		inside, err := x.Entries(found, func(path urlpath.Path) bool { return x.ask(x.Method, path).Allowed() })
		if err != nil {
			return err
		}
		entries = append(entries, inside...)
	}
	x.sendEntries(entries, query)
	return nil
}

// checkListing returns an error unless a PROPFIND may list a folder.
func (q *request) checkListing(recursively bool) error {
	switch {
	case recursively:
		return statusError{http.StatusForbidden, "PROPFIND on a folder takes a Depth of 0 or 1", davxml.Element("propfind-finite-depth")}
	case !*q.Config.Listing:
		return gate.WithHint(statusError{status: http.StatusForbidden, cause: "listings are off"}, "listing = true would allow it")
	}
	return nil
}

func (x *exchange) sendEntries(entries []*files.Entry, query query) {
	pages.Begin(x.w, http.StatusMultiStatus, xmlType)
	out := bufio.NewWriterSize(x.w, min(len(entries), 256)<<10)
	_, err := out.WriteString(davxml.Header + `<D:multistatus xmlns:D="DAV:">` + "\n")
	var line []byte
	for _, e := range entries {
		if err == nil {
			line = append(x.answer(e, query).response(e.Path).Append(line[:0]), '\n')
			_, err = out.Write(line)
		}
		query.locks = min(query.locks, maxLocksListed) // the first entry is the requested resource
	}
	_, _ = out.WriteString("</D:multistatus>\n") // a client that has left needs no answer
	_ = out.Flush()
}

// answer returns the properties of one entry that a query asks for.
func (x *exchange) answer(e *files.Entry, query query) propstats {
	has := x.liveProperties(e, query)
	lacking := http.StatusNotFound
	if query.dead && !e.NoDeadProperties {
		dead, err := x.storedProperties(e)
		if err != nil {
			lacking = http.StatusInternalServerError
			x.gate.SetNote("cannot read the properties of " + e.Path.String() + ": " + err.Error())
		}
		// The first release stored some properties that are now protected.
		dead = slices.DeleteFunc(dead, func(n *davxml.Node) bool { return isProtected(n.Name) })
		// A client may give a resource its own displayname.
		has = append(slices.DeleteFunc(has, func(live *davxml.Node) bool { return dead.index(live.Name) >= 0 }), dead...)
	}
	if query.all && !query.namesOnly && query.named == nil {
		return propstats{{http.StatusOK, has}}
	}
	var o propstats
	for _, n := range has {
		if query.namesOnly {
			n = &davxml.Node{Name: n.Name}
		}
		if query.all || slices.Contains(query.named, n.Name) {
			o.add(http.StatusOK, n)
		}
	}
	for _, name := range query.named {
		if has.index(name) < 0 {
			o.add(lacking, &davxml.Node{Name: name})
		}
	}
	return o
}

func (x *exchange) storedProperties(e *files.Entry) (properties, error) {
	found, err := x.Reopen(e)
	if err != nil {
		return nil, err
	}
	defer found.Close()
	return loadProperties(found.Node)
}
