// Package server wires settings to listeners and handlers. It also loads a site
// without serving it, for the commands that check, test and explain.
package server

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"strings"
	"sync/atomic"

	"github.com/pathward/pathward/ruleparser/diag"
	"github.com/pathward/pathward/ruleparser/policytest"
	"github.com/pathward/pathward/ruleparser/textfile"
	"github.com/pathward/pathward/server/internal/access/authn"
	"github.com/pathward/pathward/server/internal/access/gate"
	"github.com/pathward/pathward/server/internal/access/site"
	"github.com/pathward/pathward/server/internal/handlers/dav/locks"
	"github.com/pathward/pathward/server/internal/handlers/login"
	"github.com/pathward/pathward/server/settings"
)

// Site is a loaded rule file with its sources and mounts.
type Site struct {
	site   *site.Site
	mounts *mounts
	auth   *authn.Service
	login  *login.Handler
	// dryRunner decides requests that are not served.
	dryRunner *gate.DryRunner
	// exposed says that other machines reach it over plain HTTP.
	exposed bool
	// testFiles is where Test reads.
	testFiles textfile.Files
	// current is set in the site that a server has started with. Edited settings put another in its place.
	current *atomic.Pointer[generation]
}

// Load reads a site's files, and returns all that there is to say about them.
// The site is nil if that includes an error, and otherwise must be closed.
func Load(s *settings.Settings) (*Site, diag.List) { return load(s, slog.New(slog.DiscardHandler)) }

func load(s *settings.Settings, log *slog.Logger) (*Site, diag.List) {
	return loadWith(site.Open, s, log)
}

func loadWith(open func(site.Config) (*site.Site, diag.List), s *settings.Settings, log *slog.Logger) (*Site, diag.List) {
	loaded, found := openSite(open, s, &locks.Table{}, log)
	if loaded == nil {
		return nil, found
	}
	var err error
	loaded.auth = authn.New(s, loaded.site, log)
	loaded.login, err = login.New(s, loaded.auth)
	if err != nil {
		_ = loaded.Close()
		return nil, append(found, settingsFaults(s.File, err)...)
	}
	return loaded, found
}

// openSuccessor loads the site for changed settings, which takes over the state of s. It changes nothing;
// see site.Site.OpenSuccessor.
func (s *Site) openSuccessor(ctx context.Context, changed *settings.Settings, log *slog.Logger) (*Site, diag.List) {
	open := func(config site.Config) (*site.Site, diag.List) { return s.site.OpenSuccessor(ctx, config) }
	next, found := openSite(open, changed, s.mounts.locks, log)
	if next == nil {
		return nil, found
	}
	var err error
	next.auth = s.auth.WithSettings(changed, next.site)
	next.login, err = s.login.WithSettings(changed, next.auth)
	if err != nil {
		s.site.Discard(next.site)
		return nil, append(found, settingsFaults(changed.File, err)...)
	}
	return next, found
}

// openSite returns a site that has yet to be given its auth and login.
func openSite(open func(site.Config) (*site.Site, diag.List), s *settings.Settings, davLocks *locks.Table, log *slog.Logger) (*Site, diag.List) {
	mounts, err := newMounts(s, davLocks, log)
	if err != nil {
		return nil, settingsFaults(s.File, err)
	}
	dryRunner := gate.NewDryRunner(s, mounts.inspect)
	dryRunner.Relays = mounts.relays
	config := site.ConfigOf(s, authn.Stage, log)
	config.Decider = dryRunner.Decider
	config.Mounts = mounts
	loaded, found := open(config)
	if loaded == nil {
		return nil, found
	}
	return &Site{site: loaded, mounts: mounts, dryRunner: dryRunner, exposed: isExposed(s), testFiles: textfile.Disk{}}, found
}

// settingsFaults returns an error as diagnostics about a settings file.
func settingsFaults(file string, err error) (found diag.List) {
	if located, ok := errors.AsType[*diag.Errors](err); ok {
		return located.List
	}
	for line := range strings.SplitSeq(err.Error(), "\n") {
		found = append(found, diag.Place{File: file}.Say(diag.Error, line, ""))
	}
	return found
}

// Close ends the processes and connections of the site's sources.
func (s *Site) Close() error { return s.site.Close() }

// Summary says how many rules there are, and what unmatched paths get.
func (s *Site) Summary() string {
	rules := s.site.Snapshot().Policy
	return fmt.Sprintf("%s; %s", diag.Plural(rules.Len(), "rule"), rules.Unmatched())
}

// TestResult is the outcome of one test file.
type TestResult struct {
	File   string `json:"file"`
	Passed int    `json:"passed"`
	Failed int    `json:"failed"`
	// Diagnostics are the failed expectations and invariants, or the faults of the file itself.
	Diagnostics diag.List `json:"diagnostics,omitempty"`

	tests *policytest.File // nil if the file is faulty
}

// Test checks the rules against a file of expectations and invariants.
func (s *Site) Test(ctx context.Context, path string) TestResult {
	snapshot, tests, found := s.site.LoadTests(s.testFiles, path)
	result := TestResult{File: path, Diagnostics: found}
	if !found.Failed() {
		failures := snapshot.Run(ctx, tests, diag.Error)
		result.tests = tests
		result.Passed = tests.Len() - len(failures)
		result.Failed = len(failures)
		result.Diagnostics = append(result.Diagnostics, failures...)
	}
	return result
}
