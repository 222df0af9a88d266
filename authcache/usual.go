package authcache

import (
	"context"
	"net/netip"
	"strings"
	"sync"
	"time"

	"github.com/hashicorp/golang-lru/v2/simplelru"

	"github.com/pathward/pathward/authcache/throttle"
	"github.com/pathward/pathward/realms"
	"github.com/pathward/pathward/realms/chain"
	"github.com/pathward/pathward/ruleparser/textfile"
)

// minTypedNames is as many as the throttle has usual addresses.
const minTypedNames = 100_000

// typedNames maps the names under which users have logged in, such as an e-mail address or a name
// in a chain, to their accounts. It is safe for concurrent use.
type typedNames struct {
	mu sync.Mutex
	// accounts has no clients in its keys and values.
	accounts *simplelru.LRU[throttle.Key, throttle.Key]
}

// newTypedNames makes room for the name of each entry in the cache.
func newTypedNames(cacheSize int) *typedNames {
	accounts, _ := simplelru.NewLRU[throttle.Key, throttle.Key](max(cacheSize, minTypedNames), nil) // fails only for a size below 1
	return &typedNames{accounts: accounts}
}

func (n *typedNames) resize(cacheSize int) {
	n.mu.Lock()
	defer n.mu.Unlock()
	n.accounts.Resize(max(cacheSize, minTypedNames))
}

func (n *typedNames) add(typed, account throttle.Key) {
	typed.Client = netip.Addr{}
	account.Client = netip.Addr{}
	n.mu.Lock()
	defer n.mu.Unlock()
	n.accounts.Add(typed, account)
}

// account returns the account of a typed name, with the same client.
func (n *typedNames) account(typed throttle.Key) (account throttle.Key, known bool) {
	n.mu.Lock()
	defer n.mu.Unlock()
	account, known = n.accounts.Peek(throttle.Key{Source: typed.Source, User: typed.User})
	account.Client = typed.Client
	return account, known
}

// UsualAccount returns the account that a name typed for a source stands for, if the client is at
// one of its usual addresses. It asks no source, so in a chain it may find another authority's user
// of the same name: use it for rates, and never for the lock-out. source may be nil.
func (v *Verifier) UsualAccount(typed throttle.Key, source realms.Passwords) (account throttle.Key, usual bool) {
	if account, known := v.names.account(typed); known && v.throttle.Usual(account) {
		return account, true
	}
	links, _ := source.(chain.Chain)
	for _, link := range links {
		user := strings.TrimSuffix(string(typed.User), "@"+string(link.ID.Name))
		account := throttle.Key{Source: link.ID, User: textfile.Key(user), Client: typed.Client}
		if v.throttle.Usual(account) {
			return account, true
		}
	}
	return typed, v.throttle.Usual(typed)
}

// ownerVersion returns the version of the account's password in the authority that owns it, or ""
// if that does not have it in memory.
func ownerVersion(c *check) realms.Version {
	owner := c.Passwords
	links, _ := owner.(chain.Chain)
	for _, link := range links {
		if link.ID == c.who.Source {
			owner = link.Passwords
		}
	}
	local, isLocal := owner.(realms.Local)
	if !isLocal {
		return ""
	}
	_, version, _ := local.Account(c.who.User)
	return version
}

// recordPassword tells the throttle of a password's version, if a remote source has given one.
func (v *Verifier) recordPassword(account throttle.Key, state realms.PasswordState) {
	if state.Version != "" {
		v.throttle.NotePassword(account, throttle.Password{Version: state.Version, SetBy: func() time.Time { return state.Set }})
	}
}

// refreshPassword asks a directory whether the password has changed, after a wrong one has come
// from a usual address. So that address loses its own guesses before anyone uses the new password.
func (v *Verifier) refreshPassword(ctx context.Context, c *check) {
	directory, isDirectory := c.Passwords.(realms.Directory)
	if !isDirectory || !v.throttle.Usual(c.who) {
		return
	}
	// After an error the address stays usual, and the next failure asks again.
	identity, err := directory.Find(ctx, c.User)
	if err == nil && (identity.Origin.Name == "" || identity.Origin.Authority == c.who.Source) {
		v.recordPassword(c.who, identity.Password)
	}
}
