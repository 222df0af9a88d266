package files

import (
	"errors"

	"github.com/pathward/pathward/server/internal/access/gate"
	"github.com/pathward/pathward/server/internal/handlers/tree"
)

// WithHint adds a hint to an error of a tree, if one of the mount's settings would lift it.
func WithHint(err error) error {
	switch {
	case errors.Is(err, tree.ErrDotFile), errors.Is(err, tree.ErrHoldsDotFile):
		return gate.WithHint(err, "dot_files = true would allow it")
	case errors.Is(err, tree.ErrOutside):
		return gate.WithHint(err, "on a read-only mount, its target's folder in follow_links would allow it")
	case errors.Is(err, ErrNoListing):
		return gate.WithHint(err, "listing = true would allow it")
	}
	return err
}
