package pwhash

import (
	"crypto/subtle"
	"errors"
	"fmt"
	"regexp"
	"strings"

	"github.com/go-crypt/x/yescrypt"
	"golang.org/x/crypto/scrypt"
)

const (
	// The time of a hash grows with its memory and its parallelism, since the lanes run one after
	// the other. mkpasswd writes r = 8 or 32, and p = 1.
	maxScryptParallelism = 4
	maxScryptBlockSize   = 1024

	scryptKeyLength = 32
)

var (
	// scryptFormat has the logarithm of N, r, p, the salt and the key.
	scryptFormat = regexp.MustCompile(`^\$7\$([./0-9A-Za-z])([./0-9A-Za-z]{5})([./0-9A-Za-z]{5})([./0-9A-Za-z]{0,86})\$([./0-9A-Za-z]{43})$`)
	// yescryptFormat has the options, the salt and the key.
	yescryptFormat = regexp.MustCompile(`^\$y\$([./0-9A-Za-z]{3,})\$([./0-9A-Za-z]{0,86})\$([./0-9A-Za-z]{43})$`)
	// yescryptOptions has the logarithm of N, and r, each less one and in a single digit. "j" is the
	// only flavour that libxcrypt makes.
	yescryptOptions = regexp.MustCompile(`^j([./0-9A-Za-j])([./0-9A-Za-j])$`)
)

// scryptHash is a scrypt or yescrypt hash of crypt(5). The costs have their names from RFC 7914.
type scryptHash struct {
	logN, r, p int
	salt, key  []byte
	derive     func(password, salt []byte, n, r, p, length int) ([]byte, error)
}

// parseScrypt reads $7$CU..../....salt$key.
func parseScrypt(hash string) (scryptHash, error) {
	fields := scryptFormat.FindStringSubmatch(hash)
	if fields == nil {
		return scryptHash{}, errShape
	}
	h := scryptHash{
		logN: cryptNumber(fields[1]), r: cryptNumber(fields[2]), p: cryptNumber(fields[3]),
		salt: []byte(fields[4]), key: yescrypt.Decode64([]byte(fields[5])), derive: scrypt.Key,
	}
	return h, h.check()
}

// parseYescrypt reads $y$j9T$salt$key.
func parseYescrypt(hash string) (scryptHash, error) {
	fields := yescryptFormat.FindStringSubmatch(hash)
	if fields == nil {
		return scryptHash{}, errShape
	}
	options := yescryptOptions.FindStringSubmatch(fields[1])
	if options == nil {
		return scryptHash{}, errors.New("has options that mkpasswd does not write, which are not supported")
	}
	h := scryptHash{
		logN: cryptNumber(options[1]) + 1, r: cryptNumber(options[2]) + 1, p: 1,
		salt: yescrypt.Decode64([]byte(fields[2])), key: yescrypt.Decode64([]byte(fields[3])), derive: yescrypt.Key,
	}
	return h, h.check()
}

// cryptNumber reads digits of cryptAlphabet, the lowest first.
func cryptNumber(digits string) (n int) {
	for i := range len(digits) {
		n |= strings.IndexByte(cryptAlphabet, digits[i]) << (6 * i)
	}
	return n
}

func (h scryptHash) check() error {
	switch {
	case h.logN < 2 || h.r == 0 || h.p == 0 || h.salt == nil || len(h.key) != scryptKeyLength:
		return errShape
	case h.r > maxScryptBlockSize || h.p > maxScryptParallelism:
		return fmt.Errorf("costs more than the limit of r=%d,p=%d", maxScryptBlockSize, maxScryptParallelism)
	case h.logN > 32 || h.memory() > maxMemory: // the first test keeps the second from overflowing
		return fmt.Errorf("needs more memory than the limit of %d MiB", maxMemory>>20)
	}
	return nil
}

func (h scryptHash) memory() int64 { return 128 * int64(h.r) << h.logN }

func (h scryptHash) matches(password string) bool {
	release := reserveMemory(h.memory())
	defer release()
	key, err := h.derive([]byte(password), h.salt, 1<<h.logN, h.r, h.p, scryptKeyLength)
	return err == nil && subtle.ConstantTimeCompare(key, h.key) == 1
}

// scryptScheme returns the scheme of the hashes that parse reads.
func scryptScheme(name, prefix string, parse func(hash string) (scryptHash, error)) *Scheme {
	return &Scheme{
		Name:     name,
		prefixes: []string{prefix},
		check: func(hash string) error {
			_, err := parse(hash)
			return err
		},
		verify: func(hash, password string) bool {
			h, err := parse(hash)
			return err == nil && h.matches(password)
		},
	}
}
