package authcache

import (
	"encoding/binary"
	"errors"
	"math/rand/v2"
	"net/netip"
	"sync"
	"sync/atomic"
	"time"

	"github.com/hashicorp/golang-lru/v2/simplelru"

	"github.com/pathward/pathward/authcache/throttle"
)

// ErrTooFast says that a password was not checked, because too many wrong ones have just come
// from the client's address. It comes with a *LockedError that says how long to wait.
var ErrTooFast = errors.New("too many wrong passwords come from this address (login.rate_per_address)")

type tooFastError struct{ wait LockedError }

func (*tooFastError) Error() string { return ErrTooFast.Error() }

func (e *tooFastError) Unwrap() []error { return []error{ErrTooFast, &e.wait} }

// tooFast returns the error for a wait that a failureRate asks for, or nil for none.
func tooFast(wait time.Duration) error {
	if wait > 0 {
		return &tooFastError{LockedError{wait}}
	}
	return nil
}

const (
	// maxRateEntries is far more than can be in use, since a budget is full again within seconds.
	maxRateEntries = 10_000
	// repeatFor is how long after its last check a wrong password is recognised as a repeat.
	repeatFor = 5 * time.Minute
	// hintBits sizes the table of hints, so that few addresses share a slot with an attacker.
	hintBits = 12
)

// budget is the key of one rate limit on failures. An address has one for all users who are not
// known there, one for each account whose usual address it is, and one for repeats.
type budget struct {
	// Key has no source and user unless the budget is an account's.
	throttle.Key
	repeats bool
}

func addressBudget(client netip.Addr) budget {
	return budget{Key: throttle.Key{Client: throttle.Network(client)}}
}

// failedAttempt is a set of credentials that has failed at an address.
type failedAttempt struct {
	credentials digest
	network     netip.Addr
}

// failureRate is a rate limiter for failed checks. Only a failure is charged, after the fact, so
// checks that ran at the same time can overdraw a budget; the wait is then longer. It is safe for
// concurrent use.
type failureRate struct {
	// started is what the hints count from, on the monotonic clock.
	started time.Time
	// hints let a cached password pass without the mutex. Each is the latest time at which one of
	// the addresses that hash to it is over its rate.
	hints [1 << hintBits]atomic.Int64
	seed  uint64

	mu sync.Mutex
	// interval is the time that one failure costs, and 0 for no limit.
	interval time.Duration
	// fullAt has the time at which each budget is full again.
	fullAt   *simplelru.LRU[budget, time.Time]
	failedAt *simplelru.LRU[failedAttempt, time.Time]
}

func newFailureRate(perSecond int, now time.Time) *failureRate {
	f := &failureRate{started: now, seed: rand.Uint64() | 1}
	// NewLRU fails only for a size below 1.
	f.fullAt, _ = simplelru.NewLRU[budget, time.Time](maxRateEntries, nil)
	f.failedAt, _ = simplelru.NewLRU[failedAttempt, time.Time](maxRateEntries, nil)
	f.setRate(perSecond)
	return f
}

// setRate sets the failures that a budget takes in a second. 0 is no limit, and forgets them all.
func (f *failureRate) setRate(perSecond int) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if perSecond > 0 {
		f.interval = time.Second / time.Duration(perSecond)
		return
	}
	f.interval = 0
	f.fullAt.Purge()
	f.failedAt.Purge()
}

func (f *failureRate) hint(client netip.Addr) *atomic.Int64 {
	bytes := throttle.Network(client).As16()
	folded := binary.BigEndian.Uint64(bytes[:8]) ^ binary.BigEndian.Uint64(bytes[8:])
	return &f.hints[folded*f.seed>>(64-hintBits)]
}

// mayBeOver reports whether an address may be over its rate. If not, its own budget has room. It
// neither locks nor allocates.
func (f *failureRate) mayBeOver(client netip.Addr, now time.Time) bool {
	until := f.hint(client).Load()
	return until != 0 && now.Sub(f.started) < time.Duration(until)
}

// wait returns how long it is until a budget has room for a failure, or 0.
func (f *failureRate) wait(b budget, now time.Time) time.Duration {
	f.mu.Lock()
	defer f.mu.Unlock()
	fullAt, found := f.fullAt.Get(b)
	if !found {
		return 0
	}
	return max(f.roomAt(fullAt).Sub(now), 0)
}

// roomAt returns when a budget has room for one failure. A full one holds a second's worth.
func (f *failureRate) roomAt(fullAt time.Time) time.Time { return fullAt.Add(f.interval - time.Second) }

func (f *failureRate) charge(b budget, now time.Time) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.interval == 0 {
		return
	}
	fullAt, _ := f.fullAt.Get(b)
	if fullAt.Before(now) {
		fullAt = now
	}
	fullAt = fullAt.Add(f.interval)
	f.fullAt.Add(b, fullAt)
	if hint := f.hint(b.Client); b == addressBudget(b.Client) {
		hint.Store(max(hint.Load(), int64(f.roomAt(fullAt).Sub(f.started))))
	}
}

// isRepeat reports whether the same credentials have lately failed at the same address.
func (f *failureRate) isRepeat(a failedAttempt, now time.Time) bool {
	f.mu.Lock()
	defer f.mu.Unlock()
	at, found := f.failedAt.Get(a)
	return found && now.Sub(at) < repeatFor
}

func (f *failureRate) remember(a failedAttempt, now time.Time) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.interval == 0 {
		return
	}
	f.failedAt.Add(a, now)
}

func (f *failureRate) forget(a failedAttempt) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.failedAt.Remove(a)
}
