//go:build integration

package dav_test

import (
	"strings"
	"testing"

	"github.com/pathward/pathward/server/internal/servertest"
)

func TestRcloneFillsANewHome(t *testing.T) {
	s := startWithHomes(t, servertest.Files{"here/trips/a": "one", "www/home/bob/b": ""}, servertest.Writable)
	password := strings.TrimSpace(s.RunCommand("rclone", "obscure", "ann-secret"))
	rclone := func(args ...string) string {
		return s.RunCommand("rclone", append(args, "-q", "--webdav-url", s.URL+"/home/", "--webdav-user", "ann", "--webdav-pass", password, "--retries", "1")...)
	}
	rclone("sync", "here", ":webdav:ann")
	s.Equal(rclone("lsf", "-R", ":webdav:"), "ann/\nann/trips/\nann/trips/a\n")
}
