package main

import (
	"context"

	"github.com/pathward/pathward/ruleparser/analysis"
)

type diffCommand struct {
	Old string `arg:"" help:"The rule file as it was."`
	New string `arg:"" help:"The rule file as it will be."`
	ruleOptionFlags
	All     bool `help:"Show every change, however many are alike."`
	NoGains bool `help:"Exit with 0 if nobody gains anything, whatever is lost."`
	jsonFlag
}

type diffReport struct {
	Same bool `json:"same"`
	analysis.Difference
}

func (cmd *diffCommand) Run(ctx context.Context, c console) error {
	var sites []*analysis.Site
	for _, rules := range []string{cmd.Old, cmd.New} {
		site, err := siteFlags{rules, cmd.ruleOptionFlags}.load()
		if err != nil {
			report(c, err)
			continue
		}
		defer func() { _ = site.Close() }()
		sites = append(sites, site.Analysis())
	}
	if len(sites) < 2 {
		return exitError(exitUsage)
	}
	d := analysis.Diff(ctx, sites[0], sites[1])
	switch {
	case cmd.JSON:
		if err := printJSON(c, diffReport{d.Same(), d}); err != nil {
			report(c, err)
			return exitError(exitUsage)
		}
	case d.Same():
		c.printf("Both allow the same requests.\n")
	default:
		for _, line := range d.Lines(cmd.All) {
			c.printf("%s\n", line)
		}
	}
	differences := len(d.Gains) + len(d.Losses)
	if cmd.NoGains {
		differences = len(d.Gains)
	}
	if differences == 0 && len(d.Doubts) > 0 {
		return exitError(exitUsage)
	}
	return failUnless(differences == 0, nil)
}
