package server

import (
	"database/sql"
	"encoding/json"
	"log/slog"
	"net/netip"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"testing"
	"time"

	"github.com/pquerna/otp/hotp"

	"github.com/pathward/pathward/authcache/throttle"
	"github.com/pathward/pathward/realms/logins"
	"github.com/pathward/pathward/realms/option"
	"github.com/pathward/pathward/realms/store"
	"github.com/pathward/pathward/ruleparser"
)

// A cookie for the first login in version2.sql, signed with its key.
const version2Cookie = "eyJhbGciOiJIUzI1NiIsImtpZCI6IkZEMjJYUUtIIiwidHlwIjoiSldUIn0.eyJhdWQiOlsibG9naW4iXSwiZXhwIjoxODAwMTU0OTYxLCJkYXRhIjpbInBiNmJveGJ2eHBtZmRubnAiXX0.KGDwZFU5ymVySV3A5fXGgUgGxxRd_J9DPX4GrL-54r8"

func TestVersion2OpensWhole(t *testing.T) {
	must := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	dump, err := os.ReadFile("../realms/store/testdata/version2.sql")
	must(err)
	dir := t.TempDir()
	db, err := sql.Open("sqlite", filepath.Join(dir, store.FileName))
	must(err)
	defer func() { must(db.Close()) }()
	_, err = db.Exec(string(dump))
	must(err)

	now := func() time.Time { return time.Date(2026, 12, 18, 3, 3, 0, 0, time.UTC) }
	hour := option.Duration{Duration: time.Hour}
	k := logins.New(store.NewMirror(&store.Place{Dir: dir}), logins.Lifetimes{Idle: hour, Lifetime: hour, TrustedFor: hour}, now)
	counts := throttle.New(throttle.Limits{Failures: 2, Window: time.Hour, Duration: time.Hour}, now, slog.New(slog.DiscardHandler))
	locks := newLockouts(k.Mirror, counts, now)
	must(k.Sync(t.Context()))
	must(locks.restore())

	// whole fails if a stored field is lost or changed on its way into a value.
	whole := func(kind, id string, value any) {
		t.Helper()
		var body string
		var stored, read map[string]any
		must(db.QueryRow("SELECT body FROM records WHERE kind = ? AND id = ?", kind, id).Scan(&body))
		again, err := json.Marshal(value)
		must(err)
		must(json.Unmarshal([]byte(body), &stored))
		must(json.Unmarshal(again, &read))
		for field, want := range stored {
			if !reflect.DeepEqual(read[field], want) {
				t.Errorf("%s %s: %s is %v, want %v", kind, id, field, read[field], want)
			}
		}
	}
	staff := ruleparser.SourceID{Type: "htpasswd", Name: "staff"}
	ann := logins.Account{Source: staff, User: "ann"}

	if ids, ok := logins.Cookie.Open(k, version2Cookie); !ok || !slices.Equal(ids, []logins.ID{"pb6boxbvxpmfdnnp"}) {
		t.Errorf("the cookie holds %v, %t", ids, ok)
	}
	for _, id := range []logins.ID{"pb6boxbvxpmfdnnp", "suifjwferusoot5f"} {
		whole("login", string(id), k.Find(id))
	}
	if k.Find("3523354jv6ws2dyi") != nil {
		t.Error("an ended login has come back")
	}
	tokens := k.Tokens(func(token *logins.Token) bool { return token.Account == ann && token.Methods == ruleparser.Read })
	if len(tokens) != 1 {
		t.Fatalf("ann has %d tokens", len(tokens))
	}
	whole("token", "qv76haddmzxjkn2m", tokens[0])
	if got := k.Edition("terms", "digest"); got != "13f1b2b6d1a6c7526abed996" {
		t.Errorf("the guests' edition is %s", got)
	}

	records := counts.Records()
	if len(records) != 1 {
		t.Fatalf("the failures are %v", records)
	}
	whole("lockout", "STAFF=htpasswd invalid IP bob", records[0])
	home, away := netip.MustParseAddr("127.0.0.1"), netip.MustParseAddr("192.0.2.1")
	bob, stranger := throttle.Who{Source: staff, User: "bob", Client: away}, throttle.Who{Source: staff, User: "ann", Client: away}
	for i, who := range []throttle.Who{bob, stranger, stranger} {
		counts.Fail(who, true, throttle.Guess{1, byte(i)})
	}
	if counts.Locked(bob) == 0 || counts.Locked(stranger) == 0 || counts.Locked(throttle.Who{Source: staff, User: "ann", Client: home}) != 0 {
		t.Error("bob's failure, or ann's usual address, is forgotten")
	}

	// This comes last, since a write drops what has expired by the real clock.
	if left, _ := k.RecoveryLeft(ann); left != 10 || !slices.Equal(k.Enrolled(func(logins.Account) bool { return true }), []logins.Account{ann}) {
		t.Errorf("ann has %d recovery codes, or is not the one who is enrolled", left)
	}
	const used = 59918765
	for _, step := range []uint64{used, used + 1} {
		code, err := hotp.GenerateCode("I6O2KHISZV3FBI56NIF3ZAKIHHVMZU3Q", step)
		must(err)
		if err := k.UseCode(t.Context(), ann, code); (err == nil) != (step > used) {
			t.Errorf("the code of step %d: %v", step, err)
		}
	}
}
