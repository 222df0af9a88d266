package console_test

import (
	"testing"

	"github.com/pathward/pathward/server/internal/servertest"
)

func TestTheConsoleShowsServiceListsAndGrants(t *testing.T) {
	files := servertest.ConsoleFiles()
	files["auth.conf"] = "[[a.example, b.example:8443]]\n[STAFF=htpasswd]\n/x/* ~ann, r+w | ~bob, read, until=2099-03-31 ; head\n[[*]]\n" + servertest.ConsoleRules
	c := servertest.Start(t, files).NewClient("as ann")
	c.Open(servertest.ConsolePath+"rules?q=b.example").Shows(200, "Service [[a.example, b.example:8443]]", "grant 2</span> <code>~bob, read, until=2099-03-31", "world</span> <code>head")
	const try = servertest.ConsolePath + "try?url=http://a.example/x/y&as=bob"
	c.Open(try+"&on=2099-03-31&at=23:59").Shows(200, "user-access by", ", grant 2</h2>")
	c.Open(try+"&on=2099-04-01").Shows(200, "ended on 2099-03-31")
	c.Open(try + "&via=99999")
	c.Contains(c.Text(), "is not a port")
}
