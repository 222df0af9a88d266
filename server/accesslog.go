package server

import (
	"io"

	"github.com/pathward/pathward/server/internal/observe/accesslog"
	"github.com/pathward/pathward/server/settings"
)

// openAccessLog returns the writer that some settings ask for. It must be closed.
func (srv *Server) openAccessLog(s *settings.Settings) (*accesslog.Writer, error) {
	log := srv.options.Log
	switch s.AccessLog {
	case settings.LogOff:
		return accesslog.NewWriter(io.Discard, s.AccessLogFormat, log), nil
	case settings.LogToStdout:
		return accesslog.NewWriter(srv.options.Stdout, s.AccessLogFormat, log), nil
	}
	return accesslog.Open(s.AccessLog, s.AccessLogFormat, log)
}

// ReopenLog makes the access log go on in a new file, once the old one has been renamed.
func (srv *Server) ReopenLog() {
	if err := srv.accessLog.Reopen(); err != nil {
		srv.options.Log.Error("the access log goes on in its old file", "cause", err)
	}
}
