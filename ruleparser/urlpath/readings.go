package urlpath

import (
	"errors"
	"net/url"
	"regexp"
	"slices"
	"strings"
)

var (
	keepSlashes = strings.NewReplacer("%2F", "%252F", "%2f", "%252F")
	parameters  = regexp.MustCompile(`;[^/]*`)
)

// WithEncodedSlashes returns the path in which each %2F is part of a name.
func WithEncodedSlashes(escaped string) (Path, error) {
	decoded, err := url.PathUnescape(keepSlashes.Replace(escaped))
	if err != nil {
		return Path{}, errBrokenEscape
	}
	return New(decoded)
}

// Readings returns every way in which an application may understand an escaped
// path that it is sent as it is: with or without ;parameters, cut before or
// after decoding, and with %2F as a slash or as part of a name. Since
// applications resolve dot segments and doubled slashes in different ways, a
// path that has any is an error.
func Readings(escaped string) ([]Path, error) {
	if strings.Contains(escaped, "//") {
		return nil, errors.New("the path holds a doubled slash")
	}
	if !strings.ContainsAny(escaped, "%;") && isPlain(escaped) {
		path, err := New(escaped)
		return []Path{path}, err
	}
	forms := []string{escaped}
	if strings.Contains(escaped, "%2") {
		forms = append(forms, keepSlashes.Replace(escaped))
	}
	if strings.Contains(escaped, ";") {
		for _, form := range forms {
			forms = append(forms, parameters.ReplaceAllString(form, ""))
		}
	}
	var readings []Path
	for i := 0; i < len(forms); i++ {
		decoded, err := url.PathUnescape(forms[i])
		if err != nil {
			return nil, errBrokenEscape
		}
		if strings.Contains(decoded, ";") {
			forms = append(forms, strings.ReplaceAll(parameters.ReplaceAllString(decoded, ""), "%", "%25"))
		}
		if strings.Contains(decoded, "/./") || strings.Contains(decoded, "/../") || strings.HasSuffix(decoded, "/.") || strings.HasSuffix(decoded, "/..") {
			return nil, errors.New("the path holds a dot segment")
		}
		path, err := New(decoded)
		if err != nil {
			return nil, err
		}
		if !slices.Contains(readings, path) {
			readings = append(readings, path)
		}
	}
	return readings, nil
}
