package tree

import (
	"time"

	"golang.org/x/sys/unix"
)

// SetModified sets the node's modification and access times. That also changes its ctime, and so
// its ETag. Only the node's owner may do it.
func (n *Node) SetModified(modified time.Time) error {
	spec, err := unix.TimeToTimespec(modified)
	if err != nil {
		return err
	}
	return unix.UtimesNanoAt(n.parent, n.name, []unix.Timespec{spec, spec}, unix.AT_SYMLINK_NOFOLLOW)
}

// Created returns an entry's birth time in UTC, or false if the file system records none.
func (t Tree) Created(e *Entry) (time.Time, bool) {
	created := birthTime(t.Root+"/"+e.Resolved, &e.Info)
	return created.UTC(), created.Unix() > 0
}
