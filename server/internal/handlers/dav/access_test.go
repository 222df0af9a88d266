package dav_test

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"

	"github.com/pathward/pathward/ruleparser/policytest"
	"github.com/pathward/pathward/server/internal/servertest"
)

func TestARuleAloneMakesNothingWritable(t *testing.T) {
	s := servertest.Start(t, servertest.Files{"auth.conf": servertest.OpenRules, "www/a": "old"})
	for _, method := range []string{"PUT", "DELETE", "MKCOL", "COPY", "MOVE", "PROPPATCH", "LOCK", "UNLOCK", "POST"} {
		s.ExpectUnchanged(405, method+" /a", "Destination: /b")
	}
	s.Equal(s.Expect(200, "OPTIONS /").Header.Get("DAV"), "1")
}

func TestEveryNameOfAWriteIsAuthorized(t *testing.T) {
	s := servertest.Start(t, servertest.Files{"auth.conf": `[STAFF=htpasswd]
/s/ann/* ~ann, r+w
[NONE]
/s/*.secret none
/s/*.fixed r
/s/shut/ r
/s/keep/* r, webdav, put
/s/clean/*.exe r
/s/* r+w`,
		"www/secret/deep/a.secret": "S", "www/fixed/deep/a.fixed": "X", "www/keep/a": "K", "www/clean/": "", "www/shut/": "", "www/ann/a": "N",
		"www/tools/bin/a.exe": "E", "www/a": "A", "www/to-fixed": "-> fixed/deep/a.fixed", "www/to-ann": "-> ann", "www/to-clean": "-> clean",
		"www/linking/link": "-> ../secret/deep/a.secret", "www/archive/a": "R",
		"www/to-archive": "-> archive",
	}, "[[mount]]\nprefix = '/s/archive'\nroot = 'www/archive'\n[[mount]]\nprefix = '/s'\nroot = 'www'", servertest.Writable)
	for line, destinations := range map[string][]string{
		"COPY /s/secret": {"/s/new"}, "MOVE /s/secret": {"/s/new"}, "MOVE /s/fixed": {"/s/new"}, "COPY /s/linking": {"/s/new"},
		"MOVE /s/shut":  {"/s/new"},
		"COPY /s/tools": {"/s/clean/t", "/s/to-clean/t", "/s/shut"}, "MOVE /s/tools": {"/s/clean/t", "/s/to-clean/t", "/s/shut"},
		"COPY /s/a": {"/s/b.FIXED", "/s/b.fixed/", "/s/keep/a", "/s/fixed", "/s/secret", "/s/shut", "/s/to-archive/b"},
		"MOVE /s/a": {"/s/b.fixed", "/s/keep/a", "/s/fixed", "/s/archive/../archive.fixed"},
	} {
		for _, to := range destinations {
			s.ExpectUnchanged(403, line, "Destination: "+to, "Overwrite: T")
		}
	}
	for _, line := range []string{"DELETE /s/fixed", "DELETE /s/secret", "DELETE /s/shut", "PUT /s/to-fixed", "PUT /s/to-archive/a", "MKCOL /s/shut"} {
		s.ExpectUnchanged(403, line)
	}
	s.ExpectUnchanged(401, "PUT /s/to-ann/a")
	s.ExpectUnchanged(401, "MOVE /s/a", "Destination: /s/ann/b")
	s.ExpectUnchanged(403, "MOVE /s/a", "Destination: /s/ann/b", "as bob")
	s.ExpectUnchanged(502, "MOVE /s/a", "Destination: /s/archive/b")
	s.ExpectUnchanged(502, "MOVE /s/a", "Destination: /b")

	s.Expect(201, "COPY /s/fixed/deep/a.fixed", "Destination: /s/keep/b")
	s.Expect(201, "COPY /s/tools", "Destination: /s/more")
	s.Expect(204, "PUT /s/to-ann/a", "as ann", "body new")
	proxied := []string{"X-Forwarded-Host: files.example", "X-Forwarded-Proto: https", "as ann"}
	s.ExpectUnchanged(502, "MOVE /s/a", append(proxied, "Destination: "+s.URL+"/s/ann/b")...)
	s.Expect(201, "MOVE /s/a", append(proxied, "Destination: https://files.example/s/ann/b")...)
	s.Contains(s.DiskContents(), "ann/a=new ann/b=A", "keep/b=X", "more/bin/a.exe=E")
}

func TestTheServersOwnFilesCannotBeWritten(t *testing.T) {
	s := servertest.Start(t, servertest.Files{
		"www/etc/live": "-> ../v1", "www/v1/auth.conf": "[IncludeFile] ../../conf.d/*.conf\n[IncludeFile] ../../sites/*/rules\n[IncludeFile] ../../later/*.conf\n" + servertest.OpenRules,
		"www/conf.d/": "", "www/sites/": "", "www/d/a": "A", "www/a": "A", "www/old/x.htpasswd": "", "www/sub/root/": "",
	}, "rules = 'www/etc/live/auth.conf'\nstate = 'www/var/state'", "[[mount]]\nprefix = '/other'\nroot = 'www/sub/root'\n[[mount]]\nroot = 'www'\ndot_files = true", servertest.Writable)
	for _, path := range []string{
		"/v1/auth.conf", "/etc/live/AUTH.conf", "/v1/auth.conf~", "/v1/.auth.conf.swp", "/v1/new.htpasswd", "/v1/htgroup", "/d/pathward.toml", "/var/state/a",
		"/sites/new", "/later", "/.pathward-props", "/d/.Pathward-tmp-x", "/conf.d/new.conf",
	} {
		for _, line := range []string{"PUT " + path, "MKCOL " + path, "COPY /d", "MOVE /a"} {
			s.ExpectUnchanged(403, line, "Destination: "+path)
		}
	}
	for _, path := range []string{"/v1", "/etc", "/etc/live", "/conf.d", "/sites", "/var", "/old", "/sub", "/sub/root"} {
		s.ExpectUnchanged(403, "DELETE "+path)
		s.ExpectUnchanged(403, "MOVE "+path, "Destination: /new")
		s.ExpectUnchanged(403, "COPY /d", "Destination: "+path)
	}
	s.ExpectUnchanged(404, "DELETE /v1/auth.conf")
	s.ExpectUnchanged(404, "COPY /v1/auth.conf", "Destination: /new")
	s.Expect(201, "COPY /v1", "Destination: /new")
	s.Expect(201, "PUT /v1/.notes")
	s.Equal(s.List("/new/")+s.List("/v1/"), ".notes")
}

func TestDotFilesAreNotWrittenWhereTheyAreHidden(t *testing.T) {
	s := servertest.Start(t, servertest.Files{"auth.conf": servertest.OpenRules, "www/.git/config": "old", "www/a": ""}, servertest.Writable)
	s.Contains(s.ExpectUnchanged(403, "PUT /.htaccess").Body, "start with a dot")
	s.ExpectUnchanged(403, "PUT /.git/config")
	s.ExpectUnchanged(403, "MOVE /a", "Destination: /.a")
	s.ExpectUnchanged(404, "DELETE /.git")
	s.Expect(201, "MKCOL /.well-known")
}

func TestCrossSiteWritesAreRefused(t *testing.T) {
	s := servertest.Start(t, servertest.Files{"auth.conf": servertest.OpenRules, "www/a": "old"}, servertest.Writable)
	for _, from := range []string{"Sec-Fetch-Site: cross-site", "Sec-Fetch-Site: same-site", "Origin: http://evil.example", "Origin: null"} {
		for _, method := range []string{"PUT", "DELETE", "MOVE"} {
			s.Contains(s.ExpectUnchanged(403, method+" /a", from, "Destination: /b").Body, "another site")
		}
	}
	s.Expect(204, "PUT /a", "Sec-Fetch-Site: same-origin")
	s.Expect(204, "PUT /a", "Origin: "+s.URL)
	s.Expect(204, "PUT /a", "Origin: https://files.example", "X-Forwarded-Host: files.example", "X-Forwarded-Proto: https")
}

func TestExplainRunsThePlanOfAWrite(t *testing.T) {
	s := servertest.Start(t, servertest.Files{"auth.conf": "[NONE]\n/*.fixed r\n/drop/* w\n/* r+w", "www/d/a.fixed": "", "www/a": ""}, servertest.Writable)
	before := s.DiskContents()
	cases := map[string]string{
		"DELETE /d": "deny DELETE /d/a.fixed ", "DELETE /a": "allow DELETE /a it is carried out on " + s.Path("www/a"),
		"MOVE /a": "deny MOVE /b.fixed ", "PUT /none/a": "allow PUT /none/a the answer is 409: the folder that should hold it does not exist",
		"PUT /drop/a": "allow PUT /drop/a it goes into a drop box", "PROPFIND /d": "allow PROPFIND /d/ it describes",
	}
	for _, line := range slices.Sorted(maps.Keys(cases)) {
		method, url, _ := strings.Cut(line, " ")
		e, err := s.Explain(t.Context(), policytest.Probe{Method: method, URL: url, Headers: []string{"Destination: /b.fixed"}})
		s.Must(err)
		last := e.Decisions[len(e.Decisions)-1]
		s.Contains(fmt.Sprint(e.Verdict, " ", last.Method, " ", last.Path, " ", e.Outcome), cases[line])
	}
	s.Equal(s.DiskContents(), before)
}
