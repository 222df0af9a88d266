// Package catalog opens the sources that a rule file names. A Catalog owns what
// outlives a reload: connections, processes and the account store.
//
// Each type of source is one row of the table in types.go, which says how to open it and
// gives its Traits.
package catalog

import (
	"context"
	"errors"
	"fmt"
	"log/slog"

	"github.com/pathward/pathward/realms/accounts"
	"github.com/pathward/pathward/realms/authority"
	"github.com/pathward/pathward/realms/ident"
	"github.com/pathward/pathward/realms/store"
	"github.com/pathward/pathward/realms/system"
	"github.com/pathward/pathward/ruleparser"
	"github.com/pathward/pathward/ruleparser/textfile"
)

// Config says where sources are, and which of those that are off by default may be used.
type Config struct {
	// Dir is the auth directory.
	Dir   string
	Store *store.Location
	Authorities
	Agents      Agents
	Ident       ident.Config
	System      system.Options
	PAM         system.Config
	Promiscuous bool
	Log         *slog.Logger
}

// Shared is the store and the in-memory views of it. All of it is safe for concurrent use.
type Shared struct {
	Store     *store.Location
	Databases *accounts.Databases
	// Mirror has yet to be synced, and may be given more tables before that.
	Mirror *store.Mirror
	Board  *authority.OptionStore
}

// Catalog opens sources, and owns their connections and processes. It must be closed.
// Open is not safe for concurrent use.
type Catalog struct {
	Shared
	config   Config
	types    typeTable
	backends map[textfile.Key]backend // by the name of the section
	agents   map[string]*runningAgent // by path
	system   *system.Accounts         // nil unless they are enabled
	// generation counts the catalogs that came before this one. systemGeneration and agentGeneration
	// are those in which the settings of system accounts and of agents last changed.
	generation, systemGeneration, agentGeneration int
}

// New returns a catalog. It checks the settings of every authority, and connects to none.
func New(config Config) (*Catalog, error) {
	c := &Catalog{config: config, types: sourceTypes, backends: map[textfile.Key]backend{}, agents: map[string]*runningAgent{}}
	c.Store = config.Store
	c.Databases = accounts.NewDatabases(config.Store)
	c.Mirror = store.NewMirror(config.Store)
	c.Board = authority.NewOptionStore(c.Mirror, config.Options)
	err := c.buildBackends(nil)
	if config.System.Enabled {
		var fault error
		c.system, fault = system.New(config.System, config.PAM)
		err = errors.Join(err, fault)
	}
	if err != nil {
		return nil, errors.Join(err, c.Close())
	}
	return c, nil
}

// Run keeps the account databases in step with the store until ctx ends.
func (c *Catalog) Run(ctx context.Context) { c.Databases.Run(ctx, c.config.Log) }

// Close stops the agents and closes all connections.
func (c *Catalog) Close() error {
	errs := []error{c.Databases.Close(), c.Store.Close()}
	for _, closer := range c.Unshared(nil) {
		errs = append(errs, closer.Close())
	}
	return errors.Join(errs...)
}

// Unit returns the ID to open for id. It differs from id only where several sources are in
// one file, as the groups of a group file are.
func Unit(id ruleparser.SourceID) ruleparser.SourceID {
	if row := sourceTypes.find(id.Type); row != nil && row.file != nil && row.file.sharedName != "" {
		id.Name = row.file.sharedName
	}
	return id
}

// Open opens the source for an ID that Unit has returned. It reads every file through files,
// so that the caller can open it again when one changes. A failure is in the source's Fault.
func (c *Catalog) Open(files textfile.Files, id ruleparser.SourceID) *Source {
	s := &Source{ID: id, entries: -1}
	row := c.types.find(id.Type)
	switch {
	case row == nil:
		s.Fault = &Fault{Message: fmt.Sprintf("there is no source type %q", id.Type)}
	case row.file != nil:
		s.Fault = row.file.open(files, c.config.Dir, s)
	case row.section != nil:
		s.Fault = c.openSection(files, row, s)
	default:
		s.Fault = row.open(c, files, s)
	}
	s.Scope += c.settingsScope(s)
	s.RemoteGroups = s.Groups != nil && c.types.traitsOf(s.ID.Type).RemoteGroups
	return s
}
