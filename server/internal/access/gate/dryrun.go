package gate

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strconv"

	"github.com/pathward/pathward/ruleparser/policy"
	"github.com/pathward/pathward/ruleparser/policytest"
	"github.com/pathward/pathward/ruleparser/urlpath"
	"github.com/pathward/pathward/server/internal/access/authn"
	"github.com/pathward/pathward/server/internal/access/site"
	"github.com/pathward/pathward/server/settings"
)

// MountRefused is the reason of a dry run that the rules allow, and that its mount answers with 403.
const MountRefused policy.Reason = "mount-refused"

// DryRunner finds out how the server would decide a request, and serves nothing. Policy tests,
// explain and replay all use it. It is safe for concurrent use.
type DryRunner struct {
	// Relays reports whether a request is one that a proxy asks about. It may be nil.
	Relays func(*policy.Request) bool

	csrf    *http.CrossOriginProtection
	inspect func(*DryRun) string
	// dnsLookup is the setting dns_lookup.
	dnsLookup bool
	// relaysRawPaths is the setting forward_auth_raw_paths.
	relaysRawPaths bool
}

// NewDryRunner returns a runner. inspect stands in for the Handler of an allowed request: it
// requires of the DryRun what the handler would, and describes what becomes of the request.
func NewDryRunner(s *settings.Settings, inspect func(*DryRun) (outcome string)) *DryRunner {
	return &DryRunner{csrf: newCSRF(s), dnsLookup: s.DNSLookup, inspect: inspect, relaysRawPaths: s.ForwardAuthRawPaths}
}

// DryRequest is the input of a dry run.
type DryRequest struct {
	Snapshot *site.Snapshot
	// Rules are the snapshot's, perhaps under another --authorize.
	Rules   *policy.Policy
	Request *policy.Request
	// URL is the request's as it is written, with its escapes and dot segments.
	URL string
	// Decide puts one method and path to Rules.
	Decide func(*policy.Request) policy.Decision
}

// Check is a method and path that a request depends on, with its decision.
type Check struct {
	Request  *policy.Request
	Decision policy.Decision
}

// DryResult is the result of a dry run.
type DryResult struct {
	// Checks start with the request's own path. Only the last can be a refusal.
	Checks []Check
	// Refusal is set if the request is refused although the rules allow it. Outcome then says why.
	Refusal policy.Reason
	// Outcome says what becomes of a request that the rules allow, if that is known. For one that
	// they refuse, it may hold a hint.
	Outcome string
}

// Last returns the last check.
func (r *DryResult) Last() Check { return r.Checks[len(r.Checks)-1] }

// Reason returns the reason for the verdict on the whole request.
func (r *DryResult) Reason() policy.Reason { return cmp.Or(r.Refusal, r.Last().Decision.Reason) }

// Run decides a request, and all else that its handler would require.
func (r *DryRunner) Run(request DryRequest) DryResult {
	req := request.Request
	request.Snapshot.Locate(req, req.Path)
	run := &DryRun{input: request, csrf: r.csrf, relaysRawPaths: r.relaysRawPaths}
	allowed := run.Require(FirstMethod(req), req.Path)
	if r.Relays != nil && r.Relays(req) {
		// Forward-auth refuses such a path before it asks for a password.
		if _, err := relayedReadings(urlpath.Sent(run.url()), r.relaysRawPaths); err != nil {
			run.Reject(err)
			return run.result
		}
	}
	if !allowed {
		run.result.Outcome = refusalHint(req, run.Decision(), r.dnsLookup)
		return run.result
	}
	outcome := r.inspect(run)
	if run.result.Reason().Verdict() == policy.Allow {
		run.result.Outcome = cmp.Or(run.result.Outcome, outcome)
	}
	return run.result
}

// Decider implements site.Config.Decider.
func (r *DryRunner) Decider(ctx context.Context, snapshot *site.Snapshot) policytest.Decider {
	return func(rules *policy.Policy, probe policytest.Probe, req *policy.Request) policytest.Outcome {
		caller := authn.NewCaller(ctx, snapshot, &authn.Simulator{Snapshot: snapshot, Probe: probe}, nil)
		result := r.Run(DryRequest{
			Snapshot: snapshot, Rules: rules, Request: req, URL: probe.URL,
			Decide: func(other *policy.Request) policy.Decision { return rules.Decide(other, caller.For(other)) },
		})
		last := result.Last()
		switch {
		case result.Refusal != "":
			return policytest.Outcome{Verdict: policy.Deny, Why: "the rules allow it, but " + result.Outcome}
		case last.Decision.Allowed() || len(result.Checks) == 1:
			return policytest.OutcomeOf(result.Checks[0].Decision, result.Checks[0].Request)
		}
		outcome := policytest.OutcomeOf(last.Decision, last.Request)
		outcome.Why = fmt.Sprintf("the request also needs %s %s: %s", last.Request.Method, last.Request.Path, outcome.Why)
		return outcome
	}
}

// DryRun is the counterpart of a RequestContext in a dry run. Its methods require what those of
// the same names do.
type DryRun struct {
	input  DryRequest
	csrf   *http.CrossOriginProtection
	result DryResult
	// relayed says that another server asks about the request.
	relayed        bool
	relaysRawPaths bool
}

// Request returns the request as the rules see it.
func (run *DryRun) Request() *policy.Request { return run.input.Request }

// Snapshot returns the sources and private files.
func (run *DryRun) Snapshot() *site.Snapshot { return run.input.Snapshot }

// Decision returns the decision on the request's own path.
func (run *DryRun) Decision() *policy.Decision { return &run.result.Checks[0].Decision }

func (run *DryRun) check(method string, path urlpath.Path) Check {
	req := run.Snapshot().Another(run.Request(), method, path)
	if run.relayed {
		req.Mount = run.Request().Mount
	}
	return Check{&req, run.input.Decide(&req)}
}

// Ask decides another method or path, and requires nothing.
func (run *DryRun) Ask(method string, path urlpath.Path) policy.Decision {
	return run.check(method, path).Decision
}

// Require makes the request depend on a method and path, and reports whether that is allowed.
func (run *DryRun) Require(method string, path urlpath.Path) bool {
	for _, earlier := range run.result.Checks {
		if earlier.Request.Method == method && earlier.Request.Path == path {
			return earlier.Decision.Allowed()
		}
	}
	run.result.Checks = append(run.result.Checks, run.check(method, path))
	return run.result.Last().Decision.Allowed()
}

// requireAll takes the results of a function that lists requirements.
func (run *DryRun) requireAll(list []Requirement, err error) bool {
	if err != nil {
		run.Reject(err)
		return false
	}
	for _, required := range list {
		if !run.Require(required.Method, required.Path) {
			return false
		}
	}
	return true
}

// Refuse records a 403 that does not come from the rules.
func (run *DryRun) Refuse(why string) { run.refuse(MountRefused, why) }

func (run *DryRun) refuse(reason policy.Reason, why string) {
	run.result.Refusal = reason
	run.result.Outcome = "it is refused all the same, because " + why
}

// Reject records that the request is malformed. A COPY or MOVE without a Destination keeps the
// verdict on its source, or a test that expects "deny" would pass under any rules.
func (run *DryRun) Reject(cause error) {
	if errors.Is(cause, errOneDestination) && run.Request().Header["Destination"] == nil {
		run.result.Outcome = "the rest depends on a Destination header, without which it is refused"
		return
	}
	run.refuse(badRequest, Hinted(cause))
}

// LimitUpload records the answer to a request whose Content-Length is above a mount's max_upload.
func (run *DryRun) LimitUpload(limit int64) {
	length, err := strconv.ParseInt(http.Header(run.Request().Header).Get("Content-Length"), 10, 64)
	if err == nil && length > limit {
		run.result.Outcome = "the answer is 413: " + uploadHint(limit)
	}
}

// CrossSite reports whether a browser sends the request for a page of another origin.
func (run *DryRun) CrossSite() bool { return isCrossSite(run.csrf, run.Request()) }

// OpenConsole requires all that the console does.
func (run *DryRun) OpenConsole() bool {
	if why := WhyNoConsole(*run.Decision()); why != "" {
		run.refuse(consoleRefused, why)
		return false
	}
	return run.Request().Method != http.MethodPost || run.Require(http.MethodGet, run.Request().Path)
}

// RequireScript requires a CGI script's own path.
func (run *DryRun) RequireScript(script urlpath.Path) bool {
	return run.requireAll(scriptRequirements(run.Request(), script))
}

// RequirePathInfo requires what follows a script's path.
func (run *DryRun) RequirePathInfo(script, pathInfo urlpath.Path) bool {
	allowed := run.requireAll(pathInfoRequirements(run.input.Rules, run.Request(), script, pathInfo))
	if !allowed {
		run.result.Outcome = cmp.Or(run.result.Outcome, pathInfoHint)
	}
	return allowed
}

// url returns the request's URL as it is written or, if that is unknown, with its canonical path.
func (run *DryRun) url() *url.URL {
	u, err := policytest.ParseURL(run.input.URL)
	if err != nil || u.Path == "" {
		return &url.URL{Path: run.Request().Path.String()}
	}
	return u
}

// ForApplication requires all that an application might make of the request.
func (run *DryRun) ForApplication() bool {
	u := run.url()
	_, err := urlpath.FromURL(u)
	return run.requireReadings(plainReadings(applicationPath(run.Request().Path, u, err != nil)))
}

// ForRawApplication is ForApplication for a mount with raw_paths.
func (run *DryRun) ForRawApplication(mount RawMount) bool {
	return run.requireRawReadings(mount.readings(run.Request().Host, urlpath.Sent(run.url())))
}

func (run *DryRun) requireRawReadings(readings []urlpath.Path, err error) bool {
	if err == nil {
		err = checkOneRealm(run.Request().Method, readings, run.Ask)
	}
	return run.requireReadings(readings, err)
}

// requireReadings takes the results of a function that lists the readings of the request's path.
func (run *DryRun) requireReadings(readings []urlpath.Path, err error) bool {
	if err != nil {
		run.Reject(err)
		return false
	}
	req := run.Request()
	if !run.requireAll(Requirements(run.input.Rules, req, readings)) {
		return false
	}
	usesLogin := slices.ContainsFunc(run.result.Checks, func(c Check) bool { return restsOnLogin(&c.Decision) })
	agreed := req.Mount.Preflights && needsPreflight(req)
	if usesLogin && mayWrite(req) && run.CrossSite() && !agreed {
		run.refuse(crossSite, Hinted(applicationCrossSiteError(req, !run.relayed && !req.Mount.Preflights)))
		return false
	}
	return true
}

// ForProxy is ForApplication for a request that a proxy asks about.
func (run *DryRun) ForProxy() bool {
	run.relayed = true
	readings, err := relayedReadings(urlpath.Sent(run.url()), run.relaysRawPaths)
	if run.relaysRawPaths {
		return run.requireRawReadings(readings, err)
	}
	return run.requireReadings(readings, err)
}
