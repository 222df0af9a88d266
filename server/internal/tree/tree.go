// Package tree finds files below a root folder without ever leaving it.
//
// It walks one name at a time and follows symbolic links itself, so that the
// caller learns a file's real place and can authorize that too, and so that no
// link can be slipped in between the check and the opening. The root is opened
// anew for each walk, which follows a deployment that swaps it.
package tree

import (
	"errors"
	"io/fs"
	"path"
	"path/filepath"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/pathward/pathward/server/internal/private"
)

// Hidden is the error for something that is treated as if it did not exist. Its
// text says why, for the administrator.
type Hidden string

func (h Hidden) Error() string { return string(h) }

// Is makes a Hidden an fs.ErrNotExist.
func (Hidden) Is(target error) bool { return target == fs.ErrNotExist }

// The reasons for hiding.
const (
	ErrDotFile Hidden = "dot files are hidden"
	ErrPrivate Hidden = "pathward's own files are never served"
	ErrOutside Hidden = "a symbolic link leads out of the root"
	ErrLoop    Hidden = "symbolic links form a loop"
	ErrSpecial Hidden = "only regular files and folders are served"
)

// maxLinks is the Linux kernel's own limit.
const maxLinks = 40

// Tree is a view of a folder.
type Tree struct {
	Root     string
	DotFiles bool
	Private  *private.Set
}

// Find returns the node at a clean, slash-separated path below the root; "" is
// the root. resolved is where the path leads after links. It is given even with an
// error, so that the caller can authorize it before revealing anything.
func (t Tree) Find(relative string) (n *Node, resolved string, err error) {
	for range maxLinks {
		var next string
		if n, next, err = t.walk(relative); n != nil || err != nil {
			return n, relative, err
		}
		relative = next
	}
	return nil, relative, ErrLoop
}

// walk returns the node at relative, or, on meeting a link, the path to try next.
func (t Tree) walk(relative string) (n *Node, next string, err error) {
	n = &Node{name: "."}
	if n.parent, err = unix.Open(t.Root, searchOnly|unix.O_DIRECTORY|unix.O_CLOEXEC, 0); err != nil {
		return nil, "", &RootError{t.Root, err}
	}
	err = unix.Fstat(n.parent, &n.stat)
	for rest := relative; rest != "" && err == nil; {
		walked := relative[:len(relative)-len(rest)]
		var name string
		name, rest, _ = strings.Cut(rest, "/")
		if err = t.step(n, name); err == nil && n.isLink() {
			next, err = t.follow(n, walked, rest)
			n.Close()
			return nil, next, err
		}
	}
	if err != nil {
		n.Close()
		return nil, "", err
	}
	return n, "", nil
}

// step moves n from a folder to one of its entries.
func (t Tree) step(n *Node, name string) error {
	if n.name != "." {
		inner, err := unix.Openat(n.parent, n.name, searchOnly|unix.O_DIRECTORY|unix.O_NOFOLLOW|unix.O_CLOEXEC, 0)
		if err != nil {
			return missing(err)
		}
		n.Close()
		n.parent = inner
		if err := unix.Fstat(inner, &n.stat); err != nil {
			return err
		}
	}
	n.name = name
	return t.look(n.parent, private.IDOf(&n.stat), name, &n.Info)
}

// look fills info with an entry of the open folder dir, unless that is hidden.
func (t Tree) look(dir int, dirID private.ID, name string, info *Info) error {
	if !t.DotFiles && name[0] == '.' && name != ".well-known" {
		return ErrDotFile
	}
	if err := unix.Fstatat(dir, name, &info.stat, unix.AT_SYMLINK_NOFOLLOW); err != nil {
		return missing(err)
	}
	if t.Private.Holds(dirID, name, private.IDOf(&info.stat)) {
		return ErrPrivate
	}
	if !info.IsFolder() && !info.isFile() && !info.isLink() {
		return ErrSpecial
	}
	return nil
}

// missing folds the errors that say a name leads nowhere into one.
func missing(err error) error {
	if errors.Is(err, unix.ENOTDIR) || errors.Is(err, unix.ENAMETOOLONG) || errors.Is(err, unix.ELOOP) {
		return fs.ErrNotExist
	}
	return err
}

// follow returns the path that results if the link n, which stands in the folder
// walked and before rest, is replaced by its target.
func (t Tree) follow(n *Node, walked, rest string) (string, error) {
	buffer := make([]byte, unix.PathMax)
	length, err := unix.Readlinkat(n.parent, n.name, buffer)
	if err != nil {
		return "", fs.ErrNotExist // it is no longer a link
	}
	target := string(buffer[:length])
	if !path.IsAbs(target) {
		if target = path.Join(walked, target); filepath.IsLocal(target) {
			return clean(target, rest), nil
		}
	}
	// The link starts outside, or passes there. It may yet end inside.
	named, err := filepath.Abs(t.Root)
	if err != nil {
		return "", err
	}
	root, err := filepath.EvalSymlinks(named)
	if err != nil {
		return "", &RootError{t.Root, err}
	}
	if !path.IsAbs(target) {
		target = path.Join(root, target)
	}
	for _, base := range []string{root, named} {
		if inside, err := filepath.Rel(base, target); err == nil && filepath.IsLocal(inside) {
			return clean(inside, rest), nil
		}
	}
	return "", ErrOutside
}

func clean(first, rest string) string { return path.Join("/", first, rest)[1:] }

// RootError says that the root itself cannot be opened.
type RootError struct {
	Root  string
	Cause error
}

func (e *RootError) Error() string { return "cannot open the root " + e.Root + ": " + e.Cause.Error() }
