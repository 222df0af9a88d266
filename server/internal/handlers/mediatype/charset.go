package mediatype

import (
	"bytes"
	"errors"
	"io"
	"net/http"
	"regexp"
	"strings"
	"unicode/utf8"

	"golang.org/x/net/html"
)

const (
	// headSize is how far into a file a declaration of its charset is looked for.
	headSize = 64 << 10
	// maxExamined is how much of a text must be UTF-8 for it to be labelled so.
	maxExamined = 8 << 20
)

// NeedsContent reports whether Of reads a file for which ByName has returned byName.
func NeedsContent(byName string) bool { return byName == "" || strings.HasPrefix(byName, "text/") }

// Of returns the Content-Type of a file for which ByName has returned byName. An unknown type is
// sniffed. Text is labelled UTF-8 if it is that and declares nothing else. Other text gets no
// charset, since the header would outrank what the file declares.
func Of(byName string, file io.ReaderAt, size int64) (string, error) {
	if !NeedsContent(byName) {
		return byName, nil
	}
	buffer := make([]byte, min(size+1, headSize)) // a short read marks the end of the file
	n, err := file.ReadAt(buffer, 0)
	if err != nil && !errors.Is(err, io.EOF) {
		return "", err
	}
	head := buffer[:n]
	kind := byName
	if kind == "" {
		kind, _, _ = strings.Cut(http.DetectContentType(head), ";")
	}
	if !strings.HasPrefix(kind, "text/") || !bytes.HasPrefix(head, []byte("\uFEFF")) && usesOtherCharset(kind, head) {
		return kind, nil
	}
	valid, err := isUTF8(file, buffer, n)
	if valid {
		kind += "; charset=utf-8"
	}
	return kind, err
}

// isUTF8 reports whether a file is UTF-8 as far as maxExamined. buffer holds its first n bytes, and
// is overwritten.
func isUTF8(file io.ReaderAt, buffer []byte, n int) (bool, error) {
	for offset := int64(0); n == len(buffer) && n >= utf8.UTFMax; {
		// The last character may be cut, so the next read starts with it.
		whole := n - 1
		for whole > n-utf8.UTFMax && !utf8.RuneStart(buffer[whole]) {
			whole--
		}
		valid := utf8.Valid(buffer[:whole])
		offset += int64(whole)
		if !valid || whole == 0 || offset >= maxExamined {
			return valid, nil
		}
		var err error
		n, err = file.ReadAt(buffer, offset)
		if err != nil && !errors.Is(err, io.EOF) {
			return false, err
		}
	}
	return utf8.Valid(buffer[:n]), nil
}

var (
	xmlDeclaration   = regexp.MustCompile(`^<\?xml\s[^>]*?encoding\s*=\s*["']([^"'>]+)`)
	cssDeclaration   = regexp.MustCompile(`^@charset "([^"]+)`)
	charsetParameter = regexp.MustCompile(`(?i)charset\s*=\s*["']?([^\s"';]+)`)
)

// usesOtherCharset reports whether the head of a text declares a charset other than UTF-8, or shows
// one whose bytes can pass for it: UTF-16 and UTF-32 by their zeros, and ISO-2022 by its escapes.
func usesOtherCharset(kind string, head []byte) bool {
	if bytes.IndexByte(head[:min(len(head), 512)], 0) >= 0 || bytes.Contains(head, []byte("\x1b$")) {
		return true
	}
	var declared []byte
	switch kind {
	case "text/css":
		declared = firstGroup(cssDeclaration, head)
	case "text/html":
		declared = metaCharset(head)
	}
	if declared == nil {
		declared = firstGroup(xmlDeclaration, head)
	}
	name := strings.ToLower(string(bytes.TrimSpace(declared)))
	return name != "" && name != "utf-8" && name != "utf8"
}

func firstGroup(re *regexp.Regexp, text []byte) []byte {
	if match := re.FindSubmatch(text); match != nil {
		return match[1]
	}
	return nil
}

// metaCharset returns the charset that a page's first such meta element declares, or nil.
func metaCharset(page []byte) []byte {
	tokens := html.NewTokenizer(bytes.NewReader(page))
	for token := tokens.Next(); token != html.ErrorToken; token = tokens.Next() {
		name, more := tokens.TagName()
		if string(name) != "meta" {
			continue
		}
		var content []byte
		isContentType := false
		for more {
			var key, value []byte
			key, value, more = tokens.TagAttr()
			switch string(key) {
			case "charset":
				return value
			case "content":
				content = firstGroup(charsetParameter, value)
			case "http-equiv":
				isContentType = strings.EqualFold(string(value), "content-type")
			}
		}
		if isContentType && content != nil {
			return content
		}
	}
	return nil
}
