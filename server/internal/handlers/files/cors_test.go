package files_test

import (
	"strings"
	"testing"

	"github.com/pathward/pathward/ruleparser/policytest"
	"github.com/pathward/pathward/server/internal/servertest"
)

func TestCORS(t *testing.T) {
	s := servertest.Start(t, servertest.Files{
		"auth.conf":  "[STAFF=htpasswd]\n*/secret/* ~ann, r+w\n[NONE]\n/* r",
		"www/a.json": "{}", "www/a.json.br": "br", "www/secret/f": "f", "up/secret/": "",
	}, `[login]
trusted_origins = ["https://editor.example"]
[[mount]]
root = "www"
cors_origins = ["https://app.example"]
[[mount]]
prefix = "/any"
root = "www"
cors_origins = ["*"]
[[mount]]
prefix = "/none"
root = "www"
[[mount]]
prefix = "/up"
root = "up"
writable = true
cors_origins = ["https://app.example", "https://editor.example"]`)
	const app = "Origin: https://app.example"
	const editor = "Origin: https://editor.example"
	const other = "Origin: https://app.example.org"
	const named = "https://app.example true"
	asks := func(method string) string { return "Access-Control-Request-Method: " + method }
	for _, c := range []struct {
		status  int
		line    string
		options []string
		want    string // the origin, credentials and method that are allowed, then Vary
	}{
		{200, "GET /a.json", []string{app}, named + " Origin,Accept-Encoding"},
		{200, "GET /a.json", []string{other}, "Origin,Accept-Encoding"},
		{200, "GET /a.json", nil, "Origin,Accept-Encoding"},
		{200, "GET /any/a.json", nil, "* Accept-Encoding"},
		{200, "GET /any/secret/f", []string{app, "as ann"}, "*"},
		{200, "GET /none/secret/f", []string{app, "as ann"}, ""},
		{404, "GET /missing", []string{app}, named + " Origin"},
		{301, "GET /up", []string{app}, named + " Origin"},
		{401, "GET /secret/f", []string{app}, named + " Origin"},
		{403, "GET /secret/f", []string{app, "as bob"}, named + " Origin"},
		{401, "GET /secret/f", []string{other}, "Origin"},
		{204, "OPTIONS /secret/f", []string{app, asks("GET")}, named + " GET Origin"},
		{204, "OPTIONS /secret/missing", []string{app, asks("PROPFIND")}, named + " PROPFIND Origin"},
		{204, "OPTIONS /secret/f", []string{other, asks("GET")}, "Origin"},
		{204, "OPTIONS /secret/f", []string{app, asks("PUT")}, named + " Origin"},
		{401, "OPTIONS /secret/f", []string{app}, named + " Origin"},
		{401, "OPTIONS /none/secret/f", []string{app, asks("GET")}, ""},
		{204, "OPTIONS /up/secret/f", []string{app, asks("PUT")}, named + " Origin"},
		{403, "PUT /up/secret/f", []string{app, "as ann"}, named + " Origin"},
		{204, "OPTIONS /up/secret/f", []string{editor, asks("PUT")}, "https://editor.example true PUT Origin"},
		{201, "PUT /up/secret/f", []string{editor, "as ann"}, "https://editor.example true Origin"},
	} {
		h := s.Expect(c.status, c.line, c.options...).Header
		got := []string{h.Get("Access-Control-Allow-Origin"), h.Get("Access-Control-Allow-Credentials"), h.Get("Access-Control-Allow-Methods"), strings.Join(h["Vary"], ",")}
		if text := strings.Join(strings.Fields(strings.Join(got, " ")), " "); text != c.want {
			t.Errorf("%s %q: got %q, want %q", c.line, c.options, text, c.want)
		}
	}
	for path, want := range map[string]string{"/none/secret/f": "cors_origins on the mount", "/secret/f": "writable = true", "/up/secret/f": "trusted_origins", "/any/secret/f": "writable = true"} {
		e, err := s.Explain(s.Context(), policytest.Probe{Method: "OPTIONS", URL: path, Headers: []string{app, asks("PUT")}})
		s.Must(err)
		s.Contains(e.Outcome, want)
	}
}
