package login_test

import (
	"testing"

	"github.com/pathward/pathward/server/internal/servertest"
)

func TestPasswordPagesFindARealmWhoseOnlyRuleHasWildcards(t *testing.T) {
	s := servertest.Start(t, servertest.Files{"auth.conf": servertest.OpenRules})
	for _, rule := range []string{"/home/{user}/* owner, r+w", "/*.pdf r", "/git/*/info r", "/v%/* r"} {
		s.WriteFiles(servertest.Files{"auth.conf": "[TEAM=hta+form]\n" + rule})
		s.Reload(s.Context())
		s.NewClient().Open(servertest.ChangePath).Shows(200, servertest.PasswordField)
		for _, page := range []string{"forgot", "register"} { // which this realm does not offer
			s.NewClient().Open("/httpd/-/" + page).Shows(403)
		}
	}
}
