package server

import (
	"context"
	"io"
	"reflect"
	"sync"
	"time"

	"github.com/pathward/pathward/server/internal/handlers/tree"
	"github.com/pathward/pathward/server/settings"
)

// generationJobs is the background work that depends on the settings.
type generationJobs struct {
	// serving ends when the server begins to shut down, and storing once the last request is answered.
	// They are nil until the server runs.
	serving, storing context.Context

	site, sessions, mail, schedule, leftovers job
}

// start starts the jobs of a generation in the place of those of the one before, which may be nil. A job
// that would lose work by that goes on, if its settings are the same.
func (j *generationJobs) start(srv *Server, g, before *generation) {
	if j.serving == nil {
		return
	}
	j.site.restart(j.serving, g.site.Follow)
	j.sessions.restart(j.storing, g.auth.RunOwn)
	if before == nil || !before.login.Outbox.SameServer(g.login.Outbox) {
		j.mail.restart(j.storing, g.login.Run)
	}
	if before == nil || !reflect.DeepEqual(before.schedule.Jobs, g.schedule.Jobs) {
		j.schedule.restart(j.serving, g.schedule.Run)
	}
	// While the server runs, a temporary file may be that of an upload.
	if before == nil {
		j.leftovers.restart(j.serving, func(ctx context.Context) { srv.removeLeftovers(ctx, g.settings) })
	}
}

// stop ends all jobs, and waits for them.
func (j *generationJobs) stop() {
	for _, one := range []*job{&j.site, &j.sessions, &j.mail, &j.schedule, &j.leftovers} {
		one.stop()
	}
	j.serving = nil
}

// job is a goroutine that can be replaced by another. The zero job does not run.
type job struct {
	cancel context.CancelFunc
	done   chan struct{}
}

func (j *job) restart(ctx context.Context, run func(context.Context)) {
	j.stop()
	ctx, j.cancel = context.WithCancel(ctx)
	done := make(chan struct{})
	j.done = done
	go func() {
		defer close(done)
		run(ctx)
	}()
}

func (j *job) stop() {
	if j.cancel != nil {
		j.cancel()
		<-j.done
	}
}

// retiredResources are the connections and processes of earlier generations, until they are closed.
type retiredResources struct {
	// closeNow has a function for each generation, which does its work only once.
	closeNow []func()
}

func (r *retiredResources) closeLater(closers []io.Closer) {
	closeAll := sync.OnceFunc(func() {
		for _, c := range closers {
			_ = c.Close()
		}
	})
	time.AfterFunc(retireAfter, closeAll)
	r.closeNow = append(r.closeNow, closeAll)
}

func (r *retiredResources) close() {
	for _, closeAll := range r.closeNow {
		closeAll()
	}
}

// removeLeftovers clears the writable trees of what a killed server has left there.
func (srv *Server) removeLeftovers(ctx context.Context, s *settings.Settings) {
	for _, m := range s.AllMounts() {
		if !m.Writable {
			continue
		}
		removed, err := tree.RemoveStaleTempFiles(ctx, m.Root)
		if removed > 0 {
			srv.options.Log.Info("removed the leftovers of interrupted writes", "root", m.Root, "count", removed)
		}
		if err != nil && ctx.Err() == nil {
			srv.options.Log.Warn("cannot remove the leftovers of interrupted writes", "root", m.Root, "error", err)
		}
	}
}
