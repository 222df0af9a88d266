package server_test

import (
	"bufio"
	"context"
	"fmt"
	"io"
	"path/filepath"
	"strings"
	"testing"

	"github.com/pathward/pathward/realms/accounts"
	"github.com/pathward/pathward/server"
	"github.com/pathward/pathward/server/settings"
)

// people yields an IMS document, and never holds it whole.
func people(n int) io.Reader {
	r, w := io.Pipe()
	go func() {
		out := bufio.NewWriter(w)
		_, _ = out.WriteString("<enterprise>\n")
		for i := range n {
			_, _ = fmt.Fprintf(out, `<person><sourcedid><source>Registry</source><id>%d</id></sourcedid><userid>user%[1]d</userid>
<name><fn>Person %[1]d</fn><n><family>%[1]d</family><given>Person</given></n></name><email>user%[1]d@example.org</email></person>`+"\n", i)
		}
		_, _ = out.WriteString("</enterprise>")
		w.CloseWithError(out.Flush())
	}()
	return r
}

func BenchmarkSync100000(b *testing.B) {
	for b.Loop() {
		s := settings.Default()
		s.State = filepath.Join(b.TempDir(), "state")
		r, err := server.Sync(b.Context(), s, server.SyncRun{Name: "STUDENTS", Override: settings.Sync{IMS: "-"}, Input: people(100_000)})
		if err != nil || r.Added != 100_000 {
			b.Fatal(r, err)
		}
	}
}

func TestSynchronisedPeopleAreMembersAndHaveNames(t *testing.T) {
	s := start(t, tree{"auth.conf": "[STAFF=htpasswd;STUDENTS=hta]\n/* r", "staff.htpasswd": users("user1", "user7")}, fmt.Sprintf("[[mount]]\nproxy = %q", upstream(t, echo)))
	s.expect(403, "GET /", "as user1")
	for _, name := range []string{"STAFF=htpasswd", "students"} {
		_, err := server.Sync(s.Context(), s.settings(), server.SyncRun{Name: name, Override: settings.Sync{IMS: "-"}, Input: people(3)})
		s.must(err)
	}
	s.eventually(200, "GET /", "as user1")
	s.until("the name is known", func() bool { return strings.Contains(s.do("GET /", "as user1").body, "Remote-Name: Person 1") })
	s.expect(403, "GET /", "as user7")
	s.expect(401, "GET /", "as user2")
}

func TestASecondFactorFollowsItsPerson(t *testing.T) {
	s := start(t, tree{"auth.conf": "[CLUB=hta+form]\n/* r, 2fa"}, unhurried)
	sync := func(id int, user string) {
		list := fmt.Sprintf(`<enterprise><person recstatus="2"><sourcedid><id>%d</id></sourcedid><userid>%s</userid></person></enterprise>`, id, user)
		_, err := server.Sync(s.Context(), s.settings(), server.SyncRun{Name: "CLUB", Override: settings.Sync{IMS: "-"}, Input: strings.NewReader(list)})
		s.must(err)
		s.manage("club", func(ctx context.Context, m accounts.Manager) error {
			return m.SetPassword(ctx, user, fmt.Sprint(user, id), false)
		})
	}
	asks := func(user, password, what string) (b *tab) {
		s.until(user+" is asked: "+what, func() bool {
			b = s.tab().open("/").submit("username="+user, "password="+password)
			return strings.Contains(b.text(), what)
		})
		return b
	}
	sync(1, "ann")
	asks("ann", "ann1", "Set up a second factor").enrol()
	sync(1, "anna")
	asks("anna", "anna1", "Enter the code")
	sync(2, "anna")
	asks("anna", "anna2", "Set up a second factor")
}
