package server

import (
	"net/http"
	"strings"

	"github.com/pathward/pathward/ruleparser/policy"
	"github.com/pathward/pathward/ruleparser/urlpath"
	"github.com/pathward/pathward/server/internal/files"
	"github.com/pathward/pathward/server/internal/gate"
	"github.com/pathward/pathward/server/internal/pages"
	"github.com/pathward/pathward/server/internal/route"
	"github.com/pathward/pathward/server/settings"
)

// ownPrefix is kept for pathward's own pages. No mount serves it.
const ownPrefix = "/httpd/-/"

// mounts hands each allowed request to the mount that serves it.
type mounts struct {
	route.Table[*files.Mount]
	count int
}

func newMounts(s *settings.Settings) *mounts {
	all := &mounts{}
	for _, m := range s.AllMounts() {
		all.count++
		all.Add(route.Mount[*files.Mount]{Host: m.Host.Name, Prefix: m.Prefix.String(), Target: &files.Mount{
			Prefix: m.Prefix.String(), Root: m.Root, Index: m.Index, Listing: *m.Listing, DotFiles: m.DotFiles, Inside: all.Inside,
		}})
	}
	return all
}

func isOwn(path urlpath.Path) bool { return strings.HasPrefix(string(path.Key()), ownPrefix) }

func (all *mounts) target(req *policy.Request) *files.Mount {
	if m := all.Find(req.Host, req.Path); m != nil && !isOwn(req.Path) {
		return m.Target
	}
	return nil
}

func (all *mounts) Serve(w http.ResponseWriter, r *http.Request, v *gate.Visit) {
	if target := all.target(&v.Request); target != nil {
		target.Serve(w, r, v)
		return
	}
	v.Note = noMount
	pages.NotFound(w, r)
}

const noMount = "no mount serves this host and path"
