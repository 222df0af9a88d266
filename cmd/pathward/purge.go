package main

import (
	"context"

	"github.com/pathward/pathward/ruleparser/diag"
	"github.com/pathward/pathward/server/control"
)

type purgeCommand struct {
	User  string `placeholder:"U" help:"Only this user's logins."`
	Realm string `placeholder:"R" help:"Only logins to this realm, such as STAFF."`
	serverFlags
	jsonFlag
}

func (cmd *purgeCommand) Run(ctx context.Context, c console) error {
	result, err := call(ctx, cmd.serverFlags, control.PurgeCommand, control.Purge{User: cmd.User, Realm: cmd.Realm})
	if err != nil {
		return err
	}
	if cmd.JSON {
		return printJSON(c, result)
	}
	c.printf("purged %s\n", diag.Plural(result.Purged, "cached login"))
	return nil
}
