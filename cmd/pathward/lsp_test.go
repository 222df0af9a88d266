//go:build integration

package main

import (
	"slices"
	"testing"
)

func TestNeovimWithTheManualsSettings(t *testing.T) {
	blocks := blocksOf(readPage(t, "../../docs/editor.md"))
	f := newFolder(t,
		"init.lua", blocks[slices.IndexFunc(blocks, func(b block) bool { return b.kind == "lua" })].text,
		"session.lua", readPage(t, "testdata/neovim.lua"),
		"my site/auth.conf", "\uFEFF[Define] lan 10.0.0.0/8\r\n[STAFF=list]\r\n/😀/* @editors, read\r\n/office/* $lan, read\r\n",
		"my site/auth.test", "allow GET /😀/a as ann\ndeny GET /😀/a as bob\n",
		"my site/staff.list", "ann=secret\nbob=secret\n",
		"my site/htgroup", "editors: ann\n",
	)
	output := f.run(`HOME=$PWD timeout 60 nvim --headless -n -i NONE -u init.lua "my site/auth.conf" -c "luafile session.lua" </dev/null`)
	f.contains(f.read("report")+output,
		`marked: raed: unknown item "raed"`,
		"completed: /😀/* @editors, ~bob, read\n",
		"hover: ann, bob (STAFF): GET, HEAD, PROPFIND, OPTIONS on /😀/*\n",
		"definition: line 1\n",
		"test: deny: expected deny, got allow",
		"exit code: 0\n",
	)
	f.contains(f.read("my site/auth.conf"), "\uFEFF[Define]", "\r\n/😀/*        @editors, ~bob, read\r\n/office/*   $lan, read\r\n")
	f.run(`pathward fmt --check "my site/auth.conf"`)
	f.contains(f.read("my site/auth.test"), "\ndeny  GET /😀/a as bob\n")
}
