package files

import (
	"cmp"
	"errors"
	"io/fs"
	"strings"

	"github.com/pathward/pathward/ruleparser/policy"
	"github.com/pathward/pathward/ruleparser/urlpath"
	"github.com/pathward/pathward/server/internal/access/gate"
	"github.com/pathward/pathward/server/internal/access/private"
	"github.com/pathward/pathward/server/internal/handlers/tree"
)

// View is a mount for one request: with that request's host, and its snapshot's private files.
type View struct {
	*Mount
	Tree tree.Tree
	host string
}

// View returns the view of a request to a host.
func (m *Mount) View(hidden *private.Set, host string) View {
	return View{m, tree.Tree{Root: m.Config.Root, DotFiles: m.Config.DotFiles, Private: hidden, FollowLinks: m.Config.FollowLinks}, host}
}

// AuthorizeFunc reports whether the caller may use another path of the requested file, such as a
// symlink's target or an index file.
type AuthorizeFunc func(other urlpath.Path) bool

// Access puts further paths to the rules, for the request's own method.
type Access struct {
	// Require makes the request depend on a path, so that a refusal becomes the request's.
	Require AuthorizeFunc
	// Allows only asks.
	Allows AuthorizeFunc
}

var (
	// ErrRefused says that an AuthorizeFunc has returned false.
	ErrRefused = errors.New("another name of the file is refused")
	// errNeedsSlash is a folder that was requested without its final slash.
	errNeedsSlash = errors.New("it is a folder, so the client is sent to its address with a final slash")
)

const (
	errInvalidTarget tree.HiddenError = "a symbolic link leads to a name that no request could spell"
	errMisspelled    tree.HiddenError = "a symbolic link leads to a mount's prefix in another letter case or Unicode form"
)

// Target is the file or folder that a URL path resolves to. It must be closed.
type Target struct {
	*tree.Node
	Path urlpath.Path // of the index file, if that is what was found
	// Resolved is its path below the root, after links.
	Resolved string
}

// PathOf returns the URL path of something below the root.
func (m *Mount) PathOf(resolved string, folder bool) (urlpath.Path, error) {
	path, err := urlpath.New(m.prefix + resolved)
	if err != nil {
		return path, errInvalidTarget
	}
	if folder {
		path = path.AsFolder()
	}
	return path, nil
}

// Relative returns the path below the root that a URL path of the mount names.
func (m *Mount) Relative(path urlpath.Path) string {
	return strings.TrimSuffix(path.String()[min(len(m.prefix), len(path.String())):], "/")
}

// locate returns the file, index file or folder for a path that is allowed.
func (m View) locate(path urlpath.Path, indexed bool, access Access) (Target, error) {
	if m.Config.CleanURLs {
		return m.locateClean(path, indexed, access)
	}
	return m.locateExact(path, indexed, access.Require)
}

func (m View) locateExact(path urlpath.Path, indexed bool, authorize AuthorizeFunc) (Target, error) {
	found, err := m.Find(path, authorize)
	if err != nil || !found.IsFolder() {
		return found, err
	}
	if !path.IsFolder() {
		found.Close()
		return Target{}, errNeedsSlash
	}
	if !indexed {
		return found, nil
	}
	index, err := m.index(path, authorize)
	if errors.Is(err, fs.ErrNotExist) {
		return found, nil
	}
	found.Close()
	return index, err
}

func (m View) index(folder urlpath.Path, authorize AuthorizeFunc) (Target, error) {
	for _, name := range m.Config.Index {
		path, err := folder.Join(name)
		if err != nil {
			continue
		}
		// A missing index file needs no authorization.
		node, resolved, err := m.Tree.Find(m.Relative(path))
		if errors.Is(err, fs.ErrNotExist) {
			continue
		} else if err != nil {
			return Target{}, err
		}
		if node.IsFolder() {
			node.Close()
			continue
		}
		err = ErrRefused
		if authorize(path) {
			err = m.authorizeResolved(path, resolved, false, authorize)
		}
		if err != nil {
			node.Close()
			return Target{}, err
		}
		return Target{node, path, resolved}, nil
	}
	return Target{}, fs.ErrNotExist
}

// Find returns the file or folder at an authorized path. It authorizes a symlink's target before it
// reveals whether that exists. A folder's path gets its final slash, and is authorized in that form
// too.
func (m View) Find(path urlpath.Path, authorize AuthorizeFunc) (Target, error) {
	node, resolved, err := m.Tree.Find(m.Relative(path))
	folder := err == nil && node.IsFolder()
	refusal := m.authorizeResolved(path, resolved, folder || path.IsFolder(), authorize)
	switch {
	case refusal != nil:
		err = refusal
	case err != nil || folder == path.IsFolder():
	case !folder:
		err = fs.ErrNotExist
	case authorize(path.AsFolder()):
		path = path.AsFolder()
	default:
		err = ErrRefused
	}
	if err != nil && node != nil {
		node.Close()
	}
	return Target{node, path, resolved}, err
}

// requireFile returns a file that answers for another path. It requires the file's path before it
// reveals whether that exists.
func (m View) requireFile(path urlpath.Path, access Access) (Target, error) {
	if !access.Require(path) {
		return Target{}, ErrRefused
	}
	found, err := m.Find(path, access.Require)
	if err == nil && (found.IsFolder() || m.Misspelled(m.host, path)) {
		found.Close()
		err = fs.ErrNotExist
	}
	return found, err
}

// fileIfAllowed is requireFile for a file that the request can do without. One that the caller may
// not read counts as missing.
func (m View) fileIfAllowed(path urlpath.Path, access Access) (Target, error) {
	found, err := m.requireFile(path, Access{Require: access.Allows})
	if errors.Is(err, ErrRefused) {
		return Target{}, fs.ErrNotExist
	} else if err != nil {
		return Target{}, err
	}
	found.Close()
	return m.requireFile(path, access)
}

// authorizeResolved authorizes the path after symlinks, if that differs from the requested one.
func (m View) authorizeResolved(path urlpath.Path, resolved string, folder bool, authorize AuthorizeFunc) error {
	if resolved == m.Relative(path) {
		return nil
	}
	other, err := m.PathOf(resolved, folder)
	switch {
	case err != nil:
		return err
	case !authorize(other):
		return ErrRefused
	case m.Misspelled(m.host, other):
		return errMisspelled
	}
	return nil
}

// Inspect describes what an allowed read would get, for "pathward explain". It returns "" if
// another path that it requires is refused.
func (m View) Inspect(req *policy.Request, useIndex bool, access Access) string {
	found, err := m.locate(req.Path, useIndex, access)
	if err == nil {
		defer found.Close()
	}
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return m.describeSubstitute(req, access, err)
	case err != nil:
		return m.Describe(err)
	case !found.IsFolder():
		return "it is the file " + m.fileOnDisk(found)
	case *m.Config.Listing:
		return "it is a folder, which is listed"
	}
	return m.describeSubstitute(req, access, ErrNoListing)
}

// fileOnDisk is OnDisk for a target, which may lie outside the root.
func (m *Mount) fileOnDisk(found Target) string {
	return cmp.Or(found.Outside, m.OnDisk(found.Resolved))
}

// OnDisk returns the file system path of something below the root, for messages to an
// administrator.
func (m *Mount) OnDisk(resolved string) string {
	return strings.TrimSuffix(m.Config.Root, "/") + "/" + resolved
}

// Describe describes the response that WriteError gives for an error, for "pathward explain".
func (m *Mount) Describe(err error) string {
	switch {
	case errors.Is(err, ErrRefused):
		return ""
	case errors.Is(err, fs.ErrNotExist):
		return "the answer is 404: " + m.whyMissing(err)
	}
	return err.Error()
}

// whyMissing gives the cause of an fs.ErrNotExist.
func (m *Mount) whyMissing(err error) string {
	if _, hidden := errors.AsType[tree.HiddenError](err); hidden {
		return gate.Hinted(WithHint(err))
	}
	return "there is no such file in " + m.Config.Root
}
