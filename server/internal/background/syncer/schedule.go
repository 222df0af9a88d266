package syncer

import (
	"cmp"
	"context"
	"log/slog"
	"time"

	"github.com/pathward/pathward/realms/catalog"
	"github.com/pathward/pathward/realms/store"
)

// lastRun is when a job's latest scheduled run began. Its JSON is a stored format.
type lastRun struct {
	Began time.Time `json:"began"`
}

// Schedule runs jobs when they are due. Among several servers on one store, only one performs each
// run.
type Schedule struct {
	Jobs     []Job
	location *store.Location
	lastRuns *store.Table[lastRun]
	log      *slog.Logger
}

// NewSchedule returns a schedule and adds its table to the mirror.
func NewSchedule(jobs []Job, shared catalog.Shared, log *slog.Logger) *Schedule {
	return &Schedule{jobs, shared.Store, store.NewTable[lastRun](shared.Mirror, "sync-turn"), log}
}

// WithJobs returns the same schedule with other jobs.
func (s *Schedule) WithJobs(jobs []Job) *Schedule {
	other := *s
	other.Jobs = jobs
	return &other
}

// Next returns when a job with a schedule is due.
func (s *Schedule) Next(j Job) time.Time {
	return cmp.Or(s.lastRuns.Get(string(j.Target), time.Now()), &lastRun{}).Began.Add(j.Every.Duration)
}

// Run starts the jobs as they become due, until ctx ends.
func (s *Schedule) Run(ctx context.Context) {
	for len(s.Jobs) > 0 {
		for _, j := range s.Jobs {
			if j.Every.Duration <= 0 || s.Next(j).After(time.Now()) {
				continue
			}
			claimed := s.claim(ctx, j)
			if claimed {
				_, _ = s.RunNow(ctx, j, Options{Actor: "schedule"}) // it logs the result
			}
		}
		select {
		case <-ctx.Done():
			return
		case <-time.After(time.Second):
		}
	}
}

// claim records the start of a due job in a transaction, and reports whether this server is to run
// it.
func (s *Schedule) claim(ctx context.Context, j Job) (due bool) {
	err := s.lastRuns.Edit(ctx, func(e *store.Editor[lastRun]) error {
		last := cmp.Or(e.Get(string(j.Target)), &lastRun{})
		due = time.Since(last.Began) >= j.Every.Duration
		if due {
			e.Put(string(j.Target), &lastRun{time.Now()}, store.Never)
		}
		return nil
	})
	return due && err == nil // the mirror logs an outage
}

// RunNow runs a job at once, and logs the result.
func (s *Schedule) RunNow(ctx context.Context, j Job, o Options) (*Report, error) {
	r, err := j.Run(ctx, o, func() (*store.Location, error) { return s.location, nil })
	switch {
	case err != nil:
		s.log.Error("sync failed", "cause", err)
	case len(r.Errors) > 0:
		s.log.Error("sync has left people out", "outcome", r.String(), "first", r.Errors[0])
	default:
		s.log.Info("sync done", "outcome", r.String())
	}
	return r, err
}
