package lsp

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/pathward/pathward/realms/catalog"
	"github.com/pathward/pathward/ruleparser"
	"github.com/pathward/pathward/ruleparser/diag"
	"github.com/pathward/pathward/ruleparser/policytest"
	"github.com/pathward/pathward/ruleparser/urlpath"
	"github.com/pathward/pathward/server/internal/access/site"
)

// job is the check of one project, or of the test files that have none.
type job struct {
	workspace *workspace
	project   *project // may be nil
	documents []*document
	tests     []string

	site  Site // nil unless it has loaded
	found diag.List
	// usable says that the rules and their sources have no error.
	usable bool
}

// jobs groups the open documents by their project.
func (w *workspace) jobs() (jobs []*job) {
	for _, d := range w.documents {
		kind, p := w.classify(d)
		if kind == otherFile {
			continue
		}
		i := slices.IndexFunc(jobs, func(j *job) bool { return j.project == p })
		if i < 0 {
			i = len(jobs)
			jobs = append(jobs, &job{workspace: w, project: p})
			if p != nil && p.settings.Tests != "" {
				jobs[i].tests = []string{p.settings.Tests}
			}
		}
		j := jobs[i]
		j.documents = append(j.documents, d)
		if kind == testFile && (p == nil || !w.same(d.path, p.settings.Tests)) {
			j.tests = append(j.tests, d.path)
		}
	}
	return jobs
}

// load finds the faults in the files themselves, which is quick.
func (j *job) load(ctx context.Context) {
	p := j.project
	switch {
	case ctx.Err() != nil:
		return
	case p == nil:
		j.parseTests(ruleFiles{workspace: j.workspace}, nil)
		for _, path := range j.tests {
			j.found = append(j.found, diag.Place{File: path}.Say(diag.Note, "these tests are not run, since no rule file was found",
				"put pathward.toml or auth.conf beside or above them, or give the language server --rules"))
		}
		return
	}
	j.site, j.found = p.load()
	j.usable = j.site != nil && p.isUsable(j.found)
	if !j.usable {
		j.pointToErrors()
	}
	if j.site == nil {
		_, syntax := catalog.Parser().Parse(p.files, p.settings.Rules)
		j.found = append(j.found, syntax...)
	}
	if j.tests != nil && !j.usable { // otherwise analyse parses them
		j.parseTests(p.files, p.tree().Definitions)
	}
}

// unknownMounts takes every raw path, so that a test is not blamed for a fault that keeps its site
// from loading.
type unknownMounts struct{}

// ReadRawPath implements policytest.RawPaths.
func (unknownMounts) ReadRawPath(_, sent string) (urlpath.Path, bool) {
	path, err := urlpath.FromRaw(sent)
	return path, err == nil
}

func (j *job) parseTests(files ruleFiles, definitions []*ruleparser.Definition) {
	for _, path := range j.tests {
		_, found := policytest.Parser{Rules: catalog.Parser(), Definitions: definitions, RawPaths: unknownMounts{}}.Parse(files, path)
		j.found = append(j.found, found...)
	}
}

// pointToErrors adds a warning to each open document that is not fully checked because of an error
// in another file. Without it, the document would seem to have passed.
func (j *job) pointToErrors() {
	errs := slices.DeleteFunc(j.found.Only(diag.Error), func(d diag.Diagnostic) bool { return j.workspace.same(d.File, j.project.settings.Tests) })
	for _, d := range j.documents {
		if len(errs) > 0 && !slices.ContainsFunc(errs, func(e diag.Diagnostic) bool { return j.workspace.same(e.File, d.path) }) {
			j.found = append(j.found, diag.Place{File: d.path}.Say(diag.Warning,
				fmt.Sprintf("this file is not fully checked while %s has an error", errs[0].FileLine()), ""))
		}
	}
}

// analyse adds the findings of the analysis and of the tests, which may take seconds.
func (j *job) analyse(ctx context.Context) {
	if !j.usable {
		return
	}
	j.found = j.site.Lint(ctx, j.found)
	for _, path := range j.tests {
		if ctx.Err() != nil {
			return
		}
		for _, d := range j.site.RunTests(ctx, path) {
			if strings.Contains(d.Message+d.Hint, site.ErrOffline.Error()) {
				d = d.Say(diag.Note, "this is not tested, since it needs the answer of a server or a program",
					`run "pathward test", or give the language server --config`)
			}
			j.found = append(j.found, d)
		}
	}
}

func (j *job) close() {
	if j.site != nil {
		_ = j.site.Close() // nothing was written
	}
}
