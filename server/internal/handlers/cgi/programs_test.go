//go:build integration

package cgi_test

import (
	"testing"

	"github.com/pathward/pathward/server/internal/servertest"
)

func TestPHP(t *testing.T) {
	const page = `<?php echo $_SERVER["REMOTE_USER"], " ", $_SERVER["PATH_INFO"] ?? "", " ", $_POST["a"] ?? "";`
	s := servertest.Start(t, servertest.Files{"auth.conf": servertest.StaffRules, "app/index.php": page, "app/photo.jpg": page, "single.php": page}, `
[[mount]]
prefix = "/folder/"
cgi = "app"
interpreters = { ".php" = "php-cgi" }
[[mount]]
prefix = "/single/"
cgi = "single.php"
interpreters = { ".php" = "php-cgi" }`)
	form := []string{"as ann", "Content-Type: application/x-www-form-urlencoded", "body a=1"}
	s.Equal(s.Expect(200, "POST /folder/index.php/x", form...).Body, "ann /x 1")
	s.Equal(s.Expect(200, "POST /single/x/y", form...).Body, "ann /x/y 1")
	// Under other servers, -s has shown a script's source, and such a path has run a picture.
	s.Equal(s.Expect(200, "GET /folder/index.php?-s", "as ann").Body, "ann  ")
	s.Expect(404, "GET /folder/photo.jpg/x.php", "as ann")
}

func TestCgit(t *testing.T) {
	t.Parallel()
	s := servertest.New(t, servertest.Files{"auth.conf": servertest.StaffRules, "notes/plan.txt": "the plan"}, `
[[mount]]
prefix = "/cgit/"
cgi = "/usr/lib/cgit/cgit.cgi"
env = { CGIT_CONFIG = "./cgitrc" }
check_path_info = false`)
	s.WriteFiles(servertest.Files{"cgitrc": "repo.url=notes\nrepo.path=" + s.Path("notes/.git") + "\n"})
	for _, args := range [][]string{{"init", "-q"}, {"add", "."}, {"commit", "-qm", "First"}} {
		s.RunCommand("git", append([]string{"-C", s.Path("notes"), "-c", "user.name=ann", "-c", "user.email=ann@example.org"}, args...)...)
	}
	s.Serve()
	s.Contains(s.Expect(200, "GET /cgit/", "as ann").Body, "href='/cgit/notes/'")
	s.Equal(s.Expect(200, "GET /cgit/notes/plain/plan.txt", "as ann").Body, "the plan")
	s.Expect(404, "GET /cgit/notes/plain/none", "as ann")
	s.Expect(401, "GET /cgit/notes/")
}
