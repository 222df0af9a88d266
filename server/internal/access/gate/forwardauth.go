package gate

import (
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"github.com/pathward/pathward/ruleparser/policy"
	"github.com/pathward/pathward/server/internal/access/authn"
	"github.com/pathward/pathward/server/internal/access/identityjwt"
	"github.com/pathward/pathward/server/internal/transport/origin"
)

// Original is a request that another server has received and asks about.
type Original struct {
	Method, Scheme, Host string
	// PublicHost is the client's own Host header, if the proxy has sent that beside Host.
	PublicHost string
	// Target is the escaped path, with any query.
	Target string
	// ForwardedFor is the X-Forwarded-For header, or nil if the client is unknown.
	ForwardedFor []string
}

// Protocol is one proxy's way of asking.
type Protocol struct {
	Read func(r *http.Request) (Original, error)
	// FewStatuses says that the proxy understands no status but 200, 401 and 403.
	FewStatuses bool
}

// Answer tells a trusted proxy whether to let a request pass.
func (g *Gate) Answer(w http.ResponseWriter, r *http.Request, protocol *Protocol) {
	rc := g.begin(w, r, protocol)
	defer rc.end()
	if err := rc.readOriginal(); err != nil {
		rc.Reject(err)
		return
	}
	rc.servedLoginPage = g.config.Pages.SendToLoginHost(PageRequest{rc})
	if rc.servedLoginPage || !rc.authorize() || g.config.Settings.ForwardAuthRawPaths && !rc.enforceOneRealm() ||
		!rc.enforce(condition{check: (*RequestContext).checkForApplication}) {
		return
	}
	token, signed := rc.signRelayedIdentity()
	if !signed {
		return
	}
	h := w.Header()
	headers := NewHeaderSetter(h, len(authn.IdentityHeaders)+3)
	headers.Set(identityjwt.Header, token)
	for name, value := range rc.auth.Identity(&rc.decision).Headers {
		headers.Set(name, value)
	}
	headers.Set("Authorization", rc.auth.ForwardedAuthorization(rc.decision.Rule))
	headers.Set("Cookie", rc.auth.ForwardedCookies())
	h["Cache-Control"] = notStored
	rc.reply.WriteHeader(http.StatusOK)
}

// readOriginal is read for a request that a proxy asks about.
func (rc *RequestContext) readOriginal() error {
	req := &rc.request
	peer, trusted := rc.gate.auth.Proxies.Peer(rc.http)
	req.Client = peer
	if !trusted {
		return WithHint(errors.New("only a trusted proxy may ask"), "adding its address to trusted_proxies would allow it")
	}
	original, err := rc.protocol.Read(rc.http)
	if err != nil {
		return err
	}
	// Without the header the client is unknown. It never becomes the proxy.
	client, err := rc.gate.auth.Proxies.Client(original.ForwardedFor)
	req.Client = client
	if err != nil && original.ForwardedFor != nil {
		return err
	}
	if err := checkHeaderNames(rc.http.Header); err != nil {
		return err
	}
	if original.Method == "" || strings.ContainsFunc(original.Method, func(c rune) bool { return (c < 'A' || c > 'Z') && c != '-' }) {
		return errors.New("the original method is not valid")
	}
	req.Method = original.Method
	var known bool
	req.HTTPS, known = origin.Secure(original.Scheme)
	if !known {
		return errors.New("the original scheme is neither http nor https")
	}
	err = req.SetService(original.Host)
	if err != nil || req.Host == "" {
		return errors.New("the original host is not valid")
	}
	if err := req.SetPublicHost(original.PublicHost); err != nil {
		return err
	}
	req.ListenPort = req.Port
	// Servers disagree on whether "#" ends a path.
	target, query, _ := strings.Cut(original.Target, "?")
	req.Query = query
	decoded, err := url.PathUnescape(target)
	if err != nil || !strings.HasPrefix(target, "/") || strings.ContainsFunc(original.Target, func(c rune) bool { return c == '#' || c < ' ' || c == 0x7f }) {
		return errors.New("the original path is not valid")
	}
	// Another server serves it, whatever the mounts of this one are.
	req.Mount = policy.Mount{Application: true}
	return rc.readRelayedPath(target, decoded)
}

// checkHeaderNames refuses a header that an application could take for one that bears on access.
func checkHeaderNames(h http.Header) error {
	for name := range h {
		// net/http has made every other name canonical.
		if strings.IndexByte(name, '_') < 0 && strings.IndexByte(name, '.') < 0 {
			continue
		}
		key := HeaderKey(name)
		if key != name && (isIdentityHeader(name) || slices.Contains(methodOverrides, key) || slices.Contains(pathOverrides, key)) {
			return fmt.Errorf("its header %s could pass for %s", name, key)
		}
	}
	return nil
}
