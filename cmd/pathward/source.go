package main

import (
	"context"
	"log/slog"

	"golang.org/x/term"

	"github.com/pathward/pathward/realms"
	"github.com/pathward/pathward/ruleparser/diag"
	"github.com/pathward/pathward/server"
)

type sourceCommand struct {
	Test sourceTestCommand `cmd:"" help:"Try a user against one source, and say which step fails."`
}

type sourceTestCommand struct {
	Name string `arg:"" help:"A realm of the rules, an authority of the settings, or NAME=type."`
	User string `arg:"" help:"User name."`
	siteFlags
	Stdin bool     `help:"Read the password from the first line of standard input. Without a password the user is only looked up."`
	Group []string `placeholder:"NAME=TYPE" help:"A group to ask beside those of the rules; @NAME is one of the realm's own. May be repeated."`
	Param string   `placeholder:"TEXT" help:"What an agent gets as the rule's param=."`
	jsonFlag
}

func (cmd *sourceTestCommand) Run(ctx context.Context, c console) error {
	s, err := cmd.settings()
	if err != nil {
		return err
	}
	trial := server.SourceTrial{Source: cmd.Name, User: cmd.User, Param: cmd.Param, Groups: cmd.Group}
	if cmd.Stdin {
		trial.Password, err = readNewPassword(c, cmd.User, true)
	} else if term.IsTerminal(int(c.in.Fd())) {
		trial.Password, err = prompt(c, "Password of "+cmd.User+" (none to look them up only): ")
	}
	if err == nil && (cmd.Stdin || trial.Password != "") {
		err = realms.CheckPassword(trial.Password)
	}
	if err != nil {
		return err
	}
	report, err := server.TrySource(ctx, s, trial, slog.New(slog.NewTextHandler(c.err, nil)))
	if err != nil {
		return err
	}
	if cmd.JSON {
		return failUnless(report.OK, printJSON(c, report))
	}
	c.printf("%s\n", report.Source)
	for _, step := range report.Steps {
		if step.Error != "" {
			c.printf("  FAILED  %-8s  %s: %s\n", step.Step, diag.Printable(step.Subject), diag.Printable(step.Error))
		} else {
			c.printf("  ok      %-8s  %s\n", step.Step, diag.Printable(step.Subject))
		}
	}
	for _, field := range [][2]string{{"user", report.User}, {"name", report.Name}, {"email", report.Email}, {"access", report.Access}} {
		if field[1] != "" {
			c.printf("%-7s %s\n", field[0], diag.Printable(field[1]))
		}
	}
	return failUnless(report.OK, nil)
}
