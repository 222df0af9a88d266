// Package control carries the command line's requests to a running server, as
// JSON over a Unix socket in the state directory that only its owner can use.
package control

import (
	"cmp"
	"strings"
	"time"

	"github.com/pathward/pathward/authcache"
	"github.com/pathward/pathward/realms"
	"github.com/pathward/pathward/realms/logins"
	"github.com/pathward/pathward/ruleparser/diag"
	"github.com/pathward/pathward/ruleparser/policy"
)

// Status is what a server has in force.
type Status struct {
	Version     string          `json:"version"`
	PID         int             `json:"pid"`
	Started     time.Time       `json:"started"`
	Listen      []string        `json:"listen"`
	Metrics     string          `json:"metrics,omitempty"`
	Rules       Rules           `json:"rules"`
	Sources     []Source        `json:"sources"`
	Certificate *Certificate    `json:"certificate,omitempty"`
	Cache       authcache.Stats `json:"cache"`
	Locks       int             `json:"locks"`
	SkeletonKey *SkeletonKey    `json:"skeleton_key,omitempty"`
	// StoreError is why the store cannot be read, if it cannot.
	StoreError string `json:"store_error,omitempty"`
	// Cluster is nil unless the store is on PostgreSQL.
	Cluster *Cluster `json:"cluster,omitempty"`
	// MailErrors counts the mails whose last try has failed, and MailError is the latest cause.
	MailErrors int    `json:"mail_errors,omitempty"`
	MailError  string `json:"mail_error,omitempty"`
	// RestartNeeded says that the settings file has changed since the start.
	RestartNeeded bool `json:"restart_needed"`
}

// Healthy reports whether every file on disk is in force.
func (s *Status) Healthy() bool {
	for _, source := range s.Sources {
		if source.Error != "" {
			return false
		}
	}
	return len(s.Rules.Errors) == 0 && (s.Certificate == nil || s.Certificate.Error == "")
}

// Cluster is a PostgreSQL store, and the nodes that use it.
type Cluster struct {
	Store string `json:"store"`
	Nodes []Node `json:"nodes"`
}

// Node is one server of a cluster. Its JSON passes between nodes that may differ in version.
type Node struct {
	// Name is the host and the state directory.
	Name    string `json:"name"`
	Version string `json:"version"`
	// Rules is the version of the rules in force, and RulesRefused says that those on disk are not.
	Rules        string    `json:"rules"`
	RulesRefused bool      `json:"rules_refused,omitempty"`
	Started      time.Time `json:"started"`
	Seen         time.Time `json:"seen"`
}

// Rules describes the rules in force.
type Rules struct {
	File  string `json:"file"`
	Count int    `json:"count"`
	// Version is a digest of the files' content.
	Version   string    `json:"version"`
	Since     time.Time `json:"since"`
	Unmatched string    `json:"unmatched"`
	Warnings  diag.List `json:"warnings,omitempty"`
	// Errors are why the files on disk are refused, if they are.
	Errors diag.List `json:"errors,omitempty"`
	// LastRefusal stays after the files are mended. It is nil if none were ever refused.
	LastRefusal *Refusal `json:"last_refusal,omitempty"`
}

// Refusal is when an edit was refused, and its first error.
type Refusal struct {
	At    time.Time `json:"at"`
	Error string    `json:"error"`
}

// Source describes one source of users or groups.
type Source struct {
	Name string `json:"name"`
	File string `json:"file,omitempty"`
	// Entries is nil for a source that does not list its users.
	Entries  *int      `json:"entries,omitempty"`
	Warnings diag.List `json:"warnings,omitempty"`
	// Error is why the source cannot answer, if it cannot.
	Error string `json:"error,omitempty"`
	// Asked is how a remote source fared when it was last asked.
	Asked    authcache.Health `json:"asked,omitzero"`
	Disabled bool             `json:"disabled,omitempty"`
}

// Certificate describes the TLS certificate in force.
type Certificate struct {
	// It has a File, or Domains by ACME.
	File    string    `json:"file,omitempty"`
	Domains []string  `json:"domains,omitempty"`
	Expires time.Time `json:"expires,omitzero"`
	// Error is why the files on disk are refused, or why ACME has failed.
	Error string `json:"error,omitempty"`
}

func (c *Certificate) String() string {
	name := cmp.Or(c.File, strings.Join(c.Domains, " ")+" by ACME")
	if c.Expires.IsZero() {
		return name + ", not issued yet"
	}
	return name + ", expires " + c.Expires.Local().Format(time.DateTime)
}

// SkeletonKey describes the skeleton key in force.
type SkeletonKey struct {
	Name    string    `json:"name"`
	Expires time.Time `json:"expires"`
}

// NewSkeletonKey replaces the skeleton key. With Cancel, none takes its place.
type NewSkeletonKey struct {
	Name     string `json:"name,omitempty"`
	Password string `json:"password,omitempty"`
	Minutes  int    `json:"minutes,omitempty"`
	Cancel   bool   `json:"cancel,omitempty"`
}

// Purge selects cached logins. An empty field selects all.
type Purge struct {
	User  string `json:"user,omitempty"`
	Realm string `json:"realm,omitempty"`
}

// Purged is the answer to a Purge.
type Purged struct {
	Purged int `json:"purged"`
}

// Unlock selects counts of failures to clear. An empty field selects all.
type Unlock struct {
	User  string `json:"user,omitempty"`
	Realm string `json:"realm,omitempty"`
	// Source is one exactly, as NAME=type.
	Source string `json:"source,omitempty"`
	// Statistics clears the worst counts too.
	Statistics bool `json:"statistics,omitempty"`
}

// Unlocked is the answer to an Unlock.
type Unlocked struct {
	Locks int `json:"locks"`
}

// NewToken asks for an application token.
type NewToken struct {
	Realm string `json:"realm"`
	User  string `json:"user"`
	logins.Scope
	Days int `json:"days"`
}

// Explanation is all that decides a request.
type Explanation struct {
	// Verdict, Reason and Rule are those of the last decision.
	Verdict policy.Verdict `json:"verdict"`
	Reason  policy.Reason  `json:"reason"`
	Rule    string         `json:"rule,omitempty"`
	// Decisions are for the request's path, and then for each other name of what
	// it leads to: an index file, or a link's target.
	Decisions []policy.Explanation `json:"decisions"`
	// Outcome says what an allowed request then gets, where the mounts are known.
	Outcome string `json:"outcome,omitempty"`
}

// Command is one kind of request, with the types of its question and answer.
type Command[Question, Answer any] struct{ name string }

// Nothing is the question of a command that needs none.
type Nothing struct{}

// SourceReport is how a question to one source went.
type SourceReport struct {
	OK     bool         `json:"ok"`
	Source string       `json:"source"`
	Steps  []SourceStep `json:"steps"`
	User   string       `json:"user,omitempty"`
	Name   string       `json:"name,omitempty"`
	Email  string       `json:"email,omitempty"`
	Access string       `json:"access,omitempty"`
}

// SourceStep is one step of it.
type SourceStep struct {
	Step    realms.Step `json:"step"`
	Subject string      `json:"subject"`
	Error   string      `json:"error,omitempty"`
}
