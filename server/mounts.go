package server

import (
	"io"
	"log/slog"
	"net/http"
	"path/filepath"
	"strings"

	"github.com/pathward/pathward/realms"
	"github.com/pathward/pathward/ruleparser"
	"github.com/pathward/pathward/ruleparser/analysis"
	"github.com/pathward/pathward/ruleparser/policy"
	"github.com/pathward/pathward/ruleparser/urlpath"
	"github.com/pathward/pathward/server/internal/access/gate"
	"github.com/pathward/pathward/server/internal/access/private"
	"github.com/pathward/pathward/server/internal/handlers/cgi"
	"github.com/pathward/pathward/server/internal/handlers/dav"
	"github.com/pathward/pathward/server/internal/handlers/dav/locks"
	"github.com/pathward/pathward/server/internal/handlers/files"
	"github.com/pathward/pathward/server/internal/handlers/pages"
	"github.com/pathward/pathward/server/internal/handlers/proxy"
	"github.com/pathward/pathward/server/internal/handlers/route"
	"github.com/pathward/pathward/server/internal/handlers/tree"
	"github.com/pathward/pathward/server/settings"
)

// mounts hands each allowed request to the mount that serves it.
type mounts struct {
	route.Table[*mount]
	list    []*mount
	locks   *locks.Table // their trees may overlap, and it outlasts the settings
	closers []io.Closer
	// forwardAuth says that proxies ask about paths too, whatever the mounts here are.
	forwardAuth         bool
	forwardAuthRawPaths bool
}

// mount is a tree, a proxy or CGI scripts. Only the handlers of its kind are set.
type mount struct {
	config settings.Mount
	files  *files.Mount
	dav    *dav.Mount
	proxy  *proxy.Mount
	cgi    *cgi.Mount
}

func (m *mount) isTree() bool { return m.files != nil }

func (m *mount) serve(w http.ResponseWriter, r *http.Request, rc *gate.RequestContext) {
	switch {
	case m.proxy != nil:
		m.proxy.Serve(w, r, gate.ApplicationRequest{RequestContext: rc})
	case m.cgi != nil:
		m.cgi.Serve(w, r, gate.ApplicationRequest{RequestContext: rc})
	default:
		m.serveTree(w, r, gate.TreeRequest{RequestContext: rc})
	}
}

func (m *mount) serveTree(w http.ResponseWriter, r *http.Request, rc gate.TreeRequest) {
	answered := m.files.ServeCORS(w, r, rc)
	if answered {
		return
	}
	m.dav.MakeHome(r, rc)
	if r.Method == http.MethodGet || r.Method == http.MethodHead {
		m.files.Serve(w, r, rc)
	} else {
		m.dav.Serve(w, r, rc)
	}
}

// inspect is serve for a dry run.
func (m *mount) inspect(run *gate.DryRun) string {
	switch {
	case m.proxy != nil:
		run.LimitUpload(m.config.MaxUpload.Bytes())
		return m.proxy.Inspect(run)
	case m.cgi != nil:
		run.LimitUpload(m.config.MaxUpload.Bytes())
		return m.cgi.Inspect(run)
	}
	return m.dav.Inspect(run)
}

func newMounts(s *settings.Settings, davLocks *locks.Table, log *slog.Logger) (*mounts, error) {
	all := &mounts{locks: davLocks, forwardAuth: s.ForwardAuth, forwardAuthRawPaths: s.ForwardAuthRawPaths}
	all.CaseSensitive = s.CaseSensitivePaths
	cache := &files.Cache{}
	for _, config := range s.AllMounts() {
		c := config.WithDefaults()
		m := &mount{config: c}
		serves := func(host string, path urlpath.Path) bool { return all.target(host, path) == m }
		switch {
		case c.Proxy.IsSet():
			p, err := proxy.New(c, log)
			if err != nil {
				return nil, err
			}
			p.Serves = serves
			m.proxy = p
			all.closers = append(all.closers, p)
		case c.CGI != "":
			m.cgi = cgi.New(c, log)
		default:
			m.files = files.New(c, s.AllMounts())
			m.files.Inside = all.Inside
			m.files.Cache = cache
			m.files.Misspelled = func(host string, path urlpath.Path) bool { return all.Misspelled(host, path) != nil }
			m.dav = &dav.Mount{Mount: m.files, Locks: all.locks, Serves: serves, CaseSensitive: s.CaseSensitivePaths}
		}
		all.list = append(all.list, m)
		all.Add(route.Mount[*mount]{Host: c.Host.Name, Prefix: c.Prefix.String(), Target: m})
	}
	return all, nil
}

func (all *mounts) target(host string, path urlpath.Path) *mount {
	if m := all.Find(host, path); m != nil && !settings.IsOwnPath(path) {
		return m.Target
	}
	return nil
}

// whyUnserved says, for an administrator, why a path has no target.
func (all *mounts) whyUnserved(host string, path urlpath.Path) string {
	if m := all.Misspelled(host, path); m != nil {
		return "the path spells the prefix of the mount at " + m.Host + m.Prefix + " in another letter case or Unicode form"
	}
	if !all.forwardAuth && strings.HasPrefix(path.String(), settings.OwnPrefix+"auth/") {
		return "forward-auth is off; forward_auth = true would answer it"
	}
	return "no mount serves this host and path"
}

// Traits implements site.Mounts. It takes a path without a mount for an application's: it may be one that a
// proxy asks about, and here it gets 404.
func (all *mounts) Traits(host string, path urlpath.Path) policy.Mount {
	if m := all.target(host, path); m != nil {
		return m.traits()
	}
	return policy.Mount{Application: true}
}

func (m *mount) traits() policy.Mount {
	return policy.Mount{HostBound: m.config.Host.Name != "", Application: !m.isTree(), Preflights: m.config.CORSPreflight || len(m.config.CORSOrigins) > 0}
}

// Describe implements site.Mounts.
func (all *mounts) Describe(s *analysis.Site) {
	described := map[*mount]*analysis.Mount{}
	for _, m := range all.list {
		d := &analysis.Mount{Host: m.config.Host.Name, Prefix: m.config.Prefix.String(), Traits: m.traits(), Writable: m.config.Writable}
		if m.isTree() {
			d.Folder, _ = filepath.Abs(m.config.Root)
			if resolved, err := filepath.EvalSymlinks(d.Folder); err == nil {
				d.Folder = resolved
			}
		}
		described[m] = d
		s.Mounts = append(s.Mounts, d)
	}
	s.Serving = func(host string, path urlpath.Path) *analysis.Mount { return described[all.target(host, path)] }
	s.ForwardAuth = all.forwardAuth
}

// Permits implements site.Mounts.
func (all *mounts) Permits(hidden *private.Set, who *realms.UnixAccount, host, method string, path urlpath.Path) bool {
	m := all.target(host, path)
	if m == nil || !m.isTree() {
		return true
	}
	need := tree.NeedWrite
	switch {
	case ruleparser.Read.Has(method):
		need = tree.NeedRead
	case method == http.MethodDelete, method == "MOVE":
		need = tree.NeedRemove
	}
	return m.files.View(hidden, host).Tree.Permits(who, m.files.Relative(path), need)
}

// allowOrigin implements gate.Config.AllowOrigin.
func (all *mounts) allowOrigin(h http.Header, req *policy.Request) {
	if m := all.target(req.Host, req.Path); m != nil && m.isTree() {
		m.files.AllowOrigin(h, req)
	}
}

func (all *mounts) Serve(w http.ResponseWriter, r *http.Request, rc *gate.RequestContext) {
	if m := all.target(rc.Request().Host, rc.Request().Path); m != nil {
		m.serve(w, r, rc)
		return
	}
	rc.SetNote(all.whyUnserved(rc.Request().Host, rc.Request().Path))
	pages.NotFound(w, r)
}

// known reports whether the settings say what serves requests. A rule file alone does not.
func (all *mounts) known() bool { return all.list != nil || all.forwardAuth }

// createsParents reports whether a request goes to a mount with create_parents.
func (all *mounts) createsParents(req *policy.Request) bool {
	m := all.target(req.Host, req.Path)
	return m != nil && m.config.CreateParents
}

// relays reports whether a dry run takes a request for one that a proxy asks about.
func (all *mounts) relays(req *policy.Request) bool {
	return all.forwardAuth && !req.InConsole() && all.target(req.Host, req.Path) == nil
}

// inspect stands in for the console, the mounts and forward-auth in a dry run.
func (all *mounts) inspect(run *gate.DryRun) string {
	req := run.Request()
	m := all.target(req.Host, req.Path)
	switch {
	case req.InConsole():
		run.OpenConsole()
		return "the console answers"
	case m != nil:
		return m.inspect(run)
	case all.forwardAuth:
		run.ForProxy()
		return "a proxy that asks lets it pass"
	case all.known():
		return "the answer is 404: " + all.whyUnserved(req.Host, req.Path)
	}
	return ""
}
