package main

import (
	"context"
	"time"

	"github.com/pathward/pathward/realms/store"
	"github.com/pathward/pathward/server"
)

type resetJWTKeyCommand struct {
	Now bool `help:"Withdraw the old key at once, as after a leak."`
	storeFlags
}

func (cmd *resetJWTKeyCommand) Run(ctx context.Context, c console) error {
	return withLocation(cmd.storeFlags, func(location *store.Location) error {
		// A mistyped --state must not pass for a rotation.
		if err := openStore(ctx, location, func(*store.Store) error { return nil }); err != nil {
			return err
		}
		from, err := server.RotateJWTKey(ctx, location, cmd.Now)
		if err == nil {
			c.printf("a new key is published, and signs from %s\n", from.Format(time.DateTime))
		}
		return err
	})
}
