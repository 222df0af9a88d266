package urlpath_test

import (
	"net/url"
	"path"
	"slices"
	"strings"
	"testing"

	"github.com/pathward/pathward/ruleparser/urlpath"
)

// rawPaths maps a path under the mount /m/ to its readings in order, or to a part of its error.
var rawPaths = map[string]string{
	"/m":                                     "/m",
	"/m/a%40b":                               "/m/a@b",
	"/%6D/a":                                 "/m/a",
	"/m/a%252Fb":                             "/m/a%2Fb",
	"/m/a%2fb":                               "/m/a%2Fb /m/a/b",
	"/m/a//b":                                "/m/a/(empty)/b /m/a/b",
	"/m//a/b":                                "/m/(empty)/a/b /m/a/b /m/b",
	"/m/a/../b":                              "/m/a/%2E%2E/b /m/b",
	"/m/a/.%2e/b":                            "/m/a/%2E%2E/b /m/b",
	"/m/a/b/.":                               "/m/a/b/ /m/a/b/%2E",
	"/m/a/..;x/b":                            "/m/a/%2E%2E/b /m/a/..;x/b /m/b",
	"/m/a%3Bx/b":                             "/m/a/b /m/a;x/b",
	`/m/a\b`:                                 "/m/a%5Cb /m/a/b",
	"/m/a%5cb":                               "/m/a%5Cb /m/a/b",
	"/m/a//../b":                             "/m/a/%2E%2E/b /m/a/(empty)/%2E%2E/b /m/a/b /m/b",
	"/m/a/b%2Fc/../d":                        "/m/a/b%2Fc/%2E%2E/d /m/a/b/c/%2E%2E/d /m/a/b/d /m/a/d",
	"/m/../m/a":                              "error: outside",
	"/m/a/..%2F..%2Fb":                       "error: outside",
	"/m/..;/b":                               "error: outside",
	"/m/%2e%2e%5Cb":                          "error: outside",
	"/m//../b":                               "error: outside",
	"//m/a":                                  "error: outside",
	"/x/../m/a":                              "error: outside",
	"/m%2Fa":                                 "error: outside",
	"/m/a#b":                                 "error: taken to end",
	"/m/a b":                                 "error: taken to end",
	"/m/a%00":                                "error: control character",
	"/m/%E9":                                 "error: UTF-8",
	"/m/%zz":                                 "error: percent-escape",
	`/m/a/a/a/a/a/a//b%2F;c%3B\d%5C/%2e/./e`: "error: more than 128 ways",
}

func TestRawReadings(t *testing.T) {
	for sent, want := range rawPaths {
		readings, err := urlpath.RawReadings("/m/", sent)
		if cause, fails := strings.CutPrefix(want, "error: "); fails {
			if err == nil || !strings.Contains(err.Error(), cause) {
				t.Errorf("%s: got %v, %v; want %s", sent, readings, err, want)
			}
			continue
		}
		var got []string
		for _, reading := range readings {
			got = append(got, reading.String())
		}
		slices.Sort(got)
		if strings.Join(got, " ") != want {
			t.Errorf("%s: got %q, %v; want %s", sent, got, err, want)
		}
	}
}

// The readings are canonical and in the mount, and include what the standard library makes of the path.
func FuzzRawReadings(f *testing.F) {
	for sent := range rawPaths {
		f.Add(sent)
	}
	f.Fuzz(func(t *testing.T, sent string) {
		readings, err := urlpath.RawReadings("/m/", sent)
		if err != nil {
			return
		}
		var files []string
		for _, reading := range readings {
			again, err := urlpath.New(reading.String())
			if err != nil || again != reading || !strings.HasPrefix(reading.AsFolder().String(), "/m/") {
				t.Fatalf("%q has the reading %q", sent, reading)
			}
			files = append(files, reading.AsFile().String())
		}
		decoded, _ := url.PathUnescape(sent)
		others, _ := urlpath.Readings(sent)
		if routed, err := urlpath.FromRaw(sent); err == nil {
			others = append(others, routed)
		}
		wanted := []string{path.Clean(strings.ReplaceAll(decoded, `\`, "/"))}
		for _, other := range others {
			wanted = append(wanted, other.AsFile().String())
		}
		for _, want := range wanted {
			if !slices.Contains(files, want) {
				t.Fatalf("%q is missing from the readings of %q: %q", want, sent, files)
			}
		}
	})
}
