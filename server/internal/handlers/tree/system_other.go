//go:build !linux

package tree

import (
	"time"

	"golang.org/x/sys/unix"
)

// searchOnly is the flag that opens a folder for lookups.
const searchOnly = unix.O_RDONLY

// renameNoReplace renames a file. On this system it cannot check that the new name is still free.
func renameNoReplace(fromDir int, from string, toDir int, to string) error {
	return unix.Renameat(fromDir, from, toDir, to)
}

// accessACL returns no ACL on this system, which leaves the decision to the mode.
func accessACL(string) ([]byte, error) { return nil, nil }

// birthTime returns when the file that info describes was created.
func birthTime(_ string, info *Info) time.Time { return time.Unix(info.stat.Btim.Unix()) }

// blockSize returns the unit of a file system's block counts.
func blockSize(disk *unix.Statfs_t) uint64 { return uint64(disk.Bsize) } //nolint:unconvert // it is narrower on macOS
