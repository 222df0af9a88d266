package main

import (
	"flag"
	"strings"
	"testing"
)

var large = flag.Bool("large", false, "also try the limits that take long to reach")

func TestLimitOfAnImportsSize(t *testing.T) {
	if !*large {
		t.Skip("needs -large")
	}
	const last = "\ndee:{SHA}W6ph5Mm5Pz8GgiULbPgzG37mj9g=\n"
	text := strings.Repeat("#"+strings.Repeat("a", 1022)+"\n", 128<<10)[:128<<20-len(last)] + last
	f := newFolder(t, "fits", text, "over", "#"+text)
	for _, input := range []string{"over", "- <over"} {
		f.contains(f.run("! pathward user import CLUB "+input), "limit of 128 MiB")
	}
	f.contains(f.run("pathward user import CLUB fits"), "1 new")
	f.contains(f.run("pathward user import CLUB --update - <fits"), "1 unchanged")
}
