package ruleparser

import (
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strconv"
	"strings"

	"github.com/pathward/pathward/ruleparser/internal/wildcard"
	"github.com/pathward/pathward/ruleparser/textfile"
)

// Service is the host and port to which a [[host:port]] line restricts the rules after it.
type Service struct {
	Host wildcard.Glob
	Port uint16 // 0 is any
}

var everyService = Service{Host: wildcard.Any}

// String returns the service as a service line.
func (s Service) String() string { return "[[" + s.name() + "]]" }

func (s Service) name() string {
	host := strings.ReplaceAll(string(s.Host), wildcard.Any, "*")
	if strings.Contains(host, ":") {
		host = "[" + host + "]"
	}
	if s.Port != 0 {
		host = fmt.Sprintf("%s:%d", host, s.Port)
	}
	return host
}

// SplitHost reads "host" or "host:port" as services are compared: in lower
// case, without one final dot, and an IPv6 address in its shortest form without
// brackets. The port is 0 if none is given. The name may hold "*".
func SplitHost(text string) (host string, port uint16, err error) {
	host = strings.ToLower(text)
	if i := strings.LastIndexByte(host, ':'); i > strings.LastIndexByte(host, ']') {
		n, err := strconv.ParseUint(host[i+1:], 10, 16)
		if i+1 < len(host) && (err != nil || n == 0) {
			return "", 0, errors.New("the port must be a number from 1 to 65535")
		}
		host = host[:i]
		port = uint16(n)
	}
	if strings.HasPrefix(host, "[") && strings.HasSuffix(host, "]") {
		addr, err := netip.ParseAddr(host[1 : len(host)-1])
		if err != nil || addr.Zone() != "" {
			return "", 0, errors.New("the brackets hold no IPv6 address")
		}
		return addr.Unmap().String(), port, nil
	}
	host = strings.TrimSuffix(host, ".")
	return host, port, checkHostName(host)
}

// maxServices bounds the services of one line.
const maxServices = 1000

const serviceHint = "write [[host]], [[host:port]], [[*:port]] or [[*]]"

// parseServices parses a service line. The result is never empty.
func parseServices(f *findings, s span) []Service {
	inner, closed := strings.CutSuffix(s.text, "]]")
	if !closed {
		f.fail(s, `a service line must end with "]]"`, serviceHint)
		return []Service{everyService}
	}
	list := s.upTo(len(inner)).from(len("[["))
	switch {
	case strings.ContainsAny(list.text, `"=;`):
		f.fail(s, "double brackets name a service, but this looks like a realm", "use single brackets: ["+trim(list).text+"]")
		return []Service{everyService}
	case strings.Count(list.text, ",") >= maxServices:
		f.fail(s, fmt.Sprintf("the line names more than the limit of %d services", maxServices), `a host may hold "*"`)
		return []Service{everyService}
	}
	var services []Service
	for _, text := range strings.Split(list.text, ",") {
		if service := parseService(f, trim(list.upTo(len(text)))); !slices.Contains(services, service) {
			services = append(services, service)
		}
		list = list.from(min(len(text)+1, len(list.text)))
	}
	return services
}

func parseService(f *findings, name span) Service {
	host, port, err := SplitHost(strings.TrimSuffix(name.text, ":*"))
	if err != nil {
		hint := err.Error()
		if name.text == "" || strings.Contains(name.text, "/") {
			hint = serviceHint
		} else if strings.ContainsAny(name.text, textfile.Blanks) {
			hint = "commas separate several services: [[a.example, b.example:8443]]"
		}
		f.fail(name, fmt.Sprintf("%q is not a valid service", name.text), hint)
		return everyService
	}
	return Service{Host: wildcard.Glob(strings.ReplaceAll(host, "*", wildcard.Any)), Port: port}
}

// countExtraServices counts a rule once more for each of its further services, since it is indexed
// under each.
func (p *parser) countExtraServices(rule *Rule) {
	p.extraServices += len(rule.MoreServices)
	if p.extraServices > maxLines {
		p.stop(rule.At, fmt.Sprintf("service lines repeat more than the limit of %d rules", maxLines))
	}
}
