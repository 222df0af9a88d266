package tree

import "path/filepath"

// RootError says that the root itself cannot be opened.
type RootError struct {
	Root  string
	Cause error
}

func (e *RootError) Error() string { return "cannot open the root " + e.Root + ": " + e.Cause.Error() }

// RealPath returns the absolute path of a root, after links.
func RealPath(root string) (string, error) {
	path, err := filepath.Abs(root)
	if err == nil {
		path, err = filepath.EvalSymlinks(path)
	}
	if err != nil {
		return "", &RootError{root, err}
	}
	return path, nil
}

// Within reports whether the root inner is outer or lies in it, after links, and
// returns its path from there. "" names no root.
func Within(outer, inner string) (relative string, ok bool) {
	from, errOuter := RealPath(outer)
	to, errInner := RealPath(inner)
	if errOuter != nil || errInner != nil || outer == "" || inner == "" {
		return "", false
	}
	return relativeTo(from, to)
}
