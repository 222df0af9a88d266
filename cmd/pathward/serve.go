package main

import (
	"cmp"
	"context"
	"log/slog"
	"os"
	"os/signal"
	"runtime"
	"sync"
	"syscall"

	"github.com/coreos/go-systemd/v22/daemon"

	"github.com/pathward/pathward/server"
	"github.com/pathward/pathward/server/settings"
)

type serveCommand struct {
	siteFlags
	Root            string              `xor:"mount" placeholder:"DIR" help:"Folder to serve."`
	Writable        bool                `help:"Take PUT, DELETE and WebDAV in that folder, where the rules allow them."`
	DotFiles        bool                `help:"Serve and take names there that start with a dot."`
	Proxy           *settings.Upstream  `xor:"mount" placeholder:"URL" help:"Application to stand in front of: http://, https:// or unix:PATH."`
	ForwardAuth     bool                `help:"Answer nginx, Caddy, Traefik, HAProxy and Envoy under /httpd/-/auth/."`
	Listen          []settings.Address  `placeholder:"ADDR" help:"Where to listen (default: 127.0.0.1:8080). May be repeated, and may start with http:// or https://."`
	TLSCert         string              `placeholder:"FILE" help:"Certificate chain in PEM. Turns HTTPS on."`
	TLSKey          string              `placeholder:"FILE" help:"Its private key."`
	ACME            []settings.Host     `name:"acme" placeholder:"DOMAIN" help:"Get a certificate from Let's Encrypt, agreeing to its terms, and listen on :443. May be repeated."`
	Metrics         *settings.Address   `placeholder:"ADDR" help:"Where to answer /metrics, /healthz and /readyz, without a login."`
	TrustedProxy    []settings.Network  `placeholder:"CIDR" help:"Believe X-Forwarded-For, -Proto and -Host from this network. May be repeated."`
	Tests           string              `placeholder:"FILE" help:"Refuse rules that fail these expectations and invariants."`
	AccessLog       string              `placeholder:"FILE|-|off" help:"Where each request is logged (default: -, standard output)."`
	AccessLogFormat *settings.LogFormat `placeholder:"json|combined" help:"Its format (default: json)."`
	CPUProfile      string              `name:"cpu-profile" hidden:"" help:"Write a CPU profile of the whole run."`
}

func (cmd *serveCommand) Run(ctx context.Context, c console) error {
	s, err := cmd.serverSettings()
	if err != nil {
		return err
	}
	stop, err := startProfile(cmd.CPUProfile)
	if err != nil {
		return err
	}
	defer stop()
	defer runtime.KeepAlive(tuneGC())
	return serve(ctx, c, s, cmd.serverSettings, func(*server.Server) {})
}

// serverSettings reads the settings, and applies the flags to them.
func (cmd *serveCommand) serverSettings() (*settings.Settings, error) {
	s, err := cmd.settings()
	if err != nil {
		return nil, err
	}
	// The file's "writable" and "dot_files" apply only to the file's own root.
	if cmd.Root != "" {
		s.Root = cmd.Root
		s.Proxy = settings.Upstream{}
		s.Writable = false
		s.DotFiles = false
	} else if cmd.Proxy != nil {
		s.Root = ""
		s.Proxy = *cmd.Proxy
		s.Writable = false
		s.DotFiles = false
	}
	s.Writable = s.Writable || cmd.Writable
	s.DotFiles = s.DotFiles || cmd.DotFiles
	s.ForwardAuth = s.ForwardAuth || cmd.ForwardAuth
	s.Tests = cmp.Or(cmd.Tests, s.Tests)
	s.TLSCert = cmp.Or(cmd.TLSCert, s.TLSCert)
	s.TLSKey = cmp.Or(cmd.TLSKey, s.TLSKey)
	s.AccessLog = cmp.Or(cmd.AccessLog, s.AccessLog)
	if cmd.Listen != nil {
		s.Listen = cmd.Listen
	}
	if cmd.TrustedProxy != nil {
		s.TrustedProxies = cmd.TrustedProxy
	}
	if cmd.ACME != nil {
		s.ACME.Domains = cmd.ACME
	}
	s.Metrics = *cmp.Or(cmd.Metrics, &s.Metrics)
	s.AccessLogFormat = *cmp.Or(cmd.AccessLogFormat, &s.AccessLogFormat)
	return s, nil
}

// serve runs a server until SIGINT or SIGTERM; a second one ends it at once.
// SIGHUP reloads, and like SIGUSR1 reopens the access log. reread is Options.ReadSettings. ready is
// called once the listeners are open.
func serve(ctx context.Context, c console, s *settings.Settings, reread func() (*settings.Settings, error), ready func(*server.Server)) error {
	ctx, stop := signal.NotifyContext(ctx, os.Interrupt, syscall.SIGTERM)
	defer stop()
	signals := make(chan os.Signal, 2)
	signal.Notify(signals, syscall.SIGHUP, syscall.SIGUSR1)
	// A log reader that goes away must not take the server with it.
	signal.Notify(make(chan os.Signal, 1), syscall.SIGPIPE)

	log := slog.New(slog.NewTextHandler(c.err, nil))
	sockets, err := adoptSockets(s)
	if err != nil {
		return err
	}
	srv, err := server.New(s, server.Options{Log: log, Stdout: c.out, Version: version(), Sockets: sockets, ReadSettings: reread})
	if err != nil {
		return err
	}
	notify(log, daemon.SdNotifyReady)
	var signalling sync.WaitGroup
	defer signalling.Wait()
	defer stop()
	signalling.Go(func() {
		for {
			select {
			case received := <-signals:
				srv.ReopenLog()
				if received == syscall.SIGHUP {
					log.Info("reloading on SIGHUP")
					srv.Reload(ctx)
				}
			case <-ctx.Done():
				notify(log, daemon.SdNotifyStopping)
				stop()
				return
			}
		}
	})
	ready(srv)
	return srv.Run(ctx)
}
