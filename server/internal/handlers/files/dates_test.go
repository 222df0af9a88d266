package files_test

import (
	"bytes"
	"compress/gzip"
	"net/http"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/pathward/pathward/server/internal/servertest"
)

func writeDated(s *servertest.Server, date time.Time, files servertest.Files) {
	s.WriteFiles(files)
	for name := range files {
		s.Must(os.Chtimes(s.Path(name), date, date))
	}
}

func TestPlaceholderDatesDoNotRevalidate(t *testing.T) {
	s := servertest.Start(t, servertest.Files{"auth.conf": servertest.OpenRules, "www/": ""})
	dates := map[string]time.Time{
		"epoch": time.Unix(0, 0), "nix": time.Unix(1, 0), "zip": time.Date(1980, 1, 1, 0, 0, 1, 0, time.UTC),
		"npm": time.Date(1985, 10, 26, 8, 15, 0, 0, time.UTC), "bazel": time.Date(2000, 1, 1, 0, 0, 0, 0, time.UTC),
	}
	for name, date := range dates {
		writeDated(s, date, servertest.Files{"www/" + name: "one"})
	}
	check := func() {
		for name, date := range dates {
			text := date.UTC().Format(http.TimeFormat)
			h := s.Expect(200, "GET /"+name).Header
			s.Equal(name+h.Get("Last-Modified"), name)
			s.Expect(200, "GET /"+name, "If-Modified-Since: "+text)
			s.Expect(200, "GET /"+name, "Range: bytes=1-", "If-Range: "+text)
			s.Expect(206, "GET /"+name, "Range: bytes=1-", "If-Range: "+h.Get("Etag"))
			s.Expect(304, "GET /"+name, "If-None-Match: "+h.Get("Etag"))
		}
	}
	check()
	waitUntilCacheable()
	check()
	etag := s.Do("GET /nix").Header.Get("Etag")
	writeDated(s, dates["nix"], servertest.Files{"www/nix": "tw\xe9"})
	s.Eventually(200, "GET /nix", "If-None-Match: "+etag)
	s.Equal(s.Do("GET /nix").Header.Get("Content-Type"), "text/plain")
}

func TestOlderAndFutureDates(t *testing.T) {
	s := servertest.Start(t, servertest.Files{"auth.conf": servertest.OpenRules, "www/": ""})
	writeDated(s, time.Date(1995, 1, 1, 0, 0, 0, 0, time.UTC), servertest.Files{"www/restored": "old"})
	s.Expect(304, "GET /restored", "If-Modified-Since: Sun, 01 Jan 1995 00:00:00 GMT")
	s.Expect(304, "GET /restored", "If-Modified-Since: "+time.Now().UTC().Format(http.TimeFormat))
	s.Expect(200, "GET /restored", "If-Modified-Since: Wed, 01 Jan 2020 00:00:00 GMT")

	writeDated(s, time.Now().AddDate(1, 0, 0), servertest.Files{"www/early": ""})
	sent, err := http.ParseTime(s.Expect(200, "GET /early").Header.Get("Last-Modified"))
	if err != nil || sent.After(time.Now()) {
		t.Errorf("Last-Modified is %v: %v", sent, err)
	}
}

func TestUndatedVariantsMustBeCurrent(t *testing.T) {
	s := servertest.Start(t, servertest.Files{"auth.conf": servertest.OpenRules, "www/": ""})
	var compressed bytes.Buffer
	w := gzip.NewWriter(&compressed)
	_, err := w.Write([]byte("one"))
	s.Must(err)
	s.Must(w.Close())
	encoding := func(accepted string) string {
		return s.Expect(200, "HEAD /a.js", "Accept-Encoding: "+accepted).Header.Get("Content-Encoding")
	}
	writeDated(s, time.Unix(1, 0), servertest.Files{"www/a.js": "one", "www/a.js.gz": compressed.String(), "www/a.js.br": "br"})
	s.Equal(encoding("gzip")+encoding("br"), "gzipbr")
	s.WaitFor("variants of the old file are no longer served", func() bool {
		writeDated(s, time.Unix(1, 0), servertest.Files{"www/a.js": "two"})
		s.Equal(encoding("gzip"), "")
		return encoding("br") == ""
	})
}

func TestTypesAndCharsetsOfReplies(t *testing.T) {
	const page = "<meta charset=windows-1251>\xcf"
	s := servertest.Start(t, servertest.Files{
		"auth.conf": servertest.OpenRules, "www/a.html": page, "www/a.html.gz": "gz", "www/page": "<html>" + page, "www/a.WOFF2": "", "www/a.ts": "", "www/a.webm": "",
		"www/long.txt": strings.Repeat("a", 200_000) + "\xe9", "www/fine.txt": strings.Repeat("é", 200_000),
	})
	for path, want := range map[string]string{
		"/a.html": "text/html", "/page": "text/html", "/long.txt": "text/plain", "/fine.txt": "text/plain; charset=utf-8",
		"/a.WOFF2": "font/woff2", "/a.ts": "video/mp2t", "/a.webm": "video/webm",
	} {
		s.Equal(s.Expect(200, "GET "+path, "Accept-Encoding: gzip").Header.Get("Content-Type"), want)
	}
	s.Contains(s.Expect(207, "PROPFIND /a.html").Body, "getcontenttype>text/html<")
	s.Contains(s.Expect(207, "PROPFIND /a.ts").Body, "getcontenttype>video/mp2t<")
}

func TestAnUndatedSourceArchiveIsNotRevalidated(t *testing.T) {
	s := servertest.Start(t, servertest.Files{"auth.conf": "[STAFF=htpasswd+form]\n/* r", "www/": "", "source.tgz": ""}, "[login]\nsource_archive = 'source.tgz'\n[[mount]]\nroot = 'www'")
	writeDated(s, time.Unix(1, 0), servertest.Files{"source.tgz": "new"})
	s.Equal(s.Expect(200, "GET /httpd/-/source", "If-Modified-Since: Thu, 01 Jan 1970 00:00:01 GMT").Body, "new")
}
