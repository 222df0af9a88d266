package server_test

import (
	"testing"

	"github.com/pathward/pathward/server/internal/servertest"
)

func TestUnusedCountsAllThatAWriteNeeds(t *testing.T) {
	s := servertest.Start(t, servertest.Files{"auth.conf": `[STAFF=htpasswd]
/source/*   read
/moved/*    ~ann, write | ~ann, read
/old/*      ~ann, delete | ~ann, r+w
/new/*.jar  ~bob, put
/new/*      ~bob, write
/spare/*    ~bob, r+w
/*          r+w
`, "www/source/a": "", "www/moved/a": "", "www/old/a": "", "www/new/": ""},
		"[[mount]]\nroot = 'www'\ncreate_parents = true", servertest.Writable)
	s.Expect(201, "COPY /source/a", "Destination: /copy", "as ann")
	s.Expect(204, "MOVE /moved/a", "Destination: /old/a", "as ann")
	s.Expect(201, "PUT /new/folder/a.jar", "as bob")
	s.Stop()
	certain, _ := unused(s, s.AccessLog.String())
	s.Equal(certain, "the grant (~bob, r+w) of /spare/*\n")
}

func TestUnusedCountsAWriteThroughALink(t *testing.T) {
	s := servertest.Start(t, servertest.Files{
		"auth.conf": "[STAFF=htpasswd]\n/target/* ~bob, r+w\n/spare/* r+w\n/* r+w", "www/target/a": "", "www/link": "-> target",
	}, servertest.Writable)
	s.Expect(204, "PUT /link/a", "as bob")
	s.Stop()
	certain, _ := unused(s, s.AccessLog.String())
	s.Equal(certain, "the grant (r+w) of /spare/*\n")
}
