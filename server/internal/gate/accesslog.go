package gate

import (
	"context"
	"log/slog"

	"github.com/pathward/pathward/ruleparser"
)

// log writes the request's record.
func (v *Visit) log() {
	if v.gate.AccessLog == nil {
		return
	}
	e := v.event()
	record := slog.NewRecord(e.Time, slog.LevelInfo, "request", 0)
	record.AddAttrs(
		slog.String("client", e.Client.String()),
		slog.String("scheme", e.Scheme),
		slog.String("host", e.Host),
		slog.Int("port", int(e.Port)),
		slog.String("method", e.Method),
		slog.String("path", e.Path),
		slog.Int("status", e.Status),
		slog.Int64("bytes", v.reply.bytes),
		slog.Float64("ms", float64(v.gate.Now().Sub(e.Time).Microseconds())/1000),
		slog.String("user", e.User),
		slog.String("realm", e.Realm),
		slog.String("verdict", e.Verdict.String()),
		slog.String("reason", string(e.Reason)),
		slog.String("rule", e.Rule),
	)
	if via := v.via(); via != "" {
		record.AddAttrs(slog.String("via", string(via)))
	}
	if v.Note != "" {
		record.AddAttrs(slog.String("note", v.Note))
	}
	_ = v.gate.AccessLog.Handle(context.Background(), record) // the log's writer reports its own failures
}

func (v *Visit) via() Via {
	switch _, standing := v.User(); {
	case v.answeredAtDoor:
		return ViaPage
	case standing.Token != nil:
		return ViaToken
	case standing.Login != nil && standing.Level == ruleparser.Untrusted:
		return ViaAgedLogin
	case standing.SecondFactor:
		return ViaCode
	}
	return ""
}
