// Package accesslog writes one line for each request.
package accesslog

import (
	"context"
	"log/slog"
	"net/http"
	"net/netip"
	"time"

	"github.com/pathward/pathward/ruleparser/diag"
	"github.com/pathward/pathward/ruleparser/policy"
)

// Entry is the log record of one completed request. The query is left out: it may hold secrets.
type Entry struct {
	Time                       time.Time
	Client                     netip.Addr
	Scheme, Host, Method, Path string
	Port, ListenPort           uint16
	Status                     int
	Bytes                      int64
	Took                       time.Duration
	User, Realm                string
	Verdict                    policy.Verdict
	Reason                     policy.Reason
	// Rule is nil if none has matched.
	Rule *diag.Place
	// Grant is the number of the grant that decided, or 0 unless the rule has several.
	Grant     int
	Via, Note string
	// RawPath is the path as it was sent, if an application takes it so and Path does not tell it.
	RawPath string
	// Request supplies the fields that only the Combined format shows.
	Request *http.Request
}

// Logger receives entries. It must be safe for concurrent use.
type Logger interface{ Log(Entry) }

// Where returns the rule's "file:line", or "".
func (e *Entry) Where() string {
	if e.Rule == nil {
		return ""
	}
	return e.Rule.FileLine()
}

// Slog is a Logger that passes entries to a slog.Handler, with the fields of the JSON format.
type Slog struct{ slog.Handler }

// Log implements Logger.
func (s Slog) Log(e Entry) {
	record := slog.NewRecord(e.Time, slog.LevelInfo, "request", 0)
	record.AddAttrs(
		slog.String("client", e.Client.String()), slog.String("scheme", e.Scheme), slog.String("host", e.Host), slog.Int("port", int(e.Port)),
		slog.String("method", e.Method), slog.String("path", e.Path), slog.Int("status", e.Status), slog.Int64("bytes", e.Bytes),
		slog.Float64("ms", float64(e.Took.Microseconds())/1000), slog.String("user", e.User), slog.String("realm", e.Realm),
		slog.String("verdict", e.Verdict.String()), slog.String("reason", string(e.Reason)), slog.String("rule", e.Where()),
	)
	if e.Grant != 0 {
		record.AddAttrs(slog.Int("grant", e.Grant))
	}
	if e.ListenPort != 0 {
		record.AddAttrs(slog.Int("listen_port", int(e.ListenPort)))
	}
	if e.RawPath != "" {
		record.AddAttrs(slog.String("raw_path", e.RawPath))
	}
	if e.Via != "" {
		record.AddAttrs(slog.String("via", e.Via))
	}
	if e.Note != "" {
		record.AddAttrs(slog.String("note", e.Note))
	}
	_ = s.Handle(context.Background(), record) // a handler reports its own failures
}
