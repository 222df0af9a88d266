// Package throttle locks an account after too many wrong passwords.
//
// Its invariants:
//   - Failures count per source and user. An address from which the user has
//     logged in has a count and a lock of its own instead, so that an attacker
//     cannot lock the user out of their usual address.
//   - An account has few such addresses, an IPv6 /64 is one, and they are forgotten
//     with the password. Forgetting one ends no lock.
//   - A success clears no count. With Basic every request is a success, and each
//     would grant fresh guesses to someone behind the same address. A pattern's
//     count never ends by itself, so a password that has really been checked clears it.
//   - Memory is bounded. Unknown names are kept apart from known ones, and a lock
//     apart from mere counts, so no flood pushes a lock out.
package throttle

import (
	"log/slog"
	"net/netip"
	"slices"
	"sync"
	"time"

	"github.com/pathward/pathward/ruleparser"
	"github.com/pathward/pathward/ruleparser/textfile"
)

// Limits says when and for how long an account is locked.
type Limits struct {
	Failures int // 0 never locks
	Window   time.Duration
	Duration time.Duration
	// Pattern, if it has steps, replaces Failures and Duration.
	Pattern Pattern
}

// Key identifies a user of a source at one client address.
type Key struct {
	Source ruleparser.SourceID
	User   textfile.Key
	Client netip.Addr
}

// Guess is a short digest that tells one wrong password from another without revealing it.
type Guess [8]byte

const (
	// tableSize bounds each table: far more accounts than are ever under attack at once.
	tableSize = 100_000
	// usualFor is how long after a login its address counts apart.
	usualFor = 30 * 24 * time.Hour
)

// Throttle counts failed logins and locks accounts. It is safe for concurrent use.
type Throttle struct {
	limits Limits
	now    func() time.Time
	log    *slog.Logger

	mu sync.Mutex
	// knownUsers and unknownUsers are keyed without a client.
	knownUsers, unknownUsers *table
	// usual has the usual addresses, and former those with counts that are no longer usual. Their
	// keys have the client's Network.
	usual, former *table
	// usualByAccount indexes usual by account.
	usualByAccount map[Key]*usualAddresses
	passwordOf     PasswordLookup
	// changed is nil until Restore. It then has the keys of records that Changes has yet to give.
	changed map[Key]bool
	publish func(Step)
}

// record is a Record in memory.
type record struct {
	failures    []failure // within the window, oldest first
	lockedUntil time.Time
	lastLogin   time.Time
	// client is the whole address of the last login.
	client netip.Addr
	// sinceSuccess counts the failures since the last success.
	sinceSuccess int
	// count is the failures that a pattern goes by, and worst the most there have been.
	count, worst int
	worstAt      time.Time
	// saved is the lastLogin that Changes knows of.
	saved time.Time
}

type failure struct {
	at    time.Time
	guess Guess
}

// New returns a Throttle that logs the events auth-failure, auth-lock and
// auth-recovery.
func New(limits Limits, now func() time.Time, log *slog.Logger) *Throttle {
	t := &Throttle{
		limits: limits, now: now, log: log, publish: publishNothing, passwordOf: noPasswords, usualByAccount: map[Key]*usualAddresses{},
		knownUsers: newTable(tableSize), unknownUsers: newTable(tableSize), former: newTable(tableSize),
	}
	t.usual = newWatchedTable(tableSize, t.retire)
	return t
}

func (k Key) account() Key { return Key{Source: k.Source, User: k.User} }

// find returns the record that counts for who, or nil, and where it is kept.
func (t *Throttle) find(who Key, now time.Time) (*record, *table, Key) {
	t.checkPassword(who.account())
	return t.findCached(who, now)
}

// findCached is find without a look at the password.
func (t *Throttle) findCached(who Key, now time.Time) (*record, *table, Key) {
	key := who.atNetwork()
	if r := t.usual.get(key); r != nil {
		if now.Sub(r.lastLogin) < usualFor {
			return r, t.usual, key
		}
		t.usual.recent.Remove(key)
	}
	if r := t.knownUsers.get(who.account()); r != nil {
		return r, t.knownUsers, who.account()
	}
	return t.unknownUsers.get(who.account()), t.unknownUsers, who.account()
}

// Locked returns how much longer who is locked out, or 0.
func (t *Throttle) Locked(who Key) time.Duration {
	t.mu.Lock()
	defer t.mu.Unlock()
	now := t.now()
	r, tab, _ := t.find(who, now)
	return t.wait(who, r, tab, now)
}

// wait returns how much longer who is locked out, given what find has returned. An address that
// is no longer usual keeps its own lock beside the account's.
func (t *Throttle) wait(who Key, r *record, tab *table, now time.Time) time.Duration {
	if tab == t.usual {
		return r.wait(now)
	}
	return max(r.wait(now), t.former.get(who.atNetwork()).wait(now))
}

func (r *record) wait(now time.Time) time.Duration {
	if r == nil || !now.Before(r.lockedUntil) {
		return 0
	}
	return r.lockedUntil.Sub(now)
}

// Succeed records a right password. If who is locked out it returns for how much longer, and the
// login must be refused all the same. checked says that the source, and not a cache, has taken it.
func (t *Throttle) Succeed(who Key, checked bool, now time.Time) time.Duration {
	t.mu.Lock()
	wait, recovered := t.succeed(who, checked, now, t.publish)
	t.mu.Unlock()
	if recovered > 0 {
		t.event(slog.LevelInfo, "auth-recovery", who, slog.Int("failures", recovered))
	}
	return wait
}

func (t *Throttle) succeed(who Key, checked bool, now time.Time, publish func(Step)) (wait time.Duration, recovered int) {
	if checked { // a cached password has been checked since it last changed
		t.checkPassword(who.account())
	}
	r, tab, key := t.findCached(who, now)
	if wait := t.wait(who, r, tab, now); wait > 0 {
		return wait, 0
	}
	changed := false
	if r != nil {
		recovered = r.sinceSuccess
		r.sinceSuccess = 0
		if checked && r.count > 0 {
			r.count = 0
			changed = true
			t.markChanged(key)
		}
	}
	if tab != t.usual {
		r = t.addUsual(who, checked, now)
	}
	if r != nil {
		r.lastLogin = now
		r.client = who.Client
	}
	if r != nil && now.Sub(r.saved) > usualFor/30 {
		r.saved = now
		changed = true
		t.markChanged(who.atNetwork())
	}
	if changed {
		step := stepOf(Succeeded, who)
		step.Checked = checked
		publish(step)
	}
	return 0, recovered
}

// Fail records a wrong password; exists says that the source has such a user. A repeated guess
// counts once: that is a client with a stale password.
func (t *Throttle) Fail(who Key, exists bool, guess Guess) {
	t.mu.Lock()
	count, lock := t.count(who, exists, guess, t.publish)
	t.mu.Unlock()
	if count > 0 {
		t.event(slog.LevelWarn, "auth-failure", who, slog.Int("failures", count))
	}
	if lock > 0 {
		t.event(slog.LevelWarn, "auth-lock", who, slog.Duration("duration", lock))
	}
}

// FailUnchecked is Fail for a password of an existing account that the cache does not hold, and
// that no source has seen. It may be the right one, so only a lock is logged.
func (t *Throttle) FailUnchecked(who Key, guess Guess) {
	t.mu.Lock()
	_, lock := t.count(who, true, guess, t.publish)
	t.mu.Unlock()
	if lock > 0 {
		t.event(slog.LevelWarn, "auth-lock", who, slog.Duration("duration", lock))
	}
}

// maxKeptGuesses bounds the guesses that are kept when their number does not lock.
const maxKeptGuesses = 10

func (t *Throttle) count(who Key, exists bool, guess Guess, publish func(Step)) (count int, lock time.Duration) {
	now := t.now()
	r, tab, key := t.find(who, now)
	if r == nil {
		r = &record{}
	}
	if exists && tab == t.unknownUsers {
		tab = t.knownUsers
	}
	r.failures = slices.DeleteFunc(r.failures, func(f failure) bool { return now.Sub(f.at) >= t.limits.Window })
	if r.wait(now) > 0 || slices.ContainsFunc(r.failures, func(f failure) bool { return f.guess == guess }) {
		return 0, 0
	}
	r.failures = append(r.failures, failure{now, guess})
	step := stepOf(Failed, who)
	step.Exists = exists
	step.Guess = guess
	publish(step)
	r.sinceSuccess++
	tab.put(key, r)
	t.markChanged(key)
	count = len(r.failures)
	switch {
	case t.limits.Pattern.IsSet():
		r.count++
		r.failures = r.failures[max(count-maxKeptGuesses, 0):]
		count = r.count
		lock = t.limits.Pattern.delay(r.count)
	case t.limits.Failures == 0:
		r.failures = r.failures[max(count-maxKeptGuesses, 0):]
	case count >= t.limits.Failures:
		r.failures = nil
		lock = t.limits.Duration
	}
	if worst := max(count, r.sinceSuccess); worst > r.worst {
		r.worst = worst
		r.worstAt = now
	}
	if lock > 0 {
		r.lockedUntil = now.Add(lock)
		tab.pin(key, r, now)
		step = stepOf(Locked, key)
		if tab == t.usual {
			step.Client = who.Client // a node of an older version goes by the whole address
		}
		step.Exists = tab != t.unknownUsers
		step.Until = r.lockedUntil
		publish(step)
	}
	return count, lock
}

// Locks returns how many locks are in force.
func (t *Throttle) Locks() int {
	t.mu.Lock()
	defer t.mu.Unlock()
	now := t.now()
	return t.knownUsers.locks(now) + t.unknownUsers.locks(now) + t.usual.locks(now) + t.former.locks(now)
}

// SetLimits replaces the limits. Counts and the locks in force stay as they are.
func (t *Throttle) SetLimits(limits Limits) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.limits = limits
}
