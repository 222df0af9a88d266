// Package memfiles gives tests rule files that are not on disk.
package memfiles

import "io/fs"

// Files maps paths to contents. It implements textfile.Files, without folders.
type Files map[string]string

// Read returns a file's content.
func (f Files) Read(path string) ([]byte, error) {
	text, ok := f[path]
	if !ok {
		return nil, fs.ErrNotExist
	}
	return []byte(text), nil
}

// List finds no folder.
func (Files) List(string, func(string) bool) ([]string, error) { return nil, fs.ErrNotExist }
