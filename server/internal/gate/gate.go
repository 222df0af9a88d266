// Package gate is the one place where a decision is enforced. It reads a
// request, asks the policy, answers refusals itself, hands allowed requests on,
// and writes one log record for each.
package gate

import (
	"errors"
	"log/slog"
	"net/http"
	"time"

	"github.com/pathward/pathward/authcache"
	"github.com/pathward/pathward/ruleparser/policy"
	"github.com/pathward/pathward/ruleparser/urlpath"
	"github.com/pathward/pathward/server/internal/dnsname"
	"github.com/pathward/pathward/server/internal/origin"
	"github.com/pathward/pathward/server/internal/pages"
	"github.com/pathward/pathward/server/internal/site"
)

// Gate holds what all requests share.
type Gate struct {
	Site     *site.Site
	Verifier *authcache.Verifier
	Proxies  origin.Proxies
	Names    *dnsname.Cache
	Now      func() time.Time
	// Stall is how long a client may take none of its reply; 0 is for ever.
	Stall     time.Duration
	AccessLog slog.Handler // nil for none
}

// Handler serves requests that have been allowed.
type Handler interface {
	Serve(w http.ResponseWriter, r *http.Request, v *Visit)
}

// Guard returns a handler that lets only allowed requests reach next.
func (g *Gate) Guard(next Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		v := &Visit{Snapshot: g.Site.Snapshot(), gate: g, http: r, reply: reply{ResponseWriter: w, stall: g.Stall}}
		defer v.log()
		if err := v.read(); err != nil {
			v.badRequest(err)
			return
		}
		if v.Decision = v.Snapshot.Policy.Decide(&v.Request, (*caller)(v)); !v.Decision.Allowed() {
			v.refuse()
			return
		}
		next.Serve(&v.reply, r, v)
	})
}

// read fills in what the rules see.
func (v *Visit) read() error {
	r := v.http
	from, err := v.gate.Proxies.Of(r)
	v.Request = policy.Request{
		Method: r.Method, HTTPS: from.HTTPS, Client: from.Client,
		Time: v.gate.Now(), Query: r.URL.RawQuery, Header: r.Header,
	}
	if err != nil {
		return err
	}
	if err := v.Request.SetService(from.Host); err != nil {
		return err
	}
	path, err := urlpath.FromURL(r.URL)
	if err == nil {
		v.Snapshot.Locate(&v.Request, path)
	}
	return err
}

func (v *Visit) badRequest(err error) {
	status := http.StatusBadRequest
	if errors.Is(err, urlpath.ErrTooLong) {
		status = http.StatusRequestURITooLong
	}
	v.Decision.Reason, v.Note = badRequest, err.Error()
	pages.Error(&v.reply, v.http, status, "The request is refused because "+err.Error()+".")
}

// badRequest is the logged reason where no rule was tried.
const badRequest policy.Reason = "bad-request"
