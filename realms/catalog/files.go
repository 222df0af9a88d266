package catalog

import (
	"fmt"
	"path/filepath"
	"slices"
	"strings"

	"github.com/pathward/pathward/realms"
	"github.com/pathward/pathward/realms/htdigest"
	"github.com/pathward/pathward/realms/terms"
	"github.com/pathward/pathward/ruleparser"
	"github.com/pathward/pathward/ruleparser/diag"
	"github.com/pathward/pathward/ruleparser/textfile"
)

// fileFormat describes a type of source that is one file in the auth directory.
type fileFormat struct {
	// suffixes follow the source's name in the file name. Each is one extension, in lower case.
	suffixes []string
	// sharedName replaces suffixes if all sources of the type are in one file of this name.
	sharedName textfile.Key
	// noun and createHint are the texts of the fault for a missing file. {path} stands for the
	// file.
	noun, createHint string
	load             loader
	// editor is nil unless pathward can change passwords in the file.
	editor func(path string) realms.Editor
}

// loader parses the content of a file into s.
type loader func(s *Source, path string, data []byte) diag.List

// sized is a parsed file that can count its entries.
type sized interface{ Len() int }

// passwordFile returns the loader for a file of passwords. The file is also a group if it
// implements realms.Groups.
func passwordFile[F interface {
	realms.Passwords
	sized
}](parse func(path string, data []byte) (F, diag.List)) loader {
	return func(s *Source, path string, data []byte) diag.List {
		file, found := parse(path, data)
		s.Passwords = file
		s.Groups, _ = s.Passwords.(realms.Groups)
		s.entries = file.Len()
		return found
	}
}

// groupFile returns the loader for a file of group members.
func groupFile[F interface {
	realms.Groups
	sized
}](parse func(path string, data []byte) (F, diag.List)) loader {
	return func(s *Source, path string, data []byte) diag.List {
		file, found := parse(path, data)
		s.Groups = file
		s.entries = file.Len()
		return found
	}
}

func loadDigests(s *Source, path string, data []byte) (found diag.List) {
	s.Digests, found = htdigest.Parse(path, data)
	s.entries = s.Digests.Len()
	return found
}

func loadTerms(s *Source, path string, data []byte) (found diag.List) {
	s.Terms, found = terms.Parse(path, data)
	return found
}

// open finds, reads and parses the file of s. An error in its content is a fault of the source.
func (f *fileFormat) open(files textfile.Files, dir string, s *Source) *Fault {
	path, fault := f.find(files, dir, s.ID)
	if fault != nil {
		return fault
	}
	if path == "" {
		s.absent = true
		wanted := filepath.Join(dir, f.fileNames(s.ID.Name)[0])
		return &Fault{fmt.Sprintf("the %s %s does not exist", f.noun, wanted), strings.ReplaceAll(f.createHint, "{path}", wanted)}
	}
	s.Paths = []string{path}
	data, err := files.Read(path)
	if err != nil {
		return &Fault{Message: fmt.Sprintf("cannot read %s: %s", path, textfile.Cause(err))}
	}
	found := f.load(s, path, data)
	if f.editor != nil {
		s.Editor = f.editor(path)
	}
	if errs := found.Only(diag.Error); len(errs) > 0 {
		return &Fault{path + ": " + errs[0].Message, errs[0].Hint}
	}
	s.Findings = found
	return nil
}

// fileNames returns the names that a source's file may have, the usual one first.
func (f *fileFormat) fileNames(source textfile.Key) (names []string) {
	if f.sharedName != "" {
		return []string{string(f.sharedName)}
	}
	for _, suffix := range f.suffixes {
		names = append(names, string(source)+suffix)
	}
	return names
}

// find returns the path of a source's file, whatever its letter case, or "" if there is none.
func (f *fileFormat) find(files textfile.Files, dir string, id ruleparser.SourceID) (string, *Fault) {
	names := f.fileNames(id.Name)
	found, err := files.List(dir, func(name string) bool { return slices.Contains(names, string(textfile.Fold(name))) })
	switch {
	case err != nil:
		return "", &Fault{fmt.Sprintf("cannot read the auth directory %s: %s", dir, textfile.Cause(err)), "--auth-dir names it"}
	case len(found) > 1:
		// To pick one could ignore a revocation that was made in the other.
		return "", &Fault{fmt.Sprintf("%s could be any of %s in %s", id, strings.Join(found, ", "), dir), "keep one of these files"}
	case len(found) == 1:
		return filepath.Join(dir, found[0]), nil
	}
	return "", nil
}

// IsFile reports whether the sources of a type are files in the auth directory.
func IsFile(name ruleparser.SourceType) bool {
	row := sourceTypes.find(name)
	return row != nil && row.file != nil
}

// IsSourceFile reports whether a name in the auth directory is that of a
// source's file, used by the rules or not.
func IsSourceFile(name textfile.Key) bool { return sourceFiles.match(name) }

// sourceFiles is computed once, since a listing tries it on each name.
var sourceFiles = sourceTypes.filePatterns()

// filePatterns are the names and extensions that mark a file as a source's.
type filePatterns struct {
	names    []textfile.Key
	suffixes []string
}

func (p *filePatterns) match(name textfile.Key) bool {
	return slices.Contains(p.names, name) || slices.Contains(p.suffixes, filepath.Ext(string(name)))
}

func (t typeTable) filePatterns() *filePatterns {
	var p filePatterns
	for _, row := range t {
		switch {
		case row.file == nil:
		case row.file.sharedName != "":
			p.names = append(p.names, row.file.sharedName)
		default:
			p.suffixes = append(p.suffixes, row.file.suffixes...)
		}
	}
	// Ordinary files end in .txt too.
	p.suffixes = slices.DeleteFunc(p.suffixes, func(suffix string) bool { return suffix == ".txt" })
	return &p
}
