package site

import (
	"context"
	"io"

	"github.com/pathward/pathward/realms/catalog"
	"github.com/pathward/pathward/ruleparser/diag"
	"github.com/pathward/pathward/server/internal/access/watch"
)

// OpenSuccessor is Open for changed settings. It leaves s in force. The new site shares the store with
// it, and must then be passed to either ReplaceBy or Discard. Like a reload, it waits for rules that
// are being written, and refuses those that have lost an included file.
func (s *Site) OpenSuccessor(ctx context.Context, config Config) (*Site, diag.List) {
	next, found := newSite(config, func(sources catalog.Config) (*catalog.Catalog, error) {
		s.mu.Lock()
		defer s.mu.Unlock()
		return s.catalog.Successor(sources)
	})
	if next == nil {
		return nil, found
	}
	next.latest = watch.Add(&next.group, watch.PrefixIsUnsafe, config.loadRules)
	if err := next.group.Settle(ctx); err != nil {
		s.Discard(next)
		return nil, diag.List{diag.Place{File: config.Rules}.Say(diag.Error, "the wait for this file has ended: "+err.Error(), "")}
	}
	found = next.loadAndTest()
	s.mu.Lock()
	found = append(found, next.lostIncludes(s.inForce, next.latest.Value)...)
	s.mu.Unlock()
	if found.Failed() {
		s.Discard(next)
		return nil, found
	}
	return next, found
}

// Discard closes a successor that is not going to be used.
func (s *Site) Discard(next *Site) {
	s.mu.Lock()
	unshared := next.catalog.Unshared(s.catalog)
	s.mu.Unlock()
	for _, closer := range unshared {
		_ = closer.Close()
	}
}

// ReplaceBy puts a successor in force, which nothing may use yet. From then on both sites return its
// snapshots, so a running request is checked again under the new settings. Close is for the successor;
// the result is what is left to close of s, once no request uses it.
func (s *Site) ReplaceBy(next *Site) []io.Closer {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.replaced = true
	next.catalog.Activate()
	s.snapshot.Store(next.Snapshot())
	next.snapshot = s.snapshot
	return s.catalog.Unshared(next.catalog)
}

// Refreshes returns a number that changes whenever a file of the site has.
func (s *Site) Refreshes() uint64 { return s.refreshes.Load() }
