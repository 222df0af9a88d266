package main

import (
	"context"
	"errors"
	"net"
	"os"
	"path/filepath"
	"strings"

	"github.com/pathward/pathward/examples"
	"github.com/pathward/pathward/server"
	"github.com/pathward/pathward/server/settings"
)

type demoCommand struct {
	Listen *settings.Address `placeholder:"ADDR" help:"A loopback address (default: 127.0.0.1:8080, or a free port if that is taken)."`
}

const demoGuide = `The pathward demo is at {url}/ until you press Ctrl-C.

Users:
  ann   password ann-secret   in the group editors
  bob   password bob-secret

Open in a browser:
  {url}/                 anyone may read
  {url}/team/            ann or bob must log in
  {url}/team/payroll/    only ann; bob does not even see it listed
  {url}/httpd/-/admin/   the console, for ann

Try in another terminal:
  curl -i {url}/team/notes.txt
  curl -u bob:bob-secret {url}/team/notes.txt
  {self} explain GET /team/payroll/ --as bob --state {state}
  {self} watch --state {state}
  {self} status --state {state}
  {self} purge --user bob --state {state}

Then edit these files. Each save takes effect within a second:
  {rules}    misspell "read", and watch the last good rules stay
  {groups}      add bob to the editors

`

func (cmd *demoCommand) Run(ctx context.Context, c console) error {
	address, err := cmd.address()
	if err != nil {
		return err
	}
	dir, err := os.MkdirTemp("", "pathward-demo-")
	if err != nil {
		return err
	}
	defer os.RemoveAll(dir)
	if _, err := examples.Demo.CopyTo(dir); err != nil {
		return err
	}
	s := settings.Default()
	s.Rules = filepath.Join(dir, "auth.conf")
	s.Root = filepath.Join(dir, "www")
	s.State = filepath.Join(dir, "state")
	s.Listen = settings.Addresses{address}
	s.Authorize.All = true
	s.Console.Editor = true
	return serve(ctx, c, s, nil, func(srv *server.Server) {
		c.printf("%s", strings.NewReplacer(
			"{url}", srv.URLs()[0], "{self}", self(), "{state}", shellQuote(s.State),
			"{rules}", s.Rules, "{groups}", filepath.Join(dir, "htgroup"),
		).Replace(demoGuide))
	})
}

func (cmd *demoCommand) address() (settings.Address, error) {
	if cmd.Listen != nil {
		host, _, _ := net.SplitHostPort(cmd.Listen.HostPort)
		if host != "localhost" && !net.ParseIP(host).IsLoopback() {
			return *cmd.Listen, errors.New("the demo's passwords are public, so it listens only on loopback")
		}
		return *cmd.Listen, nil
	}
	usual := settings.Default().Addresses()[0]
	if probe, err := net.Listen("tcp", usual.HostPort); err == nil {
		return usual, probe.Close()
	}
	return settings.Address{HostPort: "127.0.0.1:0"}, nil
}

// self returns how to run this program again.
func self() string {
	if strings.Contains(os.Args[0], "go-build") {
		return "go run ./cmd/pathward"
	}
	return shellQuote(os.Args[0])
}

// shellWord quotes text for a command that is shown to be pasted.
func shellQuote(text string) string {
	if !strings.ContainsAny(text, " \t\n'\"\\$`&;|<>()*?[]#~!{}") {
		return text
	}
	return "'" + strings.ReplaceAll(text, "'", `'\''`) + "'"
}
