// Package locks keeps WebDAV's write locks. It knows nothing of HTTP or files.
package locks

import (
	"crypto/rand"
	"errors"
	"fmt"
	"path"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/pathward/pathward/ruleparser"
	"github.com/pathward/pathward/ruleparser/textfile"
	"github.com/pathward/pathward/ruleparser/urlpath"
	"github.com/pathward/pathward/server/internal/dav/davxml"
)

// MaxTimeout is how long a crashed client can keep others from a file.
const MaxTimeout = time.Hour

const (
	maxLocks    = 20_000
	maxPerUser  = 2_000
	maxPerPlace = 100
)

// Place is the clean, absolute path of a file after links, so that a lock holds
// under each of its URLs.
type Place string

// Parent returns the folder that holds p.
func (p Place) Parent() Place { return Place(path.Dir(string(p))) }

func (p Place) above(other Place) bool {
	return p != other && strings.HasPrefix(string(other), strings.TrimSuffix(string(p), "/")+"/")
}

// Token names a lock, and cannot be guessed.
type Token string

// User is a login. It is zero where the rules ask for none.
type User struct {
	Realm ruleparser.SourceID
	Name  textfile.Key
}

// Lock is one lock.
type Lock struct {
	Token        Token
	Place        Place
	Path         urlpath.Path // under which it was taken
	User         User
	Shared, Deep bool
	// Owner is what the client says of itself. It may be empty.
	Owner   davxml.Written
	Expires time.Time
}

// Table is safe for concurrent use. Its zero value is empty. It is changed only within Exclusive.
type Table struct {
	writing sync.Mutex
	shared  *shared // nil on a single node

	mu      sync.Mutex
	byPlace map[Place][]Lock
}

// The errors of Add.
var (
	ErrConflict = errors.New("another lock is in the way")
	ErrFull     = fmt.Errorf("the limit of %d locks on a file, %d for a user or %d in all is reached", maxPerPlace, maxPerUser, maxLocks)
)

// Add takes a lock and returns it with its token.
func (t *Table) Add(l Lock, now time.Time) (Lock, error) {
	t.enter()
	defer t.mu.Unlock()
	all, own, conflict := 0, 0, false
	t.removeIf(func(other *Lock) bool {
		if !other.Expires.After(now) {
			return true
		}
		if all++; other.User == l.User {
			own++
		}
		conflict = conflict || (!l.Shared || !other.Shared) && (other.covers(l.Place) || l.covers(other.Place))
		return false
	})
	switch {
	case conflict:
		return l, ErrConflict
	case all >= maxLocks || own >= maxPerUser || len(t.byPlace[l.Place]) >= maxPerPlace:
		return l, ErrFull
	case t.byPlace == nil:
		t.byPlace = map[Place][]Lock{}
	}
	l.Token = newToken()
	t.byPlace[l.Place] = append(t.byPlace[l.Place], l)
	t.note(l)
	return l, nil
}

func (l *Lock) covers(p Place) bool { return l.Place == p || l.Deep && l.Place.above(p) }

// newToken returns a UUID of version 4, in the form that old clients expect.
func newToken() Token {
	var b [16]byte
	_, _ = rand.Read(b[:]) // it never fails
	b[6], b[8] = b[6]&0x0f|0x40, b[8]&0x3f|0x80
	return Token(fmt.Sprintf("opaquelocktoken:%x-%x-%x-%x-%x", b[:4], b[4:6], b[6:8], b[8:10], b[10:]))
}

// Covering returns the locks on a place, and the deep ones above it. That is one
// exclusive lock, or any number of shared ones.
func (t *Table) Covering(p Place, now time.Time) (found []Lock) {
	t.enter()
	defer t.mu.Unlock()
	for at := p; len(t.byPlace) > 0; at = at.Parent() {
		for _, l := range t.byPlace[at] {
			if l.covers(p) && l.Expires.After(now) {
				found = append(found, l)
			}
		}
		if at == at.Parent() {
			break
		}
	}
	return found
}

// Below returns the places inside a folder that have, or have had, a lock.
func (t *Table) Below(folder Place) (found []Place) {
	t.enter()
	defer t.mu.Unlock()
	for p := range t.byPlace {
		if folder.above(p) {
			found = append(found, p)
		}
	}
	return found
}

// SetExpiry prolongs a lock or, with the zero time, ends it. It returns
// false if the lock has gone.
func (t *Table) SetExpiry(l Lock, expires time.Time) bool {
	t.enter()
	defer t.mu.Unlock()
	i := slices.IndexFunc(t.byPlace[l.Place], func(other Lock) bool { return other.Token == l.Token && !other.Expires.IsZero() })
	if i >= 0 {
		t.byPlace[l.Place][i].Expires = expires
		t.note(t.byPlace[l.Place][i])
	}
	return i >= 0
}

// Forget ends the locks inside a place whose content has gone, and with itself set
// those on the place too.
func (t *Table) Forget(p Place, itself bool) {
	t.enter()
	defer t.mu.Unlock()
	t.removeIf(func(l *Lock) bool {
		gone := itself && l.Place == p || p.above(l.Place)
		if gone {
			t.note(Lock{Token: l.Token, Place: l.Place})
		}
		return gone
	})
}

func (t *Table) removeIf(gone func(*Lock) bool) {
	for p, locks := range t.byPlace {
		if kept := slices.DeleteFunc(locks, func(l Lock) bool { return gone(&l) }); len(kept) == 0 {
			delete(t.byPlace, p)
		} else if len(kept) < len(locks) {
			t.byPlace[p] = kept
		}
	}
}
