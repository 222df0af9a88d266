package lsp_test

import (
	"bytes"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/pathward/pathward/server"
	"github.com/pathward/pathward/server/internal/servertest"
)

const notTested = "note this is not tested"

// markingProgram leaves a file beside itself, and answers as an agent.
const markingProgram = "#!/bin/sh\ntouch \"$0.ran\"\nwhile read -r line; do [ -n \"$line\" ] || echo 200 READ; done\n"

// countConnections returns a loopback address, and how many connections it has had.
func countConnections(t *testing.T) (string, *atomic.Int32) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = listener.Close() })
	var count atomic.Int32
	go func() {
		for {
			conn, err := listener.Accept()
			if err != nil {
				return
			}
			count.Add(1)
			_ = conn.Close()
		}
	}()
	return listener.Addr().String(), &count
}

func TestFoundSettingsRunNothingAndReachNothing(t *testing.T) {
	address, connections := countConnections(t)
	e := start(t, staffFiles(servertest.Files{
		"agents/roster": markingProgram, "agents/other": markingProgram, "helper": markingProgram,
		"pathward.toml": fmt.Sprintf(`state = "state"
store = "postgres://pathward@%[1]s/pathward?sslmode=disable"
system_accounts = "proxy"
[pam]
helper = "helper"
[ldap.CORP]
urls = ["ldaps://%[1]s"]
base_dn = "dc=example"
group_base_dn = "dc=example"
[chain.ALL]
authorities = ["CLUB=hta", "CORP", "STAFF=htpasswd"]
`, address),
		"auth.conf": `[STAFF=htpasswd]
/0 read, @ROSTER=agent
/1 read, @SALES=ldap
/local read
[ROSTER=agent]
/2 read, @board
[CORP=ldap]
/3 read
[ALL=acme]
/4 read
[CLUB=hta]
/5 read, @board
[VMS]
/6 read
[STAFF=htpasswd]
[AuthProxy] *=*
/7 read
`,
	}))
	var tests strings.Builder
	var want []string
	for i := range 8 {
		fmt.Fprintf(&tests, "allow GET /%d as ann\n", i)
		want = append(want, fmt.Sprintf("%d:0-%[1]d:5 %s", i, notTested))
	}
	e.openSaved("auth.conf")
	e.open("auth.test", tests.String()+"allow GET /local as ann\ndeny GET /local as ann\n")
	e.open("invariants.test", "never write /* except ~zoe,@OTHER=agent,@SPARE=hta\nnever read /3 by ~ann\n")
	e.expect("auth.test", append(want, "9:0-9:4 error expected deny, got allow")...)
	e.expect("invariants.test", "1:0-1:5 error this invariant cannot be proved")
	e.expect("auth.conf")
	e.ask("completion", "other.test", "never any /* except ‸", nil)
	e.ask("hover", "other.test", "never any /* except @bo‸ard", nil)
	for line := range 17 {
		e.call("textDocument/hover", object{"textDocument": object{"uri": e.uri("auth.conf")}, "position": object{"line": line}}, nil)
	}
	for _, name := range []string{"agents/roster.ran", "agents/other.ran", "helper.ran", "state"} {
		if _, err := os.Stat(filepath.Join(e.dir, name)); err == nil {
			t.Error(name, "exists")
		}
	}
	if n := connections.Load(); n != 0 {
		t.Error(n, "connections were made")
	}
}

func TestANamedSiteAsksItsSources(t *testing.T) {
	t.Parallel()
	files := servertest.Files{"other/pathward.toml": "tests = 'auth.test'"}
	for name, text := range staffFiles(servertest.Files{"agents/roster": markingProgram, "auth.conf": "[STAFF=htpasswd]\n/* read, @ROSTER=agent\n"}) {
		files[name] = text
		files["other/"+name] = text
	}
	e := connect(t, files, server.EditorOptions{Rules: "auth.conf"}).initialize()
	e.open("auth.test", "deny GET / as ann\n")
	e.open("other/auth.test", "deny GET / as ann\n")
	e.expect("auth.test", "0:0-0:4 error expected deny, got allow")
	e.expect("other/auth.test", "0:0-0:4 "+notTested)
}

func TestAStoreIsReadButNotMigrated(t *testing.T) {
	released, err := os.ReadFile("../../../testdata/releases/4efc071/site/state/store.db")
	e := start(t, servertest.Files{"pathward.toml": "state = 'state'", "state/store.db": string(released)})
	e.must(err)
	if users := e.complete("auth.conf", "[CLUB=hta]\n/* ~‸"); users == "" {
		t.Error("no account is offered")
	}
	after, err := os.ReadFile(filepath.Join(e.dir, "state/store.db"))
	e.must(err)
	if !bytes.Equal(after, released) {
		t.Error("the store has changed")
	}
}

func TestNoLineOfAPasswordFileIsSent(t *testing.T) {
	e := start(t, servertest.Files{
		"staff.htpasswd": "ann:SECRET\nSECRET\n",
		"guests.list":    "gil=SECRET\n",
		"far/passwords":  "ann:SECRET\nbob=SECRET\n",
		"pathward.toml":  "tests = 'far/passwords'",
	})
	e.must(os.Symlink("../staff.htpasswd", filepath.Join(e.dir, "far/innocent.conf")))
	e.open("auth.conf", "[IncludeFile] staff.htpasswd\n[IncludeFile] far/*\n[STAFF=htpasswd]\n[AuthProxyFile] guests.list\n[GUESTS=list]\n/* read\n")
	e.expect("auth.conf", "0:14-0:28 error cannot read staff.htpasswd: it is named as a password", "1:14-1:19 error cannot read far/innocent.conf", "3:16-3:27 error cannot read")
	e.expect("far/passwords", "0:0-0:10 error this line is faulty; open the file", "1:0-1:10 error this line is faulty; open the file")
	e.expect("staff.htpasswd", "0:0-0:0 warning ann cannot log in", "1:0-1:0 warning this line has no colon")
	e.mu.Lock()
	defer e.mu.Unlock()
	if sent := e.received.String(); strings.Contains(strings.ToUpper(sent), "SECRET") {
		t.Error(sent)
	}
}
