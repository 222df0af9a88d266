package main

import (
	"context"
	"fmt"
	"strings"

	"github.com/pathward/pathward/realms"
	"github.com/pathward/pathward/ruleparser/analysis"
	"github.com/pathward/pathward/ruleparser/diag"
)

type whatCanCommand struct {
	User string `arg:"" help:"A user name, in every realm that has it."`
	siteFlags
	jsonFlag
}

func (cmd *whatCanCommand) Run(ctx context.Context, c console) error {
	if err := realms.CheckName(cmd.User); err != nil {
		return err
	}
	s, err := cmd.settings()
	if err != nil {
		return err
	}
	site, err := loadSite(s)
	if err != nil {
		return err
	}
	defer func() { _ = site.Close() }()
	answer, known := analysis.WhatCan(ctx, site.Analysis(), cmd.User)
	if !known {
		c.warnf("%s can log in to no realm of these rules, and so may do what anyone may.\n", diag.Printable(cmd.User))
	}
	if len(s.Chains) > 0 && !strings.Contains(cmd.User, "@") {
		c.warnf("In a chain this is about the first authority's user. For another's, ask about %s@AUTHORITY.\n", diag.Printable(cmd.User))
	}
	return printAnswer(c, answer, cmd.JSON, "Nothing.", func(a analysis.Access) string {
		return fmt.Sprintf("%s: %s, as %s", a.Where(), a.MethodsText(), a.Who.Text)
	})
}
