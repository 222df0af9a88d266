package login

import (
	"bytes"
	"encoding/json"
	"io"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"github.com/pathward/pathward/realms"
	"github.com/pathward/pathward/server/internal/handlers/pages"
)

// serveJSONLogin answers a POST of username, password and type=json to an address that
// needs a login. It leaves any other POST as it has found it, and returns false.
func (pr *pageRequest) serveJSONLogin() bool {
	if !strings.HasPrefix(pr.r.Header.Get("Content-Type"), "application/x-www-form-urlencoded") || pr.r.ContentLength > maxForm {
		return false
	}
	pr.target = target{path: pr.Request().Path, back: pr.Request().Path, query: pr.Request().Query}
	if !pr.targetNeedsLogin() {
		return false
	}
	start, err := io.ReadAll(io.LimitReader(pr.r.Body, maxForm))
	pr.form, _ = url.ParseQuery(string(start)) // what can be read of it
	// The rules may have changed while the body came.
	if err != nil || pr.form.Get("type") != "json" || !pr.form.Has("username") || !pr.targetNeedsLogin() {
		pr.r.Body = struct {
			io.Reader
			io.Closer
		}{io.MultiReader(bytes.NewReader(start), pr.r.Body), pr.r.Body}
		return false
	}
	if !pr.refuseCSRF() {
		pr.answerJSON(pr.nextStep())
	}
	return true
}

// targetNeedsLogin reports whether the target needs a login on a page, for reading or for this POST.
func (pr *pageRequest) targetNeedsLogin() bool {
	return slices.ContainsFunc([]string{http.MethodGet, http.MethodPost}, func(method string) bool {
		pr.target.method = method
		// Once the user is in, what they post to an application is its own.
		return pr.DecideTarget(pr.target.request()) && pr.rule().Realm.Form && (!pr.Request().Mount.Application || !pr.Decision().Allowed())
	})
}

func (pr *pageRequest) answerJSON(s step) {
	switch {
	case s.err != nil:
		pr.describeError(&s, s.err)
	case !pr.rule().Realm.Form:
		pr.describeError(&s, realms.Refusal("the realm takes no passwords"))
	case !pr.Auth().MaySendSecrets():
		s.status = http.StatusForbidden
		s.problem = pr.page("plain_http").Heading
	default:
		if err := pr.logIn(s); err != nil {
			pr.describeError(&s, err)
		}
	}
	if s.status == 0 || s.status == http.StatusUnauthorized {
		s.status = http.StatusOK
	}
	body, _ := json.Marshal(struct { // texts and a truth value cannot fail
		Success    bool   `json:"success"`
		Suggestion string `json:"suggestion,omitempty"`
	}{pr.Decision().Reason == loggedIn, s.suggestion})
	pages.Send(pr.w, s.status, "application/json", body)
}
