// Package route finds the mount that serves a host and path.
package route

import (
	"slices"
	"strings"

	"github.com/pathward/pathward/ruleparser/urlpath"
)

// Mount is something that serves the paths under a prefix.
type Mount[T any] struct {
	Host   string // "" is any
	Prefix string // starts and ends with a slash
	Target T
}

// Table is immutable once it is built.
type Table[T any] struct {
	byHost  map[string][]*Mount[T]
	anyHost []*Mount[T]
}

// Add adds a mount.
func (t *Table[T]) Add(m Mount[T]) {
	with := func(mounts []*Mount[T]) []*Mount[T] {
		return slices.SortedStableFunc(slices.Values(append(mounts, &m)), func(a, b *Mount[T]) int { return len(b.Prefix) - len(a.Prefix) })
	}
	switch {
	case m.Host == "":
		t.anyHost = with(t.anyHost)
	case t.byHost == nil:
		t.byHost = map[string][]*Mount[T]{m.Host: {&m}}
	default:
		t.byHost[m.Host] = with(t.byHost[m.Host])
	}
}

// Find returns the mount with the longest prefix among those of the host, or
// else among those for any host, or else nil.
func (t *Table[T]) Find(host string, path urlpath.Path) *Mount[T] {
	for _, mounts := range [...][]*Mount[T]{t.byHost[host], t.anyHost} {
		for _, m := range mounts {
			if strings.HasPrefix(path.String(), m.Prefix) || path.String() == m.Prefix[:len(m.Prefix)-1] {
				return m
			}
		}
	}
	return nil
}

// Inside returns the names of the mounts that stand directly in a folder.
func (t *Table[T]) Inside(host string, folder urlpath.Path) (names []string) {
	for _, m := range slices.Concat(t.byHost[host], t.anyHost) {
		rest, below := strings.CutPrefix(m.Prefix, folder.String())
		if name, deeper, _ := strings.Cut(rest, "/"); below && name != "" && deeper == "" && !slices.Contains(names, name) {
			if child, err := folder.Join(rest); err == nil && t.Find(host, child) == m {
				names = append(names, name)
			}
		}
	}
	return names
}
