package urlpath

import (
	"errors"
	"fmt"
	"net/url"
	"regexp"
	"slices"
	"strings"
)

// maxRawForms bounds the work on one raw path. A URL within a path, with an encoded slash and
// parameters, has about twenty forms.
const maxRawForms = 128

// emptySegment is the name that rules see between two slashes that an application does not merge.
const emptySegment = "(empty)"

// ErrLeavesMount is the error for a raw path that can be read as one outside its mount.
var ErrLeavesMount = errors.New("the path can be read as one outside its application")

var (
	errBrokenEscape = errors.New("the path holds a broken percent-escape")
	errTooAmbiguous = fmt.Errorf("the path can be rewritten in more than %d ways", maxRawForms)

	keepBackslashes = strings.NewReplacer(`\`, "%255C", "%5C", "%255C", "%5c", "%255C")
	separators      = strings.NewReplacer("/", "%2F", `\`, "%5C")
	slashRuns       = regexp.MustCompile(`//+`)
)

// rawSteps are what applications do to an escaped path, beside resolving its dot segments. Each
// application takes some of the steps, in an order of its own.
var rawSteps = []func(string) string{
	strings.NewReplacer("%2F", "/", "%2f", "/").Replace,
	strings.NewReplacer("%2E", ".", "%2e", ".").Replace,
	strings.NewReplacer("%3B", ";", "%3b", ";").Replace,
	strings.NewReplacer("%5C", `\`, "%5c", `\`).Replace,
	strings.NewReplacer(`\`, "/").Replace,
	func(form string) string { return parameters.ReplaceAllString(form, "") },
	func(form string) string { return slashRuns.ReplaceAllString(form, "/") },
	dropAuthority,
}

// Sent returns the path of a parsed URL byte for byte as it was written.
func Sent(u *url.URL) string {
	switch {
	case u.RawPath != "":
		return u.RawPath
	case u.Path == "":
		return "/"
	}
	return u.EscapedPath()
}

// FromRaw returns the canonical path under which a raw one is routed and logged. It is that of
// FromURL, except that an encoded slash or a backslash is part of a name, spelled %2F or %5C.
func FromRaw(escaped string) (Path, error) {
	return WithEncodedSlashes(keepBackslashes.Replace(escaped))
}

// RawReadings is Readings for a path that may have dot segments, doubled slashes and backslashes.
// It returns the results of rawSteps and of resolving dot segments, in every selection and order.
// What an application may leave unresolved becomes a name: %2E%2E, %2F, %5C or emptySegment.
//
// prefix is that of the application's mount, with a slash at both ends. The path must start with it,
// and no reading may climb above it, even to come back: the application may stand under another.
func RawReadings(prefix, escaped string) ([]Path, error) {
	if !strings.ContainsAny(escaped, "%;# ") && isPlain(escaped) && strings.HasPrefix(escaped, prefix) {
		path, err := New(escaped)
		return []Path{path}, err
	}
	if strings.ContainsAny(escaped, "# ") {
		return nil, errors.New(`the path holds a blank or "#", at which it may be taken to end`)
	}
	if _, err := url.PathUnescape(escaped); err != nil {
		return nil, errBrokenEscape
	}
	prefix = strings.TrimSuffix(prefix, "/")
	rest, found := CutPrefix(escaped, prefix)
	if !found {
		return nil, ErrLeavesMount
	}
	forms, err := rawForms(rest)
	if err != nil {
		return nil, err
	}
	var readings []Path
	for _, form := range forms {
		path, err := New(prefix + decodeAsNames(form))
		if err != nil {
			return nil, err
		}
		if !slices.Contains(readings, path) {
			readings = append(readings, path)
		}
	}
	return readings, nil
}

// CutPrefix returns an escaped path without the whole segments that spell a decoded prefix, however
// they are escaped. The prefix has no final slash. The rest is "" or starts with a slash.
func CutPrefix(escaped, prefix string) (rest string, found bool) {
	rest = escaped
	for prefix != "" {
		var sent, wanted string
		sent, rest = cutSegment(rest)
		wanted, prefix = cutSegment(prefix)
		name, err := url.PathUnescape(sent)
		if err != nil || name != wanted {
			return escaped, false
		}
	}
	return rest, rest == "" || rest[0] == '/'
}

// cutSegment splits a path before its second slash.
func cutSegment(path string) (segment, rest string) {
	if path == "" {
		return "", ""
	}
	end := strings.IndexByte(path[1:], '/') + 1
	if end == 0 {
		return path, ""
	}
	return path[:end], path[end:]
}

// rawForms returns an escaped path, and all that applications may rewrite it to.
func rawForms(escaped string) ([]string, error) {
	forms := []string{escaped}
	add := func(form string) {
		if !slices.Contains(forms, form) {
			forms = append(forms, form)
		}
	}
	for i := 0; i < len(forms); i++ {
		resolved, ok := resolveDots(forms[i])
		if !ok {
			return nil, ErrLeavesMount
		}
		add(resolved)
		for _, step := range rawSteps {
			add(step(forms[i]))
		}
		if len(forms) > maxRawForms {
			return nil, errTooAmbiguous
		}
	}
	return forms, nil
}

// dropAuthority reads //host/path as URL parsers do, whose result is /path.
func dropAuthority(form string) string {
	if !strings.HasPrefix(form, "//") {
		return form
	}
	_, path, _ := strings.Cut(strings.TrimLeft(form, "/"), "/")
	return "/" + path
}

// resolveDots removes dot segments as RFC 3986 does, in which ".." also removes an empty segment.
// It returns false if the path climbs above its start.
func resolveDots(form string) (string, bool) {
	if !strings.Contains(form, "/.") {
		return form, true
	}
	segments := strings.Split(form[1:], "/")
	var kept []string
	for _, segment := range segments {
		switch {
		case segment == ".":
		case segment != "..":
			kept = append(kept, segment)
		case len(kept) == 0:
			return "", false
		default:
			kept = kept[:len(kept)-1]
		}
	}
	if last := segments[len(segments)-1]; last == "." || last == ".." {
		kept = append(kept, "")
	}
	return "/" + strings.Join(kept, "/"), true
}

// decodeAsNames decodes a form whose escapes are sound. Each of its segments stays one, which New
// neither resolves nor splits.
func decodeAsNames(form string) string {
	segments := strings.Split(form, "/")
	for i, segment := range segments {
		name, _ := url.PathUnescape(segment)
		switch {
		case name == "." || name == "..":
			name = strings.Repeat("%2E", len(name))
		case name == "" && i > 0 && i < len(segments)-1:
			name = emptySegment
		}
		segments[i] = separators.Replace(name)
	}
	return strings.Join(segments, "/")
}

// EscapeRaw escapes the bytes of a raw path that no URL may hold, and leaves its escapes as they are.
// net/url would escape such a path anew, and so turn %2F into a slash.
func EscapeRaw(raw string) string {
	var escaped strings.Builder
	for _, c := range []byte(raw) {
		if c <= ' ' || c >= 0x7f || strings.IndexByte("\"#<>?\\^`{|}", c) >= 0 {
			fmt.Fprintf(&escaped, "%%%02X", c)
		} else {
			escaped.WriteByte(c)
		}
	}
	return escaped.String()
}

// Reference returns a raw path for a link or a redirect. One that starts with two slashes gets a dot
// segment first, which clients remove, so that it does not name a host.
func Reference(raw string) string {
	if strings.HasPrefix(raw, "//") {
		raw = "/." + raw
	}
	return EscapeRaw(raw)
}
