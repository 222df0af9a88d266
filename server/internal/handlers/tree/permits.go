package tree

import (
	"encoding/binary"
	"errors"
	"io/fs"
	"slices"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/pathward/pathward/realms"
)

// Need is the Unix permission that an operation requires on a path. The zero value is never
// permitted.
type Need int

const (
	// NeedRead is read on a file, or read and search on a folder.
	NeedRead Need = iota + 1
	// NeedWrite is write on a file or folder. If there is none, it is write and
	// search on the deepest folder that exists.
	NeedWrite
	// NeedRemove is write and search on the parent and, if that is sticky, ownership of it or of
	// the entry. A symlink in the last component is not followed.
	NeedRemove
)

// rights are the three bits of a class in a mode, or of an entry in an ACL.
type rights uint16

const (
	maySearch rights = 1 << iota
	mayWrite
	mayRead
)

// Permits reports whether an account's own file permissions allow an operation on a
// clean path below the root. Each needs search on the root and on every folder on the
// way, both to a link and to its target. Reading or removing a missing or hidden name
// is permitted, so that it ends in 404; any other error refuses, as does a nil account.
//
// The answer is for this moment: the operation itself has the server's permissions.
func (t Tree) Permits(who *realms.UnixAccount, relative string, need Need) bool {
	if who == nil || need < NeedRead || need > NeedRemove {
		return false
	}
	if who.UID == 0 {
		return true
	}
	// The rules know an unservable name only in its escaped form.
	actual, ok := t.unescape(relative)
	return ok && t.permits(who, relative, need) && (actual == relative || t.permits(who, actual, need))
}

func (t Tree) permits(who *realms.UnixAccount, relative string, need Need) bool {
	for range maxLinks + 1 { // as in Find
		permitted, next, isLink := t.walkAs(who, relative, need)
		if !isLink {
			return permitted
		}
		relative = next
	}
	return need != NeedWrite // a loop is hidden
}

// walkAs checks the permissions along a path. On meeting a symlink, it returns the path to try
// next.
func (t Tree) walkAs(who *realms.UnixAccount, relative string, need Need) (permitted bool, next string, isLink bool) {
	n, err := t.openRoot()
	if err != nil {
		return false, "", false
	}
	defer n.Close()
	links := resolver{Tree: t, maySearch: func(folder *aclFile) bool { return folder.grants(who, maySearch) }}
	var folder aclFile
	for rest := relative; rest != ""; {
		if !n.IsFolder() {
			return folder.permitsAbsent(who, need, fs.ErrNotExist), "", false
		}
		if err := n.enter(); err != nil {
			return false, "", false
		}
		walked := relative[:len(relative)-len(rest)]
		folder = aclFile{n.Info, links.onDisk(t.Root, walked)}
		if !folder.grants(who, maySearch) {
			return false, "", false
		}
		var name string
		name, rest, _ = strings.Cut(rest, "/")
		if err := t.step(n, name); err != nil {
			return folder.permitsAbsent(who, need, err), "", false
		}
		if n.IsLink() && (rest != "" || need != NeedRemove) {
			next, restart, err := links.follow(n, walked, rest)
			if _, hidden := errors.AsType[HiddenError](err); restart || err != nil {
				return hidden && need != NeedWrite, next, restart
			}
		}
	}
	want := mayRead
	switch {
	case need == NeedRemove:
		stickyForbids := folder.stat.Mode&unix.S_ISVTX != 0 && who.UID != folder.stat.Uid && who.UID != n.stat.Uid
		return relative != "" && !stickyForbids && folder.grants(who, mayWrite|maySearch), "", false
	case need == NeedWrite:
		want = mayWrite
	case n.IsFolder():
		want |= maySearch
	}
	return (&aclFile{n.Info, links.onDisk(t.Root, relative)}).grants(who, want), "", false
}

// aclFile is a file or folder with the path at which its ACL is read. A descriptor would not do,
// since only one that is open for reading gives attributes.
type aclFile struct {
	Info
	path string
}

// permitsAbsent decides for a name in the folder f whose lookup failed with err.
func (f *aclFile) permitsAbsent(who *realms.UnixAccount, need Need, err error) bool {
	if !errors.Is(err, fs.ErrNotExist) {
		return false
	}
	_, hidden := errors.AsType[HiddenError](err)
	return need != NeedWrite || !hidden && f.grants(who, mayWrite|maySearch)
}

// grants reports whether an account has some rights, by Linux's rules: the first class that the
// account is in decides, and an ACL counts only if its mask, the mode's group bits, is not empty.
func (f *aclFile) grants(who *realms.UnixAccount, want rights) bool {
	mode := rights(f.permissions())
	owner := mode >> 6
	group := mode >> 3 & 7
	others := mode & 7
	if who.UID == f.stat.Uid {
		return owner&want == want
	}
	if group != 0 {
		if acl, err := accessACL(f.path); err != nil || acl != nil {
			return err == nil && aclGrants(acl, who, f.stat.Gid, group, want)
		}
	}
	if slices.Contains(who.GIDs, f.stat.Gid) {
		return group&want == want
	}
	return others&want == want
}

// An ACL in Linux's attribute is a version of four bytes, then entries of a tag,
// rights and an id, in the order of their tags. All is little-endian.
const (
	aclVersion    = 2
	aclHeaderSize = 4
	aclEntrySize  = 8

	aclUser        = 0x02
	aclOwningGroup = 0x04
	aclGroup       = 0x08
	aclOthers      = 0x20
)

// aclGrants evaluates an ACL for an account that is not the owner. The rights of several groups do
// not add up.
func aclGrants(acl []byte, who *realms.UnixAccount, owningGroup uint32, mask, want rights) bool {
	order := binary.LittleEndian
	if len(acl)%aclEntrySize != aclHeaderSize || order.Uint32(acl) != aclVersion {
		return false
	}
	inGroup := false
	for entry := range slices.Chunk(acl[aclHeaderSize:], aclEntrySize) {
		tag := order.Uint16(entry)
		given := rights(order.Uint16(entry[2:]))
		id := order.Uint32(entry[4:])
		switch {
		case tag == aclUser && id == who.UID:
			return given&mask&want == want
		case tag == aclOwningGroup && slices.Contains(who.GIDs, owningGroup), tag == aclGroup && slices.Contains(who.GIDs, id):
			if given&mask&want == want {
				return true
			}
			inGroup = true
		case tag == aclOthers:
			return !inGroup && given&want == want
		}
	}
	return false
}
