package files

import (
	"errors"
	"io/fs"
	"strings"

	"github.com/pathward/pathward/ruleparser/urlpath"
	"github.com/pathward/pathward/server/internal/private"
	"github.com/pathward/pathward/server/internal/tree"
)

// Admit is asked about each other name that the requested thing has.
type Admit func(other urlpath.Path) bool

var (
	errRefused = errors.New("another name of the file is refused")
	// errNeedsSlash is a folder that was requested without its final slash.
	errNeedsSlash = errors.New("it is a folder, so the client is sent to its address with a final slash")
)

const errUnnameable tree.Hidden = "a symbolic link leads to a name that no request could spell"

// target is what a request for a path gets.
type target struct {
	*tree.Node
	path     urlpath.Path // of the index file, if that is what was found
	resolved string
}

func (m *Mount) tree(hidden *private.Set) tree.Tree {
	return tree.Tree{Root: m.Root, DotFiles: m.DotFiles, Private: hidden}
}

// pathOf returns the URL path of something below the root.
func (m *Mount) pathOf(resolved string, folder bool) (urlpath.Path, error) {
	path, err := urlpath.New(m.Prefix + resolved)
	if err != nil {
		return path, errUnnameable
	}
	if folder {
		path = path.AsFolder()
	}
	return path, nil
}

// locate returns the file, index file or folder for a path that is allowed.
func (m *Mount) locate(t tree.Tree, path urlpath.Path, admit Admit) (target, error) {
	found, err := m.find(t, path, admit)
	if err != nil || !found.IsFolder() {
		return found, err
	}
	if !path.IsFolder() {
		found.Close()
		if !admit(path.AsFolder()) {
			return target{}, errRefused
		}
		return target{}, errNeedsSlash
	}
	index, err := m.index(t, path, admit)
	if errors.Is(err, fs.ErrNotExist) {
		return found, nil
	}
	found.Close()
	return index, err
}

func (m *Mount) index(t tree.Tree, folder urlpath.Path, admit Admit) (target, error) {
	for _, name := range m.Index {
		path, err := folder.Join(name)
		if err != nil {
			continue
		}
		// An index file that is not there has no names to refuse.
		node, resolved, err := t.Find(m.relative(path))
		if errors.Is(err, fs.ErrNotExist) {
			continue
		} else if err != nil {
			return target{}, err
		}
		if node.IsFolder() {
			node.Close()
			continue
		}
		if err = errRefused; admit(path) {
			err = m.admitResolved(path, resolved, false, admit)
		}
		if err != nil {
			node.Close()
			return target{}, err
		}
		return target{node, path, resolved}, nil
	}
	return target{}, fs.ErrNotExist
}

func (m *Mount) relative(path urlpath.Path) string {
	return strings.TrimSuffix(path.String()[min(len(m.Prefix), len(path.String())):], "/")
}

// find authorizes where links lead before it lets on whether anything is there.
func (m *Mount) find(t tree.Tree, path urlpath.Path, admit Admit) (target, error) {
	node, resolved, err := t.Find(m.relative(path))
	if refusal := m.admitResolved(path, resolved, path.IsFolder() || err == nil && node.IsFolder(), admit); refusal != nil {
		err = refusal
	} else if err == nil && path.IsFolder() && !node.IsFolder() {
		err = fs.ErrNotExist
	}
	if err != nil && node != nil {
		node.Close()
	}
	return target{node, path, resolved}, err
}

func (m *Mount) admitResolved(path urlpath.Path, resolved string, folder bool, admit Admit) error {
	if resolved == m.relative(path) {
		return nil
	}
	other, err := m.pathOf(resolved, folder)
	if err == nil && !admit(other) {
		return errRefused
	}
	return err
}

// Inspect says, for an administrator, what an allowed read of path would get. It
// returns "" if admit refused another name.
func (m *Mount) Inspect(hidden *private.Set, path urlpath.Path, admit Admit) string {
	found, err := m.locate(m.tree(hidden), path, admit)
	why, isHidden := errors.AsType[tree.Hidden](err)
	switch {
	case errors.Is(err, errRefused):
		return ""
	case isHidden:
		return "the answer is 404: " + why.Error()
	case errors.Is(err, fs.ErrNotExist):
		return "the answer is 404: there is no such file in " + m.Root
	case err != nil:
		return err.Error()
	}
	defer found.Close()
	switch {
	case !found.IsFolder():
		return "it is the file " + strings.TrimSuffix(m.Root, "/") + "/" + found.resolved
	case m.Listing:
		return "it is a folder, which is listed"
	}
	return "the answer is 404: " + errNoListing.Error()
}
