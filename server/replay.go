package server

import (
	"context"
	"io"

	"github.com/pathward/pathward/server/internal/observe/replay"
)

type (
	// Replay is how the requests of an access log would be decided now.
	Replay = replay.Report
	// ReplayGroup is the lines that have a change, or a reason, in common.
	ReplayGroup[What comparable] = replay.Group[What]
	// Unused is what the rules allow, and no request of an access log has used.
	Unused = replay.UnusedReport
	// Entitlement is a grant, a world part, a ~user item or a membership.
	Entitlement = replay.Entitlement
)

// Replay decides each request of an access log again, in bounded memory. It checks no
// password and counts no failure.
func (s *Site) Replay(ctx context.Context, log io.Reader) (*Replay, error) {
	return s.replaySite().Run(ctx, log)
}

// Unused is Replay for the question which grants, users and members the requests have not used.
func (s *Site) Unused(ctx context.Context, log io.Reader) (*Unused, error) {
	return s.replaySite().Unused(ctx, log)
}

func (s *Site) replaySite() replay.Site {
	return replay.Site{
		Snapshot: s.site.Snapshot(), Cache: s.auth.Verifier, KnowsMounts: s.mounts.known(), DryRunner: s.dryRunner,
		CreatesParents: s.mounts.createsParents,
	}
}
