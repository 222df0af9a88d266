package main

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"strings"
	"time"

	"github.com/pathward/pathward/realms/accounts"
	"github.com/pathward/pathward/realms/store"
	"github.com/pathward/pathward/ruleparser/textfile"
	"github.com/pathward/pathward/server/statedir"
)

type userCommand struct {
	Add     userAddCommand     `cmd:"" help:"Add an account."`
	Passwd  userPasswdCommand  `cmd:"" help:"Change an account's password."`
	Set     userSetCommand     `cmd:"" help:"Change an account's access, full name or e-mail address."`
	Disable userDisableCommand `cmd:"" help:"Shut an account out, and keep it."`
	Enable  userEnableCommand  `cmd:"" help:"Let a disabled account in again."`
	Remove  userRemoveCommand  `cmd:"" help:"Delete an account."`
	List    userListCommand    `cmd:"" help:"List a database's accounts, or the databases."`
	Import  userImportCommand  `cmd:"" help:"Add the accounts of a CSV or Apache password file, all or none."`
	Export  userExportCommand  `cmd:"" help:"Print a database's accounts, with their hashes."`
}

// storeOpener is createStore or openStore.
type storeOpener func(ctx context.Context, dir string) (*store.Store, error)

func createStore(ctx context.Context, dir string) (*store.Store, error) {
	if err := statedir.Prepare(dir); err != nil {
		return nil, err
	}
	return store.Create(ctx, dir)
}

// noStoreError is a state directory that has no store.
type noStoreError string

func (dir noStoreError) Error() string {
	return fmt.Sprintf(`there are no accounts in %s yet; "pathward user add" makes the first, and --state names another state directory`, string(dir))
}

func openStore(ctx context.Context, dir string) (*store.Store, error) {
	s, err := store.Open(ctx, dir)
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return nil, noStoreError(dir)
	case errors.Is(err, fs.ErrPermission):
		return nil, fmt.Errorf("%w; run this as the server's user", err)
	}
	return s, err
}

// withStore calls use with the store that the flags name. Root gives up its rights here,
// so a command reads its other files first.
func withStore(ctx context.Context, f serverFlags, open storeOpener, use func(*store.Store) error) error {
	dir, err := f.stateDirectory()
	if err != nil {
		return err
	}
	if err := statedir.BecomeOwner(dir); err != nil {
		return err
	}
	s, err := open(ctx, dir)
	if err != nil {
		return err
	}
	return errors.Join(use(s), s.Close())
}

// databaseName is the name of an account database on the command line.
type databaseName textfile.Key

func (d *databaseName) UnmarshalText(text []byte) error {
	key := textfile.Key(strings.TrimSuffix(string(textfile.Fold(string(text))), "=hta"))
	*d = databaseName(key)
	return store.CheckDatabase(key)
}

func (d databaseName) String() string { return accounts.Title(textfile.Key(d)) }

// databaseArgs say which account database a command works on.
type databaseArgs struct {
	Database databaseName `arg:"" help:"Account database, as the rules name it: CLUB for [CLUB] or [CLUB=hta]. STAFF=htpasswd is the records about the users of that source."`
	serverFlags
}

func (a databaseArgs) manage(ctx context.Context, open storeOpener, use func(accounts.Manager) error) error {
	return withStore(ctx, a.serverFlags, open, func(s *store.Store) error {
		return use(accounts.Manager{Store: s, Database: textfile.Key(a.Database), Now: time.Now})
	})
}
