package catalog

import (
	"errors"
	"io"
	"reflect"
	"slices"
	"strconv"

	"github.com/pathward/pathward/realms/system"
	"github.com/pathward/pathward/ruleparser/textfile"
)

// Successor returns the catalog for changed settings, and leaves c as it is. The two share the store,
// whatever config says, and each connection and process whose settings are the same. So only one of them
// may be closed; of the other, close what Unshared returns.
func (c *Catalog) Successor(config Config) (*Catalog, error) {
	next := &Catalog{
		Shared: c.Shared, config: config, types: c.types, backends: map[textfile.Key]backend{}, agents: map[string]*runningAgent{},
		generation: c.generation + 1, system: c.system, systemGeneration: c.systemGeneration, agentGeneration: c.agentGeneration,
	}
	err := next.buildBackends(c)
	if config.Agents == c.config.Agents && config.Dir == c.config.Dir {
		for path, running := range c.agents {
			next.agents[path] = new(*running)
		}
	} else {
		next.agentGeneration = next.generation
	}
	if config.System != c.config.System || !reflect.DeepEqual(config.PAM, c.config.PAM) {
		next.systemGeneration = next.generation
		next.system = nil
	}
	if config.System.Enabled && next.system == nil {
		var fault error
		next.system, fault = system.New(config.System, config.PAM)
		err = errors.Join(err, fault)
	}
	if err != nil {
		for _, closer := range next.Unshared(c) {
			err = errors.Join(err, closer.Close())
		}
		return nil, err
	}
	return next, nil
}

// Activate gives the catalog's sections [authority.NAME] to the store of options that it shares with
// its predecessor.
func (c *Catalog) Activate() { c.Board.Configure(c.config.Options) }

// Unshared returns the connections and processes that another catalog does not have too. For nil that
// is all of them.
func (c *Catalog) Unshared(other *Catalog) (closers []io.Closer) {
	for _, a := range c.agents {
		closers = append(closers, a.pool)
	}
	for _, b := range c.backends {
		if b.closer != nil {
			closers = append(closers, b.closer)
		}
	}
	if other == nil {
		return closers
	}
	shared := other.Unshared(nil)
	return slices.DeleteFunc(closers, func(closer io.Closer) bool { return slices.Contains(shared, closer) })
}

// settingsScope returns what a source's Scope needs so that no answer is taken from the cache which it
// gave under other settings. It is "" until those have changed.
func (c *Catalog) settingsScope(s *Source) (scope string) {
	for _, member := range s.members {
		scope += member.Scope
	}
	generation := 0
	switch {
	case s.ID == SystemID:
		generation = c.systemGeneration
	case s.Agent != nil:
		generation = c.agentGeneration
	case s.groupOf.Name != "":
		generation = c.backends[s.groupOf.Name].generation
	case c.backends[s.ID.Name].kind == s.ID.Type:
		generation = c.backends[s.ID.Name].generation
	}
	if generation == 0 {
		return scope
	}
	return scope + " settings " + strconv.Itoa(generation)
}
