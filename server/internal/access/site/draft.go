package site

import (
	"context"
	"maps"
	"slices"

	"github.com/pathward/pathward/realms"
	"github.com/pathward/pathward/realms/catalog"
	"github.com/pathward/pathward/ruleparser"
	"github.com/pathward/pathward/ruleparser/diag"
	"github.com/pathward/pathward/ruleparser/textfile"
	"github.com/pathward/pathward/server/internal/access/watch"
)

// Draft is a site's files as an editor has them, unsaved and perhaps faulty.
type Draft struct {
	// Rules reads rule and test files, and Sources reads all others.
	Rules, Sources textfile.Files
	// Offline says that the settings are not trusted: no program is run, no server is asked, and the
	// state directory is not changed. What would need that fails with ErrOffline.
	Offline bool
}

// Open is like the function Open, but does not run the tests, and returns a site even if the rules or
// their sources have errors. That site must never serve a request.
func (d Draft) Open(config Config) (*Site, diag.List) {
	var offline *offlineOpener
	if d.Offline {
		offline = newOfflineOpener(&config.Sources)
	}
	s, found := newSite(config, catalog.New)
	if s == nil {
		return nil, found
	}
	s.openSource = func(_ textfile.Files, id ruleparser.SourceID) *catalog.Source {
		if d.Offline {
			return offline.open(s.catalog, d.Sources, id)
		}
		return s.catalog.Open(d.Sources, id)
	}
	s.latest = watch.Add(&s.group, watch.PrefixIsUnsafe, func(textfile.Files) *rules { return config.loadRules(d.Rules) })
	found = s.load(func(*Snapshot) diag.List { return nil })
	s.inForce = s.latest.Value
	s.inForce.followGroups(catalog.GroupFileID) // for GroupsOf, though no rule may name a group yet
	s.openSources()
	snapshot := s.snapshotOf(s.inForce)
	if d.Offline {
		snapshot.System = nil
	}
	s.snapshot.Store(snapshot)
	return s, found
}

// UsersOf returns the users of some realms who are able to log in, sorted. Of a chain it has those
// whose authority can list them.
func (s *Snapshot) UsersOf(lines []*ruleparser.Realm) []string {
	users := map[string]bool{}
	for realm, source := range s.distinctRealms(lines) {
		for _, authority := range source.Authorities() {
			listed, ok := authority.Passwords.(realms.Listed)
			if authority.Digests != nil {
				listed, _ = authority.Digests.Realm(realm.Prompt())
			} else if !ok {
				continue
			}
			for name := range listed.Names("") {
				if identity, err := authority.Find(context.Background(), realm, string(name)); err == nil {
					users[source.Qualify(authority.ID, identity).Name] = true
				}
			}
		}
	}
	return slices.Sorted(maps.Keys(users))
}

// GroupsOf returns the groups that @NAME can name under some realms, as far as they can be listed.
func (s *Snapshot) GroupsOf(lines []*ruleparser.Realm) (groups []*ruleparser.Source) {
	names := map[textfile.Key]bool{}
	add := func(source realms.Groups) {
		if index, ok := source.(realms.GroupIndex); ok {
			for _, name := range index.Groups() {
				names[name] = true
			}
		}
	}
	for _, source := range s.distinctRealms(lines) {
		own, usesFile := source.GroupAuthorities()
		for _, authority := range own {
			add(authority.OwnGroups)
		}
		if file := s.Source(catalog.GroupFileID); usesFile && file != nil {
			add(file.Groups)
		}
	}
	for _, name := range slices.Sorted(maps.Keys(names)) {
		groups = append(groups, &ruleparser.Source{ID: ruleparser.SourceID{Type: ruleparser.OwnGroup, Name: name}, Name: string(name)})
	}
	return groups
}

// distinctRealms returns the source of each realm line that has other users than those before it.
func (s *Snapshot) distinctRealms(lines []*ruleparser.Realm) map[*ruleparser.Realm]*catalog.Source {
	sources := map[*ruleparser.Realm]*catalog.Source{}
	seen := map[userListKey]bool{}
	for _, realm := range lines {
		key := userListKey{id: realm.ID}
		if catalog.TraitsOf(realm.ID.Type).UsesPrompt {
			key.prompt = realm.Prompt()
		}
		if source := s.Source(realm.ID); source != nil && source.Fault == nil && !seen[key] {
			seen[key] = true
			sources[realm] = source
		}
	}
	return sources
}
