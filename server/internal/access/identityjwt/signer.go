// Package identityjwt signs the JSON Web Token that tells an application who has sent a request, and
// that the request has come through pathward. It also keeps and publishes the signing keys.
package identityjwt

import (
	"context"
	"strings"
	"time"

	"github.com/golang-jwt/jwt/v5"
	lru "github.com/hashicorp/golang-lru/v2"

	"github.com/pathward/pathward/realms/store"
)

// Header is the canonical name of the request header that carries the token.
const Header = "Remote-Jwt"

const (
	// lifetime is how long a token is valid, and reuse for how much of that it is sent again. So an
	// application always has a minute left.
	lifetime = 90 * time.Second
	reuse    = 30 * time.Second
	// clockSkew backdates "iat", which some libraries refuse if it lies in their future.
	clockSkew = 30 * time.Second
	// maxCached is the number of tokens that are kept for reuse.
	maxCached = 10_000
)

// Claims are what a token says. All but Issuer and Audience are empty if nobody has logged in.
type Claims struct {
	Issuer   string   `json:"iss"`
	Audience string   `json:"aud"`
	User     string   `json:"sub,omitempty"`
	Realm    string   `json:"realm,omitempty"`
	Name     string   `json:"name,omitempty"`
	Email    string   `json:"email,omitempty"`
	Groups   []string `json:"groups,omitempty"`
}

// payload is the content of a token. Of RegisteredClaims only the times are used.
type payload struct {
	Claims
	times
}

// times are embedded one level deeper than Claims, whose fields of the same JSON names thus prevail.
type times struct{ jwt.RegisteredClaims }

// cacheKey is Claims in a comparable form, with the key that signs them.
type cacheKey struct{ keyID, issuer, audience, user, realm, name, email, groups string }

type cachedToken struct {
	text   string
	signed time.Time
}

// Signer signs tokens with the current key of a store. It is safe for concurrent use.
type Signer struct {
	*Keys
	cache *lru.Cache[cacheKey, cachedToken]
}

// NewSigner returns a signer. It must be called before the mirror's first Sync.
func NewSigner(mirror *store.Mirror) *Signer {
	cache, _ := lru.New[cacheKey, cachedToken](maxCached) // only a size below 1 fails
	return &Signer{Keys: NewKeys(mirror), cache: cache}
}

// Sign returns a token, which may be one that it has returned shortly before. It fails only if the
// store has no key yet, and cannot take one.
func (s *Signer) Sign(ctx context.Context, c Claims, now time.Time) (string, error) {
	ring, err := s.load(ctx, now)
	if err != nil {
		return "", err
	}
	key := ring.signing(now)
	id := cacheKey{key.ID, c.Issuer, c.Audience, c.User, c.Realm, c.Name, c.Email, strings.Join(c.Groups, "\x00")}
	cached, found := s.cache.Get(id)
	if found && now.Sub(cached.signed).Abs() < reuse {
		return cached.text, nil
	}
	token := jwt.NewWithClaims(jwt.SigningMethodES256, payload{c, times{jwt.RegisteredClaims{
		IssuedAt: jwt.NewNumericDate(now.Add(-clockSkew)), ExpiresAt: jwt.NewNumericDate(now.Add(lifetime)),
	}}})
	token.Header["kid"] = key.ID
	text, err := token.SignedString(key.Private.PrivateKey)
	if err == nil {
		s.cache.Add(id, cachedToken{text: text, signed: now})
	}
	return text, err
}
