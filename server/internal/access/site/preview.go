package site

import (
	"context"
	"errors"
	"slices"
	"strings"

	"github.com/pathward/pathward/ruleparser/diag"
	"github.com/pathward/pathward/ruleparser/textfile"
)

// RuleFiles returns the files of the rules in force, and of the latest ones if those are
// refused. The main one is first.
func (s *Site) RuleFiles() []string {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.ruleFiles()
}

func (s *Site) ruleFiles() (paths []string) {
	seen := map[string]bool{}
	for _, path := range slices.Concat(s.inForce.paths, s.latest.Value.paths) {
		if !seen[path] {
			seen[path] = true
			paths = append(paths, path)
		}
	}
	return paths
}

// editedDisk is the disk with one file replaced. It reads no file that the rules do not have
// already, since a diagnostic would quote its lines to whoever wrote the include.
type editedDisk struct {
	textfile.Disk
	path, text string
	readable   []string
}

func (d editedDisk) Read(path string) ([]byte, error) {
	switch {
	case path == d.path:
		return []byte(d.text), nil
	case !slices.Contains(d.readable, path):
		return nil, errors.New("the editor cannot take in another file; add this line on the server itself")
	}
	return d.Disk.Read(path)
}

// Preview is what the site would be after an edit.
type Preview struct {
	// Snapshot is nil if the rules or their sources are at fault.
	Snapshot *Snapshot
	Found    diag.List
	// Tests is the number of expectations and invariants, and Failures are those not met.
	Tests    int
	Failures diag.List
}

// RunTests fills in Tests and Failures. It may ask sources.
func (p *Preview) RunTests(ctx context.Context) {
	if p.Snapshot != nil && p.Snapshot.rules.tests != nil {
		p.Tests = p.Snapshot.rules.tests.Len()
		p.Failures = p.Snapshot.runOwnTests(ctx)
	}
}

// Preview loads the rules with another text in one of RuleFiles, and changes nothing.
func (s *Site) Preview(path, text string) Preview {
	s.mu.Lock()
	defer s.mu.Unlock()
	r := s.config.loadRules(editedDisk{path: path, text: text, readable: append(s.ruleFiles(), s.config.Tests)})
	if strings.TrimSpace(text) == "" {
		r.blank = []string{path}
	}
	snapshot := s.snapshotOf(r)
	found := s.check(r, snapshot).Sorted()
	if found.Failed() {
		snapshot = nil
	}
	return Preview{Snapshot: snapshot, Found: found}
}
