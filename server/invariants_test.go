package server_test

import (
	"os"
	"strings"
	"testing"

	"github.com/pathward/pathward/server/internal/servertest"
)

func TestAnInvariantRefusesRulesButNotUsers(t *testing.T) {
	const rules = "[STAFF=htpasswd]\n/pay/* @finance, read\n/* read\n"
	s := servertest.Start(t, servertest.Files{
		"auth.conf": rules, "htgroup": "finance: ann\n", "temps.list": "bob\n", "www/pay/2026/x": "",
		"auth.test": "never any /pay/* by @temps=list\n",
	}, "tests = 'auth.test'\nmetrics = '127.0.0.1:0'")
	metric := func() string { return metricsClient(s).Do("GET /metrics").Body }
	s.Contains(metric(), "pathward_invariants_broken 0\n")

	s.WriteFiles(servertest.Files{"auth.conf": strings.Replace(rules, "/pay/*", "/pay/2026/* read\n/pay/*", 1)})
	s.WaitForLog(`counterexample="allow GET /pay/2026/a as bob"`)
	s.Expect(403, "GET /pay/2026/x", "as bob")
	s.WriteFiles(servertest.Files{"auth.conf": rules})
	s.WaitFor("the refusal has ended", func() bool { return s.Status().Rules.Errors == nil })

	// Only the invariant names this list, and it is followed all the same.
	s.WriteFiles(servertest.Files{"temps.list": "ann\nbob\n"})
	s.WaitForLog("has broken an invariant")
	s.Expect(200, "GET /pay/2026/x", "as ann")
	s.Contains(s.Status().Rules.BrokenInvariants.String(), "\ncounterexample: allow GET /pay/a as ann\n")
	s.Contains(metric(), "pathward_invariants_broken 1\n")

	s.WriteFiles(servertest.Files{"htgroup": "finance:\n"})
	s.WaitForLog("all invariants hold again")
	s.Contains(metric(), "pathward_invariants_broken 0\n")

	// A list that has gone must not pass for an empty one.
	s.Must(os.Remove(s.Path("temps.list")))
	s.WaitForLog("@temps=list is no group of any realm")
}
