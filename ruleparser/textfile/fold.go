package textfile

import (
	"strings"
	"unicode"

	"golang.org/x/text/unicode/norm"
)

// Key is a name in the form in which names are compared. Only Fold makes one.
type Key string

// Fold returns the key of a name: NFC, then Unicode's simple case folding. That
// maps one character to one, and agrees with (?i) in regular expressions.
// Lower-case ASCII costs no allocation.
func Fold(name string) Key {
	if isASCII(name) {
		return Key(strings.ToLower(name))
	}
	return Key(strings.Map(foldRune, norm.NFC.String(name)))
}

// Compose returns text in NFC.
func Compose(text string) string {
	if isASCII(text) {
		return text
	}
	return norm.NFC.String(text)
}

func foldRune(r rune) rune {
	// The Turkish dotted and dotless i have case mappings to ASCII, yet fold to
	// nothing else: "admın" is not "admin".
	if r == 'İ' || r == 'ı' {
		return r
	}
	return unicode.ToLower(unicode.ToUpper(r))
}
