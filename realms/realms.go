// Package realms defines what a source of users or groups implements. Each kind
// of source is a package below it, and package catalog opens them by name.
package realms

import (
	"context"
	"errors"

	"github.com/pathward/pathward/ruleparser"
	"github.com/pathward/pathward/ruleparser/textfile"
)

// ErrRejected says that the user or the password is wrong. Every other error
// from a source is an outage, which admits nobody and counts against nobody.
var ErrRejected = errors.New("wrong user name or password")

// Identity is a user as a source knows them.
type Identity struct {
	Name string
	// Access is the most that the user may do, whatever rules and groups grant.
	Access ruleparser.Methods
}

// Version stands for a user's stored password. It changes when that does, which
// ends their cached logins and nobody else's. It may be a secret.
type Version string

// Passwords is a source that authenticates.
type Passwords interface {
	// Account returns a user who is able to log in. It is called on every
	// request, so it does no I/O.
	Account(user textfile.Key) (Identity, Version, bool)
	// Verify checks a password. An unknown user costs as much as a known one.
	Verify(ctx context.Context, user textfile.Key, password string) (Identity, error)
}

// Groups is a source of group memberships. A source that is itself one group
// ignores the group's name.
type Groups interface {
	// Access returns what the group grants the user: nothing, if no member.
	Access(ctx context.Context, group, user textfile.Key) (ruleparser.Methods, error)
}

// FullIf returns the access that a plain list of members grants.
func FullIf(member bool) ruleparser.Methods {
	if member {
		return ruleparser.Full
	}
	return 0
}
