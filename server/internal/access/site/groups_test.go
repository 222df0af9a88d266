package site_test

import (
	"context"
	"fmt"
	"log/slog"
	"maps"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/pathward/pathward/realms/accounts"
	"github.com/pathward/pathward/realms/store"
	"github.com/pathward/pathward/ruleparser"
	"github.com/pathward/pathward/ruleparser/analysis"
	"github.com/pathward/pathward/ruleparser/diag"
	"github.com/pathward/pathward/ruleparser/policy"
	"github.com/pathward/pathward/ruleparser/policytest"
	"github.com/pathward/pathward/ruleparser/urlpath"
	"github.com/pathward/pathward/server"
	"github.com/pathward/pathward/server/internal/access/authn"
	"github.com/pathward/pathward/server/internal/access/site"
	"github.com/pathward/pathward/server/internal/servertest"
)

const chains = "[chain.ALL]\nauthorities = ['STAFF=htpasswd', 'CLUB=hta']\n[chain.FILES]\nauthorities = ['STAFF=htpasswd', 'MORE=htpasswd']"

// addMember adds an account to CLUB, with a hash that is quick to check.
func addMember(s *servertest.Server, user string, groups store.Memberships) {
	s.ManageAccounts("club", func(ctx context.Context, m accounts.Manager) error {
		return m.Amend(ctx, []string{user}, func(a *store.Account, _ bool) error {
			_, a.Hash, _ = strings.Cut(strings.TrimSpace(servertest.PasswordFile(user)), ":")
			a.Groups = groups
			return nil
		})
	})
}

func openSite(s *servertest.Server) (*site.Site, diag.List) {
	loaded, err := server.Load(s.Settings())
	if loaded == nil {
		return nil, err
	}
	config := site.ConfigOf(s.Settings(), authn.Stage, slog.New(slog.DiscardHandler))
	config.Mounts = oneTree{folder: loaded.Analysis().Mounts[0].Folder}
	s.Must(loaded.Close())
	opened, found := site.Open(config)
	s.Cleanup(func() { s.Must(opened.Close()) })
	return opened, found
}

// oneTree is the mounts of a site that serves one folder.
type oneTree struct {
	site.Mounts
	folder string
}

func (oneTree) Traits(string, urlpath.Path) policy.Mount { return policy.Mount{} }

func (m oneTree) Describe(s *analysis.Site) {
	s.Mounts = []*analysis.Mount{{Prefix: "/", Folder: m.folder}}
}

func TestMissingGroupsAtLoad(t *testing.T) {
	t.Parallel()
	for _, c := range []struct{ realm, item, htgroup, want string }{
		{"STAFF=htpasswd", "@editors", "editors: ann", ""},
		{"STAFF=htpasswd", "@editros", "editors: ann", `auth.conf:2:4: error: .*htgroup has no group editros|did you mean "editors"`},
		{"STAFF=htpasswd", "!@editors", "", "error: the group file"},
		{"STAFF=htpasswd", "@crew=list", "", "error: the list"},
		{"STAFF=htpasswd", "@wheel=id", "", "error: a Unix group holds system accounts"},
		{"CLUB", "@board", "", ""},
		{"CLUB", "@baord", "baord: dee", `warning: CLUB has no group baord, so it is empty|did you mean "board"`},
		{"CLUB", `@"Old Boys"`, "", `warning:|pathward group add CLUB "Old Boys" USER`},
		{"ALL=acme", "@board", "editors: ann", ""},
		{"ALL=acme", "@editors", "editors: ann", ""},
		{"ALL=acme", "@other", "editors: ann", "warning: ALL has no group other"},
		{"ALL=acme", "@board", "", "warning: the group file"},
		{"FILES=acme", "@board", "editors: ann", "error:|htgroup has no group board"},
	} {
		s := servertest.New(t, servertest.Files{"auth.conf": fmt.Sprintf("[%s]\n/* %s, r", c.realm, c.item), "more.htpasswd": servertest.PasswordFile("cy")}, chains)
		if c.htgroup != "" {
			s.WriteFiles(servertest.Files{"htgroup": c.htgroup})
		}
		addMember(s, "dee", "board")
		_, found := openSite(s)
		text := fmt.Sprint(found.Only(diag.Error), found.Only(diag.Warning))
		s.Contains(text, strings.Split(strings.ReplaceAll(c.want, ".*", "|"), "|")...)
		if c.want == "" && strings.Contains(text, "auth.conf") || found.Failed() != strings.Contains(c.want, "error") {
			t.Errorf("%+v: %s", c, text)
		}
	}
}

func TestAChainAsksTheUsersOwnAuthority(t *testing.T) {
	t.Parallel()
	s := servertest.New(t, servertest.Files{"auth.conf": "[ALL=acme]\n/in @board, r\n/out !@board, r\n/* r", "htgroup": "board: bob ann@club\nFiles: bob"},
		"remote_groups = 'all'", fmt.Sprintf("[[mount]]\nproxy = %q", servertest.StartUpstream(t, servertest.Echo)), chains)
	addMember(s, "ann", "")
	addMember(s, "bob", "")
	addMember(s, "dee", "Alumni, board, interns until=2020-01-01")
	s.Serve()
	for user, isMember := range map[string]bool{"ann": false, "bob": true, "ann@club:ann-secret": false, "bob@club:bob-secret": false, "dee": true} {
		status := map[bool]int{true: 200, false: 403}
		s.Expect(status[isMember], "GET /in", "as "+user)
		s.Expect(status[!isMember], "GET /out", "as "+user)
	}
	s.Contains(s.Expect(200, "GET /in", "as dee").Body, "Remote-Groups: board,Alumni\r")
	s.Contains(s.Expect(200, "GET /other", "as bob").Body, "Remote-Groups: Files,board\r")
	s.Equal(s.TrySource("ALL", "dee", ""), "true groups")

	s.Must(os.Remove(s.Path("htgroup")))
	s.Eventually(403, "GET /in", "as bob")
	s.Expect(503, "GET /out", "as bob")
	s.Expect(200, "GET /in", "as dee")
}

func TestAnExclusionOutlastsItsLine(t *testing.T) {
	s := servertest.Start(t, servertest.Files{"auth.conf": "[STAFF=htpasswd]\n/in @banned, r\n/out !@banned, r", "htgroup": "banned: bob", "www/out": ""})
	s.Expect(403, "GET /out", "as bob")
	s.WriteFiles(servertest.Files{"htgroup": "other: bob"})
	s.Eventually(503, "GET /out", "as bob")
	s.Expect(403, "GET /in", "as bob")
	s.WriteFiles(servertest.Files{"htgroup": "banned:"})
	s.Eventually(200, "GET /out", "as bob")
}

func TestADatabasesGroups(t *testing.T) {
	t.Parallel()
	s := servertest.New(t, servertest.Files{"auth.conf": "[CLUB;CREW=list]\n/* @Board, @audit, r", "crew.list": "dee\neve"},
		fmt.Sprintf("[[mount]]\nproxy = %q", servertest.StartUpstream(t, servertest.Echo)))
	today := ruleparser.DateOf(time.Now())
	addMember(s, "dee", "board, other")
	addMember(s, "eve", accounts.FormatMemberships([]accounts.Membership{{Group: "audit", Until: today - 1}}))
	s.Serve()
	s.Contains(s.Expect(200, "GET /a", "as dee").Body, "Remote-Groups: CREW,Board\r")
	s.Expect(403, "GET /a", "as eve")
	addMember(s, "eve", accounts.FormatMemberships([]accounts.Membership{{Group: "audit", Until: today + 1}}))
	s.Eventually(200, "GET /a", "as eve")
	if sources := fmt.Sprint(s.Status().Sources); strings.Contains(sources, "htgroup") {
		t.Error("the status has the group file:", sources)
	}
}

func TestAnAgentIsAskedForEachGroup(t *testing.T) {
	t.Parallel()
	s := servertest.New(t, servertest.Files{"auth.conf": "[GATE=agent]\n/a @crew, r\n/b @board, r\n/c !@broken, r", "www/a": "", "agents/gate": `#!/bin/sh
while read -r line; do
	case $line in
	AUTH_GROUP=*) group=${line#*=} ;;
	"") case $group in "" | CREW) echo 200 READ ;; BROKEN) echo 500 down ;; *) echo 403 no ;; esac; group= ;;
	esac
done`})
	s.Must(os.Chmod(s.Path("agents/gate"), 0o700))
	s.Serve()
	s.Expect(200, "GET /a", "as ann")
	s.Expect(403, "GET /b", "as ann")
	s.Expect(503, "GET /c", "as ann")
}

func TestLocalGroupsAllocateNothing(t *testing.T) {
	s := servertest.New(t, servertest.Files{"auth.conf": "[STAFF=htpasswd]\n/staff @a, @b, r\n[CLUB]\n/club @a, @b, r\n[ALL=acme]\n/all @a, @b, r", "htgroup": "a:\nb: ann"}, chains)
	addMember(s, "dee", "b until=9999-01-01")
	opened, _ := openSite(s)
	snapshot := opened.Snapshot()
	for path, user := range map[string]string{"/staff": "ann", "/club": "dee", "/all": "dee"} {
		canonical, err := urlpath.New(path)
		s.Must(err)
		req := &policy.Request{Method: "GET", Path: canonical, Time: time.Now()}
		caller := snapshot.Stage(t.Context())(policytest.Probe{As: user}, req)
		allocations := testing.AllocsPerRun(10, func() {
			if d := snapshot.Policy.Decide(req, caller); !d.Allowed() {
				t.Error(path, d.Reason)
			}
		})
		if allocations > 0 {
			t.Errorf("%s: %v allocations", path, allocations)
		}
	}
}

func TestGroupsForTheAnalysis(t *testing.T) {
	t.Parallel()
	s := servertest.New(t, servertest.Files{
		"auth.conf": "[STAFF=htpasswd]\n/0 @board, r\n[CLUB]\n/1 r\n[ALL=acme]\n/2 r\n[CORP=ldap;devs=ldap]\n/3 r", "htgroup": "board: bob eve@club",
	}, chains, "[ldap.CORP]\nurls = ['ldap://127.0.0.1:1']\nbase_dn = 'dc=example'")
	addMember(s, "dee", "board until=2020-01-01")
	opened, found := openSite(s)
	s.Must(found.Err())
	snapshot := opened.Snapshot()
	lists := snapshot.Analysis().Sources
	group := func(rule int, text string) *analysis.UserList {
		id := ruleparser.SourceID{}
		s.Must(id.UnmarshalText([]byte(text)))
		return lists.Group(snapshot.Policy.Rule(rule), &ruleparser.Source{ID: id})
	}
	show := func(list *analysis.UserList) (text string) {
		for _, name := range slices.Sorted(maps.Keys(list.Users)) {
			text += fmt.Sprintf("%s(%s) ", name, list.Users[name].Until)
		}
		return text + fmt.Sprint(list.Missing, list.Remote != "")
	}
	s.Equal(show(group(0, "other=own-group")), "true false")
	s.Equal(show(group(1, "other=own-group")), "true false")
	s.Equal(show(group(1, "board=own-group")), "dee(2020-01-01) false false")
	s.Equal(show(group(2, "board=own-group")), "bob() dee@club(2020-01-01) false false")
	s.Equal(show(group(2, "club=hta")), "dee@club() false false")
	s.Equal(show(lists.Realm(snapshot.Policy.Rule(2))), "ann() bob() dee@club() false false")
	s.Equal(show(group(3, "devs=own-group")), "false true")
	s.Equal(group(3, "devs=own-group").Remote, group(3, "devs=ldap").Remote)
	if group(0, "board=own-group") != group(1, "board=htgroup") || group(3, "devs=own-group").Remote == group(3, "ops=own-group").Remote {
		t.Error("equal groups differ, or different ones are equal")
	}

	before := snapshot.UsersVersion()
	addMember(s, "dee", "")
	opened.Shared().Databases.Sync(t.Context())
	if snapshot.UsersVersion() == before {
		t.Error("a membership has ended under the same version")
	}
}

func TestGrantsGroupsAndFoldersReserveNames(t *testing.T) {
	t.Parallel()
	s := servertest.New(t, servertest.Files{
		"auth.conf": "[CLUB]\n/a r | ~chair, @crew=list, @board, r+w\n/b !@banned=list, r\n/home/{user}/* owner, r+w\n[STAFF=htpasswd]\n/staff/{user}/* owner, @board, r",
		"crew.list": "pilot", "banned.list": "troll", "htgroup": "board: boss", "www/Home/Gone/notes": "", "www/staff/kim/a": "",
	})
	opened, found := openSite(s)
	s.Must(found.Err())
	for authority, names := range map[ruleparser.SourceID]map[string]bool{
		{Type: ruleparser.HTA, Name: "club"}:       {"chair": true, "pilot": true, "gone": true, "troll": false, "boss": false, "kim": false, "notes": false},
		{Type: ruleparser.Htpasswd, Name: "staff"}: {"boss": true, "KIM": true, "gone": false},
	} {
		for name, want := range names {
			if got, err := opened.Snapshot().IsNameReserved(t.Context(), authority, name); got != want || err != nil {
				t.Errorf("%s in %s: %v, %v", name, authority, got, err)
			}
		}
	}
}
