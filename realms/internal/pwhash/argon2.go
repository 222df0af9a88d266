package pwhash

import (
	"crypto/rand"
	"crypto/subtle"
	"encoding/base64"
	"fmt"
	"strings"

	"golang.org/x/crypto/argon2"
)

const (
	maxArgonKiB = maxMemory >> 10
	// maxArgonPasses is well above what RFC 9106 recommends.
	maxArgonPasses = 32
)

const argonCosts = "m=%d,t=%d,p=%d"

// New returns an argon2id hash of password with a fresh salt. The costs are the
// least that OWASP advises, so that a small server can check several at once.
func New(password string) string {
	const memory, passes, lanes = 19456, 2, 1
	salt := make([]byte, 16)
	_, _ = rand.Read(salt) // never fails
	key := argon2.IDKey([]byte(password), salt, passes, memory, lanes, 32)
	encode := base64.RawStdEncoding.EncodeToString
	return fmt.Sprintf("$argon2id$v=19$"+argonCosts+"$%s$%s", memory, passes, lanes, encode(salt), encode(key))
}

// argonHash is $argon2id$v=19$m=65536,t=3,p=4$salt$key.
type argonHash struct {
	memory, passes uint32
	lanes          uint8
	salt, key      []byte
}

func parseArgon2(hash string) (h argonHash, err error) {
	fields := strings.Split(hash, "$")
	if len(fields) != 6 || fields[2] != "v=19" {
		return h, errShape
	}
	if _, err := fmt.Sscanf(fields[3], argonCosts, &h.memory, &h.passes, &h.lanes); err != nil ||
		fields[3] != fmt.Sprintf(argonCosts, h.memory, h.passes, h.lanes) || h.passes == 0 || h.lanes == 0 {
		return h, errShape
	}
	if h.memory > maxArgonKiB || h.passes > maxArgonPasses {
		return h, fmt.Errorf("costs more than the limit of m=%d,t=%d", maxArgonKiB, maxArgonPasses)
	}
	h.salt, err = base64.RawStdEncoding.DecodeString(fields[4])
	if err != nil {
		return h, errShape
	}
	// A short key would match wrong passwords by chance.
	h.key, err = base64.RawStdEncoding.DecodeString(fields[5])
	if err != nil || len(h.key) < 16 || len(h.key) > 1024 {
		return h, errShape
	}
	return h, nil
}

func checkArgon2(hash string) error {
	_, err := parseArgon2(hash)
	return err
}

func verifyArgon2(hash, password string) bool {
	h, err := parseArgon2(hash)
	if err != nil {
		return false
	}
	release := reserveMemory(int64(h.memory) << 10)
	defer release()
	return subtle.ConstantTimeCompare(h.key,
		argon2.IDKey([]byte(password), h.salt, h.passes, h.memory, h.lanes, uint32(len(h.key)))) == 1
}
