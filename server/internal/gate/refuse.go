package gate

import (
	"fmt"
	"net/http"
	"strconv"
	"strings"
	"time"

	"github.com/pathward/pathward/ruleparser/diag"
	"github.com/pathward/pathward/ruleparser/policy"
	"github.com/pathward/pathward/server/internal/pages"
)

// refuse answers v.Decision. The client learns what they can do about it, and
// nothing of the rules.
func (v *Visit) refuse() {
	d, header := v.Decision, v.reply.Header()
	status, message := http.StatusForbidden, "You do not have access to this address."
	switch {
	case d.Verdict() == policy.Challenge:
		prompt := d.Rule.Realm.Prompt()
		header.Set("WWW-Authenticate", `Basic realm="`+quoteEscaper.Replace(prompt)+`", charset="UTF-8"`)
		status, message = http.StatusUnauthorized, fmt.Sprintf("Log in to “%s” with your user name and password.", prompt)
	case d.Verdict() == policy.Unavailable:
		header.Set("Retry-After", "5")
		status, message = http.StatusServiceUnavailable, "Access cannot be checked at the moment. Try again shortly."
	case d.Reason == policy.LockedOut:
		wait := (*caller)(v).login(d.Rule).retryAfter
		header.Set("Retry-After", strconv.Itoa(roundUp(wait, time.Second)))
		status = http.StatusTooManyRequests
		message = "There were too many wrong passwords for this user. Try again in " + diag.Plural(roundUp(wait, time.Minute), "minute") + "."
	case d.Reason == policy.PlainHTTP, d.Reason == policy.SchemeRefused && !v.Request.HTTPS:
		message = "This address needs a secure connection. Use https:// instead of http://."
	case d.User != "" && !d.Rule.Realm.Anonymous():
		message = fmt.Sprintf("You are logged in as %s, who does not have this access.", d.User)
	}
	pages.Error(&v.reply, v.http, status, message)
}

var quoteEscaper = strings.NewReplacer(`\`, `\\`, `"`, `\"`)

func roundUp(d, unit time.Duration) int { return int((d + unit - 1) / unit) }
