package site

import (
	"context"
	"log/slog"

	"github.com/pathward/pathward/realms/catalog"
	"github.com/pathward/pathward/ruleparser/policy"
	"github.com/pathward/pathward/ruleparser/policytest"
	"github.com/pathward/pathward/server/settings"
)

// Stage returns what simulates the users of policy tests under a snapshot.
type Stage func(context.Context, *Snapshot) policytest.Stage

// Config says where a site's files are.
type Config struct {
	Rules           string
	Tests, Settings string // "" for none
	Options         policy.Options
	Sources         catalog.Config
	// Mounts describes what serves a request. If it is nil, that is always an
	// application.
	Mounts Mounts
	Stage  Stage
	// Decider returns what decides the probes of policy tests as the server would. If it is nil,
	// only a probe's own path is put to the rules.
	Decider func(context.Context, *Snapshot) policytest.Decider
	// AllGroups says that applications are told all of a user's groups, so the group file is followed.
	AllGroups bool
	// Private are further files and folders that are never served.
	Private []string
	// Roots are the folders that are served, which no write may move or replace.
	Roots []string
	Log   *slog.Logger
}

// ConfigOf returns the part of the settings that concerns a site, without Mounts and Decider.
func ConfigOf(s *settings.Settings, stage Stage, log *slog.Logger) Config {
	c := Config{
		Rules: s.Rules, Tests: s.Tests, Settings: s.File, Sources: s.Sources(log), Private: s.PrivatePaths(), Stage: stage, Log: log,
		AllGroups: s.RemoteGroups == settings.AllGroups,
		Options: policy.Options{
			Authorize: s.Authorize, CaseSensitivePaths: s.CaseSensitivePaths, DNSLookup: s.DNSLookup, SystemSSL: s.SystemAccounts.SSL,
		},
	}
	for _, m := range s.AllMounts() {
		c.Roots = append(c.Roots, m.Root)
		c.Roots = append(c.Roots, m.FollowLinks...)
	}
	return c
}
