package console_test

import (
	"context"
	"testing"

	"github.com/pathward/pathward/realms/accounts"
	"github.com/pathward/pathward/realms/store"
	"github.com/pathward/pathward/server/internal/servertest"
)

func TestTheAccountsPageShowsGroups(t *testing.T) {
	t.Parallel()
	files := servertest.ConsoleFiles()
	files["auth.conf"] += "\n[CLUB]\n/club r"
	s := servertest.New(t, files)
	s.ManageAccounts("club", func(ctx context.Context, m accounts.Manager) error {
		return m.Add(ctx, "dee", nil, accounts.Fields{Groups: new(store.Memberships("<b>, audit until=2020-01-01, board until=9999-01-01"))})
	})
	s.Serve()
	page := s.Expect(200, "GET "+servertest.ConsolePath+"accounts?source=CLUB%3Dhta", "as ann")
	s.Contains(page.Body, "Groups: <bdi>&lt;b&gt;</bdi>, <bdi>audit</bdi> (ended 2020-01-01), <bdi>board</bdi> (until 9999-01-01)")
}
