package server_test

import (
	"fmt"
	"os"
	"strings"
	"testing"

	"github.com/pathward/pathward/server"
	"github.com/pathward/pathward/server/internal/servertest"
)

// unused returns what a log leaves unused under the server's files as they are now, one finding a line.
func unused(s *servertest.Server, log string) (certain, doubtful string) {
	s.Helper()
	loaded, found := server.Load(s.Settings())
	s.Must(found.Err())
	defer func() { _ = loaded.Close() }()
	r, err := loaded.Unused(s.Context(), strings.NewReader(log))
	s.Must(err)
	lines := func(list []server.Entitlement) (text string) {
		for _, e := range list {
			before, _, _ := strings.Cut(e.String(), " at ")
			text += before + "\n"
		}
		return text
	}
	return lines(r.Unused), lines(r.CannotTell)
}

func TestUnusedDecidesTheLogAgain(t *testing.T) {
	const rules = `[STAFF=htpasswd]
/httpd/-/admin/*  ~ann, r+w
/home/{user}/*    owner, r+w | @admins, read
/wiki/*           @editors, r+w ; read
/news/*           ~ann, r+w ; read
/audit/*          ~ann, ~k*, read
/in/index.html    read
/shut/*           none
[STAFF=htpasswd;CREW=list]
/crew/*           read
`
	s := servertest.Start(t, servertest.Files{"auth.conf": rules, "htgroup": "admins: ann\neditors: ann bob", "crew.list": "ann\nbob", "www/in/index.html": ""})
	for _, line := range []string{"GET /httpd/-/admin/", "PUT /wiki/a", "GET /news/a", "GET /audit/a", "GET /in/"} {
		s.Do(line, "as ann")
	}
	for _, line := range []string{"GET /home/bob/", "GET /home/ann/", "PUT /news/a", "GET /crew/a"} {
		s.Do(line, "as bob")
	}
	s.Stop()
	s.WriteFiles(servertest.Files{"auth.conf": "[NONE]\n/new r\n" + rules})
	certain, doubtful := unused(s, s.AccessLog.String())
	s.Equal(certain, `the grant (r) of /new
grant 2 (@admins, read) of /home/{user}/*
the world part (read) of /wiki/*
the grant (~ann, r+w) of /news/*
~k* in the grant (~ann, ~k*, read) of /audit/*
ann as a member of ADMINS
bob as a member of EDITORS
ann as a member of CREW
`)
	s.Equal(doubtful, "")
}

// loggedByTheRelease returns the record of an allowed request of ann, as the first release wrote it.
func loggedByTheRelease(time, method, path string) string {
	return fmt.Sprintf(`{"time":%q,"client":"192.0.2.1","scheme":"http","host":"a","port":80,"method":%q,"path":%q,"user":"ann","realm":"STAFF","verdict":"allow","reason":"user-access","rule":"old.conf:1"}`+"\n",
		time, method, path)
}

func TestUnusedSaysWhatItCannotTell(t *testing.T) {
	t.Parallel()
	s := servertest.New(t, servertest.Files{"htgroup": "temps: bob", "agents/crew": "#!/bin/sh\n", "auth.conf": `[STAFF=htpasswd]
if (listen-port:9100) /metrics read
/metrics  ~ann, read
/from/*   r+w
/to/*     ~ann, r+w | ~bob, r+w
/staff/*  !@temps, read
/crew/*   @CREW=agent, read
`})
	s.Must(os.Chmod(s.Path("agents/crew"), 0o755))
	const when = "2027-01-04T09:00:00Z"
	certain, doubtful := unused(s, loggedByTheRelease(when, "GET", "/metrics")+loggedByTheRelease(when, "MOVE", "/from/a")+loggedByTheRelease(when, "GET", "/crew/a"))
	s.Equal(certain, "grant 2 (~bob, r+w) of /to/*\nthe grant (!@temps, read) of /staff/*\n")
	s.Equal(doubtful, `the grant (read) of /metrics
the grant (~ann, read) of /metrics
~ann in the grant (~ann, read) of /metrics
grant 1 (~ann, r+w) of /to/*
~ann in grant 1 (~ann, r+w) of /to/*
bob as a member of TEMPS
the group CREW
`)
}

func TestReplayOfDatesPortsAndIdentify(t *testing.T) {
	s := servertest.Start(t, servertest.Files{"auth.conf": "[STAFF=htpasswd]\nif (listen-port:9100) /port none\n/port r\n/wiki r+w ; read, identify\n/audit read, until=2099-03-31"})
	s.Expect(403, "GET /port", "as ann", "Host: a:9100")
	s.Expect(404, "GET /port", "as ann")
	s.Expect(404, "GET /wiki")
	s.Expect(404, "GET /wiki", "as ann")
	s.Equal(fmt.Sprint(replaysAlike(s).Same), "4")

	// In UTC each of the first two is on the other's day.
	r := replay(s, loggedByTheRelease("2099-03-31T23:00:00-08:00", "GET", "/audit")+
		loggedByTheRelease("2099-04-01T01:00:00+10:00", "GET", "/audit")+loggedByTheRelease("2099-01-01T00:00:00Z", "GET", "/port"))
	s.Equal(fmt.Sprint(r.Same, r.Changed, r.CannotTell), "1 1 1")
	s.Equal(r.Changes[0].Example.At, "2099-04-01T01:00")
	s.Contains(r.Doubts[0].What, "listen-port:")
}
