package realms

import (
	"context"

	"github.com/pathward/pathward/ruleparser/textfile"
)

// GroupIndex is a source of Groups that has all its groups in memory.
type GroupIndex interface {
	Has(group textfile.Key) bool
	// Groups returns the groups in order.
	Groups() []textfile.Key
}

// GroupLister is a source of Groups that can list the groups of a user.
type GroupLister interface {
	// GroupsOf returns the names of the user's groups in no set order. It ignores m.Group. The caller
	// must not change the result.
	GroupsOf(ctx context.Context, m Member) ([]string, error)
}
