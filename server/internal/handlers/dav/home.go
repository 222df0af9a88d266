package dav

import (
	"context"
	"net/http"
	"path"
	"strings"

	"github.com/pathward/pathward/ruleparser"
	"github.com/pathward/pathward/ruleparser/policy"
	"github.com/pathward/pathward/ruleparser/urlpath"
	"github.com/pathward/pathward/server/internal/handlers/files"
	"github.com/pathward/pathward/server/internal/handlers/route"
)

// A home is the folder that {user} stands for in a rule with owner.

// home is a user's folder that is about to be made.
type home struct {
	path urlpath.Path
	// resolved is its path below the root, after links.
	resolved string
}

// MakeHome makes the caller's own folder, if an allowed request concerns it and it is missing. It
// comes before the request is served. A failure is only logged, and the request then finds no folder.
func (m *Mount) MakeHome(r *http.Request, rc Request) {
	if !mayConcernHome(m.Mount, rc.Request(), rc.Decision()) {
		return
	}
	q := m.request(rc.Snapshot().Private, rc.Request(), rc.Ask)
	missing := q.missingHome(*rc.Decision())
	if missing == nil {
		return
	}
	err := m.Locks.Exclusive(context.WithoutCancel(r.Context()), false, func() error {
		slot, resolved, err := q.Tree.Slot(q.Relative(missing.path))
		if err != nil {
			return err
		}
		defer slot.Close()
		if slot.Exists || slot.Pinned || rc.Revoked() || resolved != missing.resolved {
			return nil
		}
		defer m.Cache.Clear()
		return slot.MakeFolder()
	})
	if err != nil {
		rc.SetNote("cannot make the folder " + missing.path.String() + ": " + err.Error())
	}
}

// mayConcernHome spares most requests any further work.
func mayConcernHome(m *files.Mount, req *policy.Request, d *policy.Decision) bool {
	if !m.Config.Writable {
		return false
	}
	if _, isHome := homeAt(d.Rule, req.Path); isHome {
		return true
	}
	return req.Path.IsFolder() && d.Verified() || req.Method == "COPY" || req.Method == "MOVE"
}

// missingHome returns the caller's own folder if it must be made for the request, or nil. That is
// so for a path in it, a destination in it, and the listing of the folder above.
func (q *request) missingHome(d policy.Decision) *home {
	if !mayConcernHome(q.View.Mount, q.Request, &d) {
		return nil
	}
	if found := q.missingHomeAt(q.Path, d.Rule); found != nil {
		return found
	}
	var other urlpath.Path
	var err error
	switch {
	case q.Method == "COPY" || q.Method == "MOVE":
		other, err = q.destination()
	case q.Path.IsFolder() && d.Verified() && ruleparser.Read.Has(q.Method):
		other, err = q.Path.Join(d.User + "/")
	default:
		return nil
	}
	if err != nil {
		return nil
	}
	there := q.ask(q.Method, other)
	if !there.Allowed() {
		return nil
	}
	return q.missingHomeAt(other, there.Rule)
}

// missingHomeAt returns the caller's own folder if a path, which a rule matches, leads into it, if
// it is missing, and if a grant lets the caller write there.
func (q *request) missingHomeAt(path urlpath.Path, rule *ruleparser.Rule) *home {
	asked, isHome := homeAt(rule, path)
	if !isHome || !q.serves(q.Host, asked) || q.exists(asked) {
		return nil
	}
	inside := strings.TrimPrefix(path.AsFolder().String(), asked.String())
	owner := q.writingOwner(asked, inside)
	if owner == "" {
		return nil
	}
	// The client does not choose the spelling: the source does, and the disk or else the rule.
	parent, _ := asked.Join("..") // it is shorter than a valid path
	parentExists := q.serves(q.Host, parent) && q.exists(parent)
	prefix, _ := rule.Pattern.OwnerPrefix()
	if parentExists {
		prefix = parent.String()
	}
	spelled, err := urlpath.New(prefix + owner + "/")
	createsItself := q.Method == "MKCOL" || q.Method == "COPY" || q.Method == "MOVE"
	if err != nil || !q.serves(q.Host, spelled) || createsItself && parentExists && spelled == path.AsFolder() {
		return nil
	}
	p, err := q.locate(spelled, noFollow)
	if err != nil {
		return nil
	}
	defer p.close()
	if p.Exists || p.Pinned || p.ParentIsFile {
		return nil
	}
	for _, name := range p.names {
		if len(q.writes(name, inside)) == 0 {
			return nil
		}
	}
	return &home{spelled, p.resolved}
}

// homeAt returns the folder that {user} stands for in a path that a rule matches. The rule may be nil.
func homeAt(rule *ruleparser.Rule, path urlpath.Path) (folder urlpath.Path, found bool) {
	if rule == nil {
		return folder, false
	}
	prefix, found := rule.Pattern.OwnerPrefix()
	if !found {
		return folder, false
	}
	text := path.AsFolder().String()
	end := 0
	for range strings.Count(prefix, "/") + 1 {
		end += strings.IndexByte(text[end:], '/') + 1
	}
	folder, err := urlpath.New(text[:end])
	return folder, err == nil
}

// exists reports whether a path of the mount leads to anything.
func (q *request) exists(path urlpath.Path) bool {
	node, _, err := q.Tree.Find(q.Relative(path))
	if err == nil {
		node.Close()
	}
	return err == nil
}

// writes returns the decisions that let the caller write in a folder: under a new name, or at the
// relative path inside, which may be "".
func (q *request) writes(folder urlpath.Path, inside string) (allowed []policy.Decision) {
	for _, relative := range []string{files.PlaceholderName, strings.TrimSuffix(inside, "/")} {
		path, err := folder.Join(relative)
		if err != nil || relative == "" {
			continue
		}
		for _, method := range []string{http.MethodPut, "MKCOL"} {
			if d := q.ask(method, path); d.Allowed() {
				allowed = append(allowed, d)
			}
		}
	}
	return allowed
}

// writingOwner returns the caller's name, as their source spells it, if a home is theirs and a
// grant lets them write there. Otherwise it returns "".
func (q *request) writingOwner(folder urlpath.Path, inside string) string {
	for _, d := range q.writes(folder, inside) {
		if d.Reason == policy.UserAccess && q.isNamedAfter(folder, d.User) {
			return d.User
		}
	}
	return ""
}

// isNamedAfter reports whether the rules take a folder's name for a user's.
func (q *request) isNamedAfter(folder urlpath.Path, user string) bool {
	return route.Normalize(path.Base(folder.String()), q.caseSensitive) == route.Normalize(user, q.caseSensitive)
}

// checkHomeSpelling keeps users from making a second home in another letter case or Unicode form.
// The rules would take the two for one, and the disk would not.
func (q *request) checkHomeSpelling(method string, target urlpath.Path) error {
	d := q.ask(method, target)
	folder, isHome := homeAt(d.Rule, target)
	if !isHome || !q.isNamedAfter(folder, d.User) || path.Base(folder.String()) == d.User || !q.serves(q.Host, folder) || q.exists(folder) {
		return nil
	}
	return statusError{status: http.StatusConflict, cause: "your own folder is spelled " + d.User}
}
