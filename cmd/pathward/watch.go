package main

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"strings"
	"syscall"
	"time"

	"github.com/pathward/pathward/ruleparser/diag"
	"github.com/pathward/pathward/server/control"
)

type watchCommand struct {
	User    string `placeholder:"U" help:"Only this user's requests, wrong passwords too."`
	Path    string `placeholder:"PREFIX" help:"Only paths that start so."`
	From    string `placeholder:"ADDR|CIDR" help:"Only this address or network."`
	Refused bool   `help:"Leave out what is allowed."`
	Count   int    `placeholder:"N" help:"Stop after this many."`
	serverFlags
	jsonFlag
}

func (cmd *watchCommand) Run(ctx context.Context, c console) error {
	return cmd.withServer(func(dir string) error { return cmd.watch(ctx, c, dir) })
}

func (cmd *watchCommand) watch(ctx context.Context, c console, dir string) error {
	ctx, stop := signal.NotifyContext(ctx, os.Interrupt, syscall.SIGTERM)
	defer stop()
	filter := control.Filter{User: cmd.User, Path: cmd.Path, From: cmd.From, Refused: cmd.Refused}
	left := cmd.Count
	err := control.Watch(ctx, dir, filter, func() { c.warnf("watching; Ctrl-C stops\n") }, func(e control.Event) error {
		if err := cmd.print(c, e); err != nil {
			return err
		}
		left--
		if left == 0 {
			return context.Canceled
		}
		return nil
	})
	if errors.Is(err, context.Canceled) {
		return nil
	}
	return err
}

func (cmd *watchCommand) print(c console, e control.Event) error {
	if cmd.JSON {
		return json.NewEncoder(c.out).Encode(e)
	}
	if e.Skipped > 0 {
		c.printf("(%d requests came too fast to show)\n", e.Skipped)
	}
	why := strings.TrimPrefix(e.Rule+": "+cmp.Or(e.Why, string(e.Reason)), ": ")
	line := fmt.Sprintf("%s %-11s %d %s %s %s %s%s  %s", e.Time.Local().Format(time.TimeOnly), e.Verdict, e.Status, e.Client, cmp.Or(e.User, "-"), e.Method, e.Host, e.Path, why)
	_, err := fmt.Fprintln(c.out, diag.Printable(line))
	return err
}
