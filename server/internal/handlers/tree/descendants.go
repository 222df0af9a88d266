package tree

import (
	"errors"
	"fmt"
	"io/fs"
	"strings"

	"golang.org/x/sys/unix"
)

// ErrHoldsPrivate is the error for moving or removing a folder with a private file.
var ErrHoldsPrivate = errors.New("the folder holds one of pathward's own files")

// Descendants calls visit for everything below the folder n, hidden entries too, with its path
// relative to n. It follows no symlink.
func (t Tree) Descendants(n *Node, visit func(relative string, n *Node) error) error {
	count := 0
	return t.descendants(n, "", func(relative string, n *Node) error {
		count++
		if count > MaxEntries {
			return ErrTooMany
		}
		return visit(relative, n)
	})
}

func (t Tree) descendants(n *Node, prefix string, visit func(string, *Node) error) error {
	dir, names, err := n.names()
	if err != nil {
		return err
	}
	defer dir.Close()
	for _, name := range names {
		child := Node{parent: int(dir.Fd()), name: name}
		err := unix.Fstatat(child.parent, name, &child.stat, unix.AT_SYMLINK_NOFOLLOW)
		switch {
		case isReserved(name) || errors.Is(err, fs.ErrNotExist):
			continue
		case err != nil:
			return err
		case t.Private.Contains(n.id(), name, child.id()):
			return ErrHoldsPrivate
		}
		err = visit(prefix+name, &child)
		if err == nil && child.IsFolder() {
			err = t.descendants(&child, prefix+name+"/", visit)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// ErrHoldsHidden is the error for removing a folder that contains hidden entries.
var ErrHoldsHidden = errors.New("the folder holds hidden files, such as dot files, which would be lost unseen")

// ErrHoldsDotFile is ErrHoldsHidden where such an entry is a dot file.
var ErrHoldsDotFile = fmt.Errorf("%w", ErrHoldsHidden)

// CheckDeletable returns an error unless a descendant can and may be deleted with its folder.
// Clients delete a folder that looks empty, and a .git in it would be lost.
func (t Tree) CheckDeletable(n *Node) error {
	switch {
	case n.isFile() && (n.name == ".DS_Store" || strings.HasPrefix(n.name, "._")): // what macOS leaves everywhere
		return nil
	case !n.isFile() && !n.IsFolder() && !n.IsLink():
		return ErrHoldsHidden
	case t.checkName(n.name) != nil:
		return ErrHoldsDotFile
	case n.IsFolder():
		return n.CheckWritable()
	}
	return nil
}
