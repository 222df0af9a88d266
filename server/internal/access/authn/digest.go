package authn

import (
	"cmp"
	"errors"
	"fmt"
	"net/url"
	"strings"

	"github.com/pathward/pathward/authcache"
	"github.com/pathward/pathward/authcache/throttle"
	"github.com/pathward/pathward/realms"
	"github.com/pathward/pathward/realms/catalog"
	"github.com/pathward/pathward/realms/htdigest"
	"github.com/pathward/pathward/ruleparser/textfile"
	"github.com/pathward/pathward/ruleparser/urlpath"
)

// digestScheme is HTTP Digest authentication (RFC 7616) against an htdigest file.
type digestScheme struct{}

var errStaleNonce = fmt.Errorf("%w: the Digest nonce is old, or has been used so before", ErrNoCredentials)

func (digestScheme) authenticate(r *Request, q query) (realms.Identity, AuthContext, error) {
	s := r.service
	scheme, parameters := r.authorization()
	if !strings.EqualFold(scheme, "Digest") {
		return failure(ErrNoCredentials)
	}
	entries, _ := q.source.Digests.Realm(q.rule.Realm.Prompt())
	c, err := htdigest.ParseCredentials(parameters)
	if err == nil && (c.Realm != entries.Name || !r.isOwnURI(c.URI)) {
		err = errors.New("the Digest credentials are for another realm or address")
	}
	if err != nil {
		return failure(fmt.Errorf("%w: %w", ErrNoCredentials, err))
	}
	key := throttle.Key{Source: q.source.ID, User: textfile.Fold(c.User), Client: r.arrived.Client}
	if err := s.Verifier.Admit(key); err != nil {
		return failure(err)
	}
	identity, _, exists := entries.Account(key.User)
	if !entries.VerifyResponse(c, r.arrived.Method) {
		// The guess is all that went into the response, so that no two count as one.
		s.Verifier.Fail(key, exists, s.Verifier.Guess(key.User, r.arrived.Method+" "+parameters))
		return failure(realms.ErrRejected)
	}
	// "Stale" says that the password was right, so a lock-out that has just begun comes first.
	lockOuts := s.Verifier.Throttle()
	if err := authcache.Locked(lockOuts.Locked(key)); err != nil {
		return failure(err)
	}
	fresh, err := s.Peers.UseNonce(q.ctx, c.Nonce, c.Count, s.Now())
	if err != nil || !fresh {
		return failure(cmp.Or(err, errStaleNonce))
	}
	return identity, AuthContext{}, authcache.Locked(lockOuts.Succeed(key, false, s.Now()))
}

// isOwnURI reports whether the uri parameter of Digest credentials names this request.
func (r *Request) isOwnURI(uri string) bool {
	if !r.relayed && uri == r.http.RequestURI {
		return true
	}
	u, err := url.ParseRequestURI(uri)
	if err != nil {
		return false
	}
	if r.RawPath != "" {
		return urlpath.Sent(u) == r.RawPath && u.RawQuery == r.arrived.Query
	}
	path, err := urlpath.FromURL(u)
	return err == nil && path == r.arrived.Path && u.RawQuery == r.arrived.Query
}

func (digestScheme) simulate(s *Simulator, q query) (realms.Identity, error) { return s.find(q) }

func (digestScheme) challenge(r *Request, q query, cause error) Challenge {
	entries, _ := q.source.Digests.Realm(q.rule.Realm.Prompt())
	header := fmt.Sprintf(`Digest realm="%s", qop="auth", algorithm=MD5, nonce="%s", charset=UTF-8`,
		quoteEscaper.Replace(entries.Name), r.service.Peers.Nonces.Issue(r.service.Now()))
	if errors.Is(cause, errStaleNonce) {
		header += ", stale=true"
	}
	return passwordChallenge(q.rule.Realm, header)
}

// recheck accepts the earlier response while its password is unchanged. Checking it again would
// count as a replay.
func (digestScheme) recheck(_ *Request, q query, earlier *credential) (realms.Identity, AuthContext, error) {
	realm := earlier.Rule.Realm
	hashIn := func(source *catalog.Source) realms.Version {
		entries, _ := source.Digests.Realm(realm.Prompt())
		_, hash, _ := entries.Account(textfile.Fold(earlier.Identity.Name))
		return hash
	}
	if hashIn(q.source) != hashIn(earlier.epoch.snapshot.Source(realm.ID)) {
		return failure(errOutdated)
	}
	return earlier.Identity, earlier.AuthContext, nil
}
