package gate

import (
	"errors"
	"net/http"
	"time"
	"unicode/utf8"

	"golang.org/x/text/encoding/charmap"

	"github.com/pathward/pathward/authcache"
	"github.com/pathward/pathward/realms"
	"github.com/pathward/pathward/ruleparser"
	"github.com/pathward/pathward/ruleparser/policy"
	"github.com/pathward/pathward/server/internal/site"
)

// caller is a Visit in its role as policy.Caller.
type caller Visit

// login is a check that has been made for this request. A listing asks about
// thousands of paths, and must cost one check for each realm.
type login struct {
	policy.Login
	realm      ruleparser.SourceID
	noCache    bool
	retryAfter time.Duration
}

func (c *caller) HostName() (string, error) { return c.gate.Names.Name(c.Request.Client) }

func (c *caller) Access(_ *ruleparser.Rule, group *ruleparser.Source, who policy.Login) (ruleparser.Methods, error) {
	access, err := c.Snapshot.Access(c.http.Context(), group, who.Key)
	if err != nil {
		c.Note = err.Error()
	}
	return access, err
}

func (c *caller) Login(rule *ruleparser.Rule) policy.Login { return c.login(rule).Login }

func (c *caller) login(rule *ruleparser.Rule) login {
	for _, l := range c.logins {
		if l.realm == rule.Realm.ID && (l.noCache || !rule.NoCache) {
			return l
		}
	}
	l := login{realm: rule.Realm.ID, noCache: rule.NoCache}
	identity, err := c.verify(rule)
	locked, isLocked := errors.AsType[*authcache.LockedError](err)
	switch {
	case err == nil:
		l.Login = site.LoginOf(identity)
	case errors.Is(err, errNoCredentials):
		l.State = policy.Anonymous
	case errors.Is(err, realms.ErrRejected):
		l.State = policy.Rejected
	case isLocked:
		l.State, l.retryAfter = policy.Locked, locked.RetryAfter
	default:
		l.State, c.Note = policy.Outage, err.Error()
	}
	c.logins = append(c.logins, l)
	return l
}

var errNoCredentials = errors.New("no credentials")

func (c *caller) verify(rule *ruleparser.Rule) (realms.Identity, error) {
	user, password, ok := BasicCredentials(c.http)
	if rule.Realm.Delegated() {
		if !ok || realms.CheckName(user) != nil || realms.CheckPassword(password) != nil {
			return realms.Identity{}, errNoCredentials
		}
		return realms.Identity{Name: user, Access: ruleparser.Full}, nil
	}
	// An outage comes first: it would be no use to ask for a password.
	passwords, err := c.Snapshot.Passwords(rule.Realm)
	if err != nil {
		return realms.Identity{}, err
	}
	if !ok {
		return realms.Identity{}, errNoCredentials
	}
	return c.gate.Verifier.Verify(c.http.Context(), authcache.Attempt{
		Source: rule.Realm.ID, Passwords: passwords, User: user, Password: password,
		Client: c.Request.Client, NoCache: rule.NoCache,
	})
}

// BasicCredentials reads RFC 7617 credentials as UTF-8, or else as the Latin-1
// that older clients send. Two Authorization headers count as none.
func BasicCredentials(r *http.Request) (user, password string, ok bool) {
	if user, password, ok = r.BasicAuth(); !ok || len(r.Header["Authorization"]) != 1 {
		return "", "", false
	}
	if !utf8.ValidString(user) || !utf8.ValidString(password) {
		// Every byte is a Latin-1 character, so decoding cannot fail.
		user, _ = charmap.ISO8859_1.NewDecoder().String(user)
		password, _ = charmap.ISO8859_1.NewDecoder().String(password)
	}
	return user, password, true
}
