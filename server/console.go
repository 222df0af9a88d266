package server

import (
	"context"
	"net/http"

	"github.com/pathward/pathward/server/control"
	"github.com/pathward/pathward/server/internal/access/gate"
	"github.com/pathward/pathward/server/internal/handlers/console"
)

// ownPages hands the requests for the console to it, and all others to the mounts.
type ownPages struct{ console *console.Console }

func (p ownPages) Serve(w http.ResponseWriter, r *http.Request, rc *gate.RequestContext) {
	if rc.Request().InConsole() {
		p.console.Serve(w, r, rc)
		return
	}
	// If the settings have changed while the request was decided, its mounts are those that it was
	// decided for.
	rc.Snapshot().Mounts.(*mounts).Serve(w, r, rc)
}

// withConsole gives the console the commands of the control socket.
func (srv *Server) withConsole(g *generation) gate.Handler {
	return ownPages{console.New(console.Config{
		Auth: g.auth, Verdicts: g.gate.Verdicts(), Feed: g.gate.Feed(),
		Status: srv.Status, Explain: srv.Explain, Purge: srv.purge, Unlock: srv.unlock, Reload: srv.Reload,
		Login: g.login, Schedule: g.schedule, Editor: g.settings.Console.Editor, Exposed: g.exposed,
		Try: func(ctx context.Context, source, user, password string) (control.SourceReport, error) {
			return TrySource(ctx, g.settings, SourceTrial{Source: source, User: user, Password: password}, srv.options.Log)
		},
	})}
}
