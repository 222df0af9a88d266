// Package mediatype finds the Content-Type of a file. It reads none of the host's tables, so a site
// is served alike on every machine.
package mediatype

import (
	_ "embed" // for the table
	"path"
	"strings"
)

// Binary is the type of a file of which nothing is known.
const Binary = "application/octet-stream"

//go:embed types.txt
var table string

var byExtension = readTable()

func readTable() map[string]string {
	types := map[string]string{}
	for line := range strings.Lines(table) {
		fields := strings.Fields(line)
		if len(fields) == 0 || fields[0] == "#" {
			continue
		}
		for _, extension := range fields[1:] {
			types["."+extension] = fields[0]
		}
	}
	return types
}

// ByName returns the media type for a file's extension, without a charset, or "" if it is unknown.
func ByName(name string) string { return byExtension[strings.ToLower(path.Ext(name))] }
