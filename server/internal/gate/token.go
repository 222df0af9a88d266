package gate

import (
	"cmp"
	"net/http"
	"time"

	"github.com/pathward/pathward/realms"
	"github.com/pathward/pathward/realms/token"
	"github.com/pathward/pathward/ruleparser"
	"github.com/pathward/pathward/ruleparser/policy"
	"github.com/pathward/pathward/server/internal/site"
)

// token takes a token only where the rule that issued it would decide the same request
// over HTTPS. Elsewhere the client is sent there, to be judged by that rule.
func (w *witness) token(realm *ruleparser.Realm, req *policy.Request) (realms.Identity, error) {
	if cookie, err := w.http.Cookie(realm.HandOver.Cookie); err == nil {
		// The request's own time, since an upload may outlast its token.
		switch r, ok := w.gate.Tokens.Find(cookie.Value, req.Client, req.Time); {
		case !ok:
		case r.Realm != realm.ID.Name:
			return realms.Identity{}, realms.Refusal(`the token is another realm's; give each its own cookie, as with "TOKEN=&2"`)
		case r.Within != nil && !r.Within(req.Path), r.Profile != nil && !r.Profile(req.Method, req.Path):
		case !r.Identity.Once || r.Path == req.Path:
			twin := otherEnd(*req, realm.HandOver)
			if rule := w.Snapshot.Policy.Match(&twin, &w.caller); rule != nil && rule.At == r.Rule {
				return r.Identity, nil
			}
		}
	}
	if w.Request.HTTPS {
		return realms.Identity{}, realms.Refusal("there is no token, and over HTTPS there is no other end to send the client to")
	}
	return realms.Identity{}, site.ErrNoCredentials
}

func otherEnd(req policy.Request, end *ruleparser.HandOver) policy.Request {
	if req.HTTPS, req.Port = !req.HTTPS, cmp.Or(end.Port, 80); req.HTTPS {
		req.Port = cmp.Or(end.Port, 443)
	}
	return req
}

// handOver sends a user who has logged in to a realm that issues tokens on to plain
// HTTP, with one. It returns false if that is not the case.
func (v *Visit) handOver() bool {
	d := v.Decision
	if !d.Verified() || !v.Request.HTTPS || d.Rule.Realm.HandOver == nil || d.Rule.Realm.ID.Type == ruleparser.Token || v.Request.InConsole() {
		return false
	}
	identity, _ := v.caller.Identity(d.Rule) // the decision has found no error
	// A system account's own restrictions were for the login, which is over.
	identity.Access, identity.Unix = d.Access&d.Rule.Group.Methods, nil
	login := v.caller.Login(d.Rule)
	value := v.gate.Tokens.Issue(token.Record{
		Identity: identity, Realm: d.Rule.Realm.ID.Name, Rule: d.Rule.At, Path: v.Request.Path, Within: login.Within, Profile: login.Profile,
		Client: v.Request.Client, Expires: v.gate.Now().Add(v.gate.TokenLifetime),
	})
	// It cannot be Secure, since plain HTTP is what it is for.
	http.SetCookie(&v.reply, &http.Cookie{
		Name: d.Rule.Realm.HandOver.Cookie, Value: value, Path: "/", HttpOnly: true, SameSite: http.SameSiteLaxMode,
		MaxAge: roundUp(v.gate.TokenLifetime, time.Second),
	})
	v.sendToOtherEnd(d.Rule.Realm.HandOver)
	return true
}

// sendToOtherEnd repeats the request under the other scheme, on the same host.
func (v *Visit) sendToOtherEnd(end *ruleparser.HandOver) {
	other := otherEnd(v.Request, end)
	location := other.Scheme() + "://" + other.Authority() + other.Path.Escaped()
	if other.Query != "" {
		location += "?" + other.Query
	}
	v.Redirect(location)
}
