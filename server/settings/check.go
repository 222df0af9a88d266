package settings

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/pathward/pathward/server/internal/handlers/route"
)

const (
	maxCacheSize = 10_000_000
	maxFailures  = 1000
	maxWorkers   = 1024
	maxJWTName   = 256
)

// Check validates the settings. Its error names every value that is out of range or conflicts with
// another.
func (s *Settings) Check() error {
	errs := []error{s.Login.check(), s.checkAccounts(), s.checkACME()}
	require := func(ok bool, message string) {
		if !ok {
			errs = append(errs, errors.New(message))
		}
	}
	within := func(name string, value, least, most int) {
		require(least <= value && value <= most, fmt.Sprintf("%s must be from %d to %d, not %d", name, least, most, value))
	}
	require(s.Rules != "", "no rule file is given; name one with --rules FILE, or create a site with \"pathward init\"")
	require(s.AccessLog != "", `access_log must be a file name, "-" or "off"`)
	require((s.TLSCert == "") == (s.TLSKey == ""), "--tls-cert and --tls-key go together")
	https := slices.ContainsFunc(s.Addresses(), func(a Address) bool { return a.Scheme == HTTPS })
	require(!https || s.HasTLS(), "an https:// address needs --tls-cert and --tls-key, or --acme")
	require(https || !s.HasTLS(), "there is a TLS certificate, but every address to listen on is http://")
	require(s.Metrics.Scheme != HTTPS, "the metrics are served over plain HTTP")
	within("cache.size", s.Cache.Size, 0, maxCacheSize)
	within("cache.workers", s.Cache.Workers, 1, maxWorkers)
	within("lockout.failures", s.Lockout.Failures, 0, maxFailures)
	require(s.Lockout.Window.Duration > 0 && s.Lockout.Duration.Duration > 0,
		"lockout.window and lockout.duration cannot be 0; failures = 0 turns the lock-out off")
	require(s.Timeouts.Header.Duration > 0 && s.Timeouts.Idle.Duration > 0 && s.Timeouts.Stall.Duration > 0,
		"timeouts.header, timeouts.idle and timeouts.stall cannot be 0")

	require(s.StoreGrace.Duration >= 2*time.Second && s.StoreGrace.Duration <= time.Hour, "store_grace must be from 2s to 1h")
	if s.Store.IsSet() {
		errs = append(errs, s.Store.Check())
	}
	require(s.TokenLifetime.Duration > 0, "token_lifetime cannot be 0")
	require(!s.Promiscuous || !slices.ContainsFunc(s.Addresses(), func(a Address) bool { return !a.IsLoopback() }),
		"--promiscuous takes any password, so the server may listen only on loopback")
	require(!s.ForwardAuth || len(s.TrustedProxies) > 0, "--forward-auth answers only trusted proxies; name yours with --trusted-proxy")
	require(s.ForwardAuth || !s.ForwardAuthRawPaths && !s.ForwardAuthJWT, "forward_auth_raw_paths and forward_auth_jwt need forward_auth")
	require(len(s.JWTIssuer) <= maxJWTName, fmt.Sprintf("jwt_issuer is longer than %d bytes", maxJWTName))

	require(!s.Writable && !s.DotFiles || s.Root != "", "--writable and --dot-files go with --root; a [[mount]] has its own keys for them")

	return errors.Join(append(errs, s.checkMounts())...)
}

func (s *Settings) checkMounts() error {
	var errs []error
	mounts := s.AllMounts()
	locations := map[string]string{} // keyed by host and normalized prefix
	for _, m := range mounts {
		location := m.Host.Name + m.Prefix.String()
		normal := m.Host.Name + route.Normalize(m.Prefix.String(), s.CaseSensitivePaths)
		earlier, taken := locations[normal]
		switch {
		case !taken:
			locations[normal] = location
		case earlier == location:
			errs = append(errs, errors.New("two mounts stand at "+location))
		case route.Normalize(earlier, true) == route.Normalize(location, true):
			errs = append(errs, fmt.Errorf("the mounts at %+q and %+q differ only in Unicode form, so no rule can tell them apart; rename one", earlier, location))
		default:
			errs = append(errs, fmt.Errorf("the mounts at %s and %s differ only in letter case, so no rule can tell them apart; rename one, or set case_sensitive_paths", earlier, location))
		}
		if err := m.check(mounts); err != nil {
			errs = append(errs, fmt.Errorf("the mount at %s: %w", location, err))
		}
	}
	return errors.Join(errs...)
}
