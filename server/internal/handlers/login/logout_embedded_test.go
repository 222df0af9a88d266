package login_test

import (
	"testing"

	"github.com/pathward/pathward/server/internal/servertest"
)

func TestAPartOfAPageLogsNobodyOut(t *testing.T) {
	s := servertest.Start(t, servertest.FormFiles())
	cookie := s.NewClient().LogIn("/staff/a", "ann").CookieHeader()
	for _, embedded := range []string{"Sec-Fetch-Dest: image", "Sec-Fetch-Dest: iframe", "Sec-Purpose: prefetch"} {
		s.Expect(200, "GET /httpd/-/logout", cookie, "Sec-Fetch-Site: same-origin", embedded)
		s.Expect(200, "GET /staff/a?httpd=logout", cookie, "Sec-Fetch-Site: same-origin", embedded)
		s.Expect(200, "GET /staff/a", cookie)
		s.Equal(s.Expect(200, "GET /basic/a?httpd=logout", "as bob", embedded).Body, "content of basic")
	}
	s.Expect(200, "GET /httpd/-/logout", cookie, "Sec-Fetch-Site: same-origin", "Sec-Fetch-Dest: document")
	s.Expect(401, "GET /staff/a", cookie)
}
