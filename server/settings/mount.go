package settings

import (
	"errors"
	"fmt"
	"math"
	"net/url"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"time"

	"github.com/pathward/pathward/ruleparser/textfile"
	"github.com/pathward/pathward/server/internal/handlers/tree"
)

// Mount serves the paths under a prefix. It has one of Root, Proxy and CGI.
type Mount struct {
	Host   Host   `toml:"host"`
	Prefix Prefix `toml:"prefix"`

	Root     string   `toml:"root"`
	Index    []string `toml:"index"`
	Listing  *bool    `toml:"listing"`
	DotFiles bool     `toml:"dot_files"`
	Writable bool     `toml:"writable"`
	// CreateParents makes the missing folders above the target of a write.
	CreateParents bool `toml:"create_parents"`
	// Precompressed allows serving a file's .br, .zst or .gz variant in its place.
	Precompressed *bool `toml:"precompressed"`
	// Immutable says that a file other than a page never changes under its URL.
	Immutable    bool   `toml:"immutable"`
	CacheControl string `toml:"cache_control"`
	// Fallback is the page below the root that answers for a missing one, with status 200.
	Fallback string `toml:"fallback"`
	// CleanURLs serves about.html as /about too.
	CleanURLs bool `toml:"clean_urls"`
	// NotFound is the page below the root that is sent with status 404.
	NotFound string `toml:"not_found"`
	// CORSOrigins are the sites whose scripts may read the files.
	CORSOrigins []string `toml:"cors_origins"`
	// FollowLinks are the folders outside the root into which symbolic links may lead.
	FollowLinks []string `toml:"follow_links"`

	Proxy          Upstream `toml:"proxy"`
	StripPrefix    bool     `toml:"strip_prefix"`
	RewriteHost    bool     `toml:"rewrite_host"`
	UpstreamCA     string   `toml:"upstream_ca"`
	EncodedSlashes bool     `toml:"encoded_slashes"`
	// RawPaths passes a path on as it was sent, if every reading of it is allowed.
	RawPaths bool `toml:"raw_paths"`
	// JWTAudience turns on the signed identity header, and names the application in it.
	JWTAudience string `toml:"jwt_audience"`

	// CGI is a folder of scripts, or a single program.
	CGI string `toml:"cgi"`
	// Env holds further variables for the scripts.
	Env map[string]string `toml:"env"`
	// Interpreters has the program that runs the scripts with an extension, such as ".php".
	Interpreters map[string]string `toml:"interpreters"`
	// CheckPathInfo says that what follows a script's name must be allowed as a path of its own.
	CheckPathInfo *bool `toml:"check_path_info"`

	CORSPreflight bool      `toml:"cors_preflight"`
	MaxUpload     Size      `toml:"max_upload"`
	Timeout       *Duration `toml:"timeout"`
}

// WithDefaults returns m with defaults in its unset fields.
func (m Mount) WithDefaults() Mount {
	if m.Index == nil {
		m.Index = []string{"index.html"}
	}
	if m.Listing == nil {
		m.Listing = new(m.Fallback == "") // a route may have the name of a folder
	}
	if m.Precompressed == nil {
		m.Precompressed = new(true)
	}
	if m.MaxUpload.bytes == 0 {
		m.MaxUpload.bytes = 64 << 30
		if m.CGI != "" {
			m.MaxUpload.bytes = 1 << 30 // it may have to be spooled
		}
	}
	if m.CheckPathInfo == nil {
		m.CheckPathInfo = new(true)
	}
	if m.Timeout == nil {
		m.Timeout = &Duration{Duration: time.Minute}
	}
	return m
}

func (m Mount) check(all []Mount) error {
	root := m.Root != ""
	proxy := m.Proxy.IsSet()
	cgi := m.CGI != ""
	for _, rule := range []struct {
		broken  bool
		message string
	}{
		{root && (proxy || cgi) || proxy && cgi, "it can have only one of root, proxy and cgi"},
		{!root && (m.Index != nil || m.Listing != nil || m.Precompressed != nil || m.DotFiles || m.Writable || m.Immutable || m.CacheControl != ""),
			"index, listing, precompressed, dot_files, writable, immutable and cache_control need a root"},
		{m.CreateParents && !m.Writable, "create_parents needs a writable root"},
		{m.Immutable && m.Writable, "the files of a writable root are not immutable"},
		{strings.ContainsFunc(m.CacheControl, func(r rune) bool { return r < ' ' || r > '~' }), "cache_control holds a character that no header can"},
		{!root && !proxy && !cgi, "it needs a root, a proxy or a cgi folder"},
		{!cgi && (m.Env != nil || m.Interpreters != nil || m.CheckPathInfo != nil), "env, interpreters and check_path_info need cgi"},
		{!proxy && (m.StripPrefix || m.RewriteHost || m.EncodedSlashes), "strip_prefix, rewrite_host and encoded_slashes need a proxy"},
		{!proxy && (m.RawPaths || m.JWTAudience != ""), "raw_paths and jwt_audience need a proxy"},
		{len(m.JWTAudience) > maxJWTName, fmt.Sprintf("jwt_audience is longer than %d bytes", maxJWTName)},
		{m.UpstreamCA != "" && m.Proxy.url.Scheme != string(HTTPS), "upstream_ca needs an https:// proxy"},
		{root && (m.CORSPreflight || m.Timeout != nil), "cors_preflight and timeout need a proxy or a cgi folder"},
		{m.Timeout != nil && m.Timeout.Duration == 0, "timeout cannot be 0"},
		{root && !m.Writable && m.MaxUpload.bytes != 0, "max_upload needs a writable root, a proxy or a cgi folder"},
	} {
		if rule.broken {
			return errors.New(rule.message)
		}
	}
	if err := m.checkStatic(all); err != nil {
		return err
	}
	for _, name := range m.Index {
		if name == "" || name == "." || name == ".." || strings.Contains(name, "/") {
			return fmt.Errorf("the index %q is not a file name", name)
		}
	}
	for _, other := range all {
		if _, inside := tree.Within(other.CGI, m.Root); inside {
			return fmt.Errorf("its root lies in the cgi folder %s, so scripts could be read", other.CGI)
		}
	}
	if proxy {
		return nil
	}
	if cgi {
		return m.checkCGI()
	}
	return checkFolder(m.Root)
}

func checkFolder(path string) error {
	info, err := os.Stat(path)
	if err != nil {
		return fmt.Errorf("cannot use the folder %s: %s", path, textfile.Cause(err))
	}
	if !info.IsDir() {
		return fmt.Errorf("%s is not a folder", path)
	}
	return nil
}

// Upstream is an application's address: an http://, https:// or h2c:// URL, which may
// have a path, or unix:PATH.
type Upstream struct {
	url    url.URL
	socket string
	h2c    bool
}

// UnmarshalText implements encoding.TextUnmarshaler.
func (u *Upstream) UnmarshalText(text []byte) error {
	if socket, ok := strings.CutPrefix(string(text), "unix:"); ok && socket != "" {
		*u = Upstream{url: url.URL{Scheme: string(HTTP), Host: "localhost"}, socket: filepath.Clean(socket)}
		return nil
	}
	address, h2c := strings.CutPrefix(string(text), h2cScheme)
	if h2c {
		address = "http://" + address
	}
	parsed, err := url.Parse(address)
	if err == nil && parsed.Port() != "" {
		_, err = strconv.ParseUint(parsed.Port(), 10, 16)
	}
	if err != nil || parsed.Scheme != string(HTTP) && parsed.Scheme != string(HTTPS) || parsed.Hostname() == "" ||
		parsed.User != nil || parsed.RawQuery != "" || parsed.Fragment != "" {
		return errors.New("an application's address is http://HOST:PORT, https://HOST:PORT, h2c://HOST:PORT or unix:PATH, without user or query")
	}
	*u = Upstream{url: *parsed, h2c: h2c}
	return nil
}

// IsSet reports whether there is an address.
func (u Upstream) IsSet() bool { return u.url.Scheme != "" }

// IsH2C reports whether the application speaks HTTP/2 without TLS.
func (u Upstream) IsH2C() bool { return u.h2c }

// URL returns where requests go. For a socket its host is localhost, and for h2c its scheme is http.
func (u Upstream) URL() url.URL { return u.url }

// Socket returns the path of a Unix socket, or "".
func (u Upstream) Socket() string { return u.socket }

func (u Upstream) String() string {
	if u.socket != "" {
		return "unix:" + u.socket
	}
	if u.h2c {
		return h2cScheme + strings.TrimPrefix(u.url.String(), "http://")
	}
	return u.url.String()
}

// Size is a number of bytes, written as 500, "20MB" or "4GiB".
type Size struct{ bytes int64 }

var sizeUnits = map[string]int64{
	"": 1, "b": 1, "kb": 1e3, "mb": 1e6, "gb": 1e9, "tb": 1e12, "kib": 1 << 10, "mib": 1 << 20, "gib": 1 << 30, "tib": 1 << 40,
}

// UnmarshalText implements encoding.TextUnmarshaler.
func (s *Size) UnmarshalText(text []byte) error {
	unitText := strings.TrimLeft(string(text), "0123456789_")
	unit := sizeUnits[strings.ToLower(strings.TrimSpace(unitText))]
	n, err := strconv.ParseInt(strings.ReplaceAll(strings.TrimSuffix(string(text), unitText), "_", ""), 10, 64)
	if err != nil || unit == 0 || n < 1 || n > math.MaxInt64/2/unit {
		return fmt.Errorf(`%q is not a size; write a whole number above 0, as in "500MB" or "4GiB"`, text)
	}
	s.bytes = n * unit
	return nil
}

// Bytes returns the size.
func (s Size) Bytes() int64 { return s.bytes }
