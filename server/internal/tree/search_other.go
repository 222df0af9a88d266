//go:build !linux

package tree

import "golang.org/x/sys/unix"

// searchOnly opens a folder for passing through.
const searchOnly = unix.O_RDONLY
