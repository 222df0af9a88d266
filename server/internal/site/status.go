package site

import (
	"context"
	"log/slog"
	"slices"

	"github.com/pathward/pathward/ruleparser/diag"
	"github.com/pathward/pathward/server/control"
)

// Status is the part of a server's status that the site knows.
type Status struct {
	Rules   control.Rules
	Sources []control.Source
}

// Status returns what is in force, and what keeps newer files from being so.
func (s *Site) Status() Status { return *s.status.Load() }

func (s *Site) describe(refusal diag.List) *Status {
	r := s.inForce
	status := &Status{Rules: control.Rules{
		File: s.config.Rules, Count: r.policy.Len(), Version: r.version, Since: r.since,
		Unmatched: r.policy.Unmatched(), Warnings: r.found.Only(diag.Warning), Errors: refusal,
	}}
	for _, id := range r.units {
		opened := s.sources[id].Value
		source := control.Source{Name: id.String(), File: opened.Path, Entries: opened.Entries, Warnings: opened.Findings.Only(diag.Warning)}
		if opened.Fault != nil {
			source.Error = opened.Fault.Message
		}
		status.Sources = append(status.Sources, source)
	}
	return status
}

func (s *Site) logRules(found diag.List) {
	if !found.Failed() {
		s.config.Log.Info("rules reloaded", "file", s.config.Rules, "rules", s.inForce.policy.Len(), "version", s.inForce.version,
			"unmatched", s.inForce.policy.Unmatched())
		LogFindings(s.config.Log, found)
		return
	}
	if errs := found.Only(diag.Error); !slices.Equal(errs, s.Status().Rules.Errors) {
		s.config.Log.Error("rules refused; the last good rules stay in force", "file", s.config.Rules, "errors", len(errs))
		LogFindings(s.config.Log, errs)
	}
}

func (s *Site) logSources(before *Snapshot) {
	for _, id := range s.inForce.units {
		switch source := s.sources[id].Value; {
		case source == before.sources[id]:
		case source.Fault != nil:
			s.config.Log.Error("source unavailable; requests that need it get 503", "source", id.String(), "cause", source.Fault.Message)
		default:
			s.config.Log.Info("source loaded", "source", id.String(), "file", source.Path, "entries", source.Entries)
			LogFindings(s.config.Log, source.Findings)
		}
	}
}

// maxLogged keeps a file with thousands of faults from drowning the log.
const maxLogged = 50

// LogFindings logs errors and warnings, one line each.
func LogFindings(log *slog.Logger, found diag.List) {
	found = slices.Concat(found.Only(diag.Error), found.Only(diag.Warning))
	for i, d := range found {
		if i == maxLogged {
			log.Warn(`"pathward check" lists the remaining findings`, "remaining", len(found)-i)
			return
		}
		level, attrs := slog.LevelWarn, []slog.Attr(nil)
		if d.Severity == diag.Error {
			level = slog.LevelError
		}
		if d.Hint != "" {
			attrs = append(attrs, slog.String("hint", d.Hint))
		}
		log.LogAttrs(context.Background(), level, d.Headline(), attrs...)
	}
}
