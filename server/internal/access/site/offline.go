package site

import (
	"context"
	"errors"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/pathward/pathward/realms"
	"github.com/pathward/pathward/realms/catalog"
	"github.com/pathward/pathward/realms/chain"
	"github.com/pathward/pathward/realms/store"
	"github.com/pathward/pathward/ruleparser"
	"github.com/pathward/pathward/ruleparser/textfile"
)

// ErrOffline is the outage of every server and program of an offline Draft.
var ErrOffline = errors.New("an editor asks no server and runs no program")

// offlineOpener opens the sources of an offline Draft.
type offlineOpener struct {
	// configured is where the store is, and copied is where the catalog looks for it.
	configured, copied *store.Location
}

// newOfflineOpener takes the store out of config.
func newOfflineOpener(config *catalog.Config) *offlineOpener {
	o := &offlineOpener{configured: config.Store, copied: &store.Location{}}
	config.Store = o.copied
	return o
}

// open is catalog.Open, with a stand-in for whatever would ask a server or run a program.
func (o *offlineOpener) open(c *catalog.Catalog, files textfile.Files, id ruleparser.SourceID) *catalog.Source {
	hasStore := true
	if catalog.TraitsOf(id.Type).AccountDatabase || id.Type == ruleparser.ACME { // a chain may have one
		hasStore = o.copyStore(files)
		defer o.removeCopy()
	}
	source := c.Open(files, id)
	links, _ := source.Passwords.(chain.Chain)
	for i, authority := range source.Authorities() {
		if !hasStore && authority.Traits().AccountDatabase {
			*authority = catalog.Source{ID: authority.ID, Passwords: offlineDirectory{}, Groups: offlineSource{}, OwnGroups: offlineSource{}}
		}
		disconnect(authority)
		if links != nil {
			links[i].Passwords = authority.Passwords
		}
	}
	return source
}

// copyStore gives the catalog a private copy of the SQLite store, since opening one may migrate it. It
// returns false if there may be a store that cannot be copied.
func (o *offlineOpener) copyStore(files textfile.Files) bool {
	if o.configured.Shared() || o.configured.Dir == "" {
		return !o.configured.Shared()
	}
	data, err := files.Read(filepath.Join(o.configured.Dir, store.FileName))
	if err != nil {
		return errors.Is(err, fs.ErrNotExist)
	}
	o.copied.Dir, err = os.MkdirTemp("", "pathward-")
	return err == nil && os.WriteFile(filepath.Join(o.copied.Dir, store.FileName), data, 0o600) == nil
}

// removeCopy may be called once a database is open, since that is in memory.
func (o *offlineOpener) removeCopy() {
	if o.copied.Dir != "" {
		os.RemoveAll(o.copied.Dir)
		o.copied.Dir = ""
	}
}

// disconnect replaces all of a source that is not known to answer from memory.
func disconnect(source *catalog.Source) {
	switch source.Passwords.(type) {
	case nil, realms.Local:
	case realms.Directory:
		source.Passwords = offlineDirectory{}
	default:
		source.Passwords = offlineSource{}
	}
	if source.RemoteGroups {
		source.Groups = offlineSource{}
	}
	if source.RemoteGroups && source.OwnGroups != nil {
		source.OwnGroups = offlineSource{}
	}
	source.Editor = nil
}

// offlineSource stands in for a source that is not asked.
type offlineSource struct{}

func (offlineSource) Verify(context.Context, realms.Attempt) (realms.Identity, error) {
	return realms.Identity{}, ErrOffline
}

func (offlineSource) Access(context.Context, realms.Member) (realms.Grant, error) {
	return realms.Grant{}, ErrOffline
}

// offlineDirectory stands in for a source that could look a user up.
type offlineDirectory struct{ offlineSource }

func (offlineDirectory) Find(context.Context, string) (realms.Identity, error) {
	return realms.Identity{}, ErrOffline
}
