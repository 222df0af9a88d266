package tree

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"slices"
	"strconv"
	"strings"
	"time"

	"golang.org/x/sys/unix"

	"github.com/pathward/pathward/server/internal/access/private"
)

// Info describes a file or folder.
type Info struct{ stat unix.Stat_t }

// IsFolder reports whether it is a folder.
func (i *Info) IsFolder() bool { return i.stat.Mode&unix.S_IFMT == unix.S_IFDIR }

func (i *Info) isFile() bool { return i.stat.Mode&unix.S_IFMT == unix.S_IFREG }

// IsLink reports whether it is a symlink. Find and List resolve those, but a Slot does not.
func (i *Info) IsLink() bool { return i.stat.Mode&unix.S_IFMT == unix.S_IFLNK }

func (i *Info) id() private.ID { return private.IDOf(&i.stat) }

func (i *Info) permissions() uint32 { return uint32(i.stat.Mode & 0o777) } //nolint:unconvert // Mode is narrower on macOS

// Executable reports whether anyone may run it.
func (i *Info) Executable() bool { return i.stat.Mode&0o111 != 0 }

// Size returns a file's length, and 0 for a folder.
func (i *Info) Size() int64 {
	if i.IsFolder() {
		return 0
	}
	return i.stat.Size
}

// Modified returns the time of modification in UTC.
func (i *Info) Modified() time.Time { return time.Unix(i.stat.Mtim.Unix()).UTC() }

// Changed returns the ctime, which unlike the mtime cannot be set back.
func (i *Info) Changed() time.Time { return time.Unix(i.stat.Ctim.Unix()) }

// ETag returns a strong validator. It includes the ctime, because builds and copies often give new
// content an old mtime, and the inode, because two uploads may fall within one tick of the clock.
func (i *Info) ETag() string {
	tag := strconv.AppendUint(append(make([]byte, 0, 72), '"'), i.stat.Ino, 16)
	for _, number := range [...]int64{i.Size(), i.stat.Mtim.Nano(), i.stat.Ctim.Nano()} {
		tag = strconv.AppendInt(append(tag, '-'), number, 16)
	}
	return string(append(tag, '"'))
}

// Node is a file or folder, held as a name in an open parent folder. It must be closed.
type Node struct {
	Info
	// Outside is its real path if a link has led out of the root, and otherwise "".
	Outside string

	parent int // the open folder that holds it
	name   string
}

// Close releases the node, but not a file that Open returned.
func (n *Node) Close() { _ = unix.Close(n.parent) }

// enter opens the folder n as its own parent, so that n's name becomes ".".
func (n *Node) enter() error {
	if n.name == "." {
		return nil
	}
	inner, err := openFolder(n.parent, n.name, searchOnly)
	if err != nil {
		return err
	}
	n.Close()
	n.parent = inner
	n.name = "."
	return unix.Fstat(inner, &n.stat)
}

func openFolder(parent int, name string, access int) (int, error) {
	fd, err := unix.Openat(parent, name, access|unix.O_DIRECTORY|unix.O_NOFOLLOW|unix.O_CLOEXEC, 0)
	return fd, normalizeNotExist(err)
}

// Open opens the node for reading, and brings its Info up to date.
func (n *Node) Open() (*os.File, error) {
	// The flags guard against a link or a FIFO that has just taken its place.
	fd, err := unix.Openat(n.parent, n.name, unix.O_RDONLY|unix.O_NOFOLLOW|unix.O_NONBLOCK|unix.O_NOCTTY|unix.O_CLOEXEC, 0)
	if err != nil {
		return nil, normalizeNotExist(err)
	}
	kind := n.stat.Mode & unix.S_IFMT
	err = unix.Fstat(fd, &n.stat)
	if err == nil && n.stat.Mode&unix.S_IFMT != kind {
		err = fs.ErrNotExist
	}
	if err != nil {
		_ = unix.Close(fd)
		return nil, err
	}
	return os.NewFile(uintptr(fd), n.name), nil
}

// Entry is a visible file or folder in a listing.
type Entry struct {
	Info
	Name string
	// Resolved is its path below the root, after links.
	Resolved string
	// NoDeadProperties says that it is known to have no dead properties.
	NoDeadProperties bool
}

// MaxEntries is the most entries that a folder may have and still be read, and
// the most that one operation reaches below a folder.
const MaxEntries = 200_000

// MaxPathBytes bounds the paths of a listing's entries together. Each repeats that of its folder.
const MaxPathBytes = 64 << 20

// ErrTooMany is the error for a folder with more than MaxEntries, or MaxPathBytes.
var ErrTooMany = fmt.Errorf("the folder has more than the limit of %d entries, or of %d MiB for all their paths", MaxEntries, MaxPathBytes>>20)

// names opens the folder n, and returns all the names in it.
func (n *Node) names() (*os.File, []string, error) {
	dir, err := n.Open()
	if err != nil {
		return nil, nil, err
	}
	names, err := dir.Readdirnames(MaxEntries + 1)
	if len(names) > MaxEntries {
		err = ErrTooMany
	}
	if err != nil && !errors.Is(err, io.EOF) {
		_ = dir.Close()
		return nil, nil, err
	}
	return dir, names, nil
}

// List returns the visible entries of the folder n, whose real path is resolved.
func (t Tree) List(n *Node, resolved string) ([]Entry, error) {
	dir, names, err := n.names()
	if err != nil {
		return nil, err
	}
	defer dir.Close()
	fd := int(dir.Fd())
	id := n.id()
	hasProperties := slices.Contains(names, propertiesFolder)
	// Files with similar names were mostly created together, so the kernel has them near each
	// other.
	slices.Sort(names)
	entries := make([]Entry, 0, len(names))
	prefix := strings.TrimPrefix(resolved+"/", "/")
	if len(names)*len(prefix) > MaxPathBytes {
		return nil, ErrTooMany
	}
	pathBytes := 0
	for _, name := range names {
		e := Entry{Resolved: prefix + name}
		e.Name = e.Resolved[len(prefix):] // the copies lie in order in memory, and the names do not
		if t.statVisible(fd, id, e.Name, &e.Info) != nil {
			continue
		}
		e.NoDeadProperties = !hasProperties && e.isFile()
		if e.IsLink() {
			var target *Node
			target, e.Resolved, err = t.Find(e.Resolved)
			if err != nil {
				continue
			}
			e.Info = target.Info
			target.Close()
		}
		pathBytes += max(len(e.Resolved), len(prefix)+len(name))
		if pathBytes > MaxPathBytes {
			return nil, ErrTooMany
		}
		entries = append(entries, e)
	}
	return entries, nil
}
