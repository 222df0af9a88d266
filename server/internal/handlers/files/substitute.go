package files

import (
	"errors"
	"io"
	"io/fs"
	"net/http"
	"strings"

	"github.com/pathward/pathward/ruleparser/policy"
	"github.com/pathward/pathward/ruleparser/urlpath"
	"github.com/pathward/pathward/server/internal/handlers/mediatype"
	"github.com/pathward/pathward/server/internal/handlers/pages"
)

// findSubstitute returns the page that answers for a missing or hidden file, with its status: the
// mount's fallback, or else its not_found page. The error is fs.ErrNotExist if there is none.
func (m View) findSubstitute(req *policy.Request, access Access) (page Target, status int, err error) {
	if path, ok := m.pagePath(m.Config.Fallback); ok && m.isRoute(req) {
		page, err = m.requireFile(path, access)
		if !errors.Is(err, fs.ErrNotExist) {
			return page, http.StatusOK, err
		}
	}
	if path, ok := m.pagePath(m.Config.NotFound); ok {
		page, err = m.fileIfAllowed(path, access)
		return page, http.StatusNotFound, err
	}
	return Target{}, 0, fs.ErrNotExist
}

// pagePath returns the URL path of a page that the settings name, if they name one.
func (m *Mount) pagePath(name string) (urlpath.Path, bool) {
	if name == "" {
		return urlpath.Path{}, false
	}
	path, err := m.PathOf(strings.TrimPrefix(name, "/"), false)
	return path, err == nil
}

// isRoute reports whether a request may be for a view of a single-page application. A missing
// script or image must get 404, and so must a probe below /.well-known/.
func (m *Mount) isRoute(req *policy.Request) bool {
	if strings.Contains("/"+m.Relative(req.Path), "/.") {
		return false
	}
	return !isAsset(req.Path) || strings.Contains(http.Header(req.Header).Get("Accept"), "text/html")
}

// isAsset reports whether a path has the extension of a known type other than a page.
func isAsset(path urlpath.Path) bool { return !isPage(path) && mediatype.ByName(path.String()) != "" }

// serveSubstitute answers a request that has ended in the error missing. It returns that error if
// the mount has no page for it.
func (m View) serveSubstitute(w http.ResponseWriter, r *http.Request, rc Request, missing error) error {
	page, status, err := m.findSubstitute(rc.Request(), Access{
		Require: func(path urlpath.Path) bool { return rc.Require(r.Method, path) },
		Allows:  func(path urlpath.Path) bool { return rc.Ask(r.Method, path).Allowed() },
	})
	if errors.Is(err, fs.ErrNotExist) {
		return missing
	} else if err != nil {
		return err
	}
	defer page.Close()
	c, err := m.open(page, rc.Request().Time)
	if err != nil {
		return err
	}
	defer c.close()
	noteHidden(rc, missing)
	if status == http.StatusNotFound {
		c.sendNotFound(w, r)
		return nil
	}
	if isAsset(rc.Request().Path) {
		w.Header().Add("Vary", "Accept")
	}
	c.immutable = false // a file may yet get this path
	c.send(w, r, rc, &m.Config)
	return nil
}

// sendNotFound sends the whole file with status 404. Ranges and conditions are about the missing
// file, and so do not apply.
func (c *content) sendNotFound(w http.ResponseWriter, r *http.Request) {
	if c.upload {
		w.Header()["Content-Security-Policy"] = sandbox
	}
	w.Header()["Content-Length"] = c.plain.length
	pages.Begin(w, http.StatusNotFound, c.contentType[0])
	if r.Method != http.MethodHead {
		_, _ = io.CopyN(w, c.plain.file, c.plain.size) // a client that has left needs no answer
	}
}

// describeSubstitute is serveSubstitute for a dry run.
func (m View) describeSubstitute(req *policy.Request, access Access, missing error) string {
	page, status, err := m.findSubstitute(req, access)
	if errors.Is(err, fs.ErrNotExist) {
		return m.Describe(missing)
	} else if err != nil {
		return m.Describe(err)
	}
	defer page.Close()
	if status == http.StatusNotFound {
		return m.Describe(missing) + "; it shows the page " + m.fileOnDisk(page)
	}
	return "the fallback " + m.fileOnDisk(page) + " answers, because " + m.whyMissing(missing)
}
