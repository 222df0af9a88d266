package main

import (
	"cmp"
	"context"
	"fmt"
	"log/slog"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/pathward/pathward/realms"
	"github.com/pathward/pathward/realms/accounts"
	"github.com/pathward/pathward/realms/catalog"
	"github.com/pathward/pathward/realms/chain"
	"github.com/pathward/pathward/realms/store"
	"github.com/pathward/pathward/ruleparser"
	"github.com/pathward/pathward/ruleparser/diag"
	"github.com/pathward/pathward/ruleparser/textfile"
	"github.com/pathward/pathward/server/control"
	"github.com/pathward/pathward/server/settings"
)

// adviceFlag names the rules from which "user add" and "user remove" take their warnings.
type adviceFlag struct {
	Rules string `placeholder:"FILE" help:"Rule file, for warnings about how it uses the account (default: that of the settings, or of the running server)."`
}

// siteRules are a site's settings and its parsed rules.
type siteRules struct {
	settings *settings.Settings
	file     *ruleparser.File
}

// readRules returns the rules of the site, or nil if they are not known or have errors. It must be called
// before the store is opened, where root gives up its privileges.
func (f adviceFlag) readRules(ctx context.Context, flags storeFlags) *siteRules {
	s, err := flags.settings()
	if err != nil {
		return nil
	}
	s.Rules = cmp.Or(f.Rules, s.Rules)
	if s.Rules == "" {
		s.Rules = rulesOfRunningServer(ctx, flags.serverFlags)
	}
	if s.Rules == "" {
		return nil
	}
	file, found := catalog.Parser().Parse(textfile.Disk{}, s.Rules)
	isUnknownChain := func(realm *ruleparser.Realm) bool {
		_, configured := s.Section(realm.Name)
		return realm.ID.Type == ruleparser.ACME && !configured
	}
	if found.Failed() || slices.ContainsFunc(file.Realms, isUnknownChain) {
		return nil
	}
	return &siteRules{s, file}
}

// rulesOfRunningServer returns the rule file of the server on the state directory, or "" if there is none.
// A relative path counts from the server's working folder, which only Linux shows.
func rulesOfRunningServer(ctx context.Context, flags serverFlags) string {
	ctx, cancel := context.WithTimeout(ctx, time.Second)
	defer cancel()
	status, err := call(ctx, flags, control.StatusCommand, control.Nothing{})
	if err != nil || filepath.IsAbs(status.Rules.File) {
		return status.Rules.File
	}
	dir, err := os.Readlink(fmt.Sprintf("/proc/%d/cwd", status.PID))
	if err != nil {
		return ""
	}
	return filepath.Join(dir, status.Rules.File)
}

// authorities returns the members of a realm that is a chain, or else the realm itself. Only the members
// that the settings write with a type have one.
func (r *siteRules) authorities(realm ruleparser.SourceID) (links chain.Chain) {
	for name, config := range r.settings.Chains {
		if realm != (ruleparser.SourceID{Type: ruleparser.ACME, Name: textfile.Fold(name)}) {
			continue
		}
		for _, text := range config.Authorities {
			var link chain.Link
			_ = link.ID.UnmarshalText([]byte(strings.ReplaceAll(text, " ", ""))) // it cannot fail
			links = append(links, link)
		}
		return links
	}
	return chain.Chain{{ID: realm}}
}

// groups returns the groups that each realm has on its realm lines and in its rules.
func (r *siteRules) groups() map[ruleparser.SourceID][]ruleparser.SourceID {
	byRealm := map[ruleparser.SourceID][]ruleparser.SourceID{}
	for _, realm := range r.file.Realms {
		groups := byRealm[realm.ID]
		for _, group := range realm.Groups {
			if group.Source != nil {
				groups = append(groups, group.Source.ID)
			}
		}
		byRealm[realm.ID] = groups
	}
	for _, item := range r.file.GroupMentions {
		byRealm[item.Rule.Realm.ID] = append(byRealm[item.Rule.Realm.ID], item.ID)
	}
	return byRealm
}

// unusedDatabaseWarning returns a warning if no rule uses a database to which a user is added, or else "".
func (r *siteRules) unusedDatabaseWarning(database databaseName, user string) string {
	if _, isRecords := store.RecordsOf(textfile.Key(database)); r == nil || isRecords {
		return ""
	}
	used := map[string]bool{}
	var advice []string
	for realm, groups := range r.groups() {
		sources := slices.Clone(groups)
		for _, link := range r.authorities(realm) {
			sources = append(sources, link.ID)
		}
		for _, id := range sources {
			if id.Type == ruleparser.HTA {
				used[accounts.Title(id.Name)] = true
			} else if id.Name == textfile.Key(database) {
				advice = append(advice, adviceForNamesake(id, realm, user))
			}
		}
	}
	if used[database.String()] {
		return ""
	}
	names := slices.Sorted(maps.Keys(used))
	hint := diag.Suggest(database.String(), names)
	switch {
	case advice != nil:
		hint = slices.Min(advice)
	case names == nil:
		hint = fmt.Sprintf("the realm line [%s] would", database)
	case hint == "":
		hint = "they use " + strings.Join(names, ", ")
	}
	return fmt.Sprintf("no rule in %s uses the database %s; %s", r.settings.Rules, database, hint)
}

// adviceForNamesake says how a user is added to a source of the rules that is no database.
func adviceForNamesake(id, realm ruleparser.SourceID, user string) string {
	switch {
	case id.Type == ruleparser.Htpasswd:
		return fmt.Sprintf("for %s, run: pathward passwd %s.htpasswd %s", id, id.Name, shellQuote(user))
	case id.Type == ruleparser.OwnGroup && realm.Type == ruleparser.HTA:
		return fmt.Sprintf("for @%s, run: pathward group add %s %[1]s %[3]s", id.Name, realm.Upper(), shellQuote(user))
	case id.Type == ruleparser.OwnGroup:
		return fmt.Sprintf("@%s is a group of %s", id.Name, realm)
	case id.Type == "":
		return id.Upper() + " is a section of the settings"
	}
	return fmt.Sprintf("they have %s, which is another source", id)
}

// namedGroup is a group that goes by a user's name, and so outlasts their account.
type namedGroup struct {
	id   ruleparser.SourceID
	user textfile.Key
}

// namedGroups returns the groups that the rules ask about a user of a database, other than its own.
func (r *siteRules) namedGroups(database databaseName, user string) map[namedGroup]bool {
	own := ruleparser.SourceID{Type: ruleparser.HTA, Name: textfile.Key(database)}
	found := map[namedGroup]bool{}
	for realm, groups := range r.groups() {
		links := r.authorities(realm)
		isAuthority := func(id ruleparser.SourceID) bool {
			return slices.ContainsFunc(links, func(link chain.Link) bool { return link.ID == id })
		}
		if !isAuthority(own) {
			continue
		}
		name := user
		if realm != own {
			name = links.Qualify(own, realms.Identity{Name: user}).Name
		}
		for _, id := range groups {
			if id.Type != ruleparser.OwnGroup && !isAuthority(id) {
				found[namedGroup{id, textfile.Fold(name)}] = true
			}
		}
	}
	return found
}

// membershipsInFiles returns those of some groups that are files, and list their user.
func (r *siteRules) membershipsInFiles(ctx context.Context, groups map[namedGroup]bool) (held []string, err error) {
	config := r.settings.Sources(slog.New(slog.DiscardHandler))
	sources, err := catalog.New(catalog.Config{Dir: config.Dir, Store: config.Store, Log: config.Log})
	if err != nil {
		return nil, err
	}
	for group := range groups {
		if !catalog.IsFile(group.id.Type) {
			continue
		}
		if source := sources.Open(textfile.Disk{}, catalog.Unit(group.id)); source.Groups != nil {
			if grant, _ := source.Groups.Access(ctx, realms.Member{Group: group.id.Name, User: group.user}); grant.Access != 0 {
				held = append(held, fmt.Sprintf("%s is still in the group %s; edit %s", group.user, group.id, source.Paths[0]))
			}
		}
	}
	return held, sources.Close()
}

// membershipsInDatabases returns the other databases that have a user's name and serve as a group. With
// nil for groups the rules are not known, and any database may be one.
func membershipsInDatabases(ctx context.Context, s *store.Store, user string, groups map[namedGroup]bool) (held []string, err error) {
	text := "%s is still in the group %s; to end that, run: pathward user remove %[2]s %[3]s"
	if groups == nil {
		text = "%s is still in the database %s, which may serve as a group; to end that, run: pathward user remove %[2]s %[3]s"
		sizes, err := s.Databases(ctx)
		if err != nil {
			return nil, err
		}
		groups = map[namedGroup]bool{}
		for name := range sizes {
			if _, isRecords := store.RecordsOf(name); !isRecords {
				groups[namedGroup{ruleparser.SourceID{Type: ruleparser.HTA, Name: name}, textfile.Fold(user)}] = true
			}
		}
	}
	for group := range groups {
		if group.id.Type != ruleparser.HTA {
			continue
		}
		switch has, err := s.HasAccount(ctx, group.id.Name, group.user); {
		case err != nil:
			return nil, err
		case has:
			held = append(held, fmt.Sprintf(text, group.user, accounts.Title(group.id.Name), shellQuote(string(group.user))))
		}
	}
	return held, nil
}
