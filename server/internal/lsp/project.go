package lsp

import (
	"cmp"
	"context"
	"errors"
	"path/filepath"
	"slices"
	"strings"
	"sync"

	"github.com/pathward/pathward/ruleparser"
	"github.com/pathward/pathward/ruleparser/analysis"
	"github.com/pathward/pathward/ruleparser/diag"
	"github.com/pathward/pathward/ruleparser/textfile"
	"github.com/pathward/pathward/server/internal/access/site"
	"github.com/pathward/pathward/server/settings"
)

// Config says which site the command line names, and how a site is loaded.
type Config struct {
	// SettingsFile and Rules are the values of --config and --rules. Either may be "".
	SettingsFile, Rules string
	// Load is server.Load for a draft. It returns a site even if the rules have errors, and nil if the
	// settings have. The site must be closed.
	Load func(*settings.Settings, site.Draft) (Site, diag.List)
}

// Site is a loaded draft. If its rules have errors, it is good only for listing users and groups.
type Site interface {
	Snapshot() *site.Snapshot
	Analysis() *analysis.Site
	Lint(ctx context.Context, loaded diag.List) diag.List
	// RunTests returns what "pathward test" says about one file.
	RunTests(ctx context.Context, path string) diag.List
	Close() error
}

// usualRules is the usual name of a main rule file.
const usualRules = "auth.conf"

// kind is what a document holds.
type kind uint8

const (
	ruleFile kind = iota
	testFile
	// otherFile is a settings, password or group file. The server offers nothing for it.
	otherFile
)

// projectKey identifies a project. Either path may be "".
type projectKey struct {
	settingsFile, rules string
	// named says that the command line names it. Any other project is loaded offline, since it may be
	// part of a folder that someone else has written.
	named bool
}

// project is a main rule file with its settings.
type project struct {
	projectKey
	// settings are the defaults if the file is faulty. faults then says how.
	settings *settings.Settings
	faults   diag.List
	files    ruleFiles
	tree     func() *ruleparser.File
}

func (w *workspace) project(key projectKey) *project {
	if known := w.projects[key]; known != nil {
		return known
	}
	p := &project{projectKey: key, settings: settings.Default()}
	if key.settingsFile != "" {
		w.watch(key.settingsFile)
		read, err := settings.Read(key.settingsFile)
		if faults, ok := errors.AsType[*diag.Errors](err); ok {
			p.faults = faults.List
		} else {
			p.settings = read
		}
	}
	if !key.named && key.rules != "" {
		p.settings.Tests = "" // they are about other rules
	}
	p.settings.Rules = cmp.Or(key.rules, p.settings.Rules, filepath.Join(filepath.Dir(key.settingsFile), usualRules))
	if err := p.settings.Check(); err != nil {
		p.faults = append(p.faults, diag.Place{File: key.settingsFile}.Say(diag.Error, strings.ReplaceAll(err.Error(), "\n", "; "), ""))
	}
	p.files = ruleFiles{w, p.settings.AuthDirectory()}
	p.tree = sync.OnceValue(func() *ruleparser.File { return parseRules(p.files, p.settings.Rules) })
	w.projects[key] = p
	return p
}

// load returns the project's site, or nil if the settings are at fault. The site must be closed.
func (p *project) load() (Site, diag.List) {
	if p.faults != nil {
		return nil, p.faults
	}
	return p.files.config.Load(p.settings, site.Draft{Rules: p.files, Sources: p.files.workspace, Offline: !p.named})
}

// isUsable reports whether the findings of load leave the site fit to decide requests.
func (p *project) isUsable(found diag.List) bool {
	return !slices.ContainsFunc(found, func(d diag.Diagnostic) bool {
		return d.Severity == diag.Error && !p.files.same(d.File, p.settings.Tests)
	})
}

// includes reports whether a path is the main rule file or one that it includes.
func (p *project) includes(path string) bool {
	isPath := func(other string) bool { return p.files.same(path, other) }
	return isPath(p.settings.Rules) || slices.ContainsFunc(p.tree().Paths, isPath)
}

// projectsAround returns the project of the command line, then those beside and above a path, the
// nearest first.
func (w *workspace) projectsAround(path string) (around []*project) {
	if w.config.SettingsFile != "" || w.config.Rules != "" {
		around = append(around, w.project(projectKey{settingsFile: w.config.SettingsFile, rules: w.config.Rules, named: true}))
	}
	for filepath.IsAbs(path) && path != filepath.Dir(path) {
		path = filepath.Dir(path)
		if file := filepath.Join(path, settings.FileName); w.watch(file) {
			around = append(around, w.project(projectKey{settingsFile: file}))
		} else if file := filepath.Join(path, usualRules); w.exists(file) {
			around = append(around, w.project(projectKey{rules: file}))
		}
	}
	// Settings further up may name the same rule file, and then they apply to it.
	return slices.DeleteFunc(slices.Clone(around), func(p *project) bool {
		return !p.named && p.settingsFile == "" && slices.ContainsFunc(around, func(other *project) bool {
			return other != p && other.includes(p.rules)
		})
	})
}

// classify returns what a document holds, and the project within which it is judged. That is nil for
// tests without rules, and for any other file.
func (w *workspace) classify(d *document) (kind, *project) {
	if w.isSourceFile(d.path) || filepath.Ext(d.path) == ".toml" {
		return otherFile, nil
	}
	around := w.projectsAround(d.path)
	if i := slices.IndexFunc(around, func(p *project) bool { return w.same(p.settings.Tests, d.path) }); i >= 0 {
		return testFile, around[i]
	}
	if !d.looksLikeTests() {
		return ruleFile, w.projectOfRules(d.path, around)
	}
	namesake := strings.TrimSuffix(d.path, filepath.Ext(d.path)) + ".conf"
	switch {
	case w.config.Rules == "" && !w.same(namesake, d.path) && w.exists(namesake):
		return testFile, w.projectOfRules(namesake, around)
	case around != nil:
		return testFile, around[0]
	}
	return testFile, nil
}

// projectOfRules returns the first project that includes a rule file. If none does, the file is the
// main one, unless another open file includes it.
func (w *workspace) projectOfRules(path string, around []*project) *project {
	if i := slices.IndexFunc(around, func(p *project) bool { return p.includes(path) }); i >= 0 {
		return around[i]
	}
	own := w.projectWithMain(path, around)
	best := own
	for _, d := range w.documents {
		if !d.isFile() || w.same(d.path, path) || w.isSourceFile(d.path) || d.looksLikeTests() {
			continue
		}
		if p := w.projectWithMain(d.path, w.projectsAround(d.path)); p.includes(best.rules) && !own.includes(d.path) {
			best = p
		}
	}
	return best
}

// projectWithMain returns the project of a main rule file that no settings name. It borrows the nearest
// ones, so that a copy of a site's rules finds the same sources.
func (w *workspace) projectWithMain(path string, around []*project) *project {
	key := projectKey{rules: path}
	if i := slices.IndexFunc(around, func(p *project) bool { return p.settingsFile != "" }); i >= 0 {
		key.settingsFile = around[i].settingsFile
	}
	return w.project(key)
}

// looksLikeTests reports whether a document's name, language or first line is that of a test file.
func (d *document) looksLikeTests() bool {
	if filepath.Ext(d.path) == ".test" || strings.HasSuffix(d.language, "test") {
		return true
	}
	for raw := range textfile.Split(d.text) {
		if line, _ := textfile.DecodeLine(raw); !textfile.Skippable(line) {
			return slices.Contains(testKeywords, firstWord(line))
		}
	}
	return false
}

// firstWord returns the first word of a line in lower case. A bracket ends it as a blank does.
func firstWord(line string) string {
	line = strings.TrimLeft(line, textfile.Blanks)
	return strings.ToLower(line[:strings.IndexAny(line+" ", textfile.Blanks+"(")])
}
