package files

import (
	"cmp"
	"net/http"
	"slices"
	"strings"

	"github.com/pathward/pathward/ruleparser/textfile"
	"github.com/pathward/pathward/ruleparser/urlpath"
	"github.com/pathward/pathward/server/internal/gate"
	"github.com/pathward/pathward/server/internal/pages"
	"github.com/pathward/pathward/server/internal/tree"
)

// list shows an entry only if the caller could GET it under each of its names.
func (m *Mount) list(w http.ResponseWriter, r *http.Request, v *gate.Visit, t tree.Tree, folder target) error {
	if !m.Listing {
		return errNoListing
	}
	entries, err := t.List(folder.Node, folder.resolved)
	if err != nil {
		return err
	}
	type row struct {
		pages.Entry
		order textfile.Key
	}
	var rows []row
	readable := func(path urlpath.Path) bool { return v.Ask(http.MethodGet, path).Allowed() }
	add := func(e pages.Entry, also func(urlpath.Path) bool) {
		path, err := folder.path.Join(e.Name)
		if e.Folder {
			path = path.AsFolder()
		}
		if err == nil && readable(path) && also(path) {
			e.URL = path.Escaped()
			rows = append(rows, row{e, textfile.Fold(e.Name)})
		}
	}
	mounted := m.Inside(v.Request.Host, folder.path)
	for _, name := range mounted {
		add(pages.Entry{Name: name, Folder: true}, func(urlpath.Path) bool { return true })
	}
	for _, e := range entries {
		if !slices.Contains(mounted, e.Name) {
			add(pages.Entry{Name: e.Name, Folder: e.IsFolder(), Size: e.Size(), Modified: e.Modified()},
				func(path urlpath.Path) bool { return m.admitResolved(path, e.Resolved, e.IsFolder(), readable) == nil })
		}
	}
	slices.SortFunc(rows, func(a, b row) int {
		switch {
		case a.Folder == b.Folder:
			return cmp.Or(cmp.Compare(a.order, b.order), strings.Compare(a.Name, b.Name))
		case a.Folder:
			return -1
		}
		return 1
	})
	listing := pages.Listing{Path: folder.path.String(), Entries: make([]pages.Entry, len(rows))}
	for i := range rows {
		listing.Entries[i] = rows[i].Entry
	}
	listing.User = v.User()
	listing.Serve(w, r)
	return nil
}
