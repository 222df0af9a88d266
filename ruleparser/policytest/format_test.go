package policytest

import (
	"bytes"
	"slices"
	"strings"
	"testing"

	"github.com/pathward/pathward/ruleparser/diag"
	"github.com/pathward/pathward/ruleparser/textfile"
)

const unaligned = "  authorize   all\n" +
	"allow GET /é   as ann # why\n" +
	"\t# between\n" +
	"challenge DELETE /a/long/path/without/options\n" +
	"deny\tPUT \"/a b\" header 'A:  # \"b\"'\n" +
	" \n" +
	"never  any /payroll/*   except ~ann,@\"Domain  Admins\"\n" +
	"always read /* by @staff"

func TestFormat(t *testing.T) {
	const want = `authorize all
allow     GET    /é     as ann   # why
# between
challenge DELETE /a/long/path/without/options
deny      PUT    "/a b" header 'A:  # "b"'

never  any  /payroll/* except ~ann,@"Domain  Admins"
always read /*         by @staff
`
	for _, ending := range []string{"\n", "\r\n"} {
		got, err := Format("t", []byte("\uFEFF"+strings.ReplaceAll(unaligned, "\n", ending)))
		if err != nil || string(got) != "\uFEFF"+strings.ReplaceAll(want, "\n", ending) {
			t.Errorf("%v:\n%s", err, got)
		}
	}
	if _, err := Format("t", []byte(`allow GET "/a`)); err == nil {
		t.Error("a line with an open quote is formatted")
	}
}

// FuzzFormat checks that the parser sees the same words afterwards, and that a second run changes nothing.
func FuzzFormat(f *testing.F) {
	f.Add([]byte(unaligned))
	wordsOf := func(data []byte) (all [][]string) {
		lines, _ := textfile.Lines("t", data)
		for _, line := range lines {
			var texts []string
			if words, _ := new(parser).split(diag.Place{Source: line}); !textfile.Skippable(line) {
				for _, w := range words {
					texts = append(texts, w.text)
				}
			}
			all = append(all, texts)
		}
		return all
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		once, err := Format("t", data)
		if err != nil {
			return
		}
		twice, err := Format("t", once)
		if err != nil || !bytes.Equal(once, twice) || !slices.EqualFunc(wordsOf(data), wordsOf(once), slices.Equal) {
			t.Errorf("%q, then %q: %v", once, twice, err)
		}
	})
}
