package files

import (
	"errors"
	"io/fs"
	"strings"

	"github.com/pathward/pathward/ruleparser/urlpath"
)

// errExtraSlash is a page that was requested like a folder.
var errExtraSlash = errors.New("it is a page, so the client is sent to its address without the final slash")

// locateClean is locate with clean_urls, under which about.html also answers for /about. A file of
// the very name comes first. A folder of that name keeps /about/.
func (m View) locateClean(path urlpath.Path, indexed bool, access Access) (Target, error) {
	found, err := m.locateExact(path, indexed, access.Require)
	if err == nil && found.IsFolder() && !*m.Config.Listing {
		found.Close()
		err = ErrNoListing
	}
	missing := errors.Is(err, fs.ErrNotExist)
	if !missing && !errors.Is(err, errNeedsSlash) || m.Relative(path) == "" {
		return found, err
	}
	bare := strings.TrimSuffix(path.String(), "/")
	name, invalid := urlpath.New(bare + ".html")
	if invalid != nil || strings.HasSuffix(bare, ".html") {
		return found, err
	}
	var page Target
	var pageErr error
	if missing && !path.IsFolder() {
		page, pageErr = m.requireFile(name, access) // so that a protected page asks for its login
	} else {
		page, pageErr = m.fileIfAllowed(name, access)
	}
	switch {
	case errors.Is(pageErr, fs.ErrNotExist):
		return found, err
	case pageErr == nil && path.IsFolder():
		page.Close()
		return Target{}, errExtraSlash
	}
	return page, pageErr
}
