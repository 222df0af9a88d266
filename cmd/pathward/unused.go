package main

import (
	"context"

	"github.com/pathward/pathward/ruleparser/diag"
	"github.com/pathward/pathward/server"
)

type unusedCommand struct{ logFlags }

func (cmd *unusedCommand) Run(ctx context.Context, c console) error {
	r, err := replayLog(ctx, &cmd.logFlags, c.in, (*server.Site).Unused)
	if err != nil {
		return err
	}
	if cmd.JSON {
		return printJSON(c, r)
	}
	printEntitlements(c, "unused", r.Unused)
	printEntitlements(c, "cannot tell", r.CannotTell)
	for _, note := range r.Notes {
		c.printf("note: %s\n", diag.Printable(note))
	}
	const minute = "2006-01-02 15:04"
	c.printf("%d unused, %d cannot be told, in %s from %s to %s\n",
		len(r.Unused), len(r.CannotTell), diag.Plural(r.Requests, "request"), r.From.Format(minute), r.Until.Format(minute))
	return nil
}

func printEntitlements(c console, label string, list []server.Entitlement) {
	for _, e := range list {
		line := label + ": " + e.String()
		if e.Why != "" {
			line += "; " + e.Why
		}
		c.printf("%s\n", diag.Printable(line))
	}
}
