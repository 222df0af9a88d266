package gate_test

import (
	"os"
	"strings"
	"testing"

	"github.com/pathward/pathward/ruleparser/policytest"
	"github.com/pathward/pathward/server/internal/servertest"
)

func TestARefusalNamesTheSettingThatWouldLiftIt(t *testing.T) {
	const foreign = "Origin: https://other.example"
	s := servertest.Start(t, servertest.Files{
		"auth.conf": "[STAFF=htpasswd]\n/named *.example.com, r\n/shut none\n/* r+w", "www/out": "-> ../auth.conf", "cgi/run": "#!/bin/sh",
		"www/.env": "", "www/d/.git/config": "", "www/a": "",
	}, "[[mount]]\nprefix = '/app'\nmax_upload = 4\nproxy = '"+servertest.StartUpstream(t, servertest.Echo)+"'",
		"[[mount]]\nprefix = '/cgi'\ncgi = 'cgi'", "[[mount]]\nprefix = '/site'\nroot = 'www'\nlisting = false", "[[mount]]\nroot = 'www'\nmax_upload = 4", servertest.Writable)
	s.Must(os.Chmod(s.Path("cgi/run"), 0o755))
	for _, c := range []struct {
		status        int
		line, setting string
		headers       []string
	}{
		{404, "GET /.env", "dot_files", nil},
		{404, "PROPFIND /d/.git/", "dot_files", nil},
		{403, "PUT /.DS_Store", "dot_files", nil},
		{403, "MOVE /a", "dot_files", []string{"Destination: /.a"}},
		{409, "DELETE /d", "dot_files", nil},
		{405, "PUT /site/a", "writable", nil},
		{404, "GET /site/", "listing =", nil},
		{403, "PROPFIND /site/", "listing =", nil},
		{409, "PUT /new/a", "create_parents", nil},
		{413, "PUT /large", "max_upload", []string{"Content-Length: 5"}},
		{413, "POST /app/large", "max_upload", []string{"Content-Length: 5"}},
		{403, "PUT /a", "trusted_origins", []string{foreign}},
		{403, "POST /app/form", "trusted_origins", []string{foreign}},
		{403, "PUT /app/api", "cors_preflight", []string{foreign}},
		{401, "OPTIONS /app/api", "cors_preflight", []string{foreign, "Access-Control-Request-Method: PUT"}},
		{400, "GET /app/a%2Fb", "encoded_slashes", nil},
		{400, "GET /app/a%5Cb", "raw_paths", nil},
		{400, "GET /app/a/..;/b", "raw_paths", nil},
		{401, "OPTIONS /site/a", "cors_origins", []string{foreign, "Access-Control-Request-Method: GET"}},
		{404, "GET /site/out", "follow_links", nil},
		{403, "GET /cgi/run/shut", "check_path_info", nil},
		{403, "GET /named", "dns_lookup", nil},
		{404, "GET /httpd/-/auth/nginx", "forward_auth", nil},
	} {
		method, url, _ := strings.Cut(c.line, " ")
		probe := policytest.Probe{Method: method, URL: url, Headers: c.headers}
		options := c.headers
		if c.status != 401 {
			probe.As = "ann"
			options = append(options, "as ann")
		}
		if c.status == 413 {
			options = append(options, "body large")
		}
		logged := len(s.AccessLog.String())
		if body := s.Expect(c.status, c.line, options...).Body; strings.Contains(body, c.setting) {
			t.Errorf("%s: the client is told of %s", c.line, c.setting)
		}
		s.WaitFor(c.line+" is logged", func() bool { return len(s.AccessLog.String()) > logged })
		s.Contains(s.AccessLog.String()[logged:], c.setting)
		if e, err := s.Explain(t.Context(), probe); err != nil {
			s.Contains(err.Error(), c.setting)
		} else {
			s.Contains(c.line+": "+e.Outcome, c.setting)
		}
	}
}

func TestACrossSiteFormNamesTrustedOrigins(t *testing.T) {
	for path, files := range map[string]servertest.Files{"/httpd/-/login": servertest.FormFiles(), servertest.ConsolePath: servertest.ConsoleFiles()} {
		t.Run(path, func(t *testing.T) {
			s := servertest.Start(t, files)
			s.Expect(403, "POST "+path, "as ann", "Origin: https://other.example", servertest.FormContentType, "body username=ann&password=x")
			s.WaitFor("it is logged", func() bool { return s.AccessLog.String() != "" })
			s.Contains(s.AccessLog.String(), `https://other.example\" to login.trusted_origins`)
		})
	}
}

func TestForwardAuthNamesTheSettingThatWouldLiftARefusal(t *testing.T) {
	for setting, proxies := range map[string]string{"forward_auth_raw_paths": "127.0.0.1", "trusted_proxies": "192.0.2.1"} {
		t.Run(setting, func(t *testing.T) {
			s := servertest.Start(t, servertest.Files{"auth.conf": servertest.OpenRules}, "forward_auth = true\ntrusted_proxies = ['"+proxies+"']")
			r := s.Expect(403, "GET /httpd/-/auth/nginx", "X-Original-URL: http://app.example/a//b", "X-Original-Method: GET", "from 192.0.2.7")
			if strings.Contains(r.Body, setting) {
				t.Errorf("the client is told: %s", r.Body)
			}
			s.WaitFor("it is logged", func() bool { return s.AccessLog.String() != "" })
			s.Contains(s.AccessLog.String(), setting)
		})
	}
}
