package server

import (
	"fmt"
	"io"
	"log/slog"
	"os"

	"github.com/pathward/pathward/ruleparser/textfile"
	"github.com/pathward/pathward/server/settings"
)

// openAccessLog returns nil if the log is off.
func (srv *Server) openAccessLog() (slog.Handler, error) {
	out := srv.options.Stdout
	switch path := srv.settings.AccessLog; path {
	case settings.LogOff:
		return nil, nil
	case settings.LogToStdout:
	default:
		file, err := os.OpenFile(path, os.O_WRONLY|os.O_APPEND|os.O_CREATE, 0o640)
		if err != nil {
			return nil, fmt.Errorf("cannot open the access log %s: %s", path, textfile.Cause(err))
		}
		srv.closers, out = append(srv.closers, file), file
	}
	return slog.NewJSONHandler(&watchedWriter{out: out, log: srv.options.Log}, nil), nil
}

// watchedWriter says once when writing starts to fail, and once when it works
// again. The slog handler above it makes one call at a time.
type watchedWriter struct {
	out  io.Writer
	log  *slog.Logger
	lost int
}

func (w *watchedWriter) Write(record []byte) (int, error) {
	n, err := w.out.Write(record)
	switch {
	case err != nil:
		if w.lost++; w.lost == 1 {
			w.log.Error("cannot write the access log; requests are still served", "cause", err)
		}
	case w.lost > 0:
		w.log.Warn("the access log works again", "lost", w.lost)
		w.lost = 0
	}
	return n, err
}
