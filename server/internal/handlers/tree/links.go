package tree

import (
	"io/fs"
	"path"
	"path/filepath"
	"slices"
	"strings"

	"golang.org/x/sys/unix"
)

// errEnclosing hides a link through which files would get a second path that no rule was written for.
const errEnclosing HiddenError = "a symbolic link leads out of the root, to a folder that holds the root or the link"

// resolver resolves the symlinks on one walk from the root.
//
// A link into one of Tree.FollowLinks acts like a mount point: what it leads to has the link's own
// path. Any link whose target already has a path, in the root or behind an exit, resolves to that path.
type resolver struct {
	Tree
	// exits are the links that have led out of the root, outermost first.
	exits []exit
	// hops counts the links that were met outside the root.
	hops int
	// maySearch, if set, must allow each folder on the way from one of FollowLinks to a target.
	maySearch func(folder *aclFile) bool
}

// exit is a link's path below the root, with the real path of its target outside the root.
type exit struct{ link, target string }

// onDisk returns the file system path of a path that the walk has reached.
func (r *resolver) onDisk(root, walked string) string {
	if r.exits == nil {
		return root + "/" + walked
	}
	last := r.exits[len(r.exits)-1]
	return last.target + walked[len(last.link):]
}

// follow resolves the symlink n. walked is the path before n, and rest the path after it. Either
// the walk must restart with the path next, or n has become the link's target outside the root.
func (r *resolver) follow(n *Node, walked, rest string) (next string, restart bool, err error) {
	target, err := n.readLink()
	if err != nil {
		return "", false, err
	}
	if inside := path.Join(walked, target); r.exits == nil && !path.IsAbs(target) && filepath.IsLocal(inside) {
		return clean(inside, rest), true, nil
	}
	// The link starts outside, or passes there. It may yet end inside.
	root, err := spellingsOf(r.Root)
	if err != nil {
		return "", false, err
	}
	target = absolute(r.onDisk(root.resolved, walked), target)
	for ; r.hops < maxLinks; r.hops++ {
		if known, ok := r.pathOf(root, target); ok {
			return clean(known, rest), true, nil
		}
		folder, inside, ok := r.followedFolder(target)
		if !ok {
			return "", false, ErrOutside
		}
		target = path.Join(folder, inside)
		if known, ok := r.pathOf(root, target); ok {
			return clean(known, rest), true, nil
		}
		if encloses(target, root.resolved) || slices.ContainsFunc(r.exits, func(e exit) bool { return encloses(target, e.target) }) {
			return "", false, errEnclosing
		}
		outside, further, err := r.walkOutside(folder, inside)
		if err != nil {
			return "", false, err
		}
		if outside != nil {
			r.exits = append(r.exits, exit{walked + n.name, target})
			n.Close()
			*n = *outside
			return "", false, nil
		}
		target = further
	}
	return "", false, ErrLoop
}

// pathOf returns the path below the root by which this walk already knows a file system path.
func (r *resolver) pathOf(root spellings, target string) (string, bool) {
	if inside, ok := root.relative(target); ok {
		return inside, true
	}
	for _, e := range r.exits {
		if inside, ok := relativeTo(e.target, target); ok {
			return path.Join(e.link, inside), true
		}
	}
	return "", false
}

// followedFolder returns the real path of the innermost of FollowLinks that holds target, and
// target's path from there.
func (r *resolver) followedFolder(target string) (folder, inside string, found bool) {
	for _, named := range r.FollowLinks {
		candidate, err := spellingsOf(named)
		if err != nil {
			continue // a folder that has gone holds nothing
		}
		if relative, ok := candidate.relative(target); ok && (!found || len(relative) < len(inside)) {
			folder = candidate.resolved
			inside = relative
			found = true
		}
	}
	return folder, inside, found
}

// walkOutside returns the node at a path in a followed folder or, on meeting a link, the file
// system path to try next.
func (r *resolver) walkOutside(folder, inside string) (n *Node, next string, err error) {
	// The folder may be private, or lie in one that is.
	n, _, err = Tree{Root: "/", DotFiles: true, Private: r.Private}.Find(folder[1:])
	if err != nil {
		return nil, "", err
	}
	err = n.enter()
	for rest := inside; rest != "" && err == nil; {
		dir := path.Join(folder, inside[:len(inside)-len(rest)])
		if r.maySearch != nil && !r.maySearch(&aclFile{n.Info, dir}) {
			err = fs.ErrPermission
			break
		}
		var name string
		name, rest, _ = strings.Cut(rest, "/")
		err = r.step(n, name)
		if err == nil && n.IsLink() {
			next, err = n.readLink()
			n.Close()
			return nil, path.Join(absolute(dir, next), rest), err
		}
	}
	if err != nil {
		n.Close()
		return nil, "", err
	}
	return n, "", nil
}

func (n *Node) readLink() (string, error) {
	buffer := make([]byte, unix.PathMax)
	length, err := unix.Readlinkat(n.parent, n.name, buffer)
	if err != nil {
		return "", fs.ErrNotExist // it is no longer a link
	}
	return string(buffer[:length]), nil
}

// absolute returns the clean, absolute form of the target of a link in the folder dir.
func absolute(dir, target string) string {
	if path.IsAbs(target) {
		return path.Clean(target)
	}
	return path.Join(dir, target)
}

// spellings are the absolute paths of a folder: as the settings name it, and after links.
type spellings struct{ named, resolved string }

func spellingsOf(folder string) (s spellings, err error) {
	s.named, err = filepath.Abs(folder)
	if err == nil {
		s.resolved, err = RealPath(s.named)
	}
	return s, err
}

// relative returns the path of target in the folder, under either spelling.
func (s spellings) relative(target string) (string, bool) {
	if inside, ok := relativeTo(s.resolved, target); ok {
		return inside, true
	}
	return relativeTo(s.named, target)
}

// relativeTo returns the clean path from outer to inner, if inner is outer or lies in it.
func relativeTo(outer, inner string) (string, bool) {
	relative, err := filepath.Rel(outer, inner)
	return clean(relative, ""), err == nil && filepath.IsLocal(relative)
}

func encloses(outer, inner string) bool {
	_, ok := relativeTo(outer, inner)
	return ok
}
