package tree

import "golang.org/x/sys/unix"

// Space is the state of a file system, in bytes.
type Space struct {
	// Available leaves out what is reserved for root.
	Used, Available uint64
}

// Space returns the state of the file system that holds the folder n.
func (n *Node) Space() (Space, error) {
	fd, err := openFolder(n.parent, n.name, searchOnly)
	if err != nil {
		return Space{}, err
	}
	defer func() { _ = unix.Close(fd) }()
	var disk unix.Statfs_t
	if err := unix.Fstatfs(fd, &disk); err != nil {
		return Space{}, err
	}
	block := blockSize(&disk)
	available := uint64(max(disk.Bavail, 0)) //nolint:unconvert // it is signed on FreeBSD
	return Space{Used: (disk.Blocks - disk.Bfree) * block, Available: available * block}, nil
}
