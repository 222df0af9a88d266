package main

import (
	"go/build"
	"slices"
	"testing"
)

// Go prefers the host's zone files, so on a host that has them only the import shows that the
// program can do without.
func TestTimeZonesAreBuiltIn(t *testing.T) {
	program, err := build.ImportDir(".", 0)
	if err != nil || !slices.Contains(program.Imports, "time/tzdata") {
		t.Errorf("the program does not import time/tzdata: %v", err)
	}
}

func TestAnUnknownTimeZoneIsReported(t *testing.T) {
	for tz, known := range map[string]bool{
		"": true, "UTC": true, "Asia/Tokyo": true, ":Asia/Tokyo": true, ":/etc/localtime": true,
		"Asia/Tokio": false, "CET-1CEST,M3.5.0,M10.5.0/3": false,
	} {
		if err := checkTimeZone(tz); (err == nil) != known {
			t.Errorf("TZ=%s: %v", tz, err)
		}
	}
}
