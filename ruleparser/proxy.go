package ruleparser

import (
	"fmt"
	"strings"

	"github.com/pathward/pathward/ruleparser/textfile"
)

// ProxyMapping is one entry of an [AuthProxy] line, remote[@host]=local, or,
// if File is set, an [AuthProxyFile] line.
type ProxyMapping struct {
	Remote string // "*" is anyone
	Host   *Host  // nil is anywhere
	Local  string // "*" keeps the name, "-" refuses
	File   string
}

func parseProxyMappings(f *findings, s span) []ProxyMapping {
	var mappings []ProxyMapping
	for s.text != "" {
		var entry span
		entry, s = cutWord(s, textfile.Blanks)
		left, local, _ := strings.Cut(entry.text, "=")
		remote, where, hasHost := strings.Cut(left, "@")
		if remote == "" || local == "" {
			f.fail(entry, fmt.Sprintf("%q is not a user name mapping", entry.text), "write remote=local or remote@host=local")
			continue
		}
		mapping := ProxyMapping{Remote: remote, Local: local}
		if hasHost {
			host, _ := hostAt(f, entry.from(len(remote)+1).upTo(len(where)))
			mapping.Host = &host
		}
		mappings = append(mappings, mapping)
	}
	return mappings
}
