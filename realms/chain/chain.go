// Package chain makes one realm of several authorities.
//
// Its invariants:
//   - A typed name goes to exactly one authority, and only that one sees the password.
//   - An authority that cannot say whether it has a name ends the search.
//   - A user's name in the realm never depends on what other authorities hold, or on
//     whether they are up. The first one's users keep their names, and all others
//     are name@authority. So nobody gains another's rights by taking their name.
package chain

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/pathward/pathward/realms"
	"github.com/pathward/pathward/ruleparser"
	"github.com/pathward/pathward/ruleparser/textfile"
)

// Link is one authority of a chain.
type Link struct {
	ID ruleparser.SourceID
	// Passwords is nil for a provider, whose users log in elsewhere.
	realms.Passwords
	// Down returns why a realms.Local cannot answer. It may be nil.
	Down func() error
	// Place returns where it is searched: before links with a higher rank, and for a password not
	// at all if it is disabled. It may be nil. It has no bearing on anyone's name.
	Place func() (rank int, disabled bool)
}

// Chain is a list of authorities that act as one realm. Their names must differ.
type Chain []Link

// splitName returns the link and the user for user@authority, or else nil and the whole name.
func (c Chain) splitName(typed string) (*Link, string) {
	if at := strings.LastIndexByte(typed, '@'); at > 0 {
		for i := range c {
			if c[i].ID.Name == textfile.Fold(typed[at+1:]) {
				return &c[i], typed[:at]
			}
		}
	}
	return nil, typed
}

func (l *Link) place() (rank int, disabled bool) {
	if l.Place == nil {
		return 0, false
	}
	return l.Place()
}

// searchOrder returns the links that take passwords: the enabled in their order, then the others.
func (c Chain) searchOrder() (enabled, disabled []*Link) {
	ranks := map[*Link]int{}
	for i := range c {
		link := &c[i]
		rank, off := link.place()
		ranks[link] = rank
		switch {
		case link.Passwords == nil:
		case off:
			disabled = append(disabled, link)
		default:
			enabled = append(enabled, link)
		}
	}
	slices.SortStableFunc(enabled, func(a, b *Link) int { return ranks[a] - ranks[b] })
	return enabled, disabled
}

// owner returns the authority of a typed name, and the name there. A name that none
// lists goes to the first that lists nobody, as RADIUS does, or else to the last.
func (c Chain) owner(ctx context.Context, typed string, among []*Link) (*Link, string, error) {
	if link, user := c.splitName(typed); link != nil && link.Passwords == nil {
		return link, user, realms.ErrRejected
	} else if link != nil {
		return link, user, nil
	}
	var unlisted, last *Link
	for _, link := range among {
		last = link
		if !link.canLookUp() {
			if unlisted == nil {
				unlisted = link
			}
			continue
		}
		if locking, ok := link.Passwords.(realms.Locking); ok && locking.Locked(textfile.Fold(typed)) {
			return link, typed, nil
		}
		switch _, err := link.find(ctx, typed); {
		case errors.Is(err, realms.ErrAccountDisabled): // it still owns the name
			return link, typed, nil
		case !errors.Is(err, realms.ErrRejected):
			return link, typed, link.wrapError(err)
		}
	}
	if last == nil {
		return nil, typed, realms.ErrRejected
	}
	return cmp.Or(unlisted, last), typed, nil
}

// canLookUp reports whether the authority can tell which users it has.
func (l *Link) canLookUp() bool {
	_, local := l.Passwords.(realms.Local)
	_, directory := l.Passwords.(realms.Directory)
	return local || directory
}

func (l *Link) find(ctx context.Context, user string) (realms.Identity, error) {
	if l.Down != nil {
		if err := l.Down(); err != nil {
			return realms.Identity{}, err
		}
	}
	version := realms.VersionOf(l.Passwords, textfile.Fold(user))
	identity, err := realms.Find(ctx, l.Passwords, user)
	identity.Password.Version = cmp.Or(version, identity.Password.Version)
	return identity, err
}

func (l *Link) wrapError(err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("%s: %w", l.ID, err)
}

// nameOf returns the name in the realm of a link's user.
func (c Chain) nameOf(link *Link, user string) string {
	if other, _ := c.splitName(user); link == &c[0] && other == nil {
		return user
	}
	return user + "@" + string(link.ID.Name)
}

// AuthorityOf returns the authority whose user would have a name in the realm.
func (c Chain) AuthorityOf(name string) ruleparser.SourceID {
	link, _ := c.splitName(name)
	return cmp.Or(link, &c[0]).ID
}

// qualify gives a link's answer the user's origin and their name in the realm.
func (c Chain) qualify(link *Link, identity realms.Identity, err error) (realms.Identity, error) {
	if err != nil {
		return realms.Identity{}, link.wrapError(err)
	}
	identity.Origin = realms.Origin{Authority: link.ID, Name: identity.Name}
	identity.Name = c.nameOf(link, identity.Name)
	return identity, nil
}

// Qualify returns a provider's user as the chain knows them.
func (c Chain) Qualify(provider ruleparser.SourceID, identity realms.Identity) realms.Identity {
	identity, _ = c.qualify(&c[slices.IndexFunc(c, func(l Link) bool { return l.ID == provider })], identity, nil)
	return identity
}

// Find implements realms.Directory.
func (c Chain) Find(ctx context.Context, typed string) (realms.Identity, error) {
	link, user := c.splitName(typed)
	var err error
	if link == nil {
		enabled, disabled := c.searchOrder()
		link, user, err = c.owner(ctx, typed, append(enabled, disabled...))
	}
	if err != nil {
		return realms.Identity{}, err
	}
	identity, err := link.find(ctx, user)
	return c.qualify(link, identity, err)
}

// Verify implements realms.Passwords.
func (c Chain) Verify(ctx context.Context, a realms.Attempt) (realms.Identity, error) {
	enabled, _ := c.searchOrder()
	link, user, err := c.owner(ctx, a.User, enabled)
	if err != nil {
		return realms.Identity{}, err
	}
	if !slices.Contains(enabled, link) {
		return realms.Identity{}, realms.Disabled(link.ID)
	}
	inner := a
	inner.User = user
	inner.OnAccount = func(account realms.Account) error {
		account.Source = link.ID
		if a.OnAccount == nil {
			return nil
		}
		return a.OnAccount(account)
	}
	// Failures count against the authority and not the chain, so that no chain adds guesses. A
	// directory names the account itself.
	if _, directory := link.Passwords.(realms.Directory); !directory {
		_, err := link.find(ctx, user)
		if err := inner.OnAccount(realms.Account{Name: user, Unsure: err != nil || !link.canLookUp()}); err != nil {
			return realms.Identity{}, err
		}
	}
	version := realms.VersionOf(link.Passwords, textfile.Fold(user)) // before the check, so that it is never newer
	identity, err := link.Verify(ctx, inner)
	identity.Password.Version = cmp.Or(version, identity.Password.Version)
	return c.qualify(link, identity, err)
}

// Version implements realms.Versioned.
func (c Chain) Version(typed textfile.Key) (version realms.Version) {
	_, user := c.splitName(string(typed))
	for _, link := range c {
		if local, ok := link.Passwords.(realms.Local); ok {
			identity, own, _ := local.Account(textfile.Key(user))
			version += own + realms.Version(identity.Access.String()) + "\n"
		}
	}
	return version
}
