package main

import (
	"cmp"
	"context"
	"strings"

	"github.com/pathward/pathward/ruleparser/analysis"
	"github.com/pathward/pathward/ruleparser/diag"
)

type whoCanCommand struct {
	Method string `arg:"" help:"Such as GET or PUT."`
	URL    string `arg:"" help:"A URL, or a path, which means localhost by HTTP or HTTPS. With * or {user} it is a pattern, on any host unless it names one."`
	siteFlags
	From string `placeholder:"ADDR" help:"The client's address (default: any)."`
	jsonFlag
}

func (cmd *whoCanCommand) Run(ctx context.Context, c console) error {
	site, err := cmd.load()
	if err != nil {
		return err
	}
	defer func() { _ = site.Close() }()
	answer, err := analysis.WhoCan(ctx, site.Analysis(), cmd.Method, cmd.URL, cmd.From)
	if err != nil {
		return err
	}
	return printAnswer(c, answer, cmd.JSON, `Nobody. "pathward explain" says why.`, func(a analysis.Access) string {
		if analysis.IsPattern(cmd.URL) {
			return a.Who.Text + " on " + a.Where()
		}
		return strings.TrimSpace(a.Who.Text + " " + a.When)
	})
}

// printAnswer prints a line for each access, which starts with what head returns.
func printAnswer(c console, answer analysis.Answer, asJSON bool, none string, head func(analysis.Access) string) error {
	if asJSON {
		return printJSON(c, answer)
	}
	for _, a := range answer.Access {
		line := head(a) + ", e.g. " + a.ShortExample() + "; by " + cmp.Or(a.Rule, "no rule")
		c.printf("%s\n", diag.Printable(strings.TrimSuffix(line+"; "+a.Who.Caveat(), "; ")))
	}
	for _, doubt := range answer.Doubts {
		c.printf("%s\n", diag.Printable(doubt.String()))
	}
	if len(answer.Access)+len(answer.Doubts) == 0 {
		c.printf("%s\n", none)
	}
	return nil
}
