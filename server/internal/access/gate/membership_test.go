package gate_test

import (
	"context"
	"testing"

	"github.com/pathward/pathward/realms/accounts"
	"github.com/pathward/pathward/realms/store"
	"github.com/pathward/pathward/server/internal/servertest"
)

func TestLeavingADatabasesGroupEndsRunningRequests(t *testing.T) {
	s := startStreaming(t, "[CLUB]\n/s/* @crew, r+w\n[STAFF=htpasswd]", servertest.Files{})
	s.ManageAccounts("club", func(ctx context.Context, m accounts.Manager) error {
		return m.Add(ctx, "dee", new("dee-secret"), accounts.Fields{Groups: new(store.Memberships("crew"))})
	})
	s.Eventually(200, "GET /s/", "as dee")
	streams := openStreams(s, "as dee")
	s.ManageAccounts("club", func(ctx context.Context, m accounts.Manager) error {
		return m.RemoveMembers(ctx, "crew", []string{"dee"})
	})
	expectAborted(s, streams...)
}
