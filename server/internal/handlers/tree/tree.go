// Package tree finds and changes files below a root folder. It leaves the root only by a symlink
// into a folder that is named for that.
//
// It walks a path one component at a time and resolves symlinks itself, so that the caller learns a
// file's real path and can authorize that too, and so that no symlink can be swapped in between the
// check and the open. The root is reopened for each walk, which follows a deployment that swaps it.
package tree

import (
	"errors"
	"io/fs"
	"path"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/pathward/pathward/ruleparser/textfile"
	"github.com/pathward/pathward/server/internal/access/private"
)

// HiddenError is the error for something that is treated as if it did not exist. Its
// text says why, for the administrator.
type HiddenError string

func (h HiddenError) Error() string { return string(h) }

// Is makes a HiddenError an fs.ErrNotExist.
func (HiddenError) Is(target error) bool { return target == fs.ErrNotExist }

// The reasons for hiding.
const (
	ErrDotFile HiddenError = "dot files are hidden"
	ErrPrivate HiddenError = "pathward's own files are never served"
	ErrOutside HiddenError = "a symbolic link leads out of the root"
	ErrLoop    HiddenError = "symbolic links form a loop"
	ErrSpecial HiddenError = "only regular files and folders are served"
)

// maxLinks is the Linux kernel's own limit.
const maxLinks = 40

// Tree gives access to the files below Root. It hides those in Private, and dot files unless
// DotFiles is set.
type Tree struct {
	Root     string
	DotFiles bool
	Private  *private.Set
	// FollowLinks are the folders outside Root into which symlinks may lead. Only Find, List and
	// Permits know them, so a tree that has any must not be written.
	FollowLinks []string
}

// Find returns the node at a clean, slash-separated path below the root; "" is
// the root. resolved is where the path leads after links. It is given even with an
// error, so that the caller can authorize it before revealing anything.
func (t Tree) Find(relative string) (n *Node, resolved string, err error) {
	for range maxLinks + 1 { // the last walk meets no link
		var next string
		n, next, err = t.walk(relative)
		if n != nil || err != nil {
			return n, relative, err
		}
		relative = next
	}
	return nil, relative, ErrLoop
}

// walk returns the node at relative, or, on meeting a link, the path to try next.
func (t Tree) walk(relative string) (n *Node, next string, err error) {
	n, err = t.openRoot()
	if err != nil {
		return nil, "", err
	}
	links := resolver{Tree: t}
	for rest := relative; rest != "" && err == nil; {
		walked := relative[:len(relative)-len(rest)]
		var name string
		name, rest, _ = strings.Cut(rest, "/")
		err = t.step(n, name)
		restart := false
		if err == nil && n.IsLink() {
			next, restart, err = links.follow(n, walked, rest)
		}
		if restart {
			n.Close()
			return nil, next, nil
		}
	}
	if err != nil {
		n.Close()
		return nil, "", err
	}
	if links.exits != nil {
		n.Outside = links.onDisk(t.Root, relative)
	}
	return n, "", nil
}

func (t Tree) openRoot() (*Node, error) {
	fd, err := unix.Open(t.Root, searchOnly|unix.O_DIRECTORY|unix.O_CLOEXEC, 0)
	if err != nil {
		return nil, &RootError{t.Root, err}
	}
	n := &Node{parent: fd, name: "."}
	if err := unix.Fstat(fd, &n.stat); err != nil {
		n.Close()
		return nil, err
	}
	return n, nil
}

// step moves n from a folder to one of its entries.
func (t Tree) step(n *Node, name string) error {
	if err := n.enter(); err != nil {
		return err
	}
	n.name = name
	return t.statVisible(n.parent, n.id(), name, &n.Info)
}

// checkName returns an error if a name is hidden in every folder.
func (t Tree) checkName(name string) error {
	switch {
	case isReserved(name):
		return ErrPrivate
	case !t.DotFiles && name[0] == '.' && name != ".well-known":
		return ErrDotFile
	}
	return nil
}

// reservedPrefix starts the names of this package's own files: temp files and dead properties.
const reservedPrefix = ".pathward-"

func isReserved(name string) bool {
	return name[0] == '.' && strings.HasPrefix(string(textfile.Fold(name)), reservedPrefix)
}

// statVisible fills info with an entry of the open folder dir, or returns an error if that is
// hidden.
func (t Tree) statVisible(dir int, dirID private.ID, name string, info *Info) error {
	if err := t.checkName(name); err != nil {
		return err
	}
	if err := unix.Fstatat(dir, name, &info.stat, unix.AT_SYMLINK_NOFOLLOW); err != nil {
		return normalizeNotExist(err)
	}
	if t.Private.Contains(dirID, name, info.id()) {
		return ErrPrivate
	}
	if !info.IsFolder() && !info.isFile() && !info.IsLink() {
		return ErrSpecial
	}
	return nil
}

// normalizeNotExist maps every error that means "no such file" to fs.ErrNotExist.
func normalizeNotExist(err error) error {
	if errors.Is(err, unix.ENOTDIR) || errors.Is(err, unix.ENAMETOOLONG) || errors.Is(err, unix.ELOOP) {
		return fs.ErrNotExist
	}
	return err
}

func clean(first, rest string) string { return path.Join("/", first, rest)[1:] }
