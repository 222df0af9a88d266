package logins

import (
	"crypto/rand"
	"crypto/sha256"
	"encoding/hex"

	"github.com/pathward/pathward/realms"
	"github.com/pathward/pathward/realms/internal/digest"
	"github.com/pathward/pathward/ruleparser"
	"github.com/pathward/pathward/ruleparser/textfile"
)

// Subject is who a login or a token stands for.
type Subject struct {
	// Realm is the source as the rules name it, and Source as the catalog does. It is
	// a login to that source and to no other.
	Realm  ruleparser.SourceID `json:"realm"`
	Source ruleparser.SourceID `json:"source"`
	// Param is the param= under which an agent has admitted the user.
	Param string `json:"param,omitempty"`
	// Typed is the name under which the source finds the user again.
	Typed string `json:"typed"`

	// These are for a source that cannot be asked again.
	User   string             `json:"user"`
	Name   string             `json:"name,omitempty"`
	Email  string             `json:"email,omitempty"`
	Access ruleparser.Methods `json:"access"`
	Groups []textfile.Key     `json:"groups,omitempty"`

	// Account is the user in the authority that has them, which in a chain is not Source.
	Account Account `json:"account"`
	// Stamp is a digest of the stored password, with Salt, if the source has that in memory.
	Salt  string `json:"salt"`
	Stamp string `json:"stamp"`
}

// Account is one user of one source.
type Account struct {
	Source ruleparser.SourceID `json:"source"`
	User   textfile.Key        `json:"user"`
}

func (a Account) id() string {
	return string(a.Source.Type) + " " + string(a.Source.Name) + " " + string(a.User)
}

// NewSubject returns the subject for an identity. version is the one that realms.VersionOf
// gave before the password was checked.
func NewSubject(realm, source ruleparser.SourceID, typed string, who realms.Identity, version realms.Version) Subject {
	s := Subject{
		Realm: realm, Source: source, Typed: typed, User: who.Name, Name: who.FullName, Email: who.Email, Access: who.Access, Groups: who.Claims.Groups,
		Account: Account{source, textfile.Fold(who.Name)}, Salt: rand.Text(),
	}
	if who.Origin.Name != "" {
		s.Account = Account{who.Origin.Authority, textfile.Fold(who.Origin.Name)}
	}
	s.Stamp = digest.Of(s.Salt + string(version))
	return s
}

// Outdated reports whether a source has changed the password, or lost the account, as
// far as it knows that without asking anyone.
func (s *Subject) Outdated(source realms.Passwords) bool {
	// This is digest.Of, on every request and so without an allocation.
	sum := sha256.Sum256(append(append(make([]byte, 0, 256), s.Salt...), realms.VersionOf(source, textfile.Fold(s.Typed))...))
	var stamp [2 * sha256.Size]byte
	hex.Encode(stamp[:], sum[:])
	return s.Stamp != string(stamp[:])
}

// Identity returns the user as they were at the login.
func (s *Subject) Identity() realms.Identity {
	who := realms.Identity{
		Name: s.User, FullName: s.Name, Email: s.Email, Access: s.Access, Claims: realms.Claims{Provider: s.Account.Source, Groups: s.Groups},
	}
	if s.Account.Source != s.Source {
		who.Origin = realms.Origin{Authority: s.Account.Source, Name: string(s.Account.User)}
	}
	return who
}

// Matches reports whether the subject is of a realm and a user. An empty name is any.
func (s *Subject) Matches(realm, user textfile.Key) bool {
	return (realm == "" || realm == s.Realm.Name || realm == s.Source.Name || realm == s.Account.Source.Name) &&
		(user == "" || user == textfile.Fold(s.User) || user == s.Account.User)
}
