package main

import (
	"bufio"
	"strings"

	"github.com/alecthomas/kong"
)

type manCommand struct{}

// Run writes the page from the same descriptions as --help.
func (*manCommand) Run(c console, parsed *kong.Context) error {
	out := bufio.NewWriter(c.out)
	c.out = out
	text := strings.NewReplacer(`\`, `\e`, "-", `\-`).Replace
	c.printf(".TH PATHWARD 1 \"\" \"pathward %s\"\n.nh\n.ad l\n.SH NAME\npathward \\- authorize and serve URL paths from one rule file\n", text(version()))
	c.printf(".SH SYNOPSIS\n.B pathward\n.I command\n.RI [ flags ]\n.SH DESCRIPTION\n%s\n", text(parsed.Model.Help))
	c.printf("The manual, with the rule language, is in /usr/share/doc/pathward/docs.\n.SH COMMANDS\n")
	for _, command := range parsed.Model.Leaves(true) {
		c.printf(".SS pathward %s\n\\&%s\n", text(strings.TrimSuffix(command.Summary(), " [flags]")), text(command.Help))
		for _, argument := range command.Positional {
			c.printf(".TP\n\\fI%s\\fR\n\\&%s\n", text(argument.Name), text(argument.Help))
		}
		for _, flag := range command.Flags {
			if !flag.Hidden {
				c.printf(".TP\n\\fB%s\\fR\n\\&%s\n", text(flag.String()), text(flag.Help))
			}
		}
	}
	c.printf(".SH EXIT STATUS\n0 on success, 1 on failure, and 2 for a wrong command line.\n")
	return out.Flush()
}
