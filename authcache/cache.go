package authcache

import (
	"crypto/hmac"
	"crypto/sha256"
	"encoding/binary"
	"hash"
	"sync"
	"time"

	"github.com/hashicorp/golang-lru/v2/simplelru"

	"github.com/pathward/pathward/realms"
	"github.com/pathward/pathward/ruleparser"
	"github.com/pathward/pathward/ruleparser/textfile"
)

// digest is the HMAC of a set of credentials, and the key of the cache. Without the process's
// random key it is useless for guessing the password.
type digest [sha256.Size]byte

// digester computes digests under one key. It reuses its HMAC states, so that it does not allocate.
type digester struct{ states sync.Pool }

type digestState struct {
	mac    hash.Hash
	buffer []byte
}

func newDigester(key []byte) *digester {
	return &digester{sync.Pool{New: func() any { return &digestState{mac: hmac.New(sha256.New, key)} }}}
}

// sum returns the digest of some fields. It prefixes each with its length, so that no two lists
// have one input.
func (d *digester) sum(fields ...string) digest {
	s := d.states.Get().(*digestState)
	defer d.states.Put(s)
	s.buffer = s.buffer[:0]
	for _, field := range fields {
		s.buffer = append(binary.AppendUvarint(s.buffer, uint64(len(field))), field...)
	}
	s.mac.Reset()
	s.mac.Write(s.buffer)
	clear(s.buffer)
	s.buffer = s.mac.Sum(s.buffer[:0])
	return digest(s.buffer)
}

// cache is an LRU of verified credentials.
type cache struct {
	now func() time.Time

	mu       sync.Mutex
	lifetime time.Duration
	entries  *simplelru.LRU[digest, entry] // nil if the cache is off
	// epoch counts purges. A check that began in an earlier one is not stored.
	epoch uint64
	stats Stats
}

// entry is a cached identity.
type entry struct {
	identity realms.Identity
	realm    textfile.Key
	// source and account are what failures count against.
	source  ruleparser.SourceID
	account textfile.Key
	// fresh says that the source has just been asked. It is never set in the cache.
	fresh bool
	// superseded says that the password has changed during that check.
	superseded bool
	expires    time.Time
}

// Stats are the cache's counters since the start.
type Stats struct {
	Entries int    `json:"entries"`
	Hits    uint64 `json:"hits"`
	Misses  uint64 `json:"misses"`
}

func newCache(size int, lifetime time.Duration, now func() time.Time) *cache {
	c := &cache{now: now}
	c.resize(size, lifetime)
	return c
}

// resize sets the bounds. A shorter lifetime empties the cache, since its entries would outlast that.
func (c *cache) resize(size int, lifetime time.Duration) {
	c.mu.Lock()
	defer c.mu.Unlock()
	switch {
	case size <= 0 || lifetime <= 0:
		c.entries = nil
	case c.entries == nil || lifetime < c.lifetime:
		c.entries, _ = simplelru.NewLRU[digest, entry](size, nil) // fails only for a size below 1
	default:
		c.entries.Resize(size)
	}
	c.lifetime = lifetime
}

// get returns an entry that has not expired, and the epoch to give to put.
func (c *cache) get(key digest, count bool, now time.Time) (e entry, epoch uint64, ok bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.entries == nil {
		return e, c.epoch, false
	}
	e, ok = c.entries.Get(key)
	if ok && !now.Before(e.expires) {
		c.entries.Remove(key)
		e = entry{}
		ok = false
	}
	if count && ok {
		c.stats.Hits++
	} else if count {
		c.stats.Misses++
	}
	return e, c.epoch, ok
}

func (c *cache) put(key digest, e entry, epoch uint64) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.entries != nil && epoch == c.epoch {
		e.expires = c.now().Add(c.lifetime)
		c.entries.Add(key, e)
	}
}

func (c *cache) purge(realm, user textfile.Key) (removed int) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.epoch++
	if c.entries == nil {
		return 0
	}
	for _, key := range c.entries.Keys() {
		e, _ := c.entries.Peek(key)
		if (realm == "" || e.realm == realm) && (user == "" || e.account == user || textfile.Fold(e.identity.Name) == user) {
			c.entries.Remove(key)
			removed++
		}
	}
	return removed
}

func (c *cache) snapshot() Stats {
	c.mu.Lock()
	defer c.mu.Unlock()
	stats := c.stats
	if c.entries != nil {
		stats.Entries = c.entries.Len()
	}
	return stats
}
