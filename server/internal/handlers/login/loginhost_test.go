package login_test

import (
	"fmt"
	"net/url"
	"strings"
	"testing"

	"github.com/oauth2-proxy/mockoidc"

	"github.com/pathward/pathward/server/internal/servertest"
	"github.com/pathward/pathward/server/settings"
)

// hostRules give each host a realm of its own, and the login host none.
const hostRules = `[[wiki.example.org]]
["Wiki"=STAFF=htpasswd+form]
/vault/* r, 2fa
/open/* r+w ; r
/* r+w
[[shop.example.org:8000]]
["Shop"=GUESTS=htpasswd+form]
/* r+w
[[ops.example.org]]
if (listen-port:9100)
["Operators"=GUESTS=htpasswd+form]
/* r
endif
[[basic.example.org]]
[STAFF=htpasswd]
/* r
[[wiki.example.com, wiki.example.net]]
[STAFF=htpasswd+form]
/* r
`

func startLoginHost(t *testing.T, scheme, rules string, toml ...string) *servertest.Server {
	login := fmt.Sprintf("%s\nurl = '%s://Auth.example.org'\ncookie_domains = ['example.org', 'example.com']", servertest.NoLoginRates, scheme)
	files := servertest.Files{"auth.conf": rules, "guests.htpasswd": servertest.PasswordFile("cy")}
	mount := fmt.Sprintf("[[mount]]\nproxy = %q", servertest.StartUpstream(t, servertest.Echo))
	s := servertest.Start(t, files, append([]string{"forward_auth = true", mount, login}, toml...)...)
	s.ResolveDomain("example.org", strings.TrimPrefix(s.URL, "http://"))
	s.URL = "http://auth.example.org"
	return s
}

// askAsBrowser sends the question of a proxy about a browser's request.
func askAsBrowser(s *servertest.Server, method, address string, more ...string) servertest.Response {
	u, err := url.Parse(address)
	s.Must(err)
	return s.Do("GET /httpd/-/auth/forward", append(more, "Accept: text/html", "from 192.0.2.1",
		"X-Forwarded-Method: "+method, "X-Forwarded-Proto: "+u.Scheme, "X-Forwarded-Host: "+u.Host, "X-Forwarded-Uri: "+u.RequestURI())...)
}

const overHTTPS = "X-Forwarded-Proto: https"

func TestLoginHostReturnsOnlyWhereItsCookieReaches(t *testing.T) {
	s := startLoginHost(t, "https", "[STAFF=htpasswd+form]\n/staff/* r\n"+servertest.OpenRules)
	for to, want := range map[string]string{
		"https://wiki.example.org/a%20b?c=%2F":   "https://wiki.example.org/a%20b?c=%2F",
		"HTTPS://Wiki.Example.ORG.:443":          "https://wiki.example.org/",
		"https://example.org:8443?a#b":           "https://example.org:8443/?a",
		"https://wiki.example.org//evil.example": "https://wiki.example.org/evil.example",
		"https://auth.example.org/a":             "/a",
		"//evil.example/":                        "/evil.example/",
	} {
		s.Equal(s.Expect(303, "GET /httpd/-/login?to="+url.QueryEscape(to), overHTTPS).Header.Get("Location"), want)
	}
	for _, to := range []string{
		"https://evilexample.org/", "https://example.org.evil.example/", "https://wiki.example.org@evil.example/", "https://ann@wiki.example.org/",
		"https://wiki.example.org:1@evil.example/", `https://evil.example\.example.org/`, `https://evil.example\@wiki.example.org/`, `https://wiki.example.org/\evil.example`,
		"https://evil.example#.example.org/", "https://evil.example?.example.org/", "https://evil.example%2F.example.org/", "https://evil.example\t.example.org/",
		"https://evil.example\u3002example.org/", "https://.example.org/", "https://wiki.example.org../", "https://*.example.org/", "https://wiki.example.org:0/",
		"https://wiki.example.org:65536/", "https:///wiki.example.org/", "https:wiki.example.org", "http://wiki.example.org/", "ftp://wiki.example.org/",
		"javascript://wiki.example.org/%0Aalert(1)", "https://wiki.example.com/",
	} {
		for _, page := range []string{"login?to=", "login?rd=", "change/?to=", "logout?goto="} {
			s.Expect(400, "GET /httpd/-/"+page+url.QueryEscape(to), overHTTPS)
		}
	}
	s.Equal(s.Expect(303, "GET /httpd/-/logout?goto=https://wiki.example.org/a", overHTTPS).Header.Get("Location"), "https://wiki.example.org/a")
	s.Contains(s.Expect(400, "GET /httpd/-/login?to=https://wiki.example.com/", overHTTPS).Body, "cannot reach wiki.example.com")
	s.Contains(s.Expect(400, "GET /httpd/-/login?to=https://wiki.example.org/").Body, "X-Forwarded-Host and -Proto")
}

func TestLoginHostUsesTheRulesOfTheApplication(t *testing.T) {
	s := startLoginHost(t, "https", hostRules)
	open := func(location string) *servertest.Client {
		return s.NewClient(overHTTPS).Open(strings.TrimPrefix(location, "https://auth.example.org"))
	}
	mapped := askAsBrowser(s, "POST", "https://shop.example.org:8000/a", "Pathward-Public-Host: shop.example.org:8443")
	s.Equal(mapped.Status, "303 See Other") // so that the form does not follow
	s.Contains(mapped.Header.Get("Location"), "https://auth.example.org/httpd/-/login?", "to=https%3A%2F%2Fshop.example.org%3A8443%2Fa")
	open(mapped.Header.Get("Location")).Shows(200, "Log in to Shop")

	inside := askAsBrowser(s, "GET", "https://ops.example.org:9100/").Header.Get("Location")
	open(inside).Shows(200, "Log in to Operators")
	open(strings.Replace(inside, "service=", "service=x", 1)).Lacks("Operators", servertest.PasswordField)

	open("/httpd/-/login?rd=https://wiki.example.org%2Fa%3Fb%3D1").Shows(200, "Log in to Wiki", "to=https%3A%2F%2Fwiki.example.org%2Fa%3Fb%3D1")
	open("/httpd/-/login?rd=https://wiki.example.org/open/a").Shows(200, "Log in to Wiki")
	open("/httpd/-/login?rd=https://basic.example.org/").Shows(400, "has no login page")
	open("/httpd/-/login?rd=https://other.example.org/").Lacks(servertest.PasswordField)
}

func TestForwardAuthSaysWhatIsNotRouted(t *testing.T) {
	s := startLoginHost(t, "https", "[STAFF=htpasswd+form]\n/* r+w")
	for address, want := range map[string]string{
		"https://wiki.example.org/a":               "does not route https://auth.example.org/httpd/-/login",
		"https://wiki.example.org/a?httpd=logout":  "does not route https://auth.example.org/httpd/-/logout",
		"https://wiki.example.org/httpd/-/account": "does not route https://auth.example.org/httpd/-/account",
		"https://wiki.example.org/httpd/-/oidc/a":  "does not route https://wiki.example.org/httpd/-/oidc/a",
		"https://wiki.example.com/a":               "cannot reach wiki.example.com",
		"https://wiki.example.net/a":               "does not route https://wiki.example.net/httpd/-/login",
		"http://wiki.example.org/a":                "only addresses with its own scheme",
	} {
		r := askAsBrowser(s, "GET", address)
		if next := r.Header.Get("Location"); next != "" {
			r = askAsBrowser(s, "GET", next)
		}
		s.Equal(r.Status, "403 Forbidden")
		s.Contains(r.Body, want)
		s.Contains(r.Header.Get("Pathward-Message"), want)
	}
}

func TestAllPagesWorkOnTheLoginHost(t *testing.T) {
	s := startLoginHost(t, "http", hostRules)
	client := s.NewClient().Open("http://wiki.example.org/a?x=1").Shows(200, "Log in to Wiki")
	s.Equal(client.Request.URL.Host, "auth.example.org")
	s.Contains(client.Header.Get("Content-Security-Policy"), "form-action 'self' http://example.org:* http://*.example.org:*;")
	client.Submit("username=ann", "password=ann-secret").Shows(200, "GET /a?x=1", "Remote-User: ann")

	client.Open("/httpd/-/account").Shows(200, "Wiki").Click("Set up").Submit("username=ann", "password=ann-secret")
	_, recovery := client.EnrolTOTP()
	client.Shows(200, "Log out everywhere")
	client.Open("http://wiki.example.org/vault/a").Shows(200, "GET /vault/a")
	s.NewClient().LogIn("http://wiki.example.org/vault/a", "ann").Submit("code="+recovery).Shows(200, "GET /vault/a")

	client.Open("http://shop.example.org:8000/b").Shows(200, "Log in to Shop")
	client.Open("/httpd/-/logout?goto=http://wiki.example.org/c").Shows(200, "Log in to Wiki")
	client.LogIn("http://wiki.example.org/httpd/-/login?to=/d", "bob")
	s.Equal(client.Request.URL.String(), "http://wiki.example.org/d")
	client.Open("/httpd/-/logout").Click("Go to the start page").Shows(200, "Log in to Wiki")
	s.NewClient().Open(servertest.ChangePath).Shows(200, "Wiki", "Shop")
}

func TestChangingAPasswordOnTheLoginHost(t *testing.T) {
	s := startLoginHost(t, "http", hostRules)
	client := s.NewClient().Open(servertest.ChangePath).Click("Wiki").ChangePassword("ann", "ann-secret", servertest.NewPassword).Click("Continue")
	client.Shows(200, "Remote-User: ann")
	s.Equal(client.Request.URL.String(), "http://wiki.example.org/")
}

func TestProviderCallsBackToTheLoginHost(t *testing.T) {
	provider, err := mockoidc.Run()
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = provider.Shutdown() })
	s := startLoginHost(t, "http", "[[wiki.example.org]]\n[CORP=oidc]\n/* r",
		fmt.Sprintf("[oidc.CORP]\nissuer = %q\nclient_id = %q\nclient_secret = 'text:%s'", provider.Issuer(), provider.ClientID, provider.ClientSecret))
	provider.QueueUser(oidcUser("dee"))
	s.NewClient().Open("http://wiki.example.org/a").Shows(200, "GET /a", "Remote-User: dee@example.org")
	begin := s.Expect(303, "GET /httpd/-/login?provider=corp&to=http://wiki.example.org/a")
	s.Contains(begin.Header.Get("Location"), url.QueryEscape("http://auth.example.org/httpd/-/oidc/corp"))
}

func TestLoginURLMustLieInACookieDomain(t *testing.T) {
	for address, want := range map[string]string{"https://auth.example.net": "login.cookie_domains must hold", "https://*.example.org": "wildcard", "https://a.example.org:0": "port"} {
		s := servertest.New(t, nil, "[login]\ncookie_domains = ['example.org']\nurl = '"+address+"'")
		config, err := settings.Read(s.Path("pathward.toml"))
		if err == nil {
			err = config.Check()
		}
		s.Contains(fmt.Sprint(err), want)
	}
}
