//go:build integration

package main

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/pathward/pathward/realms/realmtest"
)

// follow executes a page of the manual: it writes the files, and runs the commands of each console
// block. The output that the page shows must be there, in order; "…" stands for anything.
func (f folder) follow(text string) {
	commands := 0
	for _, b := range blocksOf(text) {
		if b.file != "" {
			f.write(b.file, b.text)
		}
		for _, step := range strings.Split("\n"+b.text, "\n$ ")[1:] {
			commands++
			line, shown, _ := strings.Cut(step, "\n")
			if dir, ok := strings.CutPrefix(line, "cd "); ok {
				f.dir = filepath.Join(f.dir, dir)
			} else if server, ok := strings.CutSuffix(line, " &"); ok && strings.HasPrefix(line, "pathward") {
				f.serve(server)
			} else if ok {
				f.start(server)
			} else {
				f.expectOutput(line, strings.TrimRight(shown, "\n"))
			}
		}
	}
	if commands == 0 {
		f.Error("the text has no command")
	}
}

// expectOutput runs a command and checks its output. It retries curl, since a reload may not have
// happened yet.
func (f folder) expectOutput(line, shown string) {
	pattern := regexp.MustCompile("(?s)" + strings.NewReplacer("\n", ".*", "…", ".*").Replace(regexp.QuoteMeta(shown)))
	for deadline := time.Now().Add(20 * time.Second); ; time.Sleep(50 * time.Millisecond) {
		output, err := f.shell(line).CombinedOutput()
		if pattern.Match(output) && (err == nil || shown != "") {
			return
		} else if !strings.HasPrefix(line, "curl") || time.Now().After(deadline) {
			f.Fatalf("%s: %v\n%s\nThe manual shows:\n%s", line, err, output, shown)
		}
	}
}

func TestTheREADME(t *testing.T) {
	f := newFolder(t, "staff.htpasswd", "ann:{SHA}W6ph5Mm5Pz8GgiULbPgzG37mj9g=\nbob:{SHA}W6ph5Mm5Pz8GgiULbPgzG37mj9g=", "htgroup", "editors: ann\nfinance: ann")
	f.follow(readPage(t, "../../README.md"))
}

func TestTheTutorial(t *testing.T) {
	newFolder(t).follow(strings.ReplaceAll(readPage(t, "../../docs/tutorial.md"), "127.0.0.1:8080", realmtest.FreeAddress(t)))
}

// privateGit runs git without the configuration of whoever runs the tests.
const privateGit = "GIT_CONFIG_GLOBAL=/dev/null git -c user.name=Test -c user.email=test@example.org "

func TestTheRecipes(t *testing.T) {
	for _, recipe := range strings.Split(readPage(t, "../../docs/recipes.md"), "\n## ")[1:] {
		title, _, _ := strings.Cut(recipe, "\n")
		t.Run(title, func(t *testing.T) {
			f := newFolder(t)
			wiki := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
				_, _ = fmt.Fprint(w, "the wiki greets ", r.Header.Get("Remote-User"))
			}))
			defer wiki.Close()
			// What belongs to the reader's machine is replaced by the test's own.
			own := []string{
				"127.0.0.1:8080", realmtest.FreeAddress(t), "127.0.0.1:8000", realmtest.FreeAddress(t), "http://127.0.0.1:3000", wiki.URL,
				"/usr/share/doc/pathward/examples/forward-auth/nginx.conf", "snippet.conf", "sudo systemctl reload nginx", "nginx -e stderr -p . -c nginx.conf &",
			}
			if strings.Contains(title, "LDAP") {
				l := realmtest.Slapd(t)
				own = append(own, "ldaps://ldap.example.org", l.TLSURL, "/etc/ssl/certs/ca-certificates.crt", l.CAFile, "cn=pathward,dc=example,dc=org", l.BindDN, "service-secret", l.BindPassword)
			}
			if strings.Contains(title, "Git") {
				own = append(own, "$ git ", "$ "+privateGit, "&& git ", "&& "+privateGit)
			}
			if strings.Contains(title, "Subversion") {
				own = append(own, f.privateSubversion()...)
			}
			replace := strings.NewReplacer(own...).Replace
			f.write("snippet.conf", replace(readPage(t, "../../examples/forward-auth/nginx.conf")), "nginx.conf", privateNginx("include wiki.conf;"))
			f.follow(replace(recipe))
		})
	}
}

// privateSubversion writes apache.conf, which includes svn.conf. It returns the replacements that
// keep the recipe's server and client within the folder.
func (f folder) privateSubversion() []string {
	binary, err := exec.LookPath("apache2")
	f.must(err)
	config := "ServerRoot " + f.dir + "\nServerName svn.test\nPidFile pid\nErrorLog /dev/stderr\nDefaultRuntimeDir .\nUser #65534\nGroup #65534\n"
	for module := range strings.FieldsSeq("mpm_event auth_basic authn_anon authn_core authz_core authz_user headers dav dav_svn") {
		config += fmt.Sprintf("LoadModule %s_module %s/../lib/apache2/modules/mod_%[1]s.so\n", module, filepath.Dir(binary))
	}
	f.write("apache.conf", config+"Include svn.conf\n")
	f.must(os.Chmod(filepath.Dir(f.dir), 0o755)) // started by root, Apache becomes another user
	return []string{
		"127.0.0.1:3001", realmtest.FreeAddress(f.T), "/srv/svn", f.dir + "/repos", "sudo chown -R www-data", "chmod -R a+rwX",
		"sudo a2enmod dav_svn headers authn_anon && sudo systemctl restart apache2", "apache2 -X -f " + f.dir + "/apache.conf &",
		"sudo mkdir", "mkdir", "sudo svnadmin", "svnadmin", "$ svn ", "$ svn --config-dir client ", "&& svn ", "&& svn --config-dir client ",
		"--username", "--non-interactive --no-auth-cache --username",
	}
}
