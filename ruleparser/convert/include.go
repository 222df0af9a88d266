package convert

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"syscall"

	"github.com/pathward/pathward/ruleparser/textfile"
)

// isAbsent tells a file that is not there from one that is out of our reach, which the
// server may well read.
func isAbsent(err error) bool {
	return errors.Is(err, fs.ErrNotExist) || errors.Is(err, syscall.ENOTDIR)
}

func mayExist(path string) bool {
	_, err := os.Stat(path)
	return !isAbsent(err)
}

// included returns the files of an include, in order. A plain name need not exist.
func (j *job) included(d *directive) []string {
	pattern := j.path(d.arg(0))
	if info, err := os.Stat(pattern); err == nil && info.IsDir() {
		return j.entries(d, pattern, func(string) bool { return true })
	}
	return j.expand(d, pattern)
}

// expand differs from filepath.Glob in that it reports a folder that cannot be read.
func (j *job) expand(d *directive, pattern string) (paths []string) {
	if !hasWildcards(pattern) {
		return []string{pattern}
	}
	last := filepath.Base(pattern)
	for _, dir := range j.expand(d, filepath.Dir(pattern)) {
		if hasWildcards(last) {
			paths = append(paths, j.entries(d, dir, func(name string) bool {
				matches, _ := filepath.Match(strings.ReplaceAll(last, "[!", "[^"), name)
				return matches && (name[0] != '.' || last[0] == '.')
			})...)
		} else if path := filepath.Join(dir, last); mayExist(path) {
			paths = append(paths, path)
		}
	}
	return paths
}

func (j *job) entries(d *directive, dir string, keep func(name string) bool) []string {
	names, err := textfile.Disk{}.List(dir, keep)
	if err != nil && !isAbsent(err) {
		j.fail(d.at, fmt.Sprintf("cannot read %s: %s", dir, textfile.Cause(err)))
	}
	for i, name := range names {
		names[i] = filepath.Join(dir, name)
	}
	return names
}
