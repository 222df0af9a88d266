package server

import (
	"context"
	"io"
	"log/slog"
	"net"
	"net/http"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/pathward/pathward/realms/authority"
	"github.com/pathward/pathward/server/internal/access/site"
	"github.com/pathward/pathward/server/internal/access/watch"
	"github.com/pathward/pathward/server/internal/background/syncer"
	"github.com/pathward/pathward/server/internal/observe/accesslog"
	"github.com/pathward/pathward/server/internal/observe/monitor"
	"github.com/pathward/pathward/server/internal/transport/certs"
	"github.com/pathward/pathward/server/internal/transport/origin"
	"github.com/pathward/pathward/server/settings"
	"github.com/pathward/pathward/server/statedir"
)

// Options are what a server needs beside its settings.
type Options struct {
	Log *slog.Logger
	// Stdout takes the access log when that is set to "-".
	Stdout  io.Writer
	Version string
	// Sockets are open already. Each stands in for the address in the settings that is its key.
	Sockets map[string]net.Listener
	// ReadSettings reads the settings again, with whatever the program adds to their file. If it is
	// set, the server follows edits of that file.
	ReadSettings func() (*settings.Settings, error)
}

// Server is a site with its listeners.
type Server struct {
	// Site and settings are those of the start. current has what is in force.
	*Site
	settings     *settings.Settings
	settingsText []byte // the settings file as it was at the start
	current      atomic.Pointer[generation]
	settingsFile *settingsFile // nil unless it is followed

	options     Options
	started     time.Time
	certificate certs.Source // nil without TLS
	accessLog   *accesslog.Writer
	monitor     *monitor.Monitor // nil without metrics
	connections origin.Connections
	lockouts    *lockouts
	disabled    *authority.DisabledFile
	listeners   []listener
	metrics     listener // zero if they are off
	closers     []io.Closer

	// switching is held while the generation changes, and guards the fields below.
	switching sync.Mutex
	jobs      generationJobs
	retired   retiredResources
	closed    bool
}

// New loads a site and opens its listeners. Run must follow, which closes them.
// If the site's files are at fault, the error is a *diag.Errors.
func New(s *settings.Settings, options Options) (_ *Server, err error) {
	if err := checkServable(s); err != nil {
		return nil, err
	}
	srv := &Server{settings: s, options: options, started: time.Now()}
	srv.settingsText = srv.readSettingsText()
	if options.ReadSettings != nil && s.File != "" {
		srv.settingsFile = newSettingsFile(srv)
	}
	defer func() {
		if err != nil {
			srv.close()
		}
	}()
	if err := srv.loadFiles(); err != nil {
		return nil, err
	}
	if err := srv.claimState(); err != nil {
		return nil, err
	}
	schedule := syncer.NewSchedule(syncer.Jobs(s), srv.site.Shared(), options.Log)
	if err := srv.openCertificates(); err != nil {
		return nil, err
	}
	if err := srv.openStore(); err != nil {
		return nil, err
	}
	srv.accessLog, err = srv.openAccessLog(s)
	if err != nil {
		return nil, err
	}
	srv.closers = append(srv.closers, srv.accessLog)
	if s.Metrics.HostPort != "" {
		srv.monitor = monitor.New(srv.Status)
	}
	srv.current.Store(srv.newGeneration(srv.Site, s, schedule, nil))
	return srv, srv.listen(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) { srv.current.Load().handler.ServeHTTP(w, r) }))
}

func (srv *Server) loadFiles() error {
	s := srv.settings
	log := srv.options.Log
	loaded, found := load(s, log)
	if loaded == nil {
		return found.Err()
	}
	site.LogFindings(log, found)
	srv.Site = loaded
	loaded.current = &srv.current
	srv.current.Store(&generation{Site: loaded, settings: s}) // until New has built its handlers
	if s.Promiscuous {
		log.Warn("PROMISCUOUS is on: any password opens the console from this machine")
	}
	return nil
}

func (srv *Server) openCertificates() (err error) {
	if s := srv.settings; s.TLSCert != "" {
		srv.certificate, err = certs.Open(s.TLSCert, s.TLSKey, srv.options.Log)
	} else if s.HasTLS() {
		srv.certificate, err = certs.NewACMEManager(s.ACME, srv.auth.Sessions.Mirror, srv.options.Log)
	}
	return err
}

func (srv *Server) claimState() error {
	dir, err := srv.settings.StateDirectory()
	if err != nil {
		return err
	}
	if err := statedir.Prepare(dir); err != nil {
		return err
	}
	lock, err := statedir.Lock(dir)
	if err != nil {
		return err
	}
	srv.closers = append(srv.closers, lock)
	return srv.listenForCommands(dir)
}

// Run serves until ctx ends or a listener fails. Requests under way then get
// the shutdown time-out to finish.
func (srv *Server) Run(ctx context.Context) error {
	defer srv.close()
	ctx, stop := context.WithCancel(ctx)
	defer stop()
	log := srv.options.Log
	rules := srv.site.Rules()
	log.Info("rules loaded", "file", rules.File, "rules", rules.Count, "version", rules.Version)
	log.Info(rules.Unmatched)

	var running sync.WaitGroup
	failures := make(chan error, len(srv.allListeners()))
	if srv.certificate != nil {
		running.Go(func() { srv.certificate.Run(ctx) })
	}
	// What runs under storing goes on until the last request has been answered.
	storing, stopStoring := context.WithCancel(context.WithoutCancel(ctx))
	srv.startJobs(ctx, storing)
	if srv.settingsFile != nil {
		running.Go(func() { watch.Run(ctx, srv.settingsFile, log) })
	}
	running.Go(func() { srv.auth.RunShared(storing) })
	running.Go(func() { srv.keepStoring(storing) })
	for _, l := range srv.allListeners() {
		running.Go(func() {
			if err := l.serve(); err != nil {
				failures <- err
				stop()
			}
		})
	}
	for _, url := range srv.URLs() {
		log.Info("listening", "url", url)
	}
	if srv.metrics.url != "" {
		log.Info("metrics", "url", srv.metrics.url+"/metrics")
	}
	<-ctx.Done()
	log.Info("shutting down")
	srv.current.Load().gate.Feed().Close()
	srv.shutDown()
	stopStoring()
	srv.stopJobs()
	running.Wait()
	close(failures)
	return <-failures
}

func (srv *Server) startJobs(serving, storing context.Context) {
	srv.switching.Lock()
	defer srv.switching.Unlock()
	srv.jobs.serving = serving
	srv.jobs.storing = storing
	srv.jobs.start(srv, srv.current.Load(), nil)
}

// stopJobs ends the background work, and any following of the settings.
func (srv *Server) stopJobs() {
	srv.switching.Lock()
	defer srv.switching.Unlock()
	srv.closed = true
	srv.jobs.stop()
}

// Reload reads every file again, whether or not it seems to have changed.
func (srv *Server) Reload(ctx context.Context) {
	if srv.settingsFile != nil {
		srv.settingsFile.Refresh(ctx, true)
	}
	srv.current.Load().site.Refresh(ctx, true)
	if files, ok := srv.certificate.(*certs.Reloader); ok {
		files.Refresh(ctx, true)
	}
}

func (srv *Server) close() {
	for _, l := range srv.allListeners() {
		_ = l.socket.Close() // already closed, if it was served
	}
	closers := srv.closers
	if g := srv.current.Load(); g != nil {
		closers = slices.Concat([]io.Closer{g.Site}, g.mounts.closers, closers)
	}
	srv.retired.close()
	for _, c := range closers {
		_ = c.Close()
	}
}
