package settings

import (
	"path/filepath"
	"reflect"
	"slices"
	"strings"

	"github.com/pelletier/go-toml/v2"

	"github.com/pathward/pathward/realms/store"
	"github.com/pathward/pathward/ruleparser/textfile"
)

// startKey is a setting that a server reads only when it starts.
type startKey struct {
	name string
	// differs compares its values in two sets of settings, and copy takes it from one to another.
	differs func(a, b *Settings) bool
	copy    func(to, from *Settings)
}

func newStartKey[T any](name string, field func(*Settings) *T) startKey {
	return startKey{
		name:    name,
		differs: func(a, b *Settings) bool { return !reflect.DeepEqual(field(a), field(b)) },
		copy:    func(to, from *Settings) { *field(to) = *field(from) },
	}
}

// startKeys are the settings of the listeners and of the store.
var startKeys = []startKey{
	newStartKey("listen", func(s *Settings) *Addresses { return &s.Listen }),
	newStartKey("tls_cert", func(s *Settings) *string { return &s.TLSCert }),
	newStartKey("tls_key", func(s *Settings) *string { return &s.TLSKey }),
	newStartKey("acme", func(s *Settings) *ACME { return &s.ACME }),
	newStartKey("metrics", func(s *Settings) *Address { return &s.Metrics }),
	newStartKey("state", func(s *Settings) *string { return &s.State }),
	newStartKey("store", func(s *Settings) *store.URL { return &s.Store }),
	newStartKey("store_grace", func(s *Settings) *Duration { return &s.StoreGrace }),
	newStartKey("timeouts.header", func(s *Settings) *Duration { return &s.Timeouts.Header }),
	newStartKey("timeouts.idle", func(s *Settings) *Duration { return &s.Timeouts.Idle }),
	newStartKey("timeouts.stall", func(s *Settings) *Duration { return &s.Timeouts.Stall }),
}

// RestartKeys returns the keys that differ from those in other settings, and that only a restart applies.
func (s *Settings) RestartKeys(other *Settings) (keys []string) {
	for _, key := range startKeys {
		if key.differs(s, other) {
			keys = append(keys, key.name)
		}
	}
	return keys
}

// WhileRunning returns s as far as a server can apply it without a restart. The other keys are those of
// the settings that it runs with, but the files that s names in them are private already.
func (s *Settings) WhileRunning(running *Settings) *Settings {
	applied := *s
	for _, key := range startKeys {
		key.copy(&applied, running)
	}
	inForce := applied.PrivatePaths()
	for _, path := range s.PrivatePaths() {
		if path != "" && !slices.Contains(inForce, path) {
			applied.privateAfterRestart = append(applied.privateAfterRestart, path)
		}
	}
	return &applied
}

// ReadState returns the default settings with only the key state of a file, which may be faulty in any
// other line. That suffices to find a server which has refused the file.
func ReadState(path string) *Settings {
	s := Default()
	data, _ := textfile.Disk{}.Read(path) // Read reports a file that is missing
	lines, _ := textfile.Lines(path, data)
	for _, line := range lines {
		if strings.HasPrefix(strings.TrimSpace(line), "[") {
			break
		}
		var only struct {
			State string `toml:"state"`
		}
		if toml.Unmarshal([]byte(line), &only) == nil && only.State != "" {
			s.State = only.State
		}
	}
	s.resolvePaths(filepath.Dir(path))
	return s
}
