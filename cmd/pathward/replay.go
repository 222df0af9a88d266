package main

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"os"

	"github.com/pathward/pathward/ruleparser/diag"
	"github.com/pathward/pathward/ruleparser/policy"
	"github.com/pathward/pathward/ruleparser/textfile"
	"github.com/pathward/pathward/server"
)

// logFlags are those of a command that reads an access log.
type logFlags struct {
	Log string `arg:"" name:"access-log" help:"An access log of pathward, plain or gzip; - is standard input."`
	siteFlags
	jsonFlag
}

type replayCommand struct{ logFlags }

func (cmd *replayCommand) Run(ctx context.Context, c console) error {
	r, err := replayLog(ctx, &cmd.logFlags, c.in, (*server.Site).Replay)
	if err == nil && cmd.JSON {
		err = printJSON(c, r)
	} else if err == nil {
		printReplay(c, r)
	}
	exitCode := report(c, err)
	if exitCode != 0 || r.Changed == 0 && r.CannotTell > 0 {
		return exitError(exitUsage)
	}
	return failUnless(r.Changed == 0, nil)
}

// replayLog loads the site, and gives the log to one of its methods. For "-" that is the given file.
func replayLog[Report any](ctx context.Context, cmd *logFlags, log *os.File, replay func(*server.Site, context.Context, io.Reader) (*Report, error)) (r *Report, err error) {
	site, err := cmd.load()
	if err != nil {
		return nil, err
	}
	defer func() { _ = site.Close() }()
	if cmd.Log != "-" {
		log, err = os.Open(cmd.Log)
	}
	if err == nil {
		defer log.Close()
		r, err = replay(site, ctx, log)
	}
	if err != nil {
		return nil, fmt.Errorf("cannot replay %s: %s", cmd.Log, textfile.Cause(err))
	}
	return r, nil
}

func printReplay(c console, r *server.Replay) {
	line := func(format string, args ...any) { c.printf("%s\n", diag.Printable(fmt.Sprintf(format, args...))) }
	now := map[policy.Verdict]string{policy.Allow: "allowed", policy.Challenge: "challenged", policy.Deny: "denied"}
	for _, g := range r.Changes {
		line("now %s: %s, %s; was %s by %s, now %s", now[g.What.Now], diag.Plural(g.Count, "request"), example(g),
			g.What.Was, cmp.Or(g.What.WasRule, "no rule"), cmp.Or(g.What.NowRule, "no rule"))
	}
	for _, g := range r.Doubts {
		line("cannot tell: %s, %s: %s", diag.Plural(g.Count, "line"), example(g), g.What)
	}
	for _, g := range r.Skips {
		line("skipped: %s, %s: %s", diag.Plural(g.Count, "request"), example(g), g.What)
	}
	line("%d decided differently, %d the same, %d cannot be told, %d skipped", r.Changed, r.Same, r.CannotTell, r.Skipped)
}

func example[What comparable](g *server.ReplayGroup[What]) string {
	if g.Example.Method == "" {
		return fmt.Sprintf("e.g. line %d", g.Line)
	}
	return fmt.Sprintf("e.g. %s (line %d)", g.Example, g.Line)
}
