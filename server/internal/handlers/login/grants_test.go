package login_test

import (
	"testing"

	"github.com/pathward/pathward/server/internal/servertest"
)

// grantFiles have the grant with 2fa last under /home, and first under /desk. ann is an administrator.
func grantFiles() servertest.Files {
	return servertest.Files{
		"auth.conf": `[STAFF=htpasswd+form]
/home/{user}/*  owner, r+w | @admins, read, 2fa
/desk/{user}/*  @admins, read, 2fa | owner, r+w
/wiki/*         @admins, r+w, 2fa | read ; read, identify
`,
		"staff.htpasswd": servertest.PasswordFile("ann", "bob", "cy"), "htgroup": "admins: ann",
		"www/home/bob/a": "bob's text", "www/desk/bob/a": "bob's text", "www/wiki/a": "wiki text",
	}
}

func TestOnlyTheUsersOwnGrantAsksForACode(t *testing.T) {
	for _, path := range []string{"/home/bob/a", "/desk/bob/a"} {
		t.Run(path, func(t *testing.T) {
			s := servertest.Start(t, grantFiles(), servertest.NoLoginRates)
			s.NewClient().LogIn(path, "bob").Shows(200, "bob's text")
			s.NewClient().LogIn(path, "cy").Shows(403).Lacks(`name="code"`)
			admin := s.NewClient().LogIn(path, "ann")
			key, _ := admin.EnrolTOTP()
			admin.Shows(200, "bob's text")
			s.NewClient().LogIn(path, "ann").Submit("code="+servertest.TOTPCode(key, 1)).Shows(200, "bob's text")

			s.Expect(200, "GET "+path, "as bob")
			s.Contains(s.Expect(401, "GET "+path).Body, "user name and password")
			s.Contains(s.Expect(401, "GET "+path, "as ann").Body, "in a browser")
		})
	}
}

func TestAnOptionalLoginAsksForNoMoreThanIdentifyNeeds(t *testing.T) {
	s := servertest.Start(t, grantFiles(), servertest.NoLoginRates)
	s.NewClient().LogIn("/httpd/-/login?to=/wiki/a", "bob").Shows(200, "wiki text")
}
