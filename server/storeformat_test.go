package server

import (
	"database/sql"
	"encoding/json"
	"errors"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"testing"
	"time"

	"github.com/pquerna/otp/hotp"

	"github.com/pathward/pathward/authcache/throttle"
	"github.com/pathward/pathward/realms/accounts"
	"github.com/pathward/pathward/realms/catalog"
	"github.com/pathward/pathward/realms/logins"
	"github.com/pathward/pathward/realms/option"
	"github.com/pathward/pathward/realms/people"
	"github.com/pathward/pathward/realms/store"
	"github.com/pathward/pathward/ruleparser"
	"github.com/pathward/pathward/server/internal/background/outbox"
	"github.com/pathward/pathward/server/internal/background/syncer"
	"github.com/pathward/pathward/server/internal/transport/certs"
	"github.com/pathward/pathward/server/settings"
)

// A cookie for the first session in version2.sql, signed with its key.
const version2Cookie = "eyJhbGciOiJIUzI1NiIsImtpZCI6IkZEMjJYUUtIIiwidHlwIjoiSldUIn0.eyJhdWQiOlsibG9naW4iXSwiZXhwIjoxODAwMTU0OTYxLCJkYXRhIjpbInBiNmJveGJ2eHBtZmRubnAiXX0.KGDwZFU5ymVySV3A5fXGgUgGxxRd_J9DPX4GrL-54r8"

// dumped is a store that has been restored from the SQL dump of a schema version.
type dumped struct {
	*testing.T
	dir string
	db  *sql.DB
}

func fromDump(t *testing.T, name string) dumped {
	d := dumped{T: t, dir: t.TempDir()}
	dump, err := os.ReadFile("../realms/store/testdata/" + name)
	d.must(err)
	d.db, err = sql.Open("sqlite", filepath.Join(d.dir, store.FileName))
	d.must(err)
	t.Cleanup(func() { d.must(d.db.Close()) })
	_, err = d.db.Exec(string(dump))
	d.must(err)
	return d
}

func (d dumped) must(err error) {
	d.Helper()
	if err != nil {
		d.Fatal(err)
	}
}

// checkRoundTrip fails if value, when encoded again, lacks or changes a field of its stored record.
func (d dumped) checkRoundTrip(kind, id string, value any) {
	d.Helper()
	var body string
	var stored, read map[string]any
	d.must(d.db.QueryRow("SELECT body FROM records WHERE kind = ? AND id = ?", kind, id).Scan(&body))
	again, err := json.Marshal(value)
	d.must(errors.Join(err, json.Unmarshal([]byte(body), &stored), json.Unmarshal(again, &read)))
	for field, want := range stored {
		if !reflect.DeepEqual(read[field], want) {
			d.Errorf("%s %s: %s is %v, want %v", kind, id, field, read[field], want)
		}
	}
}

func TestVersion2OpensWhole(t *testing.T) {
	d := fromDump(t, "version2.sql")
	must := d.must
	checkRoundTrip := d.checkRoundTrip
	dir := d.dir
	now := func() time.Time { return time.Date(2026, 12, 18, 3, 3, 0, 0, time.UTC) }
	hour := option.Duration{Duration: time.Hour}
	sessions := logins.New(store.NewMirror(&store.Location{Dir: dir}), logins.Lifetimes{Idle: hour, Lifetime: hour, TrustedFor: hour}, now)
	counts := throttle.New(throttle.Limits{Failures: 2, Window: time.Hour, Duration: time.Hour}, now, slog.New(slog.DiscardHandler))
	locks := newLockouts(sessions.Mirror, counts, now)
	must(sessions.Sync(t.Context()))
	must(locks.restore())

	staff := ruleparser.SourceID{Type: "htpasswd", Name: "staff"}
	ann := logins.Account{Source: staff, User: "ann"}

	if ids, ok := logins.Cookie.Verify(sessions, version2Cookie); !ok || !slices.Equal(ids, []logins.ID{"pb6boxbvxpmfdnnp"}) {
		t.Errorf("the cookie holds %v, %t", ids, ok)
	}
	for _, id := range []logins.ID{"pb6boxbvxpmfdnnp", "suifjwferusoot5f"} {
		checkRoundTrip("login", string(id), sessions.FindSession(id))
	}
	if sessions.FindSession("3523354jv6ws2dyi") != nil {
		t.Error("a revoked session has come back")
	}
	tokens := sessions.Tokens(func(token *logins.Token) bool { return token.Account == ann && token.Methods == ruleparser.Read })
	if len(tokens) != 1 {
		t.Fatalf("ann has %d tokens", len(tokens))
	}
	checkRoundTrip("token", "qv76haddmzxjkn2m", tokens[0])
	if got := sessions.TermsVersion("terms", "digest"); got != "13f1b2b6d1a6c7526abed996" {
		t.Errorf("the version of the guests' terms is %s", got)
	}

	records := counts.Records()
	if len(records) != 1 {
		t.Fatalf("the failures are %v", records)
	}
	checkRoundTrip("lockout", "STAFF=htpasswd invalid IP bob", records[0])
	home := netip.MustParseAddr("127.0.0.1")
	away := netip.MustParseAddr("192.0.2.1")
	bob := throttle.Key{Source: staff, User: "bob", Client: away}
	stranger := throttle.Key{Source: staff, User: "ann", Client: away}
	for i, who := range []throttle.Key{bob, stranger, stranger} {
		counts.Fail(who, true, throttle.Guess{1, byte(i)})
	}
	if counts.Locked(bob) == 0 || counts.Locked(stranger) == 0 || counts.Locked(throttle.Key{Source: staff, User: "ann", Client: home}) != 0 {
		t.Error("bob's failure, or ann's usual address, is forgotten")
	}

	// This comes last, since a write drops what has expired by the real clock.
	if left, _ := sessions.RecoveryLeft(ann); left != 10 || !slices.Equal(sessions.Enrolled(func(logins.Account) bool { return true }), []logins.Account{ann}) {
		t.Errorf("ann has %d recovery codes, or is not the one who is enrolled", left)
	}
	const used = 59918765
	for _, step := range []uint64{used, used + 1} {
		code, err := hotp.GenerateCode("I6O2KHISZV3FBI56NIF3ZAKIHHVMZU3Q", step)
		must(err)
		err = sessions.UseCode(t.Context(), ann, code)
		if (err == nil) != (step > used) {
			t.Errorf("the code of step %d: %v", step, err)
		}
	}
}

func TestVersion3OpensWhole(t *testing.T) {
	d := fromDump(t, "version3.sql")
	ctx := t.Context()
	then := time.Date(2026, 12, 18, 21, 4, 0, 0, time.UTC)
	s := settings.Default()
	s.State = d.dir
	sources, err := catalog.New(s.Sources(slog.New(slog.DiscardHandler)))
	d.must(err)
	registry := people.New(sources.Shared, s.Passwords, func() time.Time { return then })
	schedule := syncer.NewSchedule(nil, sources.Shared, nil)
	mail := store.NewTable[outbox.Message](sources.Mirror, "mail")
	automatic, err := certs.NewACMEManager(settings.ACME{Domains: []settings.Host{{Name: "example.com"}}, Directory: "https://ca.example.org/dir"}, sources.Mirror, nil)
	d.must(errors.Join(err, sources.Mirror.Sync(ctx)))

	vpn := ruleparser.SourceID{Type: ruleparser.RADIUS, Name: "vpn"}
	club := ruleparser.SourceID{Type: ruleparser.HTA, Name: "club"}
	d.checkRoundTrip("link", "44d47f6eecf74d318dd2aff305091074ce3c4d77a10e2e4279501aefb7b87111", registry.Link("FABJM7PYHUPNGXUHWZDWBZFFHB"))
	d.checkRoundTrip("applicant", "4bed8fbe2edf0422", registry.Applicants()[0])
	d.checkRoundTrip("mail", "YAV7WSVFHG6I6O3OD2BV5JTERI", mail.Get("YAV7WSVFHG6I6O3OD2BV5JTERI", then))
	d.checkRoundTrip("authority", "vpn=radius", sources.Board.Options(vpn))
	if order := sources.Board.Order(ruleparser.SourceID{Name: "all"}, []ruleparser.SourceID{club, vpn}); order[0] != vpn {
		t.Error("the chain's order is", order)
	}
	if began := schedule.Next(syncer.Job{Target: "club"}); began.Format(time.DateOnly) != "2026-01-02" {
		t.Error("the last sync began at", began)
	}
	answer := httptest.NewRecorder()
	automatic.Challenges(nil).ServeHTTP(answer, httptest.NewRequest(http.MethodGet, "/.well-known/acme-challenge/token", nil))
	if answer.Body.String() != "answer" {
		t.Error("ACME's cache gives", answer.Body)
	}

	gus, _ := sources.Databases.Open("club").Get("gus")
	if gus != (store.Account{
		Name: "gus", Access: store.ReadWrite, State: store.Enabled, Email: "gus@example.org", Created: time.Unix(1797627829, 0).UTC(),
		MustChange: true, Origin: store.Synced, ExternalID: "p-7", Stamp: "stamp", Details: `{"phone":"123"}`,
	}) {
		t.Error(gus)
	}
	d.must(sources.Store.Existing(ctx, func(st *store.Store) error {
		events, err := st.Journal(ctx, store.Audit, then, 9)
		if !slices.Equal(events, []store.Event{{At: time.UnixMicro(1797627829470218).UTC(), Actor: "ann in STAFF", Client: "127.0.0.1", Text: "purge the cache of everyone in every realm"}}) {
			t.Error(events)
		}
		return err
	}))
}

func TestMembershipsInEachVersion(t *testing.T) {
	for dump, want := range map[string]store.Memberships{"version3.sql": "new", "version4.sql": "audit until=2027-03-31, Domain Admins, new"} {
		d := fromDump(t, dump)
		s, err := store.Open(t.Context(), d.dir)
		d.must(err)
		m := accounts.Manager{Store: s, Database: "club"}
		d.must(m.AddMembers(t.Context(), accounts.Membership{Group: "new"}, []string{"dee"}))
		all, err := m.List(t.Context())
		d.must(errors.Join(err, s.Close()))
		if len(all) != 2 || all[0].Groups != want || all[0].Email != "dee@example.org" || all[1].Groups != "" {
			t.Errorf("%s: %v", dump, all)
		}
	}
}
