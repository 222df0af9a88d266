package login

import (
	"cmp"
	"errors"
	"fmt"
	"net/url"
	"strings"

	"github.com/pathward/pathward/realms/logins"
	"github.com/pathward/pathward/ruleparser"
	"github.com/pathward/pathward/ruleparser/policy"
)

// signedService tells the login host the ports under which the rules have seen a request. The
// return address cannot: it has the public port, and the client may change it.
const signedService logins.Purpose[logins.Service] = "service"

// signService returns "" during an outage of the store, which the login page then reports.
func (pr *pageRequest) signService(service logins.Service) string {
	signed, _ := signedService.Sign(pr.r.Context(), pr.sessions, service, pr.auth.Now().Add(pr.auth.Login.Lifetime.Duration))
	return signed
}

func serviceOf(req *policy.Request) logins.Service {
	return logins.Service{HTTPS: req.HTTPS, Host: req.Host, Port: req.Port, ListenPort: req.ListenPort, PublicPort: req.URLPort()}
}

func originOf(service logins.Service) string {
	req := policy.Request{HTTPS: service.HTTPS, Host: service.Host, Port: service.PublicPort}
	return req.Scheme() + "://" + req.Authority()
}

// splitOrigin splits an http or https URL into its service and its path with the query. Any other
// text comes back whole, with the zero service. The host is read as a Host header is, so it cannot
// hold a user name, a backslash or an escape.
func splitOrigin(address string) (service logins.Service, rest string, err error) {
	scheme, rest, found := strings.Cut(address, "://")
	req := policy.Request{HTTPS: strings.EqualFold(scheme, "https")}
	if !found || !req.HTTPS && !strings.EqualFold(scheme, "http") {
		return service, address, nil
	}
	rest, _, _ = strings.Cut(rest, "#")
	end := strings.IndexAny(rest+"/", "/?")
	if req.SetService(rest[:end]) != nil || req.Host == "" {
		return service, "", errors.New("its return address has no valid host")
	}
	return serviceOf(&req), "/" + strings.TrimPrefix(rest[end:], "/"), nil
}

// readTarget reads a target from a query. It may lie on a host that the login host serves.
func (pr *pageRequest) readTarget(values url.Values) (target, error) {
	service, rest, err := splitOrigin(cmp.Or(values.Get("to"), values.Get("rd")))
	if err != nil {
		return target{}, err
	}
	parse := parseTarget
	if pr.handler.rawPaths {
		parse = parseRawTarget
	}
	t, err := parse(url.Values{"to": {rest}, "for": values["for"]})
	if err != nil {
		return target{}, err
	}
	if service.Host != "" && originOf(service) != pr.absolute("") {
		if err := pr.checkReach(service); err != nil {
			return target{}, fmt.Errorf("a login here cannot return to %s: %w", originOf(service), err)
		}
		t.origin = originOf(service)
		t.service = pr.withOwnListener(service)
	}
	if signed, valid := signedService.Verify(pr.sessions, values.Get("service")); valid && pr.servesElsewhere(signed) {
		t.service = signed
		t.signedService = values.Get("service")
	}
	return t, nil
}

// withOwnListener completes a service of which only the public port is known. It is taken to share
// this request's listener, so that the client cannot choose one.
func (pr *pageRequest) withOwnListener(service logins.Service) logins.Service {
	own := pr.Request()
	service.ListenPort = own.ListenPort
	if service.PublicPort == own.URLPort() {
		service.Port = own.Port
	}
	return service
}

// serviceNamedBy returns a service that a service line matches, or the zero one if the line does not
// name a single host.
func (pr *pageRequest) serviceNamedBy(line ruleparser.Service) logins.Service {
	if !line.Host.Literal() {
		return logins.Service{}
	}
	service := serviceOf(pr.Request())
	service.Host = string(line.Host)
	if line.Port != 0 && line.Port != service.Port {
		service.Port = line.Port
		service.PublicPort = line.Port
	}
	return service
}

// checkReach reports why the cookie that this page sets would not be for a service.
func (pr *pageRequest) checkReach(service logins.Service) error {
	if err := pr.handler.loginHost.Check(service.HTTPS, service.Host); err != nil {
		return err
	}
	own := pr.Request()
	if own.HTTPS != service.HTTPS || !pr.auth.Login.CookieDomain(own.Host).Holds(service.Host) {
		return fmt.Errorf("this page was reached as %s, and not as %s; a proxy must pass on X-Forwarded-Host and -Proto", pr.absolute(""), pr.handler.loginHost.Origin)
	}
	return nil
}

// servesElsewhere reports whether a service is another than the page's, and gets its cookie.
func (pr *pageRequest) servesElsewhere(service logins.Service) bool {
	return service.Host != "" && service != serviceOf(pr.Request()) && pr.checkReach(service) == nil
}

// sessionService returns the service that a new session is for, if the login host may need it later.
func (pr *pageRequest) sessionService() logins.Service {
	service := cmp.Or(pr.target.service, serviceOf(pr.Request()))
	if !pr.handler.loginHost.Serves(service.HTTPS, service.Host) {
		return logins.Service{}
	}
	return service
}
