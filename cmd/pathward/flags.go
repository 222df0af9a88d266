package main

import (
	"cmp"
	"errors"
	"os"

	"github.com/alecthomas/kong"

	"github.com/pathward/pathward/realms/store"
	"github.com/pathward/pathward/realms/system"
	"github.com/pathward/pathward/ruleparser/policy"
	"github.com/pathward/pathward/server"
	"github.com/pathward/pathward/server/control"
	"github.com/pathward/pathward/server/settings"
)

type configFlag struct {
	Config string `placeholder:"FILE" help:"Settings file. Flags override it."`
}

// read returns the settings in --config. Without that, a pathward.toml in the
// working folder counts unless other flags say which site is meant.
func (f configFlag) read(siteIsNamed bool) (*settings.Settings, error) {
	if f.Config != "" {
		return settings.Read(f.Config)
	}
	if _, err := os.Lstat(settings.FileName); err == nil && !siteIsNamed {
		return settings.Read(settings.FileName)
	}
	return settings.Default(), nil
}

// hasSettingsFile reports whether the file that read would take exists.
func (f configFlag) hasSettingsFile() bool {
	_, err := os.Stat(cmp.Or(f.Config, settings.FileName))
	return err == nil
}

// siteFlags say which rules a command works on.
type siteFlags struct {
	Rules string `placeholder:"FILE" help:"Rule file."`
	ruleOptionFlags
}

// ruleOptionFlags are the options that affect how rules are evaluated.
type ruleOptionFlags struct {
	configFlag
	AuthDir        string            `placeholder:"DIR" help:"Folder of the password and group files (default: the rule file's)."`
	Authorize      *policy.Authorize `placeholder:"all|ssl|ssl,all" help:"all: deny what no rule matches. ssl: no logins over plain HTTP."`
	SystemAccounts systemFlag        `help:"Let system accounts log in. May be written --system-accounts=id,ssl,relaxed,proxy."`
	Promiscuous    bool              `help:"Let the realm PROMISCUOUS take any password, on loopback, for the console."`
	stateFlag
	storeFlag
}

// systemFlag is a flag whose value may be left out.
type systemFlag struct{ system.Options }

// IsBool implements kong.BoolMapperValue.
func (*systemFlag) IsBool() bool { return true }

// Decode implements kong.MapperValue.
func (f *systemFlag) Decode(ctx *kong.DecodeContext) error {
	keywords := ""
	if ctx.Scan.Peek().Type == kong.FlagValueToken {
		keywords = ctx.Scan.Pop().String()
	}
	return f.UnmarshalText([]byte(keywords))
}

func (f siteFlags) settings() (*settings.Settings, error) {
	s, err := f.read(f.Rules != "")
	if err != nil {
		return nil, err
	}
	s.Rules = cmp.Or(f.Rules, s.Rules)
	s.AuthDir = cmp.Or(f.AuthDir, s.AuthDir)
	s.State = cmp.Or(f.State, s.State)
	s.Promiscuous = f.Promiscuous
	s.SystemAccounts = cmp.Or(f.SystemAccounts.Options, s.SystemAccounts)
	s.Store = cmp.Or(f.Store, s.Store)
	if f.Authorize != nil {
		s.Authorize = *f.Authorize
	}
	return s, nil
}

// load returns the site that the flags name. It must be closed.
func (f siteFlags) load() (*server.Site, error) {
	s, err := f.settings()
	if err != nil {
		return nil, err
	}
	return loadSite(s)
}

// loadSite loads the rules for a command that needs them valid. It does not run the rules' own
// tests. The site must be closed.
func loadSite(s *settings.Settings) (*server.Site, error) {
	if err := s.Check(); err != nil {
		return nil, err
	}
	s.Tests = ""
	site, found := server.Load(s)
	return site, found.Err()
}

type stateFlag struct {
	State string `placeholder:"DIR" help:"State directory (default: $$STATE_DIRECTORY, else ~/.local/state/pathward)."`
}

// serverFlags say which running server a command talks to.
type serverFlags struct {
	stateFlag
	configFlag
}

// settings returns the server's settings. With --state, a pathward.toml in the working folder is
// not read implicitly.
func (f serverFlags) settings() (*settings.Settings, error) {
	s, err := f.read(f.State != "")
	if err == nil {
		s.State = cmp.Or(f.State, s.State)
	}
	return s, err
}

// withServer calls talk with the server's state directory. Faulty settings are an error only if no server
// answers, since one may be running with the last good settings.
func (f serverFlags) withServer(talk func(stateDirectory string) error) error {
	s, faulty := f.settings()
	if faulty != nil && !f.hasSettingsFile() {
		return faulty
	}
	if faulty != nil {
		s = settings.ReadState(cmp.Or(f.Config, settings.FileName))
		s.State = cmp.Or(f.State, s.State)
	}
	dir, err := s.StateDirectory()
	if err == nil {
		err = talk(dir)
	}
	if faulty != nil && errors.Is(err, control.ErrNoServer) {
		return faulty
	}
	return err
}

type storeFlag struct {
	Store store.URL `placeholder:"URL" help:"Store on PostgreSQL: postgres://..., env:NAME or file:PATH (default: SQLite in the state directory)."`
}

// storeFlags say which store a command works on.
type storeFlags struct {
	serverFlags
	storeFlag
}

func (f storeFlags) settings() (*settings.Settings, error) {
	s, err := f.serverFlags.settings()
	if err == nil {
		s.Store = cmp.Or(f.Store, s.Store)
	}
	return s, err
}

type jsonFlag struct {
	JSON bool `help:"Print JSON."`
}
