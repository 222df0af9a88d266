package lsp

import (
	"errors"
	"io/fs"
	"iter"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/pathward/pathward/realms/catalog"
	"github.com/pathward/pathward/ruleparser"
	"github.com/pathward/pathward/ruleparser/textfile"
)

// workspace is the disk with the open documents of one moment in place of their files. It implements
// textfile.Files, and is not safe for concurrent use.
type workspace struct {
	config    Config
	documents []*document          // sorted by URI
	open      map[string]*document // by real path
	// seen has each path that was looked at on disk, as it was then. A missing one is nil.
	seen      map[string]fs.FileInfo
	realPaths map[string]string
	projects  map[projectKey]*project
}

func newWorkspace(config Config, documents iter.Seq[*document]) *workspace {
	w := &workspace{config: config, open: map[string]*document{}, seen: map[string]fs.FileInfo{}, realPaths: map[string]string{}, projects: map[projectKey]*project{}}
	w.documents = slices.SortedFunc(documents, func(a, b *document) int { return strings.Compare(string(a.uri), string(b.uri)) })
	for _, d := range w.documents {
		w.open[w.realPath(d.path)] = d
	}
	return w
}

// realPath returns the one name by which a file is known, whichever links lead to it. The file need
// not exist.
func (w *workspace) realPath(path string) string {
	if known, ok := w.realPaths[path]; ok {
		return known
	}
	absolute, _ := filepath.Abs(path) // it fails only without a working folder, where no file is found either
	resolved, err := filepath.EvalSymlinks(absolute)
	if dir := filepath.Dir(absolute); err != nil && dir != absolute {
		resolved = filepath.Join(w.realPath(dir), filepath.Base(absolute))
	}
	w.realPaths[path] = resolved
	return resolved
}

func (w *workspace) same(path, other string) bool {
	return path != "" && other != "" && w.realPath(path) == w.realPath(other)
}

// documentAt returns the open document that a path names, or nil.
func (w *workspace) documentAt(path string) *document { return w.open[w.realPath(path)] }

// uriOf returns the name of a file, as the editor has spelled it if the file is open.
func (w *workspace) uriOf(path string) documentURI {
	if d := w.documentAt(path); d != nil {
		return d.uri
	}
	absolute, _ := filepath.Abs(path) // as in realPath
	return fileURI(absolute)
}

// watch notes the state of a path for outdated, and reports whether it exists on disk.
func (w *workspace) watch(path string) bool {
	info, known := w.seen[path]
	if !known {
		info, _ = os.Stat(path)
		w.seen[path] = info
	}
	return info != nil
}

func (w *workspace) exists(path string) bool { return w.documentAt(path) != nil || w.watch(path) }

// outdated reports whether anything that was read from disk has changed since.
func (w *workspace) outdated() bool {
	for path, before := range w.seen {
		now, _ := os.Stat(path)
		if (now == nil) != (before == nil) {
			return true
		}
		if now != nil && (!os.SameFile(before, now) || !now.ModTime().Equal(before.ModTime()) || now.Size() != before.Size() || now.Mode() != before.Mode()) {
			return true
		}
	}
	return false
}

// Read implements textfile.Files.
func (w *workspace) Read(path string) ([]byte, error) {
	if d := w.documentAt(path); d != nil {
		return []byte(d.text), nil
	}
	w.watch(path)
	return textfile.Disk{}.Read(path)
}

// List implements textfile.Files. It includes the open documents that have never been saved.
func (w *workspace) List(dir string, keep func(string) bool) ([]string, error) {
	w.watch(dir)
	names, err := textfile.Disk{}.List(dir, keep)
	if err != nil {
		return nil, err
	}
	for path := range w.open {
		if name := filepath.Base(path); filepath.Dir(path) == w.realPath(dir) && keep(name) {
			names = append(names, name)
		}
	}
	slices.Sort(names)
	return slices.Compact(names), nil
}

// isSourceFile reports whether a path, or the file that it links to, has the name of a password, list
// or group file.
func (w *workspace) isSourceFile(path string) bool {
	return catalog.IsSourceFile(textfile.Fold(filepath.Base(path))) || catalog.IsSourceFile(textfile.Fold(filepath.Base(w.realPath(path))))
}

// ruleFiles is the workspace as the parsers of rules and tests see it. It keeps from them the files of
// the sources, since their diagnostics quote what they read.
type ruleFiles struct {
	*workspace
	authDir string
}

// Read implements textfile.Files.
func (f ruleFiles) Read(path string) ([]byte, error) {
	inAuthDir := f.same(filepath.Dir(path), f.authDir) || f.same(filepath.Dir(f.realPath(path)), f.authDir)
	if inAuthDir && f.isSourceFile(path) {
		return nil, errors.New("it is named as a password, list or group file, and those are not shown to an editor")
	}
	return f.workspace.Read(path)
}

// replacedFile is a textfile.Files with other text in one document.
type replacedFile struct {
	ruleFiles
	document *document
	text     string
}

// Read implements textfile.Files.
func (f replacedFile) Read(path string) ([]byte, error) {
	if f.same(path, f.document.path) {
		return []byte(f.text), nil
	}
	return f.ruleFiles.Read(path)
}

// parseRules returns the tree of a rule file, without its faulty lines.
func parseRules(files textfile.Files, path string) *ruleparser.File {
	tree, _ := catalog.Parser().Parse(files, path)
	return tree
}
