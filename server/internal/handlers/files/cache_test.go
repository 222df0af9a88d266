package files_test

import (
	"testing"
	"time"

	"github.com/pathward/pathward/server/internal/servertest"
)

// waitUntilCacheable waits until the files just written are old enough to be cached in memory.
func waitUntilCacheable() { time.Sleep(1100 * time.Millisecond) }

func TestACachedFileIsAuthorizedAndStaysFresh(t *testing.T) {
	s := servertest.Start(t, servertest.Files{
		"auth.conf":   "[STAFF=htpasswd]\n/inner/* ~ann, r\n/dir/index.html ~ann, r\n[NONE]\n/* r+w",
		"www/inner/a": "inner", "www/link": "-> inner/a", "www/dir/index.html": "index", "www/a": "first", "www/b": "first", "www/c": "first", "www/rules.txt": "/x r",
	}, "[[mount]]\nroot = 'www'\n[[mount]]\nprefix = '/dav'\nroot = 'www'\nwritable = true")
	waitUntilCacheable()
	for range 3 {
		for path, want := range map[string]string{"/link": "inner", "/dir/": "index"} {
			r := s.Expect(200, "GET "+path, "as ann")
			s.Equal(r.Body+" "+r.Header.Get("Cache-Control")+" "+r.Header.Get("Content-Security-Policy"), want+" private, no-store "+sandbox)
			s.Expect(403, "GET "+path, "as bob")
			s.Expect(401, "GET "+path)
		}
	}
	first := s.Expect(200, "GET /a")
	s.Equal(first.Header.Get("Content-Type")+first.Header.Get("Content-Length"), "text/plain; charset=utf-85")
	s.Expect(304, "GET /a", "If-None-Match: "+first.Header.Get("Etag"))
	s.Expect(304, "GET /a", "If-Modified-Since: "+first.Header.Get("Last-Modified"))
	s.Equal(s.Expect(206, "GET /a", "Range: bytes=1-2").Body, "ir")
	s.Equal(s.Expect(200, "HEAD /a").Header.Get("Content-Length"), "5")

	s.Expect(204, "PUT /dav/a", "body second")
	s.Equal(s.Expect(200, "GET /a").Body, "second")
	s.Expect(200, "GET /b")
	s.Expect(204, "DELETE /dav/b")
	s.Expect(404, "GET /b")
	s.Expect(200, "GET /c")
	s.WriteFiles(servertest.Files{"www/c": "again"})
	s.WaitFor("an edit on the disk shows", func() bool { return s.Do("GET /c").Body == "again" })
}
