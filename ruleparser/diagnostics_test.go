package ruleparser_test

import (
	"flag"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/pathward/pathward/ruleparser"
	"github.com/pathward/pathward/ruleparser/policy"
	"github.com/pathward/pathward/ruleparser/textfile"
)

var update = flag.Bool("update", false, "rewrite the expected diagnostics")

// Each rule file in testdata/diagnostics has its whole output beside it.
func TestDiagnostics(t *testing.T) {
	t.Chdir("../testdata/diagnostics")
	paths, _ := filepath.Glob("*.conf")
	if len(paths) == 0 {
		t.Fatal("no rule files found")
	}
	for _, path := range paths {
		file, found := ruleparser.Parse(textfile.Disk{}, path)
		_, more := policy.Compile(file, policy.Options{})
		got := append(found, more...).Sorted().String()
		wantPath := strings.TrimSuffix(path, ".conf") + ".want"
		if *update {
			if err := os.WriteFile(wantPath, []byte(got), 0o644); err != nil {
				t.Fatal(err)
			}
		}
		if want, _ := os.ReadFile(wantPath); got != string(want) {
			t.Errorf("%s differs from %s:\n%s", path, wantPath, got)
		}
	}
}
