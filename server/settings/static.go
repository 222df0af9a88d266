package settings

import (
	"errors"
	"fmt"
	"net/url"
	"slices"
	"strings"

	"github.com/pathward/pathward/ruleparser/urlpath"
	"github.com/pathward/pathward/server/internal/handlers/tree"
)

// AnyOrigin is the entry of Mount.CORSOrigins that stands for every site.
const AnyOrigin = "*"

const (
	maxCORSOrigins = 100
	maxFollowLinks = 32
)

// checkStatic validates the keys for static sites.
func (m Mount) checkStatic(all []Mount) error {
	switch {
	case m.Root == "" && (m.Fallback != "" || m.CleanURLs || m.NotFound != "" || m.CORSOrigins != nil || m.FollowLinks != nil):
		return errors.New("fallback, clean_urls, not_found, cors_origins and follow_links need a root")
	case m.Writable && (m.Fallback != "" || m.CleanURLs):
		return errors.New("fallback and clean_urls need a read-only root, since a WebDAV client would take a missing file for one that exists")
	case m.Writable && len(m.FollowLinks) > 0:
		return errors.New("follow_links needs a read-only root; give the other folder a mount of its own")
	case len(m.CORSOrigins) > maxCORSOrigins:
		return fmt.Errorf("cors_origins has more than the limit of %d entries", maxCORSOrigins)
	case len(m.FollowLinks) > maxFollowLinks:
		return fmt.Errorf("follow_links has more than the limit of %d entries", maxFollowLinks)
	}
	errs := []error{checkPage("fallback", m.Fallback), checkPage("not_found", m.NotFound)}
	for _, origin := range m.CORSOrigins {
		errs = append(errs, checkOrigin(origin))
	}
	for _, folder := range m.FollowLinks {
		errs = append(errs, checkLinkedFolder(folder, all))
	}
	return errors.Join(errs...)
}

// checkPage validates the path of a file below the root. It may start with a slash. The file need
// not exist, since a deployment may bring it later.
func checkPage(key, name string) error {
	written := "/" + strings.TrimPrefix(name, "/")
	path, err := urlpath.New(written)
	if name != "" && (err != nil || path.String() != written || path.IsFolder()) {
		return fmt.Errorf(`%s: %q is not the path of a file below the root, such as "index.html"`, key, name)
	}
	return nil
}

// checkOrigin accepts an origin only as browsers spell it, since no other spelling would ever match.
func checkOrigin(origin string) error {
	if origin == AnyOrigin {
		return nil
	}
	u, err := url.Parse(origin)
	if err != nil || u.Scheme == "" || u.Hostname() == "" || strings.ContainsFunc(u.Host, func(r rune) bool { return r == '*' || r > '~' }) {
		return fmt.Errorf(`cors_origins: %q is neither "*" nor an origin in ASCII, such as "https://app.example.org"`, origin)
	}
	host := strings.TrimSuffix(strings.ToLower(u.Host), ":")
	if slices.Contains([]string{"http:80", "https:443"}, u.Scheme+":"+u.Port()) {
		host = strings.TrimSuffix(host, ":"+u.Port())
	}
	if sent := u.Scheme + "://" + host; sent != origin {
		return fmt.Errorf("cors_origins: write %q as browsers send it, %q", origin, sent)
	}
	return nil
}

func checkLinkedFolder(folder string, all []Mount) error {
	if folder == "" {
		return errors.New("follow_links has an empty entry")
	}
	for _, other := range all {
		if _, inside := tree.Within(other.CGI, folder); inside {
			return fmt.Errorf("follow_links: %s lies in the cgi folder %s, so scripts could be read", folder, other.CGI)
		}
	}
	if err := checkFolder(folder); err != nil {
		return fmt.Errorf("follow_links: %w", err)
	}
	return nil
}
