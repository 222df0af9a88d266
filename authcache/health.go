package authcache

import (
	"cmp"
	"context"
	"errors"
	"sync/atomic"
	"time"

	"github.com/pathward/pathward/realms"
	"github.com/pathward/pathward/ruleparser"
)

// Health is how a remote source has fared when it was last asked. It is zero until then.
type Health struct {
	At time.Time `json:"at"`
	// Error is "" if it answered, be it with a refusal.
	Error string `json:"error,omitempty"`
}

// remote is what is kept for each remote source.
type remote struct {
	// turns are its own, so that one that hangs holds up no other.
	turns  *pool
	health atomic.Pointer[Health]
}

func (v *Verifier) remoteOf(source ruleparser.SourceID) *remote {
	v.mu.Lock()
	defer v.mu.Unlock()
	if v.remote[source] == nil {
		v.remote[source] = &remote{turns: newPool(remoteWorkers)}
	}
	return v.remote[source]
}

func (v *Verifier) noteHealth(source ruleparser.SourceID, err error) {
	h := Health{At: v.cache.now()}
	switch _, locked := errors.AsType[*LockedError](err); {
	case errors.Is(err, context.Canceled): // the client has left
		return
	case err != nil && !locked && !errors.Is(err, realms.ErrRejected) && !errors.Is(err, realms.ErrRefused):
		h.Error = err.Error()
	}
	v.remoteOf(source).health.Store(&h)
}

// Health returns that of a source.
func (v *Verifier) Health(source ruleparser.SourceID) Health {
	return *cmp.Or(v.remoteOf(source).health.Load(), &Health{})
}
