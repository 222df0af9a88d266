//go:build integration

package server_test

import (
	"fmt"
	"io"
	"net"
	"net/http"
	"regexp"
	"strings"
	"testing"

	"github.com/chromedp/chromedp"

	"github.com/pathward/pathward/realms/realmtest"
	"github.com/pathward/pathward/server/internal/servertest"
	"github.com/pathward/pathward/server/internal/servertest/browsertest"
)

// mapPort forwards the connections to a new port to an address, as Docker or a router does.
func mapPort(t *testing.T, to string) (port string) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = listener.Close() })
	pipe := func(dst, src net.Conn) {
		_, _ = io.Copy(dst, src)
		_ = dst.Close()
	}
	go func() {
		for {
			outer, err := listener.Accept()
			if err != nil {
				return
			}
			inner, err := net.Dial("tcp", to)
			if err != nil {
				_ = outer.Close()
				continue
			}
			go pipe(inner, outer)
			go pipe(outer, inner)
		}
	}()
	return strings.TrimPrefix(listener.Addr().String(), "127.0.0.1:")
}

// singleSignOn is a proxy behind a mapped port, with a login host and two applications. Chromium
// resolves all names below localhost to loopback.
type singleSignOn struct {
	*servertest.Server
	// listenPort is the proxy's own, and publicPort the one in the URLs.
	listenPort, publicPort string
}

func (s singleSignOn) at(host string) string {
	return "http://" + host + ".example.localhost:" + s.publicPort
}

// startSingleSignOn writes the snippets $DIR/auth, $DIR/wiki and $DIR/shop, and starts the proxy. The
// applications' snippets lose what loginRoute matches, so only the login host has the login pages.
func startSingleSignOn(t *testing.T, appSnippet, loginSnippet, loginRoute, config, command string) singleSignOn {
	t.Parallel()
	address := realmtest.FreeAddress(t)
	s := singleSignOn{listenPort: strings.TrimPrefix(address, "127.0.0.1:"), publicPort: mapPort(t, address)}
	rules := `[[wiki.example.localhost]]
["Wiki"=STAFF=htpasswd+form]
/vault/* r, 2fa
/* r+w
[[shop.example.localhost, shop.other.localhost]]
["Shop"=STAFF=htpasswd+form]
/* ~ann, r+w
`
	s.Server = servertest.StartSerial(t, servertest.Files{"auth.conf": rules}, "forward_auth = true", "forward_auth_jwt = true", servertest.NoLoginRates,
		fmt.Sprintf("url = %q\ncookie_domains = ['example.localhost']", s.at("auth")))
	s.WriteFiles(servertest.Files{"auth": readSnippet(s.Server, loginSnippet, "")})
	for _, name := range []string{"wiki", "shop"} {
		app := servertest.StartUpstream(t, func(w http.ResponseWriter, r *http.Request) {
			_, _ = fmt.Fprintf(w, "the %s at %s%s greets %s, signed %.3s", name, r.Host, r.RequestURI, r.Header.Get("Remote-User"), r.Header.Get("Remote-JWT"))
		})
		whole := readSnippet(s.Server, appSnippet, app)
		route := regexp.MustCompile(loginRoute).FindString(whole)
		s.Contains(route, "login")
		s.WriteFiles(servertest.Files{name: strings.Replace(whole, route, "", 1)})
	}
	startProxy(s.Server, address, config, command)
	s.ResolveDomain("localhost", "127.0.0.1:"+s.publicPort)
	s.URL = s.at("auth")
	return s
}

func (s singleSignOn) check() {
	wiki := s.at("wiki")
	wikiHost := strings.TrimPrefix(wiki, "http://")
	client := s.NewClient().Open(wiki+"/page?a=1").Shows(200, "Log in to Wiki")
	s.Contains(client.Request.URL.String(), s.at("auth")+"/httpd/-/login?")
	client.Options = []string{"Origin: " + s.at("auth")}
	client.Submit("username=ann", "password=ann-secret").Shows(200, "the wiki at "+wikiHost+"/page?a=1 greets ann")
	client.Options = nil
	client.Open(s.at("shop")+"/").Shows(200, "the shop at", "greets ann, signed eyJ")

	cookie := client.CookieHeader()
	for origin, status := range map[string]int{wiki: 200, s.at("shop"): 403, "http://wiki.example.localhost:" + s.listenPort: 403} {
		s.Expect(status, "POST /page", "Host: "+wikiHost, cookie, "Origin: "+origin)
		s.Expect(status, "GET /ws", "Host: "+wikiHost, cookie, "Origin: "+origin, "Connection: Upgrade", "Upgrade: websocket")
	}
	s.Expect(200, "MOVE /page", "Host: "+wikiHost, cookie, "Destination: "+wiki+"/other")
	s.Expect(404, "GET /httpd/-/auth/envoy/page", cookie)

	client.Open(wiki+"/vault/a").Submit("username=ann", "password=ann-secret").EnrolTOTP()
	client.Shows(200, "/vault/a greets ann")
	client.Open(wiki+"/httpd/-/account").Shows(200, "Wiki", "Log out everywhere")
	client.Open(wiki+"/page?httpd=logout").Shows(200, "You have been logged out").Click("Log in again").Shows(200, "Log in to Wiki")
	client.Open(wiki+"/httpd/-/account").Shows(403, "not logged in").Click("Go to the start page").Shows(200, "Log in to Wiki")
	client.Open(s.at("shop")+"/").Shows(200, "Log in to Shop")
	client.Submit("username=bob", "password=bob-secret").Shows(403)
	client.Open(wiki+"/httpd/-/logout?goto=/next").Shows(200, "Log in to Wiki")
	client.Open("http://shop.other.localhost:"+s.publicPort+"/").Shows(403, "does not route", "cannot reach shop.other.localhost")
}

func TestOneLoginHostBehindNginx(t *testing.T) {
	var servers string
	for _, name := range []string{"auth", "wiki", "shop"} {
		servers += fmt.Sprintf("server { listen 127.0.0.1:$PORT; server_name %[1]s.example.localhost %[1]s.other.localhost; include $DIR/%[1]s; }\n", name)
	}
	s := startSingleSignOn(t, "nginx.conf", "nginx-login-host.conf", `(?s)location ~ \^/httpd.*?\n}`, nginxWith(servers), nginxCommand)
	s.check()

	// A browser follows the redirects after a form only where the page's policy lets it.
	browser := browsertest.New(s.Server)
	browser.Perform(chromedp.Navigate(s.at("wiki") + "/page"))
	browser.Submit("username", "bob", "password", "bob-secret")
	browser.Shows("/page greets bob")

	s.WriteFiles(servertest.Files{"auth.conf": fmt.Sprintf("[[*:%s]]\n[\"Inner\"=STAFF=htpasswd+form]\n/* r\n[[*]]\n[NONE]\n/* r", s.listenPort)})
	s.Reload(s.Context())
	s.Expect(401, "GET /", "Host: wiki.example.localhost:9100")
	s.NewClient().Open("http://wiki.example.localhost:9100/").Shows(200, "Log in to Inner")
	s.NewClient().Open("/httpd/-/login?rd="+s.at("wiki")).Shows(200, "Log in to Inner")
}

func TestOneLoginHostBehindCaddy(t *testing.T) {
	config := caddyOptions
	for _, name := range []string{"auth", "wiki", "shop"} {
		config += fmt.Sprintf("http://%[1]s.example.localhost:$PORT, http://%[1]s.other.localhost:$PORT {\n\tbind 127.0.0.1\n\timport $DIR/%[1]s\n}\n", name)
	}
	startSingleSignOn(t, "Caddyfile", "Caddyfile-login-host", `@login path.*\n.*`, config, caddyCommand).check()
}
