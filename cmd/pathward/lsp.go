package main

import (
	"context"

	"github.com/pathward/pathward/server"
)

type lspCommand struct {
	Config string `placeholder:"FILE" help:"Settings file (default: the pathward.toml beside or above each document)."`
	Rules  string `placeholder:"FILE" help:"Main rule file (default: the one in the settings, else the auth.conf beside or above each document)."`
	Stdio  bool   `help:"Use standard input and output, as is done in any case. Some editors add this flag."`
}

func (cmd *lspCommand) Run(ctx context.Context, c console) error {
	return server.ServeEditor(ctx, c.in, c.out, server.EditorOptions{SettingsFile: cmd.Config, Rules: cmd.Rules})
}
