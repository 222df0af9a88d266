package cgi

import (
	"cmp"
	"net/http"
	"strconv"
	"strings"

	"github.com/pathward/pathward/server/internal/access/gate"
)

// environment returns a script's CGI variables. It inherits nothing from the server's environment,
// which may hold secrets.
func (m *Mount) environment(r *http.Request, rc Request, s script, length int64) []string {
	req := rc.Request()
	env := []string{
		"PATH=/usr/local/bin:/usr/bin:/bin", "GATEWAY_INTERFACE=CGI/1.1", "SERVER_SOFTWARE=pathward", "SERVER_PROTOCOL=" + r.Proto,
		"SERVER_NAME=" + req.Host, "SERVER_PORT=" + strconv.Itoa(int(req.Port)), "HTTP_HOST=" + req.Authority(),
		"REQUEST_SCHEME=" + req.Scheme(), "REQUEST_METHOD=" + req.Method, "REQUEST_URI=" + r.RequestURI, "QUERY_STRING=" + req.Query,
		"SCRIPT_NAME=" + s.name, "SCRIPT_FILENAME=" + s.file, "PATH_INFO=" + s.pathInfo, "REMOTE_ADDR=" + req.Client.String(),
		"REMOTE_HOST=" + req.Client.String(),
		"REDIRECT_STATUS=200", // php-cgi takes it as proof that a server has chosen the script
	}
	if req.HTTPS {
		env = append(env, "HTTPS=on")
	}
	if length > 0 {
		env = append(env, "CONTENT_LENGTH="+strconv.FormatInt(length, 10))
	}
	for name, values := range r.Header {
		variable := "HTTP_" + strings.ToUpper(strings.ReplaceAll(name, "-", "_"))
		separator := ", "
		switch name {
		case "Content-Type":
			variable = "CONTENT_TYPE"
		case "Cookie":
			separator = "; "
		case "Content-Length", "Proxy", "Proxy-Authorization": // HTTP_PROXY would reroute the script's own requests
			continue
		}
		if gate.HeaderKey(name) == name {
			env = append(env, variable+"="+strings.Join(values, separator))
		}
	}
	for name, value := range m.config.Env {
		env = append(env, name+"="+value) // of two with one name, the later counts
	}
	return append(env, authVariables(rc)...)
}

// authVariables returns the variables that describe the authenticated user, if there is one.
func authVariables(rc Request) []string {
	d := rc.Decision()
	if d.User == "" {
		return nil
	}
	who := rc.Identity()
	realm := d.Rule.Realm
	env := []string{"REMOTE_USER=" + d.User, "AUTH_REALM=" + realm.Name, "AUTH_REALM_DESCRIPTION=" + realm.Prompt()}
	if !realm.Anonymous() {
		env = append(env, "AUTH_TYPE="+string(cmp.Or(who.Scheme, realm.Scheme())))
	}
	if who.Remote != "" {
		env = append(env, "AUTH_REMOTE_USER="+who.Remote)
	}
	if realm.Delegated() {
		_, password, _ := rc.BasicCredentials()
		env = append(env, "AUTH_PASSWORD="+password)
	}
	reads, writes := rc.Access()
	switch {
	case reads && writes:
		return append(env, "AUTH_ACCESS=READ+WRITE")
	case writes:
		return append(env, "AUTH_ACCESS=WRITE")
	}
	return append(env, "AUTH_ACCESS=READ")
}
