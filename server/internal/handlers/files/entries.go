package files

import (
	"cmp"
	"errors"
	"io/fs"
	"slices"
	"strings"

	"github.com/pathward/pathward/ruleparser/textfile"
	"github.com/pathward/pathward/ruleparser/urlpath"
	"github.com/pathward/pathward/server/internal/handlers/tree"
)

// ErrNoListing is the error for listing a folder where listings are off.
const ErrNoListing tree.HiddenError = "the folder has no index file, and listings are off"

// Entry is a file or folder that the caller may see in a listing.
type Entry struct {
	*tree.Entry
	Path urlpath.Path // with a final slash for a folder
	// Mounted says that it is another mount, of which only the name is known.
	Mounted bool

	order textfile.Key
	// unservable is set only by EntriesBelow.
	unservable *unservable
}

// Entries returns the entries of a folder for which readable allows every path, folders first.
// Every kind of listing is made from them.
func (m View) Entries(folder Target, readable AuthorizeFunc) ([]*Entry, error) {
	return m.entries(folder, readable, func(*tree.Entry) bool { return true })
}

// entries is Entries for those that wanted selects.
func (m View) entries(folder Target, readable AuthorizeFunc, wanted func(*tree.Entry) bool) ([]*Entry, error) {
	all, err := m.Tree.List(folder.Node, folder.Resolved)
	if err != nil {
		return nil, err
	}
	mounted := m.Inside(m.host, folder.Path)
	if i := slices.IndexFunc(all, m.isIndex); i >= 0 && !m.Config.Writable {
		// People put an index file into a folder to hide the rest.
		all = all[i : i+1]
		mounted = nil
	}
	entries := make([]*Entry, 0, len(all))
	base := folder.Path.AsFolder()
	// A prefix or a link can make this path much longer than the one on the disk.
	if len(all)*len(base.String()) > tree.MaxPathBytes {
		return nil, tree.ErrTooMany
	}
	add := func(e *tree.Entry, isMount bool) {
		path, err := base.Join(e.Name)
		if isMount || e.IsFolder() {
			path = path.AsFolder()
		}
		if err == nil && !m.Misspelled(m.host, path) && readable(path) && (isMount || m.authorizeResolved(path, e.Resolved, e.IsFolder(), readable) == nil) {
			entries = append(entries, &Entry{Entry: e, Path: path, Mounted: isMount, order: textfile.Fold(e.Name)})
		}
	}
	for _, name := range mounted {
		add(&tree.Entry{Name: name, NoDeadProperties: true}, true)
	}
	for i := range all {
		if e := &all[i]; !slices.Contains(mounted, e.Name) && wanted(e) {
			add(e, false)
		}
	}
	slices.SortFunc(entries, func(a, b *Entry) int {
		switch {
		case a.Path.IsFolder() == b.Path.IsFolder():
			return cmp.Or(cmp.Compare(a.order, b.order), strings.Compare(a.Name, b.Name))
		case a.Path.IsFolder():
			return -1
		}
		return 1
	})
	return entries, nil
}

func (m *Mount) isIndex(e tree.Entry) bool {
	return !e.IsFolder() && slices.Contains(m.Config.Index, e.Name)
}

// Reopen returns an entry's node. It fails if a symlink has changed where the path leads since the
// entry was authorized.
func (m View) Reopen(e *Entry) (Target, error) {
	node, resolved, err := m.Tree.Find(e.Resolved)
	if err == nil && (resolved != e.Resolved || node.IsFolder() != e.IsFolder()) {
		node.Close()
		err = fs.ErrNotExist
	}
	return Target{node, e.Path, resolved}, err
}

// EntriesBelow returns a folder's entries recursively, each folder before its content. It leaves
// out other mounts, and symlinks to an ancestor. Unlike a listing, it includes unservable names.
func (m View) EntriesBelow(folder Target, readable AuthorizeFunc) ([]*Entry, error) {
	w := walk{View: m, readable: readable}
	if err := w.descend(folder, folder.Path.String(), nil); err != nil {
		return nil, err
	}
	return w.found, nil
}

// walk collects the entries below a folder.
type walk struct {
	View
	readable AuthorizeFunc
	found    []*Entry
	// count and pathBytes also cover the entries that wait while a folder beside them is read.
	count, pathBytes int
}

// descend adds the entries below folder. raw is its RawPath, and above has the real paths of its
// ancestors.
func (w *walk) descend(folder Target, raw string, above []string) error {
	entries, err := w.entriesWithUnservable(folder, raw, w.readable)
	if err != nil {
		return err
	}
	above = append(above, folder.Resolved+"/")
	entries = slices.DeleteFunc(entries, func(e *Entry) bool {
		encloses := func(outer string) bool { return e.Resolved == "" || strings.HasPrefix(outer, e.Resolved+"/") }
		return e.Mounted || e.IsFolder() && slices.ContainsFunc(above, encloses)
	})
	for _, e := range entries {
		e.Entry = new(*e.Entry) // or it would keep all of its folder's entries in memory, refused ones too
		w.count++
		w.pathBytes += max(len(e.Resolved), len(e.Path.String()))
	}
	if w.count > tree.MaxEntries || w.pathBytes > tree.MaxPathBytes {
		return tree.ErrTooMany
	}
	for _, e := range entries {
		w.found = append(w.found, e)
		if !e.IsFolder() {
			continue
		}
		inner, err := w.Reopen(e)
		if errors.Is(err, fs.ErrNotExist) {
			continue
		}
		if err == nil {
			err = w.descend(inner, e.RawPath(), above)
			inner.Close()
		}
		if err != nil {
			return err
		}
	}
	return nil
}
