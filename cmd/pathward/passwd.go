package main

import (
	"github.com/pathward/pathward/realms"
	"github.com/pathward/pathward/realms/htpasswd"
)

type passwdCommand struct {
	File   string `arg:"" help:"Password file, such as staff.htpasswd. It is created if need be."`
	User   string `arg:"" help:"User name."`
	Stdin  bool   `xor:"action" help:"Read the password from the first line of standard input."`
	Delete bool   `xor:"action" help:"Remove the user."`
	Cost   int    `default:"${cost}" help:"bcrypt cost, from 4 to 17. Each step doubles the work."`
}

func (cmd *passwdCommand) Run(c console) error {
	if cmd.Delete {
		if err := htpasswd.Delete(cmd.File, cmd.User); err != nil {
			return err
		}
		c.printf("removed %s from %s\n", cmd.User, cmd.File)
		return nil
	}
	if err := realms.CheckName(cmd.User); err != nil {
		return err
	}
	password, err := readNewPassword(c, cmd.User, cmd.Stdin)
	if err != nil {
		return err
	}
	added, err := htpasswd.SetPassword(cmd.File, cmd.User, password, cmd.Cost)
	switch {
	case err != nil:
		return err
	case added:
		c.printf("added %s to %s\n", cmd.User, cmd.File)
	default:
		c.printf("changed the password of %s in %s\n", cmd.User, cmd.File)
	}
	return nil
}
