package tree

import (
	"errors"
	"time"

	"golang.org/x/sys/unix"
)

// searchOnly is the flag that opens a folder for lookups only, which needs no read permission.
const searchOnly = unix.O_PATH

// renameNoReplace renames a file, and fails with EEXIST if the new name exists.
func renameNoReplace(fromDir int, from string, toDir int, to string) error {
	err := unix.Renameat2(fromDir, from, toDir, to, unix.RENAME_NOREPLACE)
	if errors.Is(err, unix.EINVAL) || errors.Is(err, unix.ENOSYS) { // as on NFS
		return unix.Renameat(fromDir, from, toDir, to)
	}
	return err
}

// accessACL returns the POSIX access ACL at a path, or nil if there is none.
func accessACL(path string) ([]byte, error) {
	const attribute = "system.posix_acl_access"
	size, err := unix.Lgetxattr(path, attribute, nil)
	if errors.Is(err, unix.ENODATA) || errors.Is(err, unix.ENOTSUP) {
		return nil, nil
	}
	if err != nil {
		return nil, err
	}
	acl := make([]byte, size)
	size, err = unix.Lgetxattr(path, attribute, acl)
	if err != nil {
		return nil, err
	}
	return acl[:size], nil
}

// birthTime returns when the file at a path was created, or the zero time. info describes that file.
func birthTime(path string, info *Info) time.Time {
	var stat unix.Statx_t
	err := unix.Statx(unix.AT_FDCWD, path, unix.AT_SYMLINK_NOFOLLOW, unix.STATX_BTIME|unix.STATX_INO, &stat)
	if err != nil || stat.Mask&unix.STATX_BTIME == 0 || stat.Ino != info.stat.Ino { // the path may lead elsewhere by now
		return time.Time{}
	}
	return time.Unix(stat.Btime.Sec, 0)
}

// blockSize returns the unit of a file system's block counts.
func blockSize(disk *unix.Statfs_t) uint64 { return uint64(disk.Frsize) }
