package tree

import "golang.org/x/sys/unix"

// searchOnly opens a folder for passing through, which needs no read permission.
const searchOnly = unix.O_PATH
