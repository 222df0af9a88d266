package console

import (
	"cmp"
	"net/http"
	"slices"
	"strings"

	"github.com/pathward/pathward/ruleparser/policy"
	"github.com/pathward/pathward/ruleparser/policytest"
	"github.com/pathward/pathward/server/control"
)

type tryPage struct {
	policytest.Probe
	// Day and Clock are the two fields that make up At.
	Header, Day, Clock string
	// Result is nil until a request is given.
	Result *control.Explanation
	// LeftOut counts the rules that are not shown, since their paths do not match.
	LeftOut int
}

func (pr *pageRequest) showTry() {
	p := tryPage{Header: pr.queryValue("headers"), Probe: policytest.Probe{
		Method: cmp.Or(pr.queryValue("method"), http.MethodGet), URL: pr.queryValue("url"), As: pr.queryValue("as"), With: pr.queryValue("with"), From: pr.queryValue("from"),
		Via: pr.queryValue("via"),
	}}
	p.Day = pr.queryValue("on")
	p.Clock = pr.queryValue("at")
	p.At = strings.Trim(p.Day+"T"+p.Clock, "T")
	for line := range strings.Lines(p.Header) {
		line = strings.TrimSpace(line)
		if line != "" {
			p.Headers = append(p.Headers, line)
		}
	}
	if p.URL != "" {
		probe := p.Probe
		// A path means this very site, where the command line would take localhost.
		if strings.HasPrefix(probe.URL, "/") {
			probe.URL = pr.Request().Scheme() + "://" + pr.Request().Authority() + probe.URL
		}
		e, err := pr.console.Explain(pr.r.Context(), probe)
		if err != nil {
			pr.problem = err.Error()
		} else {
			p.Result = &e
			for i := range e.Decisions {
				if d := &e.Decisions[i]; len(d.Tried) > pageSize {
					all := len(d.Tried)
					d.Tried = slices.DeleteFunc(d.Tried, func(t policy.Trial) bool { return !t.Near })
					p.LeftOut += all - len(d.Tried)
				}
			}
		}
	}
	render(pr, p)
}
