package login

import (
	"cmp"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"github.com/pathward/pathward/realms/catalog"
	"github.com/pathward/pathward/realms/logins"
	"github.com/pathward/pathward/ruleparser"
	"github.com/pathward/pathward/ruleparser/policy"
	"github.com/pathward/pathward/ruleparser/urlpath"
	"github.com/pathward/pathward/server/internal/access/gate"
	"github.com/pathward/pathward/server/internal/handlers/pages"
)

// chooseRealm finds the realm that a page for passwords or registration is about: that of
// to= or realm=, of a rule for the page itself, of the cookie, or the only one there is. If
// there is none that would ask this client for a password, it answers and returns false.
func (pr *pageRequest) chooseRealm(page string) bool {
	if !pr.Auth().MaySendSecrets() {
		pr.refuseIfUnsafe(step{form: pages.AskPassword})
		return false
	}
	// A rule that was written for the page says who may use it, as in WASD.
	asks := pr.DecideAnonymously(gate.Target{Method: http.MethodPost, Path: pr.Request().Path})
	own := *pr.Decision()
	query := pr.r.URL.Query()
	named := own.Rule != nil && own.Rule.Names(strings.TrimSuffix(page, "/"))
	if named && !asks && !own.Allowed() {
		pr.Refuse()
		return false
	}
	if named && asks {
		pr.pageRule = own.Rule
	}
	candidates, err := pr.candidates(query)
	if err != nil {
		pr.Reject(err)
		return false
	}
	var found []target
	var choices []pages.Link
	for _, t := range candidates {
		if !pr.DecideAnonymously(t.request()) || len(pr.source().PasswordAuthorities()) == 0 {
			continue
		}
		id := pr.rule().Realm.ID.String()
		link := pages.Link{Text: pr.rule().Realm.Prompt(), URL: pr.Request().Path.Escaped() + "?" + url.Values{"realm": {id}}.Encode()}
		if cmp.Or(query.Get("realm"), id) == id && !slices.ContainsFunc(choices, func(other pages.Link) bool { return other.URL == link.URL }) {
			found = append(found, t)
			choices = append(choices, link)
		}
	}
	if len(found) != 1 {
		*pr.Decision() = policy.Decision{Reason: loginPage}
		pr.offerRealms(choices)
		return false
	}
	pr.target = found[0]
	pr.selector = strings.TrimPrefix(choices[0].URL, pr.Request().Path.Escaped())
	if query.Has("to") {
		pr.selector = "?" + pr.target.values().Encode()
	}
	pr.DecideAnonymously(pr.target.request())
	pr.Decision().Reason = loginPage
	return true
}

func (pr *pageRequest) candidates(query url.Values) (list []target, err error) {
	home, _ := parseTarget(nil) // the start page
	at := func(service logins.Service, method string, path urlpath.Path) target {
		t := target{method: method, path: path, back: home.back}
		if pr.servesElsewhere(service) {
			t.service = service
			t.origin = originOf(service)
		}
		return t
	}
	if query.Has("to") {
		t, err := pr.readTarget(query)
		return []target{t}, err
	}
	if pr.pageRule != nil {
		return []target{at(logins.Service{}, http.MethodPost, pr.Request().Path)}, nil
	}
	for _, session := range pr.Auth().Sessions() {
		if path, err := urlpath.New(session.Path); err == nil {
			list = append(list, at(session.Service, session.Method, path))
		}
	}
	if list != nil && !query.Has("realm") {
		return list, nil
	}
	for _, sample := range pr.Snapshot().LoginPaths() {
		service := pr.serviceNamedBy(sample.Service)
		list = append(list, at(service, http.MethodGet, sample.Path), at(service, http.MethodPut, sample.Path))
	}
	return list, nil
}

func (pr *pageRequest) offerRealms(choices []pages.Link) {
	page := pr.page("choose_heading")
	status := http.StatusOK
	page.Providers = choices
	if choices == nil {
		page.Heading = page.Translate("no_realm")
		page.Onward = homeLink(page)
		status = http.StatusNotFound
	}
	page.Serve(pr.w, status)
}

func (pr *pageRequest) source() *catalog.Source { return pr.Snapshot().Source(pr.rule().Realm.ID) }

// authorities returns those of the realm that are in use, in the order of their search.
func (pr *pageRequest) authorities() (list []*catalog.Source) {
	source := pr.source()
	board := pr.auth.People.Board
	ids := []ruleparser.SourceID{source.ID}
	if source.IsChain() {
		ids = board.Order(source.ID, source.MemberIDs())
	}
	for _, id := range ids {
		if !board.Options(id).Disabled && !board.Options(source.ID).Disabled {
			list = append(list, source.Authority(id))
		}
	}
	return list
}
