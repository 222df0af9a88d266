package dav_test

import (
	"os"
	"strconv"
	"strings"
	"testing"

	"github.com/pathward/pathward/server/internal/servertest"
)

const (
	july2017 = "Fri, 14 Jul 2017 02:40:00 GMT" // 1500000000
	sept2020 = "Sun, 13 Sep 2020 12:26:40 GMT" // 1600000000
)

// setProperties returns the request option for a PROPPATCH that sets properties. The prefix W is Windows'.
func setProperties(properties string) string {
	return servertest.PropertyUpdate(`<D:set><D:prop xmlns:W="urn:schemas-microsoft-com:">` + properties + "</D:prop></D:set>")
}

// findProperties returns the reply to a PROPFIND for some properties of one resource.
func findProperties(s *servertest.Server, path, names string) string {
	s.Helper()
	return s.Expect(207, "PROPFIND "+path, "Depth: 0", `body <propfind xmlns="DAV:" xmlns:W="urn:schemas-microsoft-com:"><prop>`+names+"</prop></propfind>").Body
}

// secondsOnDisk returns the modification time of something in www.
func secondsOnDisk(s *servertest.Server, name string) string {
	s.Helper()
	info, err := os.Stat(s.Path("www/" + name))
	s.Must(err)
	return strconv.FormatInt(info.ModTime().Unix(), 10)
}

func TestAHeaderSetsTheModificationTime(t *testing.T) {
	s := servertest.Start(t, servertest.Files{"auth.conf": "[NONE]\n/drop/* w\n/* r+w", "www/drop/": ""}, servertest.Writable)
	for _, step := range []struct{ line, destination, value, name, want string }{
		{"PUT /a", "", "1500000000", "a", "1500000000"},
		{"PUT /fraction", "", "1500000000.75", "fraction", "1500000000"},
		{"PUT /early", "", "-86400", "early", "-86400"},
		{"PUT /drop/a", "", "0", "drop/a", "0"},
		{"COPY /a", "/b", "1600000000", "b", "1600000000"},
		{"MOVE /b", "/c", "1400000000", "c", "1400000000"},
	} {
		r := s.Expect(201, step.line, "Destination: "+step.destination, "X-OC-Mtime: "+step.value)
		s.Equal(r.Header.Get("X-OC-Mtime")+" "+secondsOnDisk(s, step.name), "accepted "+step.want)
	}
	s.Equal(s.Do("HEAD /a").Header.Get("Last-Modified"), july2017)
	s.Equal(s.Expect(201, "MOVE /a", "Destination: /d").Header.Get("X-OC-Mtime")+secondsOnDisk(s, "d"), "1500000000")
	for _, bad := range []string{"soon", "1e9", "1.5.5", "1500000000000", "-99999999999"} {
		s.Contains(s.ExpectUnchanged(400, "PUT /d", "body new", "X-OC-Mtime: "+bad).Body, "X-OC-Mtime")
	}
}

func TestPropertiesSetTheModificationTime(t *testing.T) {
	s := servertest.Start(t, servertest.Files{"auth.conf": servertest.OpenRules, "www/a": "", "www/d/": ""}, servertest.Writable)
	fromWindows := "<W:Win32CreationTime>" + sept2020 + "</W:Win32CreationTime><W:Win32LastModifiedTime>" + july2017 +
		"</W:Win32LastModifiedTime><W:Win32FileAttributes>00000020</W:Win32FileAttributes>"
	for _, name := range []string{"a", "d"} {
		s.Expect(207, "PROPPATCH /"+name, setProperties(fromWindows))
		s.Equal(secondsOnDisk(s, name), "1500000000")
		s.Contains(s.Expect(207, "PROPPATCH /"+name, setProperties("<D:lastmodified>1600000000</D:lastmodified>")).Body, "200 OK")
		s.Contains(findProperties(s, "/"+name, "<getlastmodified/><lastmodified/><W:Win32LastModifiedTime/><W:Win32FileAttributes/>"),
			sept2020+"</D:getlastmodified>", ">1600000000</D:lastmodified>", sept2020+"</Win32LastModifiedTime>", "00000020")
	}
	for other, want := range map[string]string{
		"<D:getetag>x</D:getetag>":                                "403 Forbidden",
		"<W:Win32LastModifiedTime>soon</W:Win32LastModifiedTime>": "409 Conflict",
	} {
		s.Contains(s.ExpectUnchanged(207, "PROPPATCH /a", setProperties("<D:lastmodified>5</D:lastmodified>"+other)).Body, want, "424 Failed")
		s.Equal(secondsOnDisk(s, "a"), "1600000000")
	}
}

func TestAStoredTimeLastsAsLongAsItsContent(t *testing.T) {
	const stored = `<properties version="1"><colour xmlns="urn:z">green</colour>` +
		`<Win32LastModifiedTime xmlns="urn:schemas-microsoft-com:">` + july2017 + "</Win32LastModifiedTime></properties>"
	s := servertest.Start(t, servertest.Files{
		"auth.conf": servertest.OpenRules, "www/a": "", "www/b": "", "www/.pathward-props/a": stored, "www/.pathward-props/b": stored,
	}, servertest.Writable)
	s.Contains(findProperties(s, "/a", "<W:Win32LastModifiedTime/>"), july2017)
	s.Expect(204, "PUT /a", "X-OC-Mtime: 1600000000")
	s.Expect(207, "PROPPATCH /b", setProperties("<D:lastmodified>1600000000</D:lastmodified>"))
	for _, path := range []string{"/a", "/b"} {
		s.Contains(findProperties(s, path, "<W:Win32LastModifiedTime/>"), sept2020)
		s.Equal(propfind(s, path), path+"=green")
	}
}

func TestVersionsWithOneTimeAreToldApart(t *testing.T) {
	s := servertest.Start(t, servertest.Files{"auth.conf": servertest.OpenRules, "www/a.txt.gz": "stale"},
		"[[mount]]\nprefix = '/site'\nroot = 'www'\n[[mount]]\nroot = 'www'", servertest.Writable)
	var etags []string
	for version := range 6 {
		content := strconv.Itoa(version)
		etag := s.Do("PUT /a.txt", "body "+content, "X-OC-Mtime: 1500000000").Header.Get("ETag")
		r := s.Expect(200, "GET /site/a.txt", "Accept-Encoding: gzip", "If-None-Match: "+strings.Join(etags, ", "))
		s.Equal(r.Body+r.Header.Get("ETag"), content+etag)
		etags = append(etags, etag)
	}
	s.ExpectUnchanged(412, "PUT /a.txt", "If-Match: "+etags[3])
}
