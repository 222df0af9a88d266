package server

import (
	"bytes"
	"context"
	"net/http"
	"os"

	"github.com/pathward/pathward/ruleparser/policytest"
	"github.com/pathward/pathward/ruleparser/textfile"
	"github.com/pathward/pathward/server/control"
)

func (srv *Server) listenForCommands(stateDir string) error {
	socket, err := control.Listen(stateDir)
	if err != nil {
		return err
	}
	mux := http.NewServeMux()
	control.StatusCommand.Handle(mux, func(context.Context, control.Nothing) (control.Status, error) {
		return srv.Status(), nil
	})
	control.ReloadCommand.Handle(mux, func(ctx context.Context, _ control.Nothing) (control.Status, error) {
		// A reload that is begun is finished, even if the command is interrupted.
		srv.Reload(context.WithoutCancel(ctx))
		return srv.Status(), nil
	})
	control.PurgeCommand.Handle(mux, srv.purge)
	control.ExplainCommand.Handle(mux, func(_ context.Context, probe policytest.Probe) (control.Explanation, error) {
		return srv.Explain(probe)
	})
	srv.listeners = append(srv.listeners, listener{socket: socket, http: srv.newHTTPServer(mux)})
	return nil
}

func (srv *Server) purge(_ context.Context, which control.Purge) (control.Purged, error) {
	realm := textfile.Fold(which.Realm)
	if realm != "" {
		if err := srv.site.Snapshot().CheckRealm(realm); err != nil {
			return control.Purged{}, err
		}
	}
	n := srv.gate.Verifier.Purge(realm, textfile.Fold(which.User))
	srv.options.Log.Info("cache purged", "realm", which.Realm, "user", which.User, "entries", n)
	return control.Purged{Purged: n}, nil
}

// Status returns what the server has in force.
func (srv *Server) Status() control.Status {
	site := srv.site.Status()
	status := control.Status{
		Version: srv.options.Version, PID: os.Getpid(), Started: srv.started, Listen: srv.URLs(),
		Rules: site.Rules, Sources: site.Sources, Cache: srv.gate.Verifier.Stats(), Locks: srv.gate.Verifier.Throttle().Locks(),
		RestartNeeded: !bytes.Equal(srv.settingsText, srv.readSettings()),
	}
	if srv.certificate != nil {
		status.Certificate = srv.certificate.Status()
	}
	return status
}

// readSettings returns the settings file's content, or nil if there is none.
func (srv *Server) readSettings() []byte {
	text, _ := textfile.Disk{}.Read(srv.settings.File)
	return text
}
