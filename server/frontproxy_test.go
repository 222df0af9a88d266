//go:build integration

package server_test

import (
	"fmt"
	"os"
	"os/exec"
	"strings"
	"testing"

	"github.com/pathward/pathward/realms/realmtest"
	"github.com/pathward/pathward/server/internal/servertest"
	"github.com/pathward/pathward/server/internal/servertest/browsertest"
)

// startBehindProxy starts a server and, in front of it, a real proxy with a shipped snippet.
// Requests then go to the proxy. In config and command, $DIR is the server's folder and $PORT the
// proxy's port.
func startBehindProxy(t *testing.T, snippet, config, command string) *servertest.Server {
	app := servertest.StartUpstream(t, servertest.Echo)
	s := servertest.Start(t, servertest.AppFiles(), "forward_auth = true", servertest.NoLoginRates)
	address := realmtest.FreeAddress(t)
	s.WriteFiles(servertest.Files{"snippet": readSnippet(s, snippet, app)})
	startProxy(s, address, config, command)
	return s
}

// readSnippet returns a shipped snippet, with the addresses of the server and an application.
func readSnippet(s *servertest.Server, name, app string) string {
	text, err := os.ReadFile("../examples/forward-auth/" + name)
	s.Must(err)
	return strings.NewReplacer("127.0.0.1:8080", strings.TrimPrefix(s.URL, "http://"), "127.0.0.1:3000", strings.TrimPrefix(app, "http://")).Replace(string(text))
}

// startProxy starts a proxy at an address, to which the server's requests then go.
func startProxy(s *servertest.Server, address, config, command string) {
	fill := strings.NewReplacer("$DIR", s.Dir, "$PORT", strings.TrimPrefix(address, "127.0.0.1:")).Replace
	s.WriteFiles(servertest.Files{"front": fill(config)})
	words := strings.Split(fill(command), "|")
	front := exec.Command(words[0], words[1:]...)
	front.Env = []string{"HOME=" + s.Dir}
	front.Stderr = &s.ServerLog
	s.Must(front.Start())
	s.Cleanup(func() {
		_ = front.Process.Kill()
		_ = front.Wait()
	})
	s.URL = "http://" + address
	s.WaitFor(words[0]+" answers", func() bool { _, err := s.Send(s.NewRequest("GET /")); return err == nil })
}

// checkBehindAProxy checks what must hold behind every proxy that uses forward-auth.
func checkBehindAProxy(s *servertest.Server) {
	s.CheckApplication()
	s.Expect(403, "GET /staff/../public")
	for i := range 10 {
		s.Expect(401, "GET /staff/a", fmt.Sprint("as nobody:guess", i))
	}
	if s.Expect(429, "GET /staff/a", "as nobody").Header.Get("Retry-After") == "" {
		s.Error("the lock-out has no Retry-After")
	}
	checkRawPathsAndJWTBehindAProxy(s)
	checkLoginBehindAProxy(s)
	checkGrantsBehindAProxy(s)
}

// checkRawPathsAndJWTBehindAProxy checks that the path arrives as it was sent, with pathward's token.
func checkRawPathsAndJWTBehindAProxy(s *servertest.Server) {
	before := s.ReadFile("pathward.toml")
	s.WriteFiles(servertest.Files{"pathward.toml": "forward_auth_raw_paths = true\nforward_auth_jwt = true\n" + before})
	s.Reload(s.Context())
	s.Contains(s.Expect(200, "GET /staff/@a%2fb//c", "as ann", "Remote-JWT: forged").Body, "GET /staff/@a%2fb//c\n", "Remote-Jwt: eyJ")
	s.Expect(401, "GET /staff%2Fa")
	s.WriteFiles(servertest.Files{"pathward.toml": before})
	s.Reload(s.Context())
}

// checkGrantsBehindAProxy checks that only the grant with 2fa leads to the step for a code.
func checkGrantsBehindAProxy(s *servertest.Server) {
	s.WriteFiles(servertest.Files{
		"auth.conf": "[TEAM=htpasswd+form]\n/home/{user}/* owner, r+w | @admins, read, 2fa", "team.htpasswd": servertest.PasswordFile("ann", "bob"), "htgroup": "admins: ann",
	})
	s.Reload(s.Context())
	s.NewClient().LogIn("/home/bob/a", "bob").Shows(200, "Remote-User: bob")
	admin := s.NewClient().LogIn("/home/bob/a", "ann")
	admin.EnrolTOTP()
	admin.Shows(200, "GET /home/bob/a", "Remote-User: ann")
}

func checkLoginBehindAProxy(s *servertest.Server) {
	s.WriteFiles(servertest.FormFiles())
	s.Reload(s.Context())
	browsertest.New(s).CheckLoginAndLogout("Remote-User: ann")

	client := s.NewClient().LogIn("/staff/a", "ann")
	body := s.Expect(200, "POST /staff/a", client.CookieHeader()+"; theme=dark").Body
	if strings.Contains(body, "pathward_login") || !strings.Contains(body, "theme=dark") {
		s.Errorf("the application got:\n%s", body)
	}
	body = s.Expect(200, "GET /staff/a", client.CookieHeader(), "as ann").Body
	if strings.Contains(body, "pathward_login") || strings.Contains(body, "Basic") {
		s.Errorf("the application got:\n%s", body)
	}
	s.Expect(403, "POST /staff/a", client.CookieHeader(), "Origin: https://evil.example")
	s.Contains(s.Expect(401, "GET /staff/a").Header.Get("WWW-Authenticate"), "Basic")
	client.Open("/free/a").Submit().Shows(200, "Remote-User: guest")
	client.Open("/vault/a").Submit("username=ann", "password=ann-secret").EnrolTOTP()
	client.Shows(200, "GET /vault/a")
	s.Contains(s.Expect(200, "GET /httpd/-/auth/envoy/staff/a", "as ann").Body, "GET /httpd/-/auth/") // it reaches only the application
}

const (
	nginxCommand = "nginx|-e|stderr|-c|$DIR/front"
	caddyCommand = "caddy|run|--adapter|caddyfile|--config|$DIR/front"
	caddyOptions = "{\n\tadmin off\n\tauto_https off\n}\n"
)

func nginxWith(servers string) string {
	return `daemon off; master_process off; pid $DIR/pid; events {}
http {
	access_log off; client_body_temp_path $DIR/t; proxy_temp_path $DIR/t; fastcgi_temp_path $DIR/t; uwsgi_temp_path $DIR/t; scgi_temp_path $DIR/t;
	` + servers + "}"
}

func TestBehindNginx(t *testing.T) {
	checkBehindAProxy(startBehindProxy(t, "nginx.conf", nginxWith("server { listen 127.0.0.1:$PORT; include $DIR/snippet; }"), nginxCommand))
}

func TestBehindCaddy(t *testing.T) {
	checkBehindAProxy(startBehindProxy(t, "Caddyfile", caddyOptions+"http://:$PORT {\n\tbind 127.0.0.1\n\timport $DIR/snippet\n}\n", caddyCommand))
}
