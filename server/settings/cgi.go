package settings

import (
	"fmt"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"github.com/pathward/pathward/ruleparser/textfile"
)

// The limits of a mount's env.
const (
	maxVariables    = 256
	maxVariableSize = 32 << 10
)

var variableName = regexp.MustCompile(`^[A-Za-z_][A-Za-z0-9_]*$`)

// decidedVariables tell a script what was allowed, and to whom. No setting replaces them.
var decidedVariables = []string{
	"REQUEST_METHOD", "REQUEST_URI", "QUERY_STRING", "SCRIPT_NAME", "SCRIPT_FILENAME", "PATH_INFO", "CONTENT_LENGTH", "REMOTE_ADDR",
	"REMOTE_USER", "AUTH_TYPE", "AUTH_REALM", "AUTH_REALM_DESCRIPTION", "AUTH_ACCESS", "AUTH_REMOTE_USER", "AUTH_PASSWORD",
}

// Interpreter returns the program that runs a script, or "" if the script must be a program itself.
func (m Mount) Interpreter(script string) string { return m.Interpreters[filepath.Ext(script)] }

// resolveCGIPaths makes the interpreters absolute, and those values of env that start with ./ or ../.
// A script runs in its own folder, where a relative path would mean another file.
func (m *Mount) resolveCGIPaths(dir string) {
	absolute := func(path string) string {
		whole, err := filepath.Abs(filepath.Join(dir, path))
		if err != nil {
			return path
		}
		return whole
	}
	for name, value := range m.Env {
		if strings.HasPrefix(value, "./") || strings.HasPrefix(value, "../") {
			m.Env[name] = absolute(value)
			if strings.HasSuffix(value, "/") && m.Env[name] != "/" {
				m.Env[name] += "/" // a script may append a name to it
			}
		}
	}
	for extension, program := range m.Interpreters {
		if strings.Contains(program, "/") && !filepath.IsAbs(program) {
			m.Interpreters[extension] = absolute(program)
		}
	}
}

// interpreterFiles returns the files of the interpreters that can be found.
func (m Mount) interpreterFiles() (files []string) {
	for _, program := range m.Interpreters {
		if file, err := exec.LookPath(program); err == nil {
			files = append(files, file)
		}
	}
	slices.Sort(files)
	return files
}

func (m Mount) checkCGI() error {
	if err := checkEnv(m.Env); err != nil {
		return err
	}
	for _, extension := range slices.Sorted(maps.Keys(m.Interpreters)) {
		if len(extension) < 2 || filepath.Ext(extension) != extension {
			return fmt.Errorf(`interpreters: %q is not an extension; write one as in { ".php" = "php-cgi" }`, extension)
		}
		if _, err := exec.LookPath(m.Interpreters[extension]); err != nil {
			return fmt.Errorf("interpreters: %q is not a program that can be run", m.Interpreters[extension])
		}
	}
	info, err := os.Stat(m.CGI)
	switch {
	case err != nil:
		return fmt.Errorf("cannot use the folder or program %s: %s", m.CGI, textfile.Cause(err))
	case info.IsDir():
		return nil
	case !info.Mode().IsRegular(), info.Mode()&0o111 == 0 && m.Interpreter(m.CGI) == "":
		return fmt.Errorf("%s is not a folder, and is neither executable nor named in interpreters", m.CGI)
	}
	return nil
}

func checkEnv(env map[string]string) error {
	if len(env) > maxVariables {
		return fmt.Errorf("env has more than %d variables", maxVariables)
	}
	for _, name := range slices.Sorted(maps.Keys(env)) {
		switch {
		case !variableName.MatchString(name):
			return fmt.Errorf("env: %q is not a variable's name, which has letters, digits and underscores", name)
		case slices.Contains(decidedVariables, name):
			return fmt.Errorf("env cannot set %s, which describes the request", name)
		case len(name)+len(env[name]) > maxVariableSize:
			return fmt.Errorf("env: %s is longer than %d KiB", name, maxVariableSize>>10)
		case strings.ContainsRune(env[name], 0):
			return fmt.Errorf("env: %s holds a NUL character", name)
		}
	}
	return nil
}
