package tree

import (
	"fmt"
	"net/url"
	"os"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/encoding/charmap"
)

// An unservable name is one that a disk can hold and no request can spell: it is not UTF-8, or has
// a control character or a backslash. Operations on the folder above still have to deal with it.

// Servable reports whether a request can spell every name in a path.
func Servable(path string) bool {
	return utf8.ValidString(path) && !strings.ContainsFunc(path, isUnservable)
}

func isUnservable(r rune) bool { return r == '\\' || unicode.IsControl(r) }

// Escape returns a servable path for one from the disk. In each unservable name it percent-escapes
// the offending bytes and "%", so Latin-1 "café" becomes "caf%E9". Other names stay as they are.
func Escape(path string) string { return mapUnservable(path, escapeName) }

// Approximate returns the servable path that a person would take one from the disk for. In each
// unservable name it reads stray bytes as Windows-1252, and drops control characters and backslashes.
func Approximate(path string) string { return mapUnservable(path, approximateName) }

func mapUnservable(path string, replace func(name string) string) string {
	names := strings.Split(path, "/")
	for i, name := range names {
		if !Servable(name) {
			names[i] = replace(name)
		}
	}
	return strings.Join(names, "/")
}

func escapeName(name string) string {
	var escaped strings.Builder
	for name != "" {
		_, size := utf8.DecodeRuneInString(name)
		if character := name[:size]; Servable(character) && character != "%" {
			escaped.WriteString(character)
		} else {
			for _, b := range []byte(character) {
				fmt.Fprintf(&escaped, "%%%02X", b)
			}
		}
		name = name[size:]
	}
	return escaped.String()
}

func approximateName(name string) string {
	var kept strings.Builder
	for rest := name; rest != ""; {
		r, size := utf8.DecodeRuneInString(rest)
		if r == utf8.RuneError && size == 1 {
			r = charmap.Windows1252.DecodeByte(rest[0])
		}
		if !isUnservable(r) {
			kept.WriteRune(r)
		}
		rest = rest[size:]
	}
	if strings.Trim(kept.String(), ".") == "" { // it would name another folder
		return escapeName(name)
	}
	return kept.String()
}

// unescape undoes Escape for the unservable names that exist below the root. It returns false if a
// name exists in both forms, since the path could then mean either.
func (t Tree) unescape(relative string) (actual string, ok bool) {
	if !strings.Contains(relative, "%") {
		return relative, true
	}
	names := strings.Split(relative, "/")
	for i, escaped := range names {
		name, err := url.PathUnescape(escaped)
		if err != nil || Servable(name) || Escape(name) != escaped || !t.holds(names[:i], name) {
			continue
		}
		if t.holds(names[:i], escaped) {
			return "", false
		}
		names[i] = name
	}
	return strings.Join(names, "/"), true
}

// holds reports whether a folder below the root has an entry of any kind with a name.
func (t Tree) holds(folder []string, name string) bool {
	_, err := os.Lstat(t.Root + "/" + strings.Join(folder, "/") + "/" + name)
	return err == nil
}
