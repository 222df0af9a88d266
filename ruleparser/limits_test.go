package ruleparser_test

import (
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/pathward/pathward/ruleparser"
	"github.com/pathward/pathward/ruleparser/internal/memfiles"
	"github.com/pathward/pathward/ruleparser/textfile"
)

var large = flag.Bool("large", false, "also try the limits that take long to reach")

func TestLimitsOfFiles(t *testing.T) {
	const rules = "[NONE]\n/a r\n"
	for _, c := range []struct {
		limit int
		files func(n int) memfiles.Files
		want  string
	}{
		{32, func(n int) memfiles.Files {
			files := memfiles.Files{fmt.Sprint(n): rules}
			for i := range n {
				files[fmt.Sprint(i)] = fmt.Sprint("[IncludeFile] ", i+1)
			}
			return files
		}, "more than 32 deep"},
		{20_000, func(n int) memfiles.Files {
			return memfiles.Files{"0": rules + strings.Repeat("[IncludeFile] 1\n", n), "1": "#"}
		}, "limit of 20000 files"},
		{2_000_000, func(n int) memfiles.Files {
			return memfiles.Files{"0": rules + "[IncludeFile] 1\n", "1": strings.Repeat("\n", n-3)}
		}, "limit of 2000000 lines"},
	} {
		_, at := ruleparser.Parse(c.files(c.limit), "0")
		if _, past := ruleparser.Parse(c.files(c.limit+1), "0"); at.Failed() || !strings.Contains(past.String(), c.want) {
			t.Errorf("%s: at the limit: %.200s; past it: %.200s", c.want, at, past)
		}
	}
}

func TestLimitOfErrors(t *testing.T) {
	for count, stops := range map[int]bool{999: false, 1000: true} {
		_, found := ruleparser.Parse(memfiles.Files{"f": "[NONE]\n/a r\n" + strings.Repeat("prose\n", count)}, "f")
		if strings.Contains(found.String(), "stopping after 1000 errors") != stops {
			t.Errorf("%d errors give %d diagnostics", count, len(found))
		}
	}
}

func TestLimitOfAFilesSize(t *testing.T) {
	if !*large {
		t.Skip("needs -large")
	}
	path := filepath.Join(t.TempDir(), "f")
	for size, fits := range map[int]bool{128 << 20: true, 128<<20 + 1: false} {
		if err := os.WriteFile(path, []byte(("[NONE]\n/a r\n" + strings.Repeat(strings.Repeat("#", 1023)+"\n", 128<<10))[:size]), 0o600); err != nil {
			t.Fatal(err)
		}
		if _, found := ruleparser.Parse(textfile.Disk{}, path); found.Failed() == fits || !fits && !strings.Contains(found.String(), "128 MiB") {
			t.Errorf("%d bytes: %s", size, found)
		}
	}
}
