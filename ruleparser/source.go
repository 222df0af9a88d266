package ruleparser

import (
	"strings"

	"github.com/pathward/pathward/ruleparser/diag"
	"github.com/pathward/pathward/ruleparser/textfile"
)

// SourceType says what kind of thing a source's name refers to.
type SourceType string

// The built-in source types. What each can do is in package catalog's table.
const (
	Htpasswd    SourceType = "htpasswd"
	List        SourceType = "list"
	Htgroup     SourceType = "htgroup"
	HTA         SourceType = "hta"
	Htdigest    SourceType = "htdigest"
	Agent       SourceType = "agent"
	LDAP        SourceType = "ldap"
	RADIUS      SourceType = "radius"
	ACME        SourceType = "acme" // an authority of the settings, of whatever kind
	VMS         SourceType = "vms"  // any system account
	UnixGroup   SourceType = "id"
	X509        SourceType = "x509"
	Ident       SourceType = "rfc1413"
	Token       SourceType = "token"
	OIDC        SourceType = "oidc"
	Guest       SourceType = "guest"
	Promiscuous SourceType = "promiscuous"
	World       SourceType = "world"
	None        SourceType = "none"
	External    SourceType = "external"
	Opaque      SourceType = "opaque"
	// OwnGroup is the type of an @group item that names none: a group of the realm's own source.
	OwnGroup SourceType = "own-group"
)

// KnownType is a source type that a Parser accepts after "=".
type KnownType struct {
	// Name is in lower case.
	Name SourceType
	// GroupOnly says that the source has no passwords, so that it cannot be a realm.
	GroupOnly bool
}

var (
	// defaultTypes are those of the zero Parser. A new source needs no entry here: package
	// catalog passes its own list.
	defaultTypes = []KnownType{
		{Name: Htpasswd}, {Name: List}, {Name: Htgroup, GroupOnly: true}, {Name: HTA}, {Name: Agent},
		{Name: VMS}, {Name: UnixGroup}, {Name: ACME}, {Name: LDAP}, {Name: RADIUS}, {Name: OIDC},
		{Name: Htdigest}, {Name: Token}, {Name: Guest}, {Name: X509},
	}
	// reservedNames are their own type when written without one.
	reservedNames = []string{"world", "none", "external", "opaque", "promiscuous", "vms", "x509", "rfc1413"}
	modifiers     = []string{"opaque", "form"}
)

// Sourceless reports whether a realm of this type has no users of its own.
func (t SourceType) Sourceless() bool { return t == None || t == World || t == External || t == Opaque }

// System reports whether the users of a source of this type are system accounts.
func (t SourceType) System() bool { return t == VMS || t == UnixGroup }

// SourceID identifies a source. Two mentions with equal IDs mean the same source.
type SourceID struct {
	Type SourceType
	Name textfile.Key
}

// String returns "NAME=type".
func (id SourceID) String() string { return id.Upper() + "=" + string(id.Type) }

// MarshalText implements encoding.TextMarshaler.
func (id SourceID) MarshalText() ([]byte, error) {
	return []byte(string(id.Name) + "=" + string(id.Type)), nil
}

// UnmarshalText implements encoding.TextUnmarshaler.
func (id *SourceID) UnmarshalText(text []byte) error {
	name, kind, _ := strings.Cut(string(text), "=")
	*id = SourceID{SourceType(strings.ToLower(kind)), textfile.Fold(name)}
	return nil
}

// Upper returns the name as rule files usually spell it.
func (id SourceID) Upper() string { return strings.ToUpper(string(id.Name)) }

// Source is one mention of a realm or group source.
type Source struct {
	At          diag.Place
	ID          SourceID
	Name        string // as written
	Description string
	// Opaque is +opaque: the agent finds out who is asking, and no password is asked for.
	Opaque bool
	// Form is +form: browsers log in on a page, and keep a cookie.
	Form bool
	// HandOver is set for a token realm, and for a realm that issues tokens.
	HandOver *HandOver
}

// HandOver configures the exchange of a login over HTTPS for a token over HTTP, on the
// realm that issues the token or on the one that accepts it.
type HandOver struct {
	Cookie string
	// Port is that of the other realm, or 0 for its scheme's default.
	Port uint16
}

// Item returns a group as a rule's item spells it, such as @editors.
func (s *Source) Item() string {
	switch {
	case s.ID.Type != OwnGroup:
		return "@" + s.Name + "=" + string(s.ID.Type)
	case IsSourceName(s.Name):
		return "@" + s.Name
	}
	return `@"` + s.Name + `"`
}
