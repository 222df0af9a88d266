package files

import (
	"path"
	"slices"

	"github.com/pathward/pathward/ruleparser/urlpath"
	"github.com/pathward/pathward/server/internal/handlers/tree"
)

// Spellings returns the paths that the rules must allow for something in a tree, given its URL path
// with the names as the disk has them. For a path that a request can spell, that is the path itself.
// For any other there are two, so that a rule for "*.key" or "café" holds for a name that ends in a
// carriage return, or is in Latin-1. The only error is urlpath.ErrTooLong.
func Spellings(raw string, folder bool) ([]urlpath.Path, error) {
	texts := []string{raw}
	if !tree.Servable(raw) {
		texts = []string{tree.Escape(raw), tree.Approximate(raw)}
	}
	paths := make([]urlpath.Path, len(texts))
	for i, text := range texts {
		spelled, err := urlpath.New(text)
		if err != nil {
			return nil, err
		}
		if folder {
			spelled = spelled.AsFolder()
		}
		paths[i] = spelled
	}
	return paths, nil
}

// unservable describes an entry that copies and archives hold, although no request can name it or
// its link's target.
type unservable struct {
	// raw is the entry's RawPath.
	raw string
	// spellings are those of its own path and of a link's target.
	spellings []urlpath.Path
}

// RawPath returns an entry's URL path with the names as the disk has them. It differs from Path only
// for an unservable name, which is escaped there.
func (e *Entry) RawPath() string {
	if e.unservable != nil {
		return e.unservable.raw
	}
	return e.Path.String()
}

// entriesWithUnservable is Entries, followed by the readable entries that listings cannot show. raw
// is the folder's RawPath.
func (m View) entriesWithUnservable(folder Target, raw string, readable AuthorizeFunc) ([]*Entry, error) {
	var others []*tree.Entry
	folderServable := tree.Servable(raw)
	entries, err := m.entries(folder, readable, func(e *tree.Entry) bool {
		longest := max(len(raw)+len(e.Name), len(m.prefix)+len(e.Resolved))
		servable := folderServable && tree.Servable(e.Name) && tree.Servable(e.Resolved) && longest <= urlpath.MaxLength
		if !servable {
			others = append(others, e)
		}
		return servable
	})
	if err != nil || others == nil {
		return entries, err
	}
	taken := map[string]bool{}
	for _, e := range entries {
		taken[path.Base(e.Path.String())] = true
	}
	for _, other := range others {
		e, err := m.unservableEntry(other, raw)
		if err != nil {
			return nil, err
		}
		refused := func(name urlpath.Path) bool { return m.Misspelled(m.host, name) || !readable(name) }
		if slices.ContainsFunc(e.unservable.spellings, refused) {
			continue
		}
		name := tree.Escape(e.Name)
		for taken[name] { // an archive must not have a name twice
			name += "~"
		}
		taken[name] = true
		e.Path, err = folder.Path.Join(name)
		if err != nil {
			return nil, err
		}
		if e.IsFolder() {
			e.Path = e.Path.AsFolder()
		}
		entries = append(entries, e)
	}
	return entries, nil
}

// unservableEntry returns an Entry without its Path. folder is the RawPath of the one that holds it.
func (m View) unservableEntry(e *tree.Entry, folder string) (*Entry, error) {
	raw := folder + e.Name
	spellings, err := Spellings(raw, e.IsFolder())
	if err != nil {
		return nil, err
	}
	if raw != m.prefix+e.Resolved {
		target, err := Spellings(m.prefix+e.Resolved, e.IsFolder())
		if err != nil {
			return nil, err
		}
		spellings = append(spellings, target...)
	}
	if e.IsFolder() {
		raw += "/"
	}
	return &Entry{Entry: e, unservable: &unservable{raw: raw, spellings: spellings}}, nil
}
