package login_test

import (
	"fmt"
	"testing"

	"github.com/oauth2-proxy/mockoidc"

	"github.com/pathward/pathward/server/internal/servertest"
)

func TestLoginsAndTokensKeepAProvidersGroups(t *testing.T) {
	provider, err := mockoidc.Run()
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = provider.Shutdown() })
	s := servertest.Start(t, servertest.Files{"auth.conf": "[CORP=oidc]\n/corp/in @editors, r\n/corp/out @admins, r"}, "remote_groups = 'all'",
		fmt.Sprintf("[[mount]]\nproxy = %q", servertest.StartUpstream(t, servertest.Echo)),
		fmt.Sprintf("[oidc.CORP]\nissuer = %q\nclient_id = %q\nclient_secret = 'text:%s'\nscopes = ['email', 'groups']", provider.Issuer(), provider.ClientID, provider.ClientSecret))
	provider.QueueUser(oidcUser("dee", "Editors", "X,admins"))
	client := s.NewClient().Open("/corp/in").Shows(200)
	credentials := []string{client.CookieHeader(), "Authorization: Bearer " + client.CreateToken("/corp", "r")}
	s.Stop()
	s.Serve()
	for _, credential := range credentials {
		s.Contains(s.Expect(200, "GET /corp/in", credential).Body, "Remote-Groups: editors,X%2Cadmins\r")
		s.Expect(403, "GET /corp/out", credential)
	}
}
