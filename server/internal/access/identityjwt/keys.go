package identityjwt

import (
	"context"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"encoding/base64"
	"encoding/json"
	"fmt"
	"slices"
	"time"

	"github.com/pathward/pathward/realms/store"
)

const (
	// KeySetMaxAge is how long an application may keep the key set.
	KeySetMaxAge = 5 * time.Minute
	// RotationDelay is how long a new key is published before it signs, and the old one after that.
	RotationDelay = 2 * KeySetMaxAge

	// The store has all keys in one record, so that nodes cannot disagree on their order.
	recordKind = "jwt-keys"
	recordID   = "es256"
)

// keyRing is the stored record.
type keyRing struct {
	// Keys are in the order in which they were made.
	Keys []signingKey `json:"keys"`
}

type signingKey struct {
	ID      string     `json:"id"`
	Private privateKey `json:"private"`
	// From is when it begins to sign.
	From time.Time `json:"from"`
}

// privateKey is a P-256 key, stored as its scalar in base64url.
type privateKey struct{ *ecdsa.PrivateKey }

// MarshalText implements encoding.TextMarshaler.
func (k privateKey) MarshalText() ([]byte, error) {
	scalar, err := k.Bytes()
	return base64.RawURLEncoding.AppendEncode(nil, scalar), err
}

// UnmarshalText implements encoding.TextUnmarshaler.
func (k *privateKey) UnmarshalText(text []byte) error {
	scalar, err := base64.RawURLEncoding.AppendDecode(nil, text)
	if err == nil {
		k.PrivateKey, err = ecdsa.ParseRawPrivateKey(elliptic.P256(), scalar)
	}
	return err
}

func (r *keyRing) isEmpty() bool { return r == nil || len(r.Keys) == 0 }

// signing returns the latest key that has begun to sign, or else the first: another node's clock
// may be ahead.
func (r *keyRing) signing(now time.Time) *signingKey {
	for i := len(r.Keys) - 1; i > 0; i-- {
		if !r.Keys[i].From.After(now) {
			return &r.Keys[i]
		}
	}
	return &r.Keys[0]
}

// published returns the keys that sign, will sign, or have signed within RotationDelay.
func (r *keyRing) published(now time.Time) []signingKey {
	oldest := r.signing(now.Add(-RotationDelay))
	return r.Keys[slices.IndexFunc(r.Keys, func(k signingKey) bool { return k.ID == oldest.ID }):]
}

// Keys are the signing keys in a store, which all its nodes share. It is safe for concurrent use.
type Keys struct{ table *store.Table[keyRing] }

// NewKeys returns the keys in a mirror. It must be called before the mirror's first Sync.
func NewKeys(mirror *store.Mirror) *Keys { return &Keys{store.NewTable[keyRing](mirror, recordKind)} }

// load returns the keys, and makes the first if there is none. During an outage it returns those
// that it has last seen.
func (k *Keys) load(ctx context.Context, now time.Time) (*keyRing, error) {
	ring := k.table.Get(recordID, now)
	if !ring.isEmpty() {
		return ring, nil
	}
	return k.edit(ctx, func(ring *keyRing) error {
		if !ring.isEmpty() { // another request or node was quicker
			return nil
		}
		return ring.add(now)
	})
}

func (r *keyRing) add(from time.Time) error {
	private, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	r.Keys = append(r.Keys, signingKey{ID: rand.Text(), Private: privateKey{private}, From: from})
	return err
}

// edit changes the stored keys in a transaction, and returns the result.
func (k *Keys) edit(ctx context.Context, change func(*keyRing) error) (*keyRing, error) {
	var ring *keyRing
	err := k.table.Edit(ctx, func(e *store.Editor[keyRing]) error {
		ring = e.Get(recordID)
		if ring == nil {
			ring = &keyRing{}
		}
		if err := change(ring); err != nil {
			return err
		}
		e.Put(recordID, ring, store.Never)
		return nil
	})
	if err != nil {
		return nil, fmt.Errorf("cannot store a key for the JWT header: %w", err)
	}
	return ring, nil
}

// Rotate adds a key, and returns when that begins to sign. It replaces a key that has yet to. With
// revoke the new key signs at once, and all others are withdrawn.
func (k *Keys) Rotate(ctx context.Context, now time.Time, revoke bool) (time.Time, error) {
	from := now
	_, err := k.edit(ctx, func(ring *keyRing) error {
		if revoke || ring.isEmpty() {
			ring.Keys = nil
			return ring.add(from)
		}
		current := ring.signing(now).ID
		ring.Keys = slices.DeleteFunc(ring.published(now), func(key signingKey) bool { return key.ID != current && key.From.After(now) })
		from = now.Add(RotationDelay)
		return ring.add(from)
	})
	return from, err
}

// publicKey is a JSON Web Key of RFC 7518, section 6.2.1.
type publicKey struct {
	Type      string `json:"kty"`
	Curve     string `json:"crv"`
	Algorithm string `json:"alg"`
	Use       string `json:"use"`
	ID        string `json:"kid"`
	X         string `json:"x"`
	Y         string `json:"y"`
}

// KeySet returns the public keys as a JSON Web Key Set.
func (k *Keys) KeySet(ctx context.Context, now time.Time) ([]byte, error) {
	ring, err := k.load(ctx, now)
	if err != nil {
		return nil, err
	}
	var keys []publicKey
	for _, key := range ring.published(now) {
		point, err := key.Private.PublicKey.Bytes()
		if err != nil {
			return nil, err
		}
		coordinates := point[1:] // after the byte that marks an uncompressed point
		half := len(coordinates) / 2
		keys = append(keys, publicKey{
			Type: "EC", Curve: "P-256", Algorithm: "ES256", Use: "sig", ID: key.ID,
			X: base64.RawURLEncoding.EncodeToString(coordinates[:half]), Y: base64.RawURLEncoding.EncodeToString(coordinates[half:]),
		})
	}
	return json.Marshal(map[string][]publicKey{"keys": keys})
}
