package main

import (
	"runtime"
	"runtime/debug"
)

type versionCommand struct{ jsonFlag }

type versionReport struct {
	Version  string `json:"version"`
	Go       string `json:"go"`
	Platform string `json:"platform"`
}

func (cmd *versionCommand) Run(c console) error {
	r := versionReport{version(), runtime.Version(), runtime.GOOS + "/" + runtime.GOARCH}
	if cmd.JSON {
		return printJSON(c, r)
	}
	c.printf("pathward %s (%s, %s)\n", r.Version, r.Go, r.Platform)
	return nil
}

// version returns what the Go tool has stamped into the binary.
func version() string {
	if info, ok := debug.ReadBuildInfo(); ok && info.Main.Version != "" && info.Main.Version != "(devel)" {
		return info.Main.Version
	}
	return "devel"
}
