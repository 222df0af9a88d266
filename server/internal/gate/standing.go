package gate

import (
	"cmp"
	"context"

	"github.com/pathward/pathward/realms"
	"github.com/pathward/pathward/realms/catalog"
	"github.com/pathward/pathward/realms/logins"
	"github.com/pathward/pathward/ruleparser/textfile"
	"github.com/pathward/pathward/server/internal/peers"
)

// admit applies what administrators and the password policy say to a user whom their
// source has accepted. byPassword is false for an application token, which does not expire
// with the password.
func (w *witness) admit(source *catalog.Source, who *realms.Identity, byPassword bool) error {
	if source == nil || w.gate.SkeletonKey.Load().Claims(who.Name, w.Request.Time) {
		return nil
	}
	if err := w.gate.People.Disabled(source, who); err != nil {
		return err
	}
	if w.gate.People.Greet(source, who); byPassword && w.gate.People.Expired(source, who) {
		return realms.ErrExpired
	}
	return nil
}

// Purge forgets the cached logins, memberships and hand-over tokens of a realm and a user.
// An empty name is all. It does so on every node, and returns how many logins there were here.
func (g *Gate) Purge(ctx context.Context, realm, user textfile.Key) (int, error) {
	source := realm
	if realm != "" {
		var err error
		if source, err = g.Site.Snapshot().CheckRealm(realm); err != nil {
			return 0, err
		}
	}
	return g.Peers.Purge(ctx, peers.Purge{Realm: realm, Source: source, User: user})
}

// EndLogins ends all that rests on an account's password: its logins, its application
// tokens and what is cached of it.
func (g *Gate) EndLogins(ctx context.Context, account logins.Account) error {
	for _, name := range []textfile.Key{account.User, account.User + "@" + account.Source.Name} {
		_, _ = g.Purge(ctx, "", name) // an outage shows below, and the other nodes are told after it
	}
	_, err := g.Keeper.End(ctx, func(l *logins.Login) bool { return l.Account == account })
	_, other := g.Keeper.RevokeTokens(ctx, func(t *logins.Token) bool { return t.Account == account })
	return cmp.Or(err, other)
}
