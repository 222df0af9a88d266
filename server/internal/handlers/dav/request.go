package dav

import (
	"crypto/rand"
	"net/http"
	"path"
	"strings"
	"sync"
	"time"

	"github.com/pathward/pathward/ruleparser/policy"
	"github.com/pathward/pathward/ruleparser/urlpath"
	"github.com/pathward/pathward/server/internal/access/private"
	"github.com/pathward/pathward/server/internal/handlers/dav/locks"
	"github.com/pathward/pathward/server/internal/handlers/files"
	"github.com/pathward/pathward/server/internal/handlers/tree"
)

// Ask decides another method or path for the caller of a request.
type Ask func(method string, path urlpath.Path) policy.Decision

// request is the input of a plan. It cannot write a response.
type request struct {
	*policy.Request
	files.View
	locks      *locks.Table
	serves     func(host string, path urlpath.Path) bool
	ask        Ask
	conditions ifHeader
	// modified is the time that the client gives what it writes, or nil.
	modified *time.Time
	// caseSensitive says that the rules tell letter case apart.
	caseSensitive bool
	// realRoot and suffix keep their first values, so that both runs of a plan agree.
	realRoot func() (string, error)
	suffix   func() string
}

func (m *Mount) request(hidden *private.Set, req *policy.Request, ask Ask) *request {
	return &request{
		Request: req, View: m.View(hidden, req.Host), locks: m.Locks, serves: m.Serves, ask: ask, caseSensitive: m.CaseSensitive,
		realRoot: sync.OnceValues(func() (string, error) { return tree.RealPath(m.Config.Root) }),
		suffix:   sync.OnceValue(func() string { return "-" + strings.ToLower(rand.Text()[:10]) }),
	}
}

func (q *request) header(name string) string { return strings.Join(q.Header[name], ", ") }

// now returns the current time, not the request's: locks expire while an upload runs.
func (*request) now() time.Time { return time.Now() }

func (q *request) readable(path urlpath.Path) bool { return q.ask(http.MethodGet, path).Allowed() }

// authorize returns an error unless each method is allowed on each path.
func (q *request) authorize(names []urlpath.Path, methods ...string) error {
	for _, name := range names {
		for _, method := range methods {
			if !q.ask(method, name).Allowed() {
				return deniedError{method, name}
			}
		}
		// The other mount may show the same files, and be read-only.
		if !q.serves(q.Host, name) {
			return statusError{status: http.StatusForbidden, cause: "it would reach into another mount"}
		}
	}
	return nil
}

// authorizer returns a files.AuthorizeFunc for a method, which stores its first refusal.
func (q *request) authorizer(method string, refusal *error) files.AuthorizeFunc {
	return func(path urlpath.Path) bool {
		allowed := q.ask(method, path).Allowed()
		if !allowed && *refusal == nil {
			*refusal = deniedError{method, path}
		}
		return allowed
	}
}

var errInvalidPath = statusError{status: http.StatusForbidden, cause: "it concerns a path that no request could spell, so the rules cannot judge it"}

// authorizeDescendant is authorize for a relative path below a folder that has these paths.
func (q *request) authorizeDescendant(names []urlpath.Path, relative string, folder bool, methods ...string) error {
	for _, name := range names {
		inner, err := files.Spellings(name.AsFolder().String()+relative, folder)
		if err != nil {
			return errInvalidPath
		}
		if err := q.authorize(inner, methods...); err != nil {
			return err
		}
	}
	return nil
}

// authorizeTree is authorize for a resource and everything below it. It calls also for each
// descendant.
func (q *request) authorizeTree(p *resource, also func(*tree.Node) error, methods ...string) error {
	if err := q.authorize(p.namesAs(p.IsFolder()), methods...); err != nil || !p.IsFolder() {
		return err
	}
	return q.Tree.Descendants(&p.Node, func(relative string, n *tree.Node) error {
		if err := q.authorizeDescendant(p.names, relative, n.IsFolder(), methods...); err != nil {
			return err
		}
		return also(n)
	})
}

// lockResource returns the lock table's key for a path below the root.
func (q *request) lockResource(resolved string) (locks.Resource, error) {
	root, err := q.realRoot()
	return locks.Resource(path.Join(root, resolved)), err
}
