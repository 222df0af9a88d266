package gate

import (
	"github.com/pathward/pathward/ruleparser/policy"
	"github.com/pathward/pathward/ruleparser/urlpath"
)

// RequireScript requires a CGI script's own path. The user then has no more access
// than that path gives them, whatever follows it in the request.
func (rc ApplicationRequest) RequireScript(script urlpath.Path) bool {
	rc.scripts = append(rc.scripts, script)
	return rc.enforce(condition{check: func(rc *RequestContext) error { return rc.checkScript(script) }})
}

func (rc *RequestContext) checkScript(script urlpath.Path) error {
	list, err := scriptRequirements(&rc.request, script)
	if err != nil {
		return err
	}
	return rc.requireAll(list, anyLogin)
}

func scriptRequirements(req *policy.Request, script urlpath.Path) (list []Requirement, err error) {
	methods, err := Methods(req)
	for _, method := range methods {
		list = append(list, Requirement{Method: method, Path: script})
	}
	return list, err
}

// RequirePathInfo requires what follows a script's path, as if that were sent to an
// application. The client chooses it, so its login is shown to the script only if
// it is verified, and of the script's realm or of a script that has none.
func (rc ApplicationRequest) RequirePathInfo(script, pathInfo urlpath.Path) bool {
	return rc.enforce(condition{check: func(rc *RequestContext) error { return rc.checkPathInfo(script, pathInfo) }})
}

func (rc *RequestContext) checkPathInfo(script, pathInfo urlpath.Path) error {
	list, err := pathInfoRequirements(rc.Snapshot().Policy, &rc.request, script, pathInfo)
	if err != nil {
		return err
	}
	own := rc.Ask(rc.request.Method, script).Rule
	err = rc.requireAll(list, func(d policy.Decision) bool {
		return d.Verified() && (own == nil || own.Realm.Anonymous() || own.Realm.ID == d.Rule.Realm.ID)
	})
	if err != nil {
		rc.note += ": " + pathInfoHint
	}
	return err
}

func pathInfoRequirements(rules *policy.Policy, req *policy.Request, script, pathInfo urlpath.Path) ([]Requirement, error) {
	readings, err := urlpath.Readings(pathInfo.Escaped())
	if err != nil {
		return nil, err
	}
	return (&requirementList{rules: rules, req: req, readings: readings, script: script.String()}).all()
}
