package site

import (
	"context"
	"maps"
	"slices"
	"time"

	"github.com/pathward/pathward/ruleparser/diag"
)

// usersPollInterval is how often watchInvariants looks for changes, which the account databases do not
// announce.
const usersPollInterval = 500 * time.Millisecond

// brokenInvariants is the findings about the invariants of some rules.
type brokenInvariants struct {
	rules *rules
	found diag.List
}

// watchInvariants proves the invariants again after each change of a source, until ctx ends. Such a
// change is never refused, so what it breaks is logged and shown in the status. proved is a snapshot
// whose invariants have been proved.
func (s *Site) watchInvariants(ctx context.Context, proved *Snapshot, users uint64) {
	pause := usersPollInterval
	for {
		select {
		case <-ctx.Done():
			return
		case <-time.After(pause):
		}
		pause = usersPollInterval
		now := s.Snapshot()
		usersNow := now.UsersVersion()
		sameSources := usersNow == users && maps.Equal(now.sources, proved.sources)
		if now.rules.tests == nil || now.rules.tests.Invariants == nil || sameSources && now.rules == proved.rules {
			continue
		}
		if now.outage() != nil {
			continue // the last findings stand
		}
		start := time.Now()
		found := now.prove(ctx, now.rules.tests, diag.Warning).Only(diag.Error)
		if ctx.Err() != nil {
			return
		}
		// Sources that change all the time must not keep a processor busy with proofs.
		pause = max(pause, 4*time.Since(start))
		proved = now
		users = usersNow
		before := s.brokenOf(now.rules)
		s.broken.Store(&brokenInvariants{now.rules, found})
		s.logInvariants(before, found)
	}
}

// brokenOf returns what a change of the sources has broken among the invariants of some rules.
func (s *Site) brokenOf(r *rules) diag.List {
	if broken := s.broken.Load(); broken != nil && broken.rules == r {
		return broken.found
	}
	return nil
}

func (s *Site) logInvariants(before, found diag.List) {
	switch {
	case slices.Equal(before, found):
	case len(found) == 0:
		s.config.Log.Info("all invariants hold again", "file", s.config.Tests)
	default:
		s.config.Log.Error("a change of users or groups has broken an invariant, and is in force all the same", "file", s.config.Tests, "broken", len(found))
		LogFindings(s.config.Log, found)
	}
}
