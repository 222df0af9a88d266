package dav_test

import (
	"archive/zip"
	"io/fs"
	"strings"
	"testing"

	"github.com/pathward/pathward/server/internal/servertest"
)

// zipContents returns the entries of a folder's archive, as "name=content folder/".
func zipContents(s *servertest.Server, folder string) string {
	s.Helper()
	body := s.Expect(200, "GET "+folder+"?format=zip").Body
	archive, err := zip.NewReader(strings.NewReader(body), int64(len(body)))
	s.Must(err)
	var found []string
	for _, f := range archive.File {
		content, _ := fs.ReadFile(archive, f.Name) // a folder has none
		found = append(found, strings.TrimSuffix(f.Name+"="+string(content), "="))
	}
	return strings.Join(found, " ")
}

func TestUnservableNamesGoWithTheirFolder(t *testing.T) {
	s := servertest.Start(t, servertest.Files{
		"auth.conf": servertest.OpenRules, "www/d/Icon\r": "I", "www/d/Icon%0D": "literal", "www/d/caf\xe9/menu": "M", "www/d/..\\up": "U",
		"www/d/link": "-> caf\xe9/menu",
	}, servertest.Writable)
	s.Equal(propfind(s, "/d/"), "/d/ /d/Icon%250D")
	s.Equal(zipContents(s, "/d/"), "d/Icon%0D=literal d/Icon%0D~=I d/caf%E9/ d/caf%E9/menu=M d/link=M")

	s.Expect(201, "MOVE /d", "Destination: /m")
	s.Expect(201, "COPY /m", "Destination: /c")
	s.Expect(204, "COPY /m", "Destination: /c")
	s.ExpectUnchanged(409, "DELETE /m") // a dot file counts as such, whatever else its name holds
	s.WriteFiles(servertest.Files{"www/c/a\\b": "B"})
	s.Contains(zipContents(s, "/c/"), "c/a%5Cb=B")
	s.Contains(s.DiskContents(), "c/ c/Icon\r=I c/Icon%0D=literal c/a\\b=B c/caf\xe9/ c/caf\xe9/menu=M c/link=M m/")
	submit, _ := s.Lock("/c", servertest.ExclusiveLock)
	s.Expect(204, "DELETE /c", submit)
	s.Expect(404, "GET /c/")
}

func TestTheRulesJudgeUnservableNames(t *testing.T) {
	s := servertest.Start(t, servertest.Files{
		"auth.conf":           "[NONE]\n/*.key none\n/*/café* none\n/clean/*.exe r\n/* r+w",
		"www/ending/\xff.key": "K", "www/return/a.key\r": "K", "www/latin/caf\xe9/menu": "K", "www/linking/l\r": "-> ../latin/caf\xe9/menu",
		"www/tools/\xe9.exe": "E", "www/clean/": "", "www/empty/": "",
	}, servertest.Writable)
	for _, folder := range []string{"ending", "return", "latin", "linking"} {
		s.ExpectUnchanged(403, "COPY /"+folder, "Destination: /new")
		s.Equal(zipContents(s, "/"+folder+"/"), "")
	}
	for _, folder := range []string{"ending", "return", "latin"} {
		s.ExpectUnchanged(403, "MOVE /"+folder, "Destination: /new")
		s.ExpectUnchanged(403, "DELETE /"+folder)
		s.ExpectUnchanged(403, "MOVE /empty", "Destination: /"+folder)
	}
	s.ExpectUnchanged(403, "COPY /tools", "Destination: /clean/tools")
	s.ExpectUnchanged(403, "MOVE /tools", "Destination: /clean/tools")
	s.Expect(201, "MOVE /tools", "Destination: /new")
	s.WaitFor("the log names the file", func() bool { return strings.Contains(s.AccessLog.String(), "refused as GET /ending/%FF.key") })
}

func TestAPathThatIsTooLongFailsACopyAndAnArchive(t *testing.T) {
	prefix := strings.Repeat("/"+strings.Repeat("p", 199), 20)
	s := servertest.Start(t, servertest.Files{"auth.conf": servertest.OpenRules, "www/d/" + strings.Repeat("n", 200): ""},
		"[[mount]]\nroot = 'www'\nprefix = '"+prefix+"'", servertest.Writable)
	s.ExpectUnchanged(403, "COPY "+prefix+"/d", "Destination: "+prefix+"/c")
	s.Contains(s.Expect(500, "GET "+prefix+"/d/?format=zip").Body, "longer than 4096 bytes")
}
