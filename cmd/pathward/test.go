package main

import (
	"context"
	"errors"

	"github.com/pathward/pathward/ruleparser/diag"
	"github.com/pathward/pathward/server"
)

type testCommand struct {
	siteFlags
	Files    []string `arg:"" optional:"" name:"testfile" help:"Files of expectations and invariants (default: the tests setting)."`
	Coverage bool     `help:"Name the rules that no expectation reaches."`
	jsonFlag
}

type testReport struct {
	OK       bool                `json:"ok"`
	Passed   int                 `json:"passed"`
	Failed   int                 `json:"failed"`
	Files    []server.TestResult `json:"files"`
	Coverage *server.Coverage    `json:"coverage,omitempty"`
}

func (cmd *testCommand) Run(ctx context.Context, c console) error {
	s, err := cmd.settings()
	if err != nil {
		return err
	}
	if cmd.Files == nil && s.Tests == "" {
		return errors.New("no test file is given; write pathward test --rules auth.conf auth.test")
	} else if cmd.Files == nil {
		cmd.Files = []string{s.Tests}
	}
	site, err := loadSite(s)
	if err != nil {
		return err
	}
	defer func() { _ = site.Close() }()
	r := testReport{OK: true}
	for _, path := range cmd.Files {
		result := site.Test(ctx, path)
		r.OK = r.OK && !result.Diagnostics.Failed()
		r.Passed += result.Passed
		r.Failed += result.Failed
		r.Files = append(r.Files, result)
	}
	if cmd.Coverage {
		r.Coverage = new(site.Coverage(ctx, r.Files))
	}
	if cmd.JSON {
		return failUnless(r.OK, printJSON(c, r))
	}
	for _, result := range r.Files {
		c.printf("%s", result.Diagnostics)
		if result.Passed+result.Failed == 0 {
			c.printf("%s was not run\n", result.File)
		}
	}
	if cmd.Coverage {
		for _, rule := range r.Coverage.Unreached {
			c.printf("%s\n", diag.Printable(rule.Rule+": no expectation reaches "+rule.Text))
		}
		c.printf("%d of %s reached, %d not\n", r.Coverage.Reached, diag.Plural(r.Coverage.Rules, "rule"), len(r.Coverage.Unreached))
	}
	c.printf("%d passed, %d failed\n", r.Passed, r.Failed)
	return failUnless(r.OK, nil)
}
