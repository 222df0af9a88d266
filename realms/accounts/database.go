package accounts

import (
	"context"
	"hash/fnv"
	"iter"
	"maps"
	"sync"
	"sync/atomic"

	"github.com/pathward/pathward/realms"
	"github.com/pathward/pathward/realms/internal/pwhash"
	"github.com/pathward/pathward/realms/store"
	"github.com/pathward/pathward/ruleparser"
	"github.com/pathward/pathward/ruleparser/textfile"
)

// Database is an account database as a realm or group. It answers from memory, and is
// safe for concurrent use.
type Database struct {
	name    textfile.Key
	all     *Databases
	current atomic.Pointer[snapshot]
}

// snapshot is a database at one revision. It never changes. In an outage it has no
// accounts: those last seen may have been revoked since.
type snapshot struct {
	revision store.Revision
	accounts map[textfile.Key]*account
	groups   map[textfile.Key]groupMembers
	// hashes are those of all accounts that have one.
	hashes []string
	// loaded is false in an outage, and before the first load.
	loaded bool
	err    error
	// byEmail is made when it is first needed.
	byEmail  map[textfile.Key][]string
	indexing sync.Once
}

// view returns the snapshot that logins are checked against. It asks the lease, since a read that
// hangs reports no error.
func (d *Database) view() *snapshot {
	if d.all.location.Shared() {
		if err := d.all.lease.Err(); err != nil {
			return &snapshot{err: err}
		}
	}
	return d.current.Load()
}

type account struct {
	store.Account
	memberships []Membership
}

func newSnapshot(all []store.Account, revision store.Revision) *snapshot {
	s := &snapshot{loaded: true, revision: revision, accounts: make(map[textfile.Key]*account, len(all)), hashes: make([]string, 0, len(all))}
	for _, a := range all {
		s.accounts[textfile.Fold(a.Name)] = &account{Account: a}
		if a.Hash != "" {
			s.hashes = append(s.hashes, a.Hash)
		}
	}
	if err := s.indexGroups(); err != nil {
		return &snapshot{err: err}
	}
	return s
}

// methods returns the methods that a level of access allows, and none for an unknown level.
func methods(access store.Access) ruleparser.Methods {
	switch access {
	case store.Read:
		return ruleparser.Read
	case store.Write:
		return ruleparser.Write
	case store.ReadWrite:
		return ruleparser.Full
	}
	return 0
}

func (a *account) enabled() bool { return a != nil && a.State == store.Enabled }

func (a *account) identity() realms.Identity {
	return realms.Identity{
		Name: a.Name, Access: methods(a.Access), FullName: a.FullName, Email: a.Email,
		Password: realms.PasswordState{Set: a.PasswordChanged, MustChange: a.MustChange},
	}
}

// Status returns the number of accounts, disabled ones too, or why they cannot be read.
func (d *Database) Status() (accounts int, err error) {
	s := d.view()
	return len(s.accounts), s.err
}

// Account implements realms.Local.
func (d *Database) Account(user textfile.Key) (realms.Identity, realms.Version, bool) {
	a := d.view().accounts[user]
	if !a.enabled() || a.Hash == "" {
		return realms.Identity{}, "", false
	}
	return a.identity(), realms.Version(a.Hash), true
}

// Locked implements realms.Locking.
func (d *Database) Locked(user textfile.Key) bool {
	a := d.view().accounts[user]
	return a != nil && !a.enabled()
}

// Verify implements realms.Passwords.
func (d *Database) Verify(_ context.Context, attempt realms.Attempt) (realms.Identity, error) {
	s := d.view()
	user := textfile.Fold(attempt.User)
	if s.err != nil {
		return realms.Identity{}, s.err
	}
	text, own := s.hashFor(user)
	hash, err := pwhash.Parse(text)
	if a := s.accounts[user]; err == nil && hash.Matches(attempt.Password) && own && a.enabled() {
		return a.identity(), nil
	}
	return realms.Identity{}, realms.ErrRejected
}

// hashFor returns the hash that a login is checked against. A name without one of its own gets a
// real account's, and always the same, so that timing tells nothing even where imports have mixed
// the schemes.
func (s *snapshot) hashFor(user textfile.Key) (hash string, own bool) {
	if a := s.accounts[user]; a != nil && a.Hash != "" {
		return a.Hash, true
	}
	if len(s.hashes) == 0 {
		return "", false
	}
	sum := fnv.New64a()
	sum.Write([]byte(s.hashes[0] + string(user)))
	return s.hashes[sum.Sum64()>>16%uint64(len(s.hashes))], false
}

// Access implements realms.Groups: each enabled account has its own access, with or
// without a password.
func (d *Database) Access(_ context.Context, m realms.Member) (realms.Grant, error) {
	s := d.view()
	if a := s.accounts[m.User]; a.enabled() {
		return realms.Grant{Access: methods(a.Access)}, nil
	}
	return realms.Grant{}, s.err
}

// Names implements realms.Listed.
func (d *Database) Names(textfile.Key) iter.Seq[textfile.Key] {
	return maps.Keys(d.view().accounts)
}
