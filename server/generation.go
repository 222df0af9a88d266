package server

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"os"
	"slices"
	"time"

	"github.com/pathward/pathward/ruleparser/diag"
	"github.com/pathward/pathward/server/internal/access/forwardauth"
	"github.com/pathward/pathward/server/internal/access/gate"
	"github.com/pathward/pathward/server/internal/background/syncer"
	"github.com/pathward/pathward/server/settings"
)

// generation is all that a server builds from one version of its settings. It never changes. What must
// outlast the settings, such as sessions, lock-outs and WebDAV locks, is shared among generations.
type generation struct {
	*Site
	settings *settings.Settings
	schedule *syncer.Schedule
	gate     *gate.Gate
	handler  http.Handler
}

// retireAfter is how long the connections of replaced sources stay open, for the checks that are under way.
const retireAfter = time.Minute

// checkServable reports why a server cannot run with some settings.
func checkServable(s *settings.Settings) error {
	if err := s.Check(); err != nil {
		return err
	}
	if len(s.AllMounts()) == 0 && !s.ForwardAuth {
		return errors.New("there is nothing to serve; give --root DIR, --proxy URL, --forward-auth, or a [[mount]] in the settings")
	}
	dir, err := s.StateDirectory()
	if err != nil {
		return err
	}
	state, _ := os.Stat(dir) // one that is yet to be made is no mount's root
	for _, m := range s.AllMounts() {
		if root, err := os.Stat(m.Root); err == nil && os.SameFile(root, state) {
			return fmt.Errorf("the state directory %s cannot be served; give --state another folder", dir)
		}
	}
	return nil
}

// newGeneration builds the handlers for a site. before is the gate in use, or nil.
func (srv *Server) newGeneration(loaded *Site, s *settings.Settings, schedule *syncer.Schedule, before *gate.Gate) *generation {
	config := gate.Config{
		Settings: s, Auth: loaded.auth, Pages: loaded.login, Log: srv.options.Log, AllowOrigin: loaded.mounts.allowOrigin,
		Monitor: srv.monitor, Predecessor: before,
	}
	if s.AccessLog != settings.LogOff {
		config.AccessLog = srv.accessLog
	}
	g := &generation{Site: loaded, settings: s, schedule: schedule, gate: gate.New(config)}
	g.handler = g.gate.Guard(srv.withConsole(g))
	if s.ForwardAuth {
		g.handler = forwardauth.Route(g.gate, g.handler)
	}
	return g
}

// apply puts changed settings in force, unless it finds an error in them or in the rules under them. The
// caller holds switching.
func (srv *Server) apply(ctx context.Context, s *settings.Settings) diag.List {
	if err := checkServable(s); err != nil {
		return settingsFaults(s.File, err)
	}
	old := srv.current.Load()
	loaded, found := old.openSuccessor(ctx, s, srv.options.Log)
	if loaded == nil {
		return found
	}
	if s.AccessLog != old.settings.AccessLog || s.AccessLogFormat != old.settings.AccessLogFormat {
		accessLog, err := srv.openAccessLog(s)
		if err != nil {
			old.site.Discard(loaded.site)
			return settingsFaults(s.File, err)
		}
		if err := srv.accessLog.SwitchTo(accessLog); err != nil {
			srv.options.Log.Warn("cannot close the old access log", "cause", err)
		}
	}
	next := srv.newGeneration(loaded, s, old.schedule.WithJobs(syncer.Jobs(s)), old.gate)
	replaced := slices.Concat(old.site.ReplaceBy(loaded.site), old.mounts.closers)
	loaded.auth.Activate()
	srv.current.Store(next)
	srv.retired.closeLater(replaced)
	srv.jobs.start(srv, next, old)
	return found
}
