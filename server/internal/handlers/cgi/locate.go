package cgi

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"github.com/pathward/pathward/ruleparser/urlpath"
	"github.com/pathward/pathward/server/internal/handlers/tree"
)

// script is a request's path, split into the program and the path-info that follows it.
type script struct {
	file string
	// name is "" for a single program at the prefix "/".
	name     string
	pathInfo string
}

var (
	// errRefused says that the gate has refused the request, and has written the response.
	errRefused       = errors.New("the gate has answered")
	errNotExecutable = errors.New("the script is not executable, and interpreters does not name its extension")
)

// locate finds the script. Its own path, that of a symlink's target and the path-info are each
// authorized before anything is revealed about them.
func (m *Mount) locate(rc Authorizer) (s script, err error) {
	if m.single {
		s, err = m.locateProgram(rc)
	} else {
		s, err = m.locateInFolder(rc)
	}
	if err != nil {
		return s, err
	}
	if *m.config.CheckPathInfo && s.name != "" && s.pathInfo != "" && !requirePathInfo(rc, s) {
		return s, errRefused
	}
	s.file, err = filepath.Abs(s.file)
	return s, err
}

// locateProgram splits a path at the mount's prefix.
func (m *Mount) locateProgram(rc Authorizer) (script, error) {
	name := strings.TrimSuffix(m.config.Prefix.String(), "/")
	s := script{file: m.config.CGI, name: name, pathInfo: rc.Request().Path.String()[len(name):]}
	if *m.config.CheckPathInfo && name != "" && !require(rc, name, rc.RequireScript) {
		return s, errRefused
	}
	_, err := os.Stat(s.file)
	return s, err
}

// locateInFolder splits a path at its first name that is not a folder.
func (m *Mount) locateInFolder(rc Authorizer) (script, error) {
	prefix := m.config.Prefix.String()
	whole := rc.Request().Path.String()
	t := tree.Tree{Root: m.config.CGI, Private: rc.Snapshot().Private}
	for end := len(prefix); end < len(whole); end++ {
		end += strings.IndexByte(whole[end:]+"/", '/')
		node, resolved, err := t.Find(whole[len(prefix):end])
		var info tree.Info
		if err == nil {
			info = node.Info
			node.Close()
			if info.IsFolder() {
				continue
			}
		}
		s := script{file: filepath.Join(m.config.CGI, resolved), name: whole[:end], pathInfo: whole[end:]}
		switch {
		case !require(rc, s.name, rc.RequireScript) || !require(rc, prefix+resolved, rc.RequireScript):
			return s, errRefused
		case err == nil && !info.Executable() && m.config.Interpreter(s.file) == "":
			return s, errNotExecutable
		}
		return s, err
	}
	return script{}, fs.ErrNotExist
}

func requirePathInfo(rc Authorizer, s script) bool {
	name, _ := urlpath.New(s.name) // a prefix of a valid path is valid
	return require(rc, s.pathInfo, func(path urlpath.Path) bool { return rc.RequirePathInfo(name, path) })
}

// require reports whether a text is a valid path that a check allows. If not, the gate has answered.
func require(rc Authorizer, text string, check func(urlpath.Path) bool) bool {
	path, err := urlpath.New(text)
	if err != nil {
		rc.Reject(err)
		return false
	}
	return check(path)
}
