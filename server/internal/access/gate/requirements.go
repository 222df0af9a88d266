package gate

import (
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"github.com/pathward/pathward/ruleparser/policy"
	"github.com/pathward/pathward/ruleparser/urlpath"
)

// Requirement is one thing that must be allowed.
type Requirement struct {
	Method string
	Path   urlpath.Path
	// elsewhere says that the path is no reading of the request's own.
	elsewhere bool
}

// FirstMethod returns the method as which a located request is authorized on its own
// path. A tree only reads the source of a COPY; what an application would do with
// that method is not known.
func FirstMethod(req *policy.Request) string {
	if req.Method == "COPY" && !req.Mount.Application && req.Header["Destination"] != nil {
		return http.MethodGet
	}
	return req.Method
}

// methodOverrides are the headers with which frameworks let a POST act as
// another method.
var methodOverrides = []string{"X-Http-Method-Override", "X-Http-Method", "X-Method-Override"}

// Methods returns the request's method, and those that its headers ask for.
func Methods(req *policy.Request) ([]string, error) {
	// To the rules "get" is an unknown write. Some frameworks take it for GET.
	if req.Method != strings.ToUpper(req.Method) {
		return nil, errors.New("its method is not in capitals")
	}
	methods := []string{req.Method}
	for _, name := range methodOverrides {
		values := req.Header[name]
		if len(values) > 1 {
			return nil, fmt.Errorf("it has several %s headers", name)
		}
		if values != nil && !slices.Contains(methods, strings.ToUpper(values[0])) {
			methods = append(methods, strings.ToUpper(values[0]))
		}
	}
	return methods, nil
}

// Requirements returns all that an application might do if it is sent req with a
// path that has these readings. What lies in a folder of the application is
// unknown, so the paths that rules name below it stand in for that.
func Requirements(rules *policy.Policy, req *policy.Request, readings []urlpath.Path) ([]Requirement, error) {
	return (&requirementList{rules: rules, req: req, readings: readings}).all()
}

func (l *requirementList) all() ([]Requirement, error) {
	methods, err := Methods(l.req)
	if err != nil {
		return nil, err
	}
	for _, method := range methods {
		for _, path := range l.readings {
			if err := l.request(method, path); err != nil {
				return nil, err
			}
		}
	}
	return l.list, nil
}

type requirementList struct {
	rules    *policy.Policy
	req      *policy.Request
	readings []urlpath.Path
	// script is set if the readings are those of its path-info.
	script string
	list   []Requirement
}

// add requires methods on a path, and on the given paths below it.
func (l *requirementList) add(path urlpath.Path, below []string, methods ...string) {
	for _, method := range methods {
		if method != l.req.Method || path != l.req.Path {
			l.list = append(l.list, Requirement{method, path, !slices.Contains(l.readings, path)})
		}
		for _, relative := range below {
			if inner, err := path.Join(relative); err == nil {
				l.list = append(l.list, Requirement{method, inner, true})
			}
		}
	}
}

func (l *requirementList) request(method string, path urlpath.Path) error {
	switch method {
	case "COPY", "MOVE":
		return l.transfer(method, path)
	case http.MethodDelete:
		l.add(path, l.rules.Below(path), method)
	default:
		l.add(path, nil, method)
	}
	return nil
}

func (l *requirementList) transfer(method string, source urlpath.Path) error {
	destination, err := Destination(l.req)
	if err != nil {
		return err
	}
	readings, err := urlpath.Readings(destination.EscapedPath())
	if err != nil {
		return fmt.Errorf("in the Destination header %w", err)
	}
	inSource := l.rules.Below(source)
	l.add(source, inSource, http.MethodGet)
	if method == "MOVE" {
		l.add(source, inSource, method)
	}
	overwrite := l.req.Header["Overwrite"]
	for _, path := range readings {
		if pathInfo, ok := strings.CutPrefix(path.String(), l.script+"/"); ok && l.script != "" {
			path, _ = urlpath.New("/" + pathInfo) // the end of a sound path is sound
		}
		inDestination := l.rules.Below(path)
		l.add(path, inDestination, method)
		if len(overwrite) != 1 || overwrite[0] != "F" {
			l.add(path, inDestination, http.MethodDelete)
		}
	}
	return nil
}

// ErrElsewhere is the error for a URL that belongs to another service or mount.
var ErrElsewhere = errors.New("the Destination header names another host or mount")

var errOneDestination = errors.New("it needs exactly one Destination header")

// Destination returns the URL in a COPY or MOVE request's Destination header.
func Destination(req *policy.Request) (*url.URL, error) {
	values := req.Header["Destination"]
	if len(values) != 1 {
		return nil, errOneDestination
	}
	u, err := OwnURL(req, values[0])
	if err != nil && !errors.Is(err, ErrElsewhere) {
		err = fmt.Errorf("the Destination header is not valid: %w", err)
	}
	return u, err
}

// OwnURL parses an absolute path, or a URL of the request's own service.
// urlpath.FromURL takes the result.
func OwnURL(req *policy.Request, text string) (*url.URL, error) {
	u, err := url.Parse(text)
	// An application would read "//host/path" as a path.
	if err != nil || strings.ContainsAny(text, "#?") || strings.HasPrefix(text, "//") || u.Opaque != "" || u.Scheme != "" && u.Host == "" {
		return nil, errors.New("it is no plain URL or absolute path")
	}
	if u.Host != "" {
		other := policy.Request{HTTPS: u.Scheme == "https"}
		// A proxy that ends TLS and says nothing of it makes the two ports one.
		usual := func(port uint16) bool { return port == 80 || port == 443 }
		if other.SetService(u.Host) != nil || other.Host != req.Host || other.Port != req.URLPort() && (!usual(other.Port) || !usual(req.URLPort())) {
			return nil, ErrElsewhere
		}
	}
	_, err = urlpath.FromURL(u)
	return u, err
}
