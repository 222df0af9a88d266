package site

import (
	"cmp"
	"errors"
	"slices"

	"github.com/pathward/pathward/realms"
	"github.com/pathward/pathward/ruleparser"
	"github.com/pathward/pathward/ruleparser/textfile"
)

// Proof is how the request has fared in one realm, before any [AuthProxy].
type Proof struct {
	answer
	Standing
	// Rule is the first that asked.
	Rule *ruleparser.Rule
}

// Proofs returns the realms that have been asked so far.
func (c *Caller) Proofs() []Proof { return c.proofs }

// Proof returns how the request fares in a rule's realm.
func (c *Caller) Proof(rule *ruleparser.Rule) *Proof {
	i := 0
	for i < len(c.proofs) && !sameCheck(c.proofs[i].Rule, rule) {
		i++
	}
	if i == len(c.proofs) {
		c.proofs = append(c.proofs, Proof{})
	} else if c.holds(&c.proofs[i].answer) {
		return &c.proofs[i]
	}
	identity, standing, err := c.Identify(c.ctx, rule, &c.req)
	// An agent, or a token, may fail for one path and do for the next.
	kind := rule.Realm.ID.Type
	c.proofs[i] = Proof{c.answerOf(identity, err, kind == ruleparser.Token || kind == ruleparser.Agent && errors.Is(err, realms.ErrRefused)), standing, rule}
	return &c.proofs[i]
}

// sameCheck reports whether the check that was made for one rule serves another.
func sameCheck(made, wanted *ruleparser.Rule) bool {
	a, b := made.Realm, wanted.Realm
	switch {
	case a.ID != b.ID || a.Scheme() != b.Scheme() || a.Form != b.Form:
		return false
	case a.Scheme() == ruleparser.ByDigest: // a second check would be a replay
		return textfile.Fold(a.Prompt()) == textfile.Fold(b.Prompt())
	case a.Scheme() == ruleparser.ByToken:
		return a.HandOver.Cookie == b.HandOver.Cookie
	}
	return (made.NoCache || !wanted.NoCache) && (a.ID.Type != ruleparser.Agent || made.Param == wanted.Param)
}

// Renew makes later questions go to another snapshot. A Digest response cannot be
// shown twice, so it still counts if its password is unchanged.
func (c *Caller) Renew(latest *Snapshot) {
	hashIn := func(s *Snapshot, p Proof) (hash realms.Version) {
		if source := s.Source(p.Rule.Realm.ID); source != nil && source.Fault == nil {
			entries, _ := source.Digests.Realm(p.Rule.Realm.Prompt())
			_, hash, _ = entries.Account(textfile.Fold(p.Identity.Name))
		}
		return hash
	}
	var kept []Proof
	for _, p := range c.proofs {
		if p.Rule.Realm.Scheme() == ruleparser.ByDigest && hashIn(c.snapshot, p) == hashIn(latest, p) {
			kept = append(kept, p)
		}
	}
	c.snapshot, c.proofs, c.answers = latest, kept, nil
}

// ForgetStored drops the proofs that rest on the store, whose changes make no new snapshot.
// The others stay, since a one-time password cannot be checked twice.
func (c *Caller) ForgetStored() {
	c.proofs = slices.DeleteFunc(c.proofs, func(p Proof) bool {
		return p.Login != nil || p.Token != nil || cmp.Or(p.Identity.Origin.Authority, p.Rule.Realm.ID).Type == ruleparser.HTA
	})
}
