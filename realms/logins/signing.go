package logins

import (
	"context"
	"crypto/rand"
	"errors"
	"time"

	"github.com/golang-jwt/jwt/v5"
)

// keyRotation is how long a key signs. It then goes on verifying until all that it has
// signed has expired.
const keyRotation = 30 * 24 * time.Hour

// signingKey is an HMAC key for cookies and forms.
type signingKey struct {
	Secret  []byte    `json:"secret"`
	Created time.Time `json:"created"`
	Expires time.Time `json:"expires"`
}

// currentKey returns a key that can verify until a time, and creates one if there is none.
func (m *Manager) currentKey(ctx context.Context, until time.Time) (id string, secret []byte, err error) {
	now := m.now()
	for id, found := range m.keys.Select(now, func(found *signingKey) bool {
		return now.Sub(found.Created) < keyRotation && !found.Expires.Before(until)
	}) {
		return id, found.Secret, nil
	}
	fresh := &signingKey{Secret: make([]byte, 32), Created: now, Expires: now.Add(keyRotation + max(m.lifetimes.Load().Lifetime.Duration, until.Sub(now)))}
	_, _ = rand.Read(fresh.Secret) // it never fails
	id = rand.Text()[:8]
	return id, fresh.Secret, m.keys.Put(ctx, id, fresh, fresh.Expires)
}

// Purpose is a kind of signed text, with the type of what it holds. Text that is signed
// for one purpose is worthless for any other.
type Purpose[Data any] string

type claims[Data any] struct {
	jwt.RegisteredClaims
	Data Data `json:"data"`
}

// Sign returns a JSON Web Token. Whoever holds it can read it, but not change it.
func (p Purpose[Data]) Sign(ctx context.Context, m *Manager, data Data, expires time.Time) (string, error) {
	id, secret, err := m.currentKey(ctx, expires)
	if err != nil {
		return "", err
	}
	// The format has whole seconds, and nothing may end before its time.
	token := jwt.NewWithClaims(jwt.SigningMethodHS256, claims[Data]{jwt.RegisteredClaims{
		Audience: jwt.ClaimStrings{string(p)}, ExpiresAt: jwt.NewNumericDate(expires.Add(time.Second - 1)),
	}, data})
	token.Header["kid"] = id
	return token.SignedString(secret)
}

// maxSignedSize is the size of the largest cookie that browsers keep.
const maxSignedSize = 4096

// Verify returns what a token of ours holds, unless it has expired.
func (p Purpose[Data]) Verify(m *Manager, text string) (data Data, ok bool) {
	c, _, ok := p.parse(m, text, m.now())
	return c.Data, ok
}

// parse verifies a token that has not expired at a time. It also returns the id of the key.
func (p Purpose[Data]) parse(m *Manager, text string, at time.Time) (c claims[Data], id string, ok bool) {
	if len(text) > maxSignedSize {
		return c, "", false
	}
	_, err := jwt.ParseWithClaims(text, &c, func(t *jwt.Token) (any, error) {
		id, _ = t.Header["kid"].(string)
		if m.keys.Get(id, m.now()) == nil {
			m.CatchUp()
		}
		if found := m.keys.Get(id, m.now()); found != nil {
			return found.Secret, nil
		}
		return nil, errors.New("unknown key")
	}, jwt.WithValidMethods([]string{"HS256"}), jwt.WithAudience(string(p)), jwt.WithExpirationRequired(), jwt.WithStrictDecoding(), jwt.WithTimeFunc(func() time.Time { return at }))
	if err != nil {
		return claims[Data]{}, "", false
	}
	return c, id, true
}
