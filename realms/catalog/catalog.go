// Package catalog opens the sources that a rule file names.
package catalog

import (
	"cmp"
	"fmt"
	"path/filepath"
	"slices"
	"strings"

	"github.com/pathward/pathward/realms"
	"github.com/pathward/pathward/realms/htgroup"
	"github.com/pathward/pathward/realms/htpasswd"
	"github.com/pathward/pathward/realms/list"
	"github.com/pathward/pathward/ruleparser"
	"github.com/pathward/pathward/ruleparser/diag"
	"github.com/pathward/pathward/ruleparser/textfile"
)

// Source is an opened source, or the reason why it cannot answer.
type Source struct {
	Passwords realms.Passwords // nil unless it authenticates
	Groups    realms.Groups    // nil unless it can be a group
	Path      string           // of its file, if it has one
	Entries   int
	// Findings are about the content. They never keep the source from answering.
	Findings diag.List
	// Fault is set if the source cannot answer.
	Fault *Fault
}

// Fault is why a source cannot answer, and what to do about it.
type Fault struct{ Message, Hint string }

func (f *Fault) Error() string { return f.Message }

const groupFile = "htgroup"

// Unit returns what is opened for id: the groups of one group file share it.
func Unit(id ruleparser.SourceID) ruleparser.SourceID {
	if id.Type == ruleparser.Htgroup {
		id.Name = groupFile
	}
	return id
}

// Open reads a unit from the auth directory.
func Open(files textfile.Files, dir string, id ruleparser.SourceID) *Source {
	names := fileNames(id)
	if names == nil {
		return &Source{Fault: notBuiltIn(files, dir, id)}
	}
	path, fault := find(files, dir, id, names)
	if fault != nil {
		return &Source{Fault: fault}
	}
	s := &Source{Path: path}
	data, err := files.Read(path)
	if err != nil {
		s.Fault = &Fault{Message: fmt.Sprintf("cannot read %s: %s", path, textfile.Cause(err))}
		return s
	}
	switch id.Type {
	case ruleparser.Htpasswd:
		f, found := htpasswd.Parse(path, data)
		s.Passwords, s.Groups, s.Entries, s.Findings = f, f, f.Len(), found
	case ruleparser.List:
		f, found := list.Parse(path, data)
		s.Passwords, s.Groups, s.Entries, s.Findings = f, f, f.Len(), found
	default:
		f, found := htgroup.Parse(path, data)
		s.Groups, s.Entries, s.Findings = f, f.Len(), found
	}
	if errs := s.Findings.Only(diag.Error); len(errs) > 0 {
		return &Source{Path: path, Fault: &Fault{path + ": " + errs[0].Message, errs[0].Hint}}
	}
	return s
}

// Check returns why s cannot serve a mention of it in the rules, or nil.
func (s *Source) Check(mention *ruleparser.Source) *Fault {
	if s.Fault != nil {
		return s.Fault
	}
	if groups, ok := s.Groups.(*htgroup.File); ok && !groups.Has(mention.ID.Name) {
		var names []string
		for _, name := range groups.Names() {
			names = append(names, string(name))
		}
		return &Fault{
			fmt.Sprintf("%s has no group %s", s.Path, mention.Name),
			cmp.Or(diag.Suggest(mention.Name, names), fmt.Sprintf(`add the line "%s:", followed by its members`, mention.ID.Name)),
		}
	}
	return nil
}

// suffixes are the endings of each type's file, in lower case.
var suffixes = map[ruleparser.SourceType][]string{
	ruleparser.Htpasswd: {".htpasswd"},
	ruleparser.List:     {".list", ".htl", ".$htl"},
	ruleparser.Htgroup:  {""},
}

func fileNames(id ruleparser.SourceID) (names []string) {
	for _, suffix := range suffixes[id.Type] {
		names = append(names, string(id.Name)+suffix)
	}
	return names
}

// IsSourceFile reports whether a name in the auth directory is that of a
// source's file, used by the rules or not.
func IsSourceFile(name textfile.Key) bool {
	for _, endings := range suffixes {
		if slices.ContainsFunc(endings, func(suffix string) bool { return suffix != "" && strings.HasSuffix(string(name), suffix) }) {
			return true
		}
	}
	return name == groupFile
}

// find looks for a source's file, whatever its letter case.
func find(files textfile.Files, dir string, id ruleparser.SourceID, names []string) (string, *Fault) {
	found, err := files.List(dir, func(name string) bool { return slices.Contains(names, string(textfile.Fold(name))) })
	wanted := filepath.Join(dir, names[0])
	switch {
	case err != nil:
		return "", &Fault{fmt.Sprintf("cannot read the auth directory %s: %s", dir, textfile.Cause(err)), "--auth-dir names it"}
	case len(found) > 1:
		// To pick one could ignore a revocation that was made in the other.
		return "", &Fault{fmt.Sprintf("%s could be any of %s in %s", id, strings.Join(found, ", "), dir), "keep one of these files"}
	case len(found) == 1:
		return filepath.Join(dir, found[0]), nil
	case id.Type == ruleparser.Htpasswd:
		return "", &Fault{fmt.Sprintf("the password file %s does not exist", wanted), fmt.Sprintf("create it with: pathward passwd %s USER", wanted)}
	case id.Type == ruleparser.List:
		return "", &Fault{fmt.Sprintf("the list %s does not exist", wanted), "create it, with one user name on each line"}
	}
	return "", &Fault{fmt.Sprintf("the group file %s does not exist", wanted), `create it, with lines such as "editors: ann bob"`}
}

func notBuiltIn(files textfile.Files, dir string, id ruleparser.SourceID) *Fault {
	fault := &Fault{
		fmt.Sprintf("%s: the source type %s is not built into this pathward", id, id.Type),
		"use a password file (NAME=htpasswd), a list (NAME=list) or a group file (NAME=htgroup)",
	}
	for _, other := range []ruleparser.SourceType{ruleparser.Htpasswd, ruleparser.List} {
		meant := ruleparser.SourceID{Type: other, Name: id.Name}
		if path, missing := find(files, dir, meant, fileNames(meant)); missing == nil {
			fault.Hint = fmt.Sprintf("to use %s, write %s", path, meant)
		}
	}
	return fault
}
