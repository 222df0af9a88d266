package gate

import (
	"errors"
	"net/http"
	"net/url"

	"github.com/pathward/pathward/ruleparser"
	"github.com/pathward/pathward/ruleparser/policy"
	"github.com/pathward/pathward/ruleparser/urlpath"
	"github.com/pathward/pathward/server/settings"
)

// RawMount is a mount whose application gets paths as they were sent.
type RawMount struct {
	// Prefix has a slash at both ends.
	Prefix string
	// Serves reports whether a path of a host leads to the mount.
	Serves func(host string, path urlpath.Path) bool
}

// readings returns those of a path as it was sent. All must lie in the mount.
func (m RawMount) readings(host, sent string) ([]urlpath.Path, error) {
	readings, err := urlpath.RawReadings(m.Prefix, sent)
	if err != nil {
		return nil, err
	}
	for _, path := range readings {
		if !m.Serves(host, path) {
			return nil, urlpath.ErrLeavesMount
		}
	}
	return readings, nil
}

// relayedReadings returns the readings of a path that a proxy asks about. With raw, which is the
// setting forward_auth_raw_paths, an ambiguous path must not lead to pathward's own pages.
func relayedReadings(sent string, raw bool) ([]urlpath.Path, error) {
	if !raw {
		return plainReadings(sent)
	}
	readings, err := urlpath.RawReadings("/", sent)
	for _, path := range readings {
		if len(readings) > 1 && settings.IsOwnPath(path) {
			return nil, urlpath.ErrLeavesMount
		}
	}
	return readings, err
}

// plainReadings returns the readings of an escaped path where raw paths are off.
func plainReadings(escaped string) ([]urlpath.Path, error) {
	readings, err := urlpath.Readings(escaped)
	return readings, WithPathHint(err, escaped)
}

// readPath returns the request's canonical path. Only its mount can admit one that has none.
func (rc *RequestContext) readPath() (urlpath.Path, error) {
	u := rc.http.URL
	path, err := urlpath.FromURL(u)
	mounts := rc.Snapshot().Mounts
	if mounts == nil || err == nil && path.String() == u.Path {
		return path, err
	}
	sent := urlpath.Sent(u)
	raw, passes := mounts.ReadRawPath(rc.request.Host, sent)
	if !passes {
		return path, WithPathHint(err, sent)
	}
	rc.auth.RawPath = sent
	return raw, nil
}

// readRelayedPath is readPath for the escaped path that a proxy asks about. It also finds the
// readings, before any password is asked for.
func (rc *RequestContext) readRelayedPath(sent, decoded string) error {
	raw := rc.gate.config.Settings.ForwardAuthRawPaths
	path, err := urlpath.FromURL(&url.URL{Path: decoded, RawPath: sent})
	if raw && (err != nil || path.String() != decoded) {
		rc.auth.RawPath = sent
		path, err = urlpath.FromRaw(sent)
	}
	if err != nil {
		return WithPathHint(err, sent)
	}
	rc.request.Path = path
	rc.readings, err = relayedReadings(sent, raw)
	return err
}

// rawReference returns the reference that leads back to a URL's path, if that is not canonical and an
// application on the host takes it as sent. Otherwise it returns "".
func (rc *RequestContext) rawReference(host string, u *url.URL) string {
	path, err := urlpath.FromURL(u)
	mounts := rc.Snapshot().Mounts
	if mounts == nil || u.Path == "" || err == nil && path.String() == u.Path {
		return ""
	}
	sent := urlpath.Sent(u)
	_, passes := mounts.ReadRawPath(host, sent)
	if !passes && rc.gate.config.Settings.ForwardAuthRawPaths { // whatever the mounts here are
		_, err = urlpath.FromRaw(sent)
		passes = err == nil
	}
	if !passes {
		return ""
	}
	return urlpath.Reference(sent)
}

// ForRawApplication is ForApplication for a mount with raw_paths. The RawPath of the copy's URL is
// the path as it was sent, which may hold bytes that net/url would escape.
func (rc ApplicationRequest) ForRawApplication(r *http.Request, mount RawMount) *http.Request {
	sent := urlpath.Sent(r.URL)
	var err error
	rc.readings, err = mount.readings(rc.request.Host, sent)
	if err != nil {
		rc.Reject(err)
		return nil
	}
	if !rc.enforceOneRealm() {
		return nil
	}
	return rc.forApplication(r, sent)
}

// enforceOneRealm makes checkOneRealm a condition of the request.
func (rc *RequestContext) enforceOneRealm() bool {
	return len(rc.readings) == 1 || rc.enforce(condition{check: func(rc *RequestContext) error {
		return checkOneRealm(rc.request.Method, rc.readings, rc.Ask)
	}})
}

var errSeveralRealms = errors.New("the path can be read as one of several realms")

// checkOneRealm refuses a path whose readings admit users of different realms. The application is
// told of one user, and could take them for the user of that name in the other realm.
func checkOneRealm(method string, readings []urlpath.Path, ask func(string, urlpath.Path) policy.Decision) error {
	var first *ruleparser.Realm
	for _, path := range readings {
		switch d := ask(method, path); {
		case !d.Allowed() || !d.Verified():
		case first == nil:
			first = d.Rule.Realm
		case first.ID != d.Rule.Realm.ID:
			return errSeveralRealms
		}
	}
	return nil
}
