package server_test

import (
	"testing"

	"github.com/pathward/pathward/ruleparser/policy"
	"github.com/pathward/pathward/ruleparser/policytest"
	"github.com/pathward/pathward/server/internal/servertest"
)

func TestExplainFollowsOtherNames(t *testing.T) {
	s := servertest.Start(t, servertest.Files{"auth.conf": servertest.MixedRules, "www/shut/index.html": "", "www/.env": ""})
	e, err := s.Explain(t.Context(), policytest.Probe{Method: "GET", URL: "/shut/"})
	if err != nil || e.Verdict != policy.Challenge || len(e.Decisions) != 2 || e.Decisions[1].Path != "/shut/index.html" {
		t.Errorf("got %+v, %v", e, err)
	}
	e, _ = s.Explain(t.Context(), policytest.Probe{Method: "GET", URL: "/.env"})
	s.Equal(e.Outcome, "the answer is 404: dot files are hidden; dot_files = true would allow it")
}
