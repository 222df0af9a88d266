package catalog

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"maps"
	"reflect"
	"slices"
	"strings"

	"github.com/pathward/pathward/realms/authority"
	"github.com/pathward/pathward/realms/clientcert"
	"github.com/pathward/pathward/realms/ldap"
	"github.com/pathward/pathward/realms/oidc"
	"github.com/pathward/pathward/realms/radius"
	"github.com/pathward/pathward/ruleparser"
	"github.com/pathward/pathward/ruleparser/textfile"
)

// Authorities are the sections of the settings that configure sources, by type and name.
type Authorities struct {
	LDAP   map[string]*ldap.Config       `toml:"ldap"`
	RADIUS map[string]*radius.Config     `toml:"radius"`
	Chains map[string]*Chain             `toml:"chain"`
	X509   map[string]*clientcert.Config `toml:"x509"`
	OIDC   map[string]*oidc.Config       `toml:"oidc"`
	// Options apply to sources of any type, by NAME or NAME=type.
	Options map[string]*authority.Options `toml:"authority"`
}

// settingsSection describes a type of source that is configured by sections [key.NAME].
type settingsSection struct {
	key string
	// names returns the NAME of each section.
	names func(Authorities) []string
	// build checks one section and builds its backend, without connecting.
	build func(a Authorities, name string) (backend, error)
	// same reports whether two sets of sections have the same one under a name.
	same func(a, b Authorities, name string) bool
	// fingerprint returns a digest of the files that one section names.
	fingerprint func(a Authorities, name string) string
	// files returns the settings that name a file, of all sections.
	files func(Authorities) []*string
}

// newSection describes the sections [key.NAME], whose settings have the type C. field selects
// them in Authorities. files returns the settings of one section that name a file, and may be nil.
func newSection[C any](key string, field func(Authorities) map[string]*C, build func(*C) (backend, error), files func(*C) []*string) *settingsSection {
	return &settingsSection{
		key:   key,
		names: func(a Authorities) []string { return slices.Sorted(maps.Keys(field(a))) },
		build: func(a Authorities, name string) (backend, error) { return build(field(a)[name]) },
		same:  func(a, b Authorities, name string) bool { return reflect.DeepEqual(field(a)[name], field(b)[name]) },
		fingerprint: func(a Authorities, name string) string {
			if files == nil {
				return ""
			}
			return fingerprintOf(files(field(a)[name]))
		},
		files: func(a Authorities) (paths []*string) {
			if files == nil {
				return nil
			}
			for _, config := range field(a) {
				paths = append(paths, files(config)...)
			}
			return paths
		},
	}
}

// fingerprintOf returns a digest of the contents of some files. An empty path names none.
func fingerprintOf(paths []*string) string {
	var digests []byte
	for _, path := range paths {
		if *path != "" {
			data, _ := textfile.Disk{}.Read(*path) // building the backend reports the error
			digest := sha256.Sum256(data)
			digests = append(digests, digest[:]...)
		}
	}
	return string(digests)
}

// Files returns the settings that name a file.
func (a Authorities) Files() (paths []*string) {
	for _, row := range sourceTypes.withSections() {
		paths = append(paths, row.section.files(a)...)
	}
	return paths
}

// Section returns the ID of the source that the section with this NAME configures.
func (a Authorities) Section(name string) (id ruleparser.SourceID, ok bool) {
	key := textfile.Fold(name)
	for _, row := range sourceTypes.withSections() {
		if slices.ContainsFunc(row.section.names(a), func(known string) bool { return textfile.Fold(known) == key }) {
			return ruleparser.SourceID{Type: row.name, Name: key}, true
		}
	}
	return id, false
}

// Directory returns the section [ldap.NAME], or nil.
func (a Authorities) Directory(name string) *ldap.Config {
	for known, config := range a.LDAP {
		if textfile.Fold(known) == textfile.Fold(name) {
			return config
		}
	}
	return nil
}

// buildBackends builds the backend of every section, and reports the faults of all of them. It takes
// over those of earlier, which may be nil, whose section and files are the same.
func (c *Catalog) buildBackends(earlier *Catalog) error {
	var faults []string
	for _, row := range c.types.withSections() {
		for _, name := range row.section.names(c.config.Authorities) {
			err := c.addBackend(row, name, earlier)
			if err == nil {
				continue
			}
			for line := range strings.SplitSeq(err.Error(), "\n") {
				faults = append(faults, fmt.Sprintf("[%s.%s]: %s", row.section.key, name, line))
			}
		}
	}
	for name, options := range c.config.Options {
		if err := options.Check(); err != nil {
			faults = append(faults, fmt.Sprintf("[authority.%s]: %s", name, err))
		}
	}
	slices.Sort(faults)
	if faults != nil {
		return errors.New(strings.Join(faults, "\n"))
	}
	return nil
}

func (c *Catalog) addBackend(row sourceType, name string, earlier *Catalog) (err error) {
	var b backend
	fingerprint := row.section.fingerprint(c.config.Authorities, name)
	if earlier != nil && row.section.same(c.config.Authorities, earlier.config.Authorities, name) &&
		earlier.backends[textfile.Fold(name)].fingerprint == fingerprint {
		b = earlier.backends[textfile.Fold(name)]
	} else {
		b, err = row.section.build(c.config.Authorities, name)
		b.kind = row.name
		b.generation = c.generation
		b.fingerprint = fingerprint
	}
	if _, taken := c.backends[textfile.Fold(name)]; taken {
		err = errors.Join(err, errors.New("another section has this name"))
	}
	if !ruleparser.IsSourceName(name) {
		err = errors.Join(err, errors.New("no rule file can spell this name; use letters, digits, dots, hyphens and underscores"))
	}
	c.backends[textfile.Fold(name)] = b
	return err
}

// Named returns the ID for a text that is NAME=type, or the NAME of a section of the settings.
func (c *Catalog) Named(text string) (id ruleparser.SourceID, ok bool) {
	name, kind, typed := strings.Cut(text, "=")
	id = ruleparser.SourceID{Type: ruleparser.SourceType(strings.ToLower(strings.TrimSpace(kind))), Name: textfile.Fold(strings.TrimSpace(name))}
	if b, known := c.backends[id.Name]; known && (!typed || id.Type == ruleparser.ACME) {
		id.Type = b.kind
	} else if id.Name == SystemID.Name && !typed {
		id = SystemID
	}
	return id, id.Type != "" && ruleparser.IsSourceName(string(id.Name))
}

// notConfigured returns the fault for a source that has no section of its type.
func (c *Catalog) notConfigured(id ruleparser.SourceID) *Fault {
	if b, ok := c.backends[id.Name]; ok {
		return &Fault{fmt.Sprintf("the authority %s is not of the kind %s", id.Upper(), id.Type), "write " + ruleparser.SourceID{Type: b.kind, Name: id.Name}.String()}
	}
	var sections []string
	for _, row := range c.types.withSections() {
		takesPasswords := !row.traits.Federated && !row.traits.ClientCertificates
		if row.name == id.Type || id.Type == ruleparser.ACME && takesPasswords {
			sections = append(sections, fmt.Sprintf("[%s.%s]", row.section.key, id.Upper()))
		}
	}
	hint := suggest(string(id.Name), slices.Sorted(maps.Keys(c.backends)))
	if hint == "" {
		hint = "add it to pathward.toml, and give that with --config"
	}
	return &Fault{fmt.Sprintf("%s is not configured: the settings have no section %s", id, joinWithOr(sections)), hint}
}

// joinWithOr returns "a, b or c".
func joinWithOr(choices []string) string {
	last := len(choices) - 1
	if last < 1 {
		return strings.Join(choices, "")
	}
	return strings.Join(choices[:last], ", ") + " or " + choices[last]
}

// openSection opens a source that a section of the settings configures, or a group of one.
func (c *Catalog) openSection(files textfile.Files, row *sourceType, s *Source) *Fault {
	b, known := c.backends[s.ID.Name]
	traits := c.types.traitsOf(b.kind)
	switch {
	case !known && row.traits.NamedGroups:
		return c.openNamedGroup(row, s)
	case known && b.kind == row.name:
		return b.open(c, files, s)
	case !known || row.name != ruleparser.ACME || traits.ClientCertificates:
		return c.notConfigured(s.ID)
	}
	// NAME=acme is the same source as NAME with the type of its section.
	s.ID.Type = b.kind
	if traits.Federated {
		return &Fault{fmt.Sprintf("%s takes no passwords", s.ID.Upper()), "write " + s.ID.String()}
	}
	return b.open(c, files, s)
}

// openNamedGroup opens AUTHORITY.GROUP, or GROUP if there is only one authority of its type.
func (c *Catalog) openNamedGroup(row *sourceType, s *Source) *Fault {
	s.realmFault = c.notConfigured(s.ID)
	several := len(row.section.names(c.config.Authorities)) > 1
	for name, b := range c.backends {
		group, prefixed := strings.CutPrefix(string(s.ID.Name), string(name)+".")
		if b.kind != s.ID.Type || group == "" || !prefixed && several {
			continue
		}
		if s.Groups != nil {
			return &Fault{fmt.Sprintf("%s could be a group of two authorities", s.ID), "rename one of their sections"}
		}
		s.groupOf = ruleparser.SourceID{Type: b.kind, Name: name}
		s.groupName = textfile.Key(group)
		s.Groups = b.group(s.groupOf, s.groupName)
	}
	switch {
	case s.Groups != nil:
		return nil
	case several:
		return &Fault{s.realmFault.Message, fmt.Sprintf("as a group it needs its authority's name first: AUTHORITY.%s", s.ID)}
	}
	return s.realmFault
}
