package catalog

import (
	"context"
	"fmt"
	"io"

	"github.com/pathward/pathward/realms"
	"github.com/pathward/pathward/realms/clientcert"
	"github.com/pathward/pathward/realms/ldap"
	"github.com/pathward/pathward/realms/oidc"
	"github.com/pathward/pathward/ruleparser"
	"github.com/pathward/pathward/ruleparser/textfile"
)

// backend is what is built from one section of the settings, such as an LDAP client.
// It outlives reloads of the rules.
type backend struct {
	// kind is the type of the section's row.
	kind ruleparser.SourceType
	// generation is that of the catalog that built it.
	generation int
	// fingerprint is that of the section's files, from before it was built.
	fingerprint string
	// open fills in a source that names the section.
	open func(*Catalog, textfile.Files, *Source) *Fault
	// group returns one of its groups, or all its users for "". It is set if the type has NamedGroups.
	group func(authority ruleparser.SourceID, name textfile.Key) realms.Groups
	// closer is nil if there is nothing to close.
	closer io.Closer
}

// passwordBackend adapts the constructor of a client that checks passwords. The client is also
// used as a realms.Groups, a realms.Editor and an io.Closer if it implements them.
func passwordBackend[C any, P realms.Passwords](newClient func(C) (P, error)) func(*C) (backend, error) {
	return func(config *C) (b backend, err error) {
		var client realms.Passwords
		client, err = newClient(*config)
		if err != nil {
			return b, err
		}
		b.closer, _ = client.(io.Closer)
		b.open = func(_ *Catalog, _ textfile.Files, s *Source) *Fault {
			s.Passwords = client
			s.Groups, _ = client.(realms.Groups)
			s.Editor, _ = client.(realms.Editor)
			return nil
		}
		return b, nil
	}
}

func newLDAPBackend(config *ldap.Config) (backend, error) {
	directory, err := ldap.New(*config)
	if err != nil {
		return backend{}, err
	}
	group := func(authority ruleparser.SourceID, name textfile.Key) realms.Groups {
		return directoryGroup{fixedGroup{directory, name}, authority}
	}
	open := func(_ *Catalog, _ textfile.Files, s *Source) *Fault {
		s.Passwords = directory
		s.Groups = group(s.ID, "")
		s.OwnGroups = directory
		s.Editor = directory
		return nil
	}
	return backend{open: open, group: group, closer: directory}, nil
}

// directoryGroup is a group of an LDAP directory. It looks up a user of a chain by their name in
// the directory. A user of the chain's other authorities is no member, even with the same name.
type directoryGroup struct {
	fixedGroup
	directory ruleparser.SourceID
}

func (g directoryGroup) Access(ctx context.Context, m realms.Member) (realms.Grant, error) {
	if origin := m.Identity.Origin; origin.Authority == g.directory {
		m.User = textfile.Fold(origin.Name)
	} else if origin.Name != "" {
		return realms.Grant{}, nil
	}
	return g.fixedGroup.Access(ctx, m)
}

func newOIDCBackend(config *oidc.Config) (backend, error) {
	provider, err := oidc.New(*config)
	if err != nil {
		return backend{}, err
	}
	group := func(authority ruleparser.SourceID, name textfile.Key) realms.Groups {
		return fixedGroup{oidc.Groups{Provider: authority}, name}
	}
	open := func(_ *Catalog, _ textfile.Files, s *Source) *Fault {
		s.Providers = []Provider{{s.ID, provider}}
		s.OwnGroups = oidc.Groups{Provider: s.ID}
		s.Groups = group(s.ID, "")
		return nil
	}
	return backend{open: open, group: group}, nil
}

// newX509Backend leaves the CA and CRL files to be read at each open, so that they are reloaded.
func newX509Backend(config *clientcert.Config) (backend, error) {
	open := func(_ *Catalog, files textfile.Files, s *Source) *Fault {
		realm, err := clientcert.Load(files, *config)
		if err != nil {
			return &Fault{Message: fmt.Sprintf("[x509.%s]: %v", s.ID.Upper(), err)}
		}
		s.Certificates = realm
		s.Paths = []string{config.CA}
		return nil
	}
	return backend{open: open}, nil
}
