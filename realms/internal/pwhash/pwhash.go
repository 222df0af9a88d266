// Package pwhash recognises stored password hashes and verifies passwords
// against them. It checks a hash's shape and cost before any library sees it.
package pwhash

import (
	"errors"
	"fmt"
	"regexp"
	"strconv"
	"strings"

	"github.com/tg123/go-htpasswd"
)

// The costs are capped because a running hash cannot be cancelled.
const (
	// MaxBcryptCost is the most that Apache's htpasswd writes.
	MaxBcryptCost = 17
	// maxRounds for SHA-crypt is three times what current advice asks for.
	maxRounds = 2_000_000
)

// Scheme is one way of hashing passwords.
type Scheme struct {
	Name string
	// Weak schemes are so fast that a stolen file gives its passwords away.
	Weak bool

	prefixes []string
	check    func(hash string) error
	verify   func(hash, password string) bool
}

var errShape = errors.New("is damaged or cut short")

// shape returns a check that a hash matches a regular expression.
func shape(expr string) func(string) error {
	re := regexp.MustCompile(expr)
	return func(hash string) error {
		if !re.MatchString(hash) {
			return errShape
		}
		return nil
	}
}

// library verifies with one of go-htpasswd's matchers. Its DefaultSystems are
// never used: they take whatever they do not know as a plain password.
func library(accept htpasswd.PasswdParser) func(hash, password string) bool {
	return func(hash, password string) bool {
		matcher, err := accept(hash)
		return err == nil && matcher != nil && matcher.MatchesPassword(password)
	}
}

var schemes = []*Scheme{
	{"bcrypt", false, []string{"$2y$", "$2b$", "$2a$", "$2x$"}, checkBcrypt, library(htpasswd.AcceptBcrypt)},
	{"argon2id", false, []string{"$argon2id$"}, checkArgon2, verifyArgon2},
	scryptScheme("yescrypt", "$y$", parseYescrypt),
	scryptScheme("scrypt", "$7$", parseScrypt),
	{"SHA-512-crypt", false, []string{"$6$"}, checkSHACrypt(86), library(htpasswd.AcceptCryptSha)},
	{"SHA-256-crypt", false, []string{"$5$"}, checkSHACrypt(43), library(htpasswd.AcceptCryptSha)},
	{"apr1", true, []string{"$apr1$"}, shape(`^\$apr1\$[^$]{0,8}\$[./0-9A-Za-z]{22}$`), library(htpasswd.AcceptMd5)},
	{"MD5-crypt", true, []string{"$1$"}, shape(`^\$1\$[^$]{0,8}\$[./0-9A-Za-z]{22}$`), library(htpasswd.AcceptMd5)},
	{"SHA-1", true, []string{"{SHA}"}, accepted(htpasswd.AcceptSha), library(htpasswd.AcceptSha)},
	{"SSHA", true, []string{"{SSHA}"}, accepted(htpasswd.AcceptSsha), library(htpasswd.AcceptSsha)},
}

var desCrypt = &Scheme{Name: "DES crypt", Weak: true, verify: verifyDES}

// Hash is a stored hash whose shape and cost have been checked.
type Hash struct {
	Scheme *Scheme
	Text   string
}

// Matches reports whether the hash was made from password.
func (h Hash) Matches(password string) bool { return h.Scheme.verify(h.Text, password) }

// Parse recognises a hash. Its errors never quote the text, which may be a
// password.
func Parse(text string) (Hash, error) {
	for _, scheme := range schemes {
		for _, prefix := range scheme.prefixes {
			if !strings.HasPrefix(text, prefix) {
				continue
			}
			if err := scheme.check(text); err != nil {
				return Hash{}, fmt.Errorf("the %s hash %w", scheme.Name, err)
			}
			return Hash{scheme, text}, nil
		}
	}
	switch {
	case isDES(text):
		return Hash{desCrypt, text}, nil
	case strings.HasPrefix(text, "$gy$"):
		return Hash{}, errors.New("gost-yescrypt hashes are not supported")
	case strings.HasPrefix(text, "$"), strings.HasPrefix(text, "{"):
		return Hash{}, errors.New("the hash is of an unknown kind")
	}
	return Hash{}, errors.New("the password is plain text, or a hash of an unknown kind")
}

func accepted(accept htpasswd.PasswdParser) func(string) error {
	return func(hash string) error {
		if _, err := accept(hash); err != nil {
			return errShape
		}
		return nil
	}
}

// cryptAlphabet is the base 64 of crypt(3), in the order of its values.
const cryptAlphabet = "./0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz"

func inAlphabet(text string) bool { return strings.Trim(text, cryptAlphabet) == "" }

func checkBcrypt(hash string) error {
	if len(hash) != 60 || hash[6] != '$' || !inAlphabet(hash[7:]) {
		return errShape
	}
	switch cost, err := strconv.ParseUint(hash[4:6], 10, 8); {
	case err != nil || cost < 4:
		return errShape
	case cost > MaxBcryptCost:
		return fmt.Errorf("has the cost %d, above the limit of %d", cost, MaxBcryptCost)
	}
	return nil
}

func checkSHACrypt(digestLength int) func(string) error {
	return func(hash string) error {
		fields := strings.Split(hash[len("$6$"):], "$")
		if text, ok := strings.CutPrefix(fields[0], "rounds="); ok {
			rounds, err := strconv.Atoi(text)
			if err != nil || rounds < 1000 || strconv.Itoa(rounds) != text {
				return errShape
			}
			if rounds > maxRounds {
				return fmt.Errorf("has %d rounds, above the limit of %d", rounds, maxRounds)
			}
			fields = fields[1:]
		}
		if len(fields) != 2 || fields[0] == "" || len(fields[0]) > 16 || len(fields[1]) != digestLength || !inAlphabet(fields[1]) {
			return errShape
		}
		return nil
	}
}
