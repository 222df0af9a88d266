// Package files serves a folder for reading: files, index files and listings.
package files

import (
	"errors"
	"io/fs"
	"net/http"

	"github.com/pathward/pathward/ruleparser/urlpath"
	"github.com/pathward/pathward/server/internal/gate"
	"github.com/pathward/pathward/server/internal/pages"
	"github.com/pathward/pathward/server/internal/tree"
)

// Mount is a folder served under a prefix.
type Mount struct {
	Prefix   string // starts and ends with a slash
	Root     string
	Index    []string
	Listing  bool
	DotFiles bool
	// Inside returns the names of other mounts that stand directly in a folder.
	Inside func(host string, folder urlpath.Path) []string
}

const readMethods = "GET, HEAD, OPTIONS"

const errNoListing tree.Hidden = "the folder has no index file, and listings are off"

// Serve implements gate.Handler.
func (m *Mount) Serve(w http.ResponseWriter, r *http.Request, v *gate.Visit) {
	switch r.Method {
	case http.MethodGet, http.MethodHead:
		if err := m.read(w, r, v); err != nil {
			fail(w, r, v, err)
		}
	case http.MethodOptions:
		w.Header().Set("Allow", readMethods)
		w.WriteHeader(http.StatusNoContent)
	default:
		w.Header().Set("Allow", readMethods)
		pages.Error(w, r, http.StatusMethodNotAllowed, "This address can only be read.")
	}
}

func (m *Mount) read(w http.ResponseWriter, r *http.Request, v *gate.Visit) error {
	t := m.tree(v.Snapshot.Private)
	found, err := m.locate(t, v.Request.Path, func(other urlpath.Path) bool { return v.Require(r.Method, other) })
	if err != nil {
		return err
	}
	defer found.Close()
	if found.IsFolder() {
		return m.list(w, r, v, t, found)
	}
	file, err := found.Open()
	if err != nil {
		return err
	}
	defer file.Close()
	h := w.Header()
	h.Set("Cache-Control", v.CacheControl())
	h.Set("Etag", found.ETag())
	h.Set("X-Content-Type-Options", "nosniff")
	http.ServeContent(w, r, found.path.String(), found.Modified(), file)
	return nil
}

func fail(w http.ResponseWriter, r *http.Request, v *gate.Visit, err error) {
	switch _, hidden := errors.AsType[tree.Hidden](err); {
	case errors.Is(err, errRefused): // the gate has answered
	case errors.Is(err, errNeedsSlash):
		// The canonical path has one leading slash, so it cannot name another host.
		location := v.Request.Path.AsFolder().Escaped()
		if r.URL.RawQuery != "" {
			location += "?" + r.URL.RawQuery
		}
		w.Header().Set("Location", location)
		w.Header().Set("Cache-Control", v.CacheControl())
		w.WriteHeader(http.StatusMovedPermanently)
	case errors.Is(err, fs.ErrNotExist):
		if hidden {
			v.Note = err.Error()
		}
		pages.NotFound(w, r)
	case errors.Is(err, fs.ErrPermission):
		v.Note = "the server's account may not read this: " + err.Error()
		pages.Error(w, r, http.StatusForbidden, "The server is not permitted to read this.")
	case errors.Is(err, tree.ErrTooMany):
		v.Note = err.Error()
		pages.Error(w, r, http.StatusInternalServerError, "No listing is made, because "+err.Error()+".")
	default:
		v.Note = err.Error()
		pages.Error(w, r, http.StatusInternalServerError, "The server cannot read this at the moment.")
	}
}
