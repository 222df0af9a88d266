// Package watch reloads values when the files that they were loaded from change.
//
// File notifications are only hints. A change is detected by repeating the reads of the last load,
// so it makes no difference whether a file is written in place, renamed over, or reached through a
// symlink that is swapped. Changes are debounced: a new value counts only once its files have
// stayed the same for a moment.
package watch

import (
	"context"
	"crypto/sha256"
	"encoding/hex"
	"slices"
	"time"

	"github.com/pathward/pathward/ruleparser/textfile"
)

const (
	// debounce is how long files must stay unchanged. It outlasts the pauses while an editor or a
	// script saves them.
	debounce = 250 * time.Millisecond
	// debounceIfEmpty applies to a blank file. It is longer, because "command > file" truncates the
	// file first.
	debounceIfEmpty = 600 * time.Millisecond
	// maxDebounce limits the wait for a file that is saved over and over.
	maxDebounce   = 500 * time.Millisecond
	checkInterval = 20 * time.Millisecond
)

// Group is a set of values that are reloaded together. It is not safe for concurrent use.
type Group struct {
	members []*member
	// listings caches directory listings for one pass, so that a thousand sources in one folder
	// share one read.
	listings map[string]listing
}

type listing struct {
	names    []string
	err      error
	fileStat fileStat
	at       time.Time
}

func (g *Group) list(dir string) listing {
	l, ok := g.listings[dir]
	if !ok {
		l = listing{fileStat: statOf(dir), at: time.Now()}
		l.names, l.err = textfile.Disk{}.List(dir, func(string) bool { return true })
		if g.listings == nil {
			g.listings = map[string]listing{}
		}
		g.listings[dir] = l
	}
	return l
}

// Prefix says whether it is safe to use a partly written file.
type Prefix bool

// A truncated password file admits fewer users, which is safe. A truncated rule file may admit
// more.
const (
	PrefixIsSafe   Prefix = true
	PrefixIsUnsafe Prefix = false
)

// member is the part of a Unit that does not depend on the type of its value.
type member struct {
	load         func(textfile.Files)
	prefix       Prefix
	dependencies *dependencies
	loadedAt     time.Time
	cause        Change
	found        int // how many paths of the latest load exist
	lostFile     bool
}

// Unit is one value in a group.
type Unit[T any] struct {
	// Value is the latest load. It is settled only once Group.Refresh has returned.
	Value T
	*member
}

// Add loads a value and registers it, so that Refresh reloads it when its files change.
func Add[T any](g *Group, prefix Prefix, load func(textfile.Files) T) *Unit[T] {
	u := &Unit[T]{member: &member{prefix: prefix}}
	u.load = func(files textfile.Files) { u.Value = load(files) }
	g.reload(u.member)
	g.members = append(g.members, u.member)
	return u
}

// Remove takes the unit out of its group.
func (u *Unit[T]) Remove(g *Group) {
	g.members = slices.DeleteFunc(g.members, func(m *member) bool { return m == u.member })
}

func (g *Group) reload(m *member) {
	m.dependencies = &dependencies{group: g}
	m.load(m.dependencies)
	before := m.found
	m.found = 0
	for _, p := range m.dependencies.probes {
		m.loadedAt = p.readAt
		if p.fileStat.err == nil {
			m.found++
		}
	}
	m.lostFile = m.found < before
}

// Blank returns the files of the latest load that held nothing but white space.
func (m *member) Blank() (paths []string) {
	for _, p := range m.dependencies.probes {
		if p.blank {
			paths = append(paths, p.path)
		}
	}
	return paths
}

// Version returns a short digest of the files of the latest load.
func (m *member) Version() string {
	sum := sha256.New()
	for _, p := range m.dependencies.probes {
		if !p.folder {
			sum.Write(p.digest[:])
		}
	}
	return hex.EncodeToString(sum.Sum(nil)[:6])
}

// Refresh reloads the units whose files have changed, and waits until all have settled. With
// compareContent it reads files even where stat shows no change. After each load it calls loaded,
// which may add and remove units. While it waits only for units with PrefixIsUnsafe it calls
// partlySettled, so that the others can be used meanwhile. It fails only if ctx ends.
func (g *Group) Refresh(ctx context.Context, compareContent bool, loaded, partlySettled func()) (Change, error) {
	start := time.Now()
	total := Same
	notified := false
	for {
		checked := time.Now()
		change := g.reloadChanged(compareContent)
		total = max(total, change)
		compareContent = false
		if total <= Touched {
			return total, nil
		}
		if change > Touched {
			loaded()
			notified = false
		}
		overdue := time.Since(start) > maxDebounce
		if !slices.ContainsFunc(g.members, func(m *member) bool { return !m.settled(checked, overdue) }) {
			return total, nil
		}
		if overdue && !notified && !slices.ContainsFunc(g.members, func(m *member) bool { return m.prefix == PrefixIsSafe && !m.settled(checked, overdue) }) {
			partlySettled()
			notified = true
		}
		select {
		case <-ctx.Done():
			return total, ctx.Err()
		case <-time.After(checkInterval):
		}
	}
}

// reloadChanged checks each member once, reloads those that have changed, and returns the greatest
// change.
func (g *Group) reloadChanged(compareContent bool) (total Change) {
	g.listings = nil
	for _, m := range g.members {
		change := m.dependencies.poll(compareContent)
		if m.dependencies.torn {
			change = max(change, Grown)
		}
		total = max(total, change)
		if change > Touched {
			m.cause = change
			g.reload(m)
		}
	}
	return total
}

// settled reports whether m's files, last seen unchanged at checked, can be
// taken as complete.
func (m *member) settled(checked time.Time, overdue bool) bool {
	unchangedFor := checked.Sub(m.loadedAt)
	for _, p := range m.dependencies.probes {
		if p.blank && p.fileStat.age(checked) < debounceIfEmpty && unchangedFor < debounceIfEmpty {
			return false
		}
	}
	// maxDebounce is for a file that is saved again and again. It does not apply to a load that
	// found fewer files than the last, since an editor may have moved one aside.
	overdue = overdue && !m.lostFile && (m.prefix == PrefixIsSafe || m.cause == Replaced)
	return !m.dependencies.torn && (unchangedFor >= debounce || overdue)
}

// Settle waits until the units that have just been added can be taken as complete, and reloads them
// meanwhile. It returns at once unless a file is new. It fails only if ctx ends.
func (g *Group) Settle(ctx context.Context) error {
	start := time.Now()
	for {
		checked := time.Now()
		g.reloadChanged(false)
		overdue := time.Since(start) > maxDebounce
		if !slices.ContainsFunc(g.members, func(m *member) bool { return m.mayBeIncomplete(checked) && !m.settled(checked, overdue) }) {
			return nil
		}
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-time.After(checkInterval):
		}
	}
}

// mayBeIncomplete reports whether one of m's files has changed a moment ago.
func (m *member) mayBeIncomplete(now time.Time) bool {
	return m.cause != Same || slices.ContainsFunc(m.dependencies.probes, func(p *probe) bool { return p.fileStat.age(now) < debounce })
}
