package server

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"sync"

	"github.com/pathward/pathward/server/settings"
)

// maxHeaderBytes leaves room for large cookies and Kerberos tickets.
const maxHeaderBytes = 64 << 10

type listener struct {
	socket net.Listener
	http   *http.Server
	url    string // "" for the control socket
}

func (srv *Server) newHTTPServer(handler http.Handler) *http.Server {
	t := srv.settings.Timeouts
	return &http.Server{
		Handler: handler, MaxHeaderBytes: maxHeaderBytes,
		ReadHeaderTimeout: t.Header.Duration, ReadTimeout: t.Stall.Duration, IdleTimeout: t.Idle.Duration,
		ErrorLog: slog.NewLogLogger(srv.options.Log.Handler(), slog.LevelWarn),
	}
}

func (srv *Server) listen(handler http.Handler) error {
	for _, address := range srv.settings.Addresses() {
		socket, err := net.Listen("tcp", address.HostPort)
		if opErr, ok := errors.AsType[*net.OpError](err); ok {
			return fmt.Errorf("cannot listen on %s: %w; --listen names another address", address.HostPort, opErr.Err)
		} else if err != nil {
			return err
		}
		l := listener{socket, srv.newHTTPServer(handler), fmt.Sprintf("%s://%s", address.Scheme, socket.Addr())}
		if address.Scheme == settings.HTTPS {
			l.http.TLSConfig = &tls.Config{MinVersion: tls.VersionTLS12, GetCertificate: srv.certificate.Get}
		}
		srv.listeners = append(srv.listeners, l)
	}
	return nil
}

// URLs returns where the server listens.
func (srv *Server) URLs() (urls []string) {
	for _, l := range srv.listeners {
		if l.url != "" {
			urls = append(urls, l.url)
		}
	}
	return urls
}

func (l listener) serve() (err error) {
	if l.http.TLSConfig != nil {
		err = l.http.ServeTLS(l.socket, "", "")
	} else {
		err = l.http.Serve(l.socket)
	}
	if errors.Is(err, http.ErrServerClosed) {
		return nil
	}
	return err
}

func (srv *Server) shutDown() {
	ctx, cancel := context.WithTimeout(context.Background(), srv.settings.Timeouts.Shutdown.Duration)
	defer cancel()
	var closing sync.WaitGroup
	for _, l := range srv.listeners {
		closing.Go(func() {
			if errors.Is(l.http.Shutdown(ctx), context.DeadlineExceeded) {
				srv.options.Log.Warn("requests are cut off at the shutdown time-out", "url", l.url)
				_ = l.http.Close()
			}
		})
	}
	closing.Wait()
}
