package files

import (
	"net/http"
	"strings"

	"github.com/pathward/pathward/ruleparser/policy"
	"github.com/pathward/pathward/ruleparser/urlpath"
	"github.com/pathward/pathward/server/internal/handlers/pages"
)

func (m View) serveFolder(w http.ResponseWriter, r *http.Request, rc Request, folder Target) error {
	if !*m.Config.Listing {
		return ErrNoListing
	}
	readable := func(path urlpath.Path) bool { return rc.Ask(http.MethodGet, path).Allowed() }
	if r.URL.Query().Get("format") == "zip" {
		return m.serveZip(w, r, rc, folder, readable)
	}
	listing := pages.Listing{Path: folder.Path.String()}
	if m.Config.Writable {
		proceed := m.addWriteControls(w, r, rc, folder, &listing)
		if !proceed {
			return nil
		}
	}
	entries, err := m.Entries(folder, readable)
	if err != nil {
		return err
	}
	listing.Entries = make([]pages.Entry, len(entries))
	asPage := !pages.WantsJSON(r)
	controls := m.Config.Writable && asPage
	for i, e := range entries {
		row := &listing.Entries[i]
		*row = pages.Entry{Name: e.Name, Path: e.Path}
		if asPage {
			row.Path = m.linkTo(e, folder)
		}
		if !e.Mounted {
			row.Size = e.Size()
			row.Modified = e.Modified()
			row.Rename = controls && rc.Ask("MOVE", e.Path).Allowed()
			row.Delete = controls && rc.Ask(http.MethodDelete, e.Path).Allowed()
		}
	}
	user, how := rc.User()
	listing.User = user
	listing.HasLogin = how.Session != nil
	listing.Serve(w, r)
	return nil
}

// linkTo returns the path at which a folder's page links to an entry. A symlink to the folder or
// one above it gets that folder's own path, or a crawler would fetch the tree again at each depth.
func (m View) linkTo(e *Entry, folder Target) urlpath.Path {
	if !e.Mounted && e.IsFolder() && (e.Resolved == "" || strings.HasPrefix(folder.Resolved+"/", e.Resolved+"/")) {
		if target, err := m.PathOf(e.Resolved, true); err == nil {
			return target
		}
	}
	return e.Path
}

// PlaceholderName stands for any name that the caller might create in a folder.
const PlaceholderName = "new name"

// addWriteControls records in the listing what the caller may add to the folder. A public folder
// never makes a browser ask for a password, so "?login" does. It returns false if it has written
// the response.
func (m View) addWriteControls(w http.ResponseWriter, r *http.Request, rc Request, folder Target, listing *pages.Listing) bool {
	path, err := folder.Path.Join(PlaceholderName)
	if err != nil {
		return true // the path is as long as can be
	}
	upload := rc.Ask(http.MethodPut, path)
	read := rc.Ask(http.MethodGet, path)
	listing.Upload = upload.Allowed()
	listing.DropBox = upload.Allowed() && !read.Allowed()
	listing.LogIn = upload.Verdict() == policy.Challenge || read.Verdict() == policy.Challenge
	listing.NewFolder = rc.Ask("MKCOL", path.AsFolder()).Allowed()
	listing.MaxUpload = m.Config.MaxUpload.Bytes()
	if !r.URL.Query().Has("login") {
		return true
	}
	method := http.MethodPut
	if read.Verdict() == policy.Challenge {
		method = http.MethodGet
	}
	if rc.Require(method, path) {
		w.Header().Set("Cache-Control", "private, no-store")
		http.Redirect(w, r, folder.Path.Escaped()+"?format=html", http.StatusSeeOther)
	}
	return false
}
