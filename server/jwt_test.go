package server_test

import (
	"fmt"
	"io"
	"net/http"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/coreos/go-oidc/v3/oidc"

	"github.com/pathward/pathward/server"
	"github.com/pathward/pathward/server/internal/servertest"
)

// startJWT starts a server whose application answers with the JWT headers that it has got.
func startJWT(t *testing.T, toml string) *servertest.Server {
	app := servertest.StartUpstream(t, func(w http.ResponseWriter, r *http.Request) {
		_, _ = io.WriteString(w, strings.Join(append(r.Header.Values("Remote-JWT"), r.Header.Values("Remote_JWT")...), ","))
	})
	return servertest.Start(t, servertest.AppFiles(), toml,
		fmt.Sprintf("[[mount]]\nproxy = %[1]q\njwt_audience = 'wiki'\n[[mount]]\nprefix = '/plain'\nproxy = %[1]q", app))
}

// verifyJWT checks a token against the published keys, with another library than the one that signs.
func verifyJWT(s *servertest.Server, token, issuer, audience string) (string, error) {
	keys := oidc.NewRemoteKeySet(s.Context(), s.URL+"/httpd/-/jwks.json")
	verified, err := oidc.NewVerifier(issuer, keys, &oidc.Config{ClientID: audience, SupportedSigningAlgs: []string{oidc.ES256}}).Verify(s.Context(), token)
	if err != nil {
		return "", err
	}
	if left := time.Until(verified.Expiry); left > 90*time.Second {
		s.Errorf("the token is valid for %s", left)
	}
	var claims struct {
		Sub, Realm string
		Groups     []string
	}
	err = verified.Claims(&claims)
	return fmt.Sprint(claims), err
}

func expectJWT(s *servertest.Server, token, issuer, audience, want string) {
	s.Helper()
	got, err := verifyJWT(s, token, issuer, audience)
	s.Must(err)
	s.Equal(got, want)
}

func TestTheProxySignsWhoIsAsking(t *testing.T) {
	s := startJWT(t, "")
	forged := []string{"Remote-JWT: forged", "Remote_JWT: forged", "Connection: Remote-JWT"}
	token := s.Expect(200, "GET /staff/a", append(forged, "as ann")...).Body
	expectJWT(s, token, "pathward", "wiki", "{ann STAFF [CREW]}")
	expectJWT(s, s.Expect(200, "GET /a", forged...).Body, "pathward", "wiki", "{  []}")
	expectJWT(s, s.Expect(200, "GET /external/a", "as root:x").Body, "pathward", "wiki", "{  []}")
	s.Equal(s.Expect(200, "GET /plain/a", forged[:2]...).Body, "")
	if _, err := verifyJWT(s, token, "pathward", "other"); err == nil {
		t.Error("another application takes the token")
	}
	s.Expect(405, "PUT /httpd/-/jwks.json")

	s.Stop()
	s.Serve()
	expectJWT(s, token, "pathward", "wiki", "{ann STAFF [CREW]}")

	location := s.Settings().StoreLocation()
	defer func() { _ = location.Close() }()
	_, err := server.RotateJWTKey(s.Context(), location, true)
	s.Must(err)
	s.WaitFor("the old key is withdrawn", func() bool {
		_, err := verifyJWT(s, token, "pathward", "wiki")
		return err != nil
	})
	expectJWT(s, s.Expect(200, "GET /staff/a", "as bob").Body, "pathward", "wiki", "{bob STAFF []}")
}

func TestForwardAuthSignsWhoIsAsking(t *testing.T) {
	const forwardAuth = "forward_auth = true\n"
	s := startJWT(t, forwardAuth)
	ask := func() []string {
		return s.Expect(200, "GET /httpd/-/auth/nginx", "X-Original-URL: https://a.example:443/staff/a", "X-Original-Method: GET",
			"from 192.0.2.1", "as ann", "Remote-JWT: forged").Header.Values("Remote-JWT")
	}
	s.Equal(fmt.Sprintf("%q", ask()), `[""]`)
	s.WriteFiles(servertest.Files{"pathward.toml": "forward_auth_jwt = true\njwt_issuer = 'https://login.example'\n" + s.ReadFile("pathward.toml")})
	s.WaitFor("the edit applies", func() bool { return ask()[0] != "" })
	expectJWT(s, ask()[0], "https://login.example", "https://a.example", "{ann STAFF [CREW]}")
}

func TestNoRequestPassesWithoutItsJWT(t *testing.T) {
	s := startJWT(t, "")
	s.Must(os.RemoveAll(s.Path("state/store.db")))
	s.Must(os.Mkdir(s.Path("state/store.db"), 0o700))
	s.Expect(503, "GET /a")
	s.Expect(503, "GET /httpd/-/jwks.json")
	s.Expect(200, "GET /plain/a")
}
