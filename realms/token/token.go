// Package token keeps the short-lived tokens that carry a login from HTTPS over to
// plain HTTP. A token is random, and says nothing by itself.
package token

import (
	"crypto/rand"
	"crypto/sha256"
	"net/netip"
	"time"

	lru "github.com/hashicorp/golang-lru/v2"

	"github.com/pathward/pathward/realms"
	"github.com/pathward/pathward/realms/logins"
	"github.com/pathward/pathward/ruleparser"
	"github.com/pathward/pathward/ruleparser/diag"
	"github.com/pathward/pathward/ruleparser/textfile"
	"github.com/pathward/pathward/ruleparser/urlpath"
)

// maxTokens bounds memory. A user whose token is evicted is redirected to get another.
const maxTokens = 100_000

// Record is the login that a token carries over.
type Record struct {
	Identity realms.Identity
	Realm    textfile.Key
	// Subject is the user who has logged in over HTTPS. Session or Token is set if they used one.
	Subject      logins.Subject
	Session      *logins.Session
	Token        *logins.Token
	Level        ruleparser.Level
	SecondFactor bool
	// Rule and Path are those that the user has logged in for.
	Rule diag.Place
	Path urlpath.Path
	// Within, unless it is nil, tells the paths to which the login was confined.
	Within func(urlpath.Path) bool
	// Profile, unless it is nil, tells what the system account's file permissions allow.
	Profile func(method string, path urlpath.Path) bool
	Client  netip.Addr
	// ListenPort is that of the request over HTTPS.
	ListenPort uint16
	Expires    time.Time
}

// Table issues and looks up tokens, in memory. It is safe for concurrent use.
type Table struct {
	// Digests keep the time of a look-up from telling anything about a token.
	records *lru.Cache[[sha256.Size]byte, Record]
}

// NewTable returns an empty table.
func NewTable() *Table {
	records, _ := lru.New[[sha256.Size]byte, Record](maxTokens) // fails only for a size below 1
	return &Table{records}
}

// Issue returns a new token.
func (t *Table) Issue(r Record) string {
	token := rand.Text()
	t.records.Add(sha256.Sum256([]byte(token)), r)
	return token
}

// Find returns the record of a token that has not expired and was issued to this client.
func (t *Table) Find(token string, client netip.Addr, now time.Time) (Record, bool) {
	r, ok := t.records.Peek(sha256.Sum256([]byte(token)))
	return r, ok && now.Before(r.Expires) && r.Client == client && client.IsValid()
}

// Purge revokes the tokens of one realm, one user, or, where a name is empty, all.
func (t *Table) Purge(realm, user textfile.Key) {
	for _, key := range t.records.Keys() {
		if r, _ := t.records.Peek(key); (realm == "" || r.Realm == realm) && (user == "" || textfile.Fold(r.Identity.Name) == user) {
			t.records.Remove(key)
		}
	}
}
