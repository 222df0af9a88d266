package server

import (
	"errors"
	"net/url"

	"github.com/pathward/pathward/ruleparser/urlpath"
	"github.com/pathward/pathward/server/settings"
)

// ReadRawPath implements site.Mounts.
func (all *mounts) ReadRawPath(host, sent string) (urlpath.Path, bool) {
	path, err := urlpath.FromRaw(sent)
	if err != nil {
		return path, false
	}
	switch m := all.target(host, path); {
	case m == nil:
		return path, all.forwardAuthRawPaths && !settings.IsOwnPath(path)
	case m.config.RawPaths:
		return path, true
	case m.config.EncodedSlashes:
		_, err := urlpath.WithEncodedSlashes(sent) // which refuses a backslash
		return path, err == nil && hasEncodedSlash(sent)
	}
	return path, false
}

func hasEncodedSlash(sent string) bool {
	_, err := urlpath.FromURL(&url.URL{RawPath: sent})
	return errors.Is(err, urlpath.ErrEncodedSlash)
}
