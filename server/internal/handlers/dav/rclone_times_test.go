//go:build integration

package dav_test

import (
	"os"
	"strings"
	"testing"
	"time"

	"github.com/pathward/pathward/server/internal/servertest"
)

// documentedSync returns the manual's rclone command, for a server.
func documentedSync(s *servertest.Server) string {
	s.Helper()
	manual, err := os.ReadFile("../../../../docs/shares.md")
	s.Must(err)
	_, rest, _ := strings.Cut(string(manual), "\nrclone sync ")
	command, _, _ := strings.Cut(strings.ReplaceAll(rest, "\\\n", ""), "\n")
	return "rclone sync " + strings.ReplaceAll(command, "http://127.0.0.1:8080", s.URL)
}

func TestRcloneSyncsAnEditOfTheSameSize(t *testing.T) {
	s := servertest.Start(t, servertest.Files{"auth.conf": servertest.StaffRules}, servertest.Writable)
	sync := documentedSync(s) + " --retries 1"
	for _, version := range []struct {
		content string
		seconds int64
	}{{"one", 1500000000}, {"two", 1600000000}, {"old", 1400000000}} {
		s.WriteFiles(servertest.Files{"photos/trip/a": version.content})
		s.Must(os.Chtimes(s.Path("photos/trip/a"), time.Time{}, time.Unix(version.seconds, 0)))
		s.RunCommand("sh", "-c", sync)
		s.Equal(s.ReadFile("www/photos/trip/a"), version.content)
	}
	s.Equal(secondsOnDisk(s, "photos/trip/a"), "1400000000")
	etag := s.Do("HEAD /photos/trip/a", "as ann").Header.Get("ETag")
	s.RunCommand("sh", "-c", sync)
	s.Expect(304, "GET /photos/trip/a", "as ann", "If-None-Match: "+etag) // it was not sent again

	rclone := func(args string) string {
		return s.RunCommand("sh", "-c", strings.Replace(sync, "sync photos :webdav:photos", args, 1))
	}
	rclone("copyto :webdav:photos/trip/a :webdav:copy")
	s.Equal(secondsOnDisk(s, "copy"), "1400000000")
	s.Contains(rclone("about :webdav:"), "Used:", "Free:")
}
