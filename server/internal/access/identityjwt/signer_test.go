package identityjwt_test

import (
	"encoding/json"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/golang-jwt/jwt/v5"

	"github.com/pathward/pathward/realms/store"
	"github.com/pathward/pathward/server/internal/access/identityjwt"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func newSigner(t *testing.T, dir string) *identityjwt.Signer {
	location := &store.Location{Dir: dir}
	t.Cleanup(func() { _ = location.Close() })
	return identityjwt.NewSigner(store.NewMirror(location))
}

func keyOf(token string) string {
	parsed, _, _ := jwt.NewParser().ParseUnverified(token, jwt.MapClaims{})
	return parsed.Header["kid"].(string)
}

var ann = identityjwt.Claims{Issuer: "i", Audience: "wiki", User: "ann", Groups: []string{"a", "b"}}

func TestATokenIsReusedBrieflyAndOnlyForTheSameClaims(t *testing.T) {
	signer := newSigner(t, t.TempDir())
	now := time.Now()
	first := must(signer.Sign(t.Context(), ann, now))
	if must(signer.Sign(t.Context(), ann, now.Add(29*time.Second))) != first {
		t.Error("it is signed anew")
	}
	for name, change := range map[string]func(*identityjwt.Claims){
		"issuer":   func(c *identityjwt.Claims) { c.Issuer = "x" },
		"audience": func(c *identityjwt.Claims) { c.Audience = "x" },
		"user":     func(c *identityjwt.Claims) { c.User = "x" },
		"realm":    func(c *identityjwt.Claims) { c.Realm = "x" },
		"name":     func(c *identityjwt.Claims) { c.Name = "x" },
		"email":    func(c *identityjwt.Claims) { c.Email = "x" },
		"groups":   func(c *identityjwt.Claims) { c.Groups = []string{"a,b"} },
	} {
		other := ann
		change(&other)
		if must(signer.Sign(t.Context(), other, now)) == first {
			t.Errorf("it is reused for another %s", name)
		}
	}
	if must(signer.Sign(t.Context(), ann, now.Add(30*time.Second))) == first {
		t.Error("it is reused for too long")
	}
}

func TestNodesAgreeOnTheFirstKey(t *testing.T) {
	dir := t.TempDir()
	var keys [3]string
	var nodes sync.WaitGroup
	for i := range keys {
		signer := newSigner(t, dir)
		nodes.Go(func() { keys[i] = keyOf(must(signer.Sign(t.Context(), ann, time.Now()))) })
	}
	nodes.Wait()
	if keys[0] != keys[1] || keys[0] != keys[2] {
		t.Errorf("the keys are %q", keys)
	}
}

func TestRotation(t *testing.T) {
	signer := newSigner(t, t.TempDir())
	start := time.Now()
	letters := map[string]string{} // A for the first key that is seen, and so on
	letter := func(id string) string {
		if letters[id] == "" {
			letters[id] = string(rune('A' + len(letters)))
		}
		return letters[id]
	}
	for _, step := range []struct {
		minute int
		action string
		want   string
	}{
		{0, "", "A of A"}, {1, "rotate", "A of AB"}, {2, "rotate", "A of AC"}, {11, "", "A of AC"}, {12, "", "C of AC"},
		{13, "rotate", "C of ACD"}, {22, "", "C of CD"}, {33, "", "D of D"}, {34, "revoke", "E of E"},
	} {
		now := start.Add(time.Duration(step.minute) * time.Minute)
		if step.action != "" {
			must(signer.Rotate(t.Context(), now, step.action == "revoke"))
		}
		got := letter(keyOf(must(signer.Sign(t.Context(), ann, now)))) + " of "
		text := must(signer.KeySet(t.Context(), now))
		var set struct{ Keys []struct{ Kid string } }
		if err := json.Unmarshal(text, &set); err != nil || strings.Contains(string(text), `"d"`) {
			t.Fatalf("the key set is %s: %v", text, err)
		}
		for _, key := range set.Keys {
			got += letter(key.Kid)
		}
		if got != step.want {
			t.Errorf("at minute %d: got %s, want %s", step.minute, got, step.want)
		}
	}
}
