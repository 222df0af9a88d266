package site

import (
	"cmp"
	"context"
	"log/slog"
	"slices"
	"time"

	"github.com/pathward/pathward/authcache"
	"github.com/pathward/pathward/ruleparser"
	"github.com/pathward/pathward/ruleparser/diag"
	"github.com/pathward/pathward/server/control"
)

// Status is the part of a server's status that the site knows.
type Status struct {
	Rules   control.Rules
	Sources []control.Source
}

// Rules describes the rules in force.
func (s *Site) Rules() control.Rules { return *s.status.Load() }

// Status returns the rules and sources in force, and the errors that keep newer files from loading.
func (s *Site) Status(health func(ruleparser.SourceID) authcache.Health) Status {
	status := Status{Rules: *s.status.Load()}
	snapshot := s.Snapshot()
	status.Rules.BrokenInvariants = s.brokenOf(snapshot.rules)
	for _, id := range snapshot.unitsInUse() {
		opened := snapshot.sources[id]
		source := control.Source{Name: id.String(), Warnings: opened.Findings.Only(diag.Warning)}
		source.Disabled = s.catalog.Board.Options(opened.ID).Disabled
		source.Asked = health(opened.ID)
		if opened.Paths != nil {
			source.File = opened.Paths[0]
		}
		if entries, err := opened.Status(); err != nil {
			source.Error = err.Error()
		} else if entries >= 0 {
			source.Entries = &entries
		}
		status.Sources = append(status.Sources, source)
	}
	return status
}

// describe returns the status of the rules in force, with the errors of a refused reload.
func (s *Site) describe(refusal diag.List) *control.Rules {
	r := s.inForce
	before := cmp.Or(s.status.Load(), &control.Rules{})
	last := before.LastRefusal
	if len(refusal) > 0 && !slices.Equal(refusal, before.Errors) {
		last = &control.Refusal{At: time.Now(), Error: refusal[0].Headline()}
	}
	return &control.Rules{
		File: s.config.Rules, Count: r.policy.Len(), Version: r.version, Since: r.since,
		Unmatched: r.policy.Unmatched(), Warnings: r.found.Only(diag.Warning), Errors: refusal, LastRefusal: last,
	}
}

// logRules logs the outcome of a reload. It does not repeat the errors that were refused before.
func (s *Site) logRules(found, refused diag.List) {
	if !found.Failed() {
		s.config.Log.Info("rules reloaded", "file", s.config.Rules, "rules", s.inForce.policy.Len(), "version", s.inForce.version,
			"unmatched", s.inForce.policy.Unmatched())
		LogFindings(s.config.Log, found)
		return
	}
	if errs := found.Only(diag.Error); !slices.Equal(errs, refused) {
		s.config.Log.Error("rules refused; the last good rules stay in force", "file", s.config.Rules, "errors", len(errs))
		LogFindings(s.config.Log, errs)
	}
}

// logSources logs each source that has been loaded since an earlier snapshot.
func (s *Site) logSources(before *Snapshot) {
	for _, id := range s.Snapshot().unitsInUse() {
		switch source := s.sources[id].Value; {
		case source == before.sources[id]:
		case source.Fault != nil:
			s.config.Log.Error("source unavailable; requests that need it get 503", "source", id.String(), "cause", source.Fault.Message)
		default:
			attrs := []slog.Attr{slog.String("source", id.String())}
			if source.Paths != nil {
				attrs = append(attrs, slog.String("file", source.Paths[0]))
			}
			if entries, _ := source.Status(); entries >= 0 {
				attrs = append(attrs, slog.Int("entries", entries))
			}
			s.config.Log.LogAttrs(context.Background(), slog.LevelInfo, "source loaded", attrs...)
			LogFindings(s.config.Log, source.Findings)
		}
	}
}

// maxLogged keeps a file with thousands of faults from flooding the log.
const maxLogged = 50

// LogFindings logs errors and warnings, one line each.
func LogFindings(log *slog.Logger, found diag.List) {
	found = slices.Concat(found.Only(diag.Error), found.Only(diag.Warning))
	for i, d := range found {
		if i == maxLogged {
			log.Warn(`"pathward check" lists the remaining findings`, "remaining", len(found)-i)
			return
		}
		level := slog.LevelWarn
		attrs := []slog.Attr(nil)
		if d.Severity == diag.Error {
			level = slog.LevelError
		}
		if d.Hint != "" {
			attrs = append(attrs, slog.String("hint", d.Hint))
		}
		if d.Counterexample != "" {
			attrs = append(attrs, slog.String("counterexample", d.Counterexample))
		}
		log.LogAttrs(context.Background(), level, d.Headline(), attrs...)
	}
}
