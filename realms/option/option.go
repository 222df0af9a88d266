// Package option holds the kinds of value that sources share with the settings.
package option

import (
	"cmp"
	"crypto/x509"
	"errors"
	"fmt"
	"os"
	"strings"
	"time"

	"github.com/pathward/pathward/ruleparser"
	"github.com/pathward/pathward/ruleparser/textfile"
)

// Duration is a time span in the settings. It is written with a unit, as in "90s", "10m" or "30d".
// Only 0 needs none.
type Duration struct{ time.Duration }

// UnmarshalText implements encoding.TextUnmarshaler.
func (d *Duration) UnmarshalText(text []byte) (err error) {
	d.Duration, err = ruleparser.ParseDuration(string(text))
	return err
}

// Or returns d, or fallback if d is 0.
func (d Duration) Or(fallback time.Duration) time.Duration { return cmp.Or(d.Duration, fallback) }

// Secret is a setting such as a password. It is written "file:PATH", "env:NAME" or "text:SECRET".
// Printing it shows nothing.
type Secret struct {
	// File is set if it lies in a file.
	File      string `toml:"-"`
	env, text string
}

// UnmarshalText implements encoding.TextUnmarshaler.
func (s *Secret) UnmarshalText(text []byte) error {
	switch kind, value, _ := strings.Cut(string(text), ":"); {
	case value != "" && kind == "file":
		*s = Secret{File: value}
	case value != "" && kind == "env":
		*s = Secret{env: value}
	case value != "" && kind == "text":
		*s = Secret{text: value}
	default:
		return ErrSecretForm
	}
	return nil
}

// ErrSecretForm is the error for a secret that is written in another way.
var ErrSecretForm = errors.New(`a secret is written "file:PATH", "env:NAME" or "text:SECRET"`)

// IsSet reports whether one was given.
func (s Secret) IsSet() bool { return s != Secret{} }

func (Secret) String() string { return "(secret)" }

// Reveal returns the secret: of a file, the first line. It is never empty.
func (s Secret) Reveal() (string, error) {
	value := s.text
	origin := "the secret"
	switch {
	case s.env != "":
		value = os.Getenv(s.env)
		origin = "the environment variable " + s.env
	case s.File != "":
		data, err := textfile.Disk{}.Read(s.File)
		if err != nil {
			return "", fmt.Errorf("cannot read %s: %s", s.File, textfile.Cause(err))
		}
		value, _, _ = strings.Cut(strings.TrimPrefix(string(data), "\uFEFF"), "\n")
		value = strings.TrimSuffix(value, "\r")
		origin = "the first line of " + s.File
	}
	if value == "" {
		return "", fmt.Errorf("%s is empty", origin)
	}
	return value, nil
}

// ReadCertPool reads CA certificates from a PEM file. For "" it returns nil, which stands for the
// system's.
func ReadCertPool(path string) (*x509.CertPool, error) {
	if path == "" {
		return nil, nil
	}
	data, err := textfile.Disk{}.Read(path)
	if err != nil {
		return nil, fmt.Errorf("cannot read %s: %s", path, textfile.Cause(err))
	}
	roots := x509.NewCertPool()
	if !roots.AppendCertsFromPEM(data) {
		return nil, fmt.Errorf("%s holds no certificate in PEM form", path)
	}
	return roots, nil
}
