package dav_test

import (
	"encoding/xml"
	"strings"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/pathward/pathward/server/internal/servertest"
)

const quotaNames = "<quota-available-bytes/><quota-used-bytes/>"

func TestQuotaIsThatOfTheDisk(t *testing.T) {
	s := servertest.Start(t, servertest.Files{"auth.conf": servertest.OpenRules, "www/a": ""},
		"[[mount]]\nprefix = '/site'\nroot = 'www'\n[[mount]]\nroot = 'www'", servertest.Writable)
	var quota struct {
		Available uint64 `xml:"response>propstat>prop>quota-available-bytes"`
		Used      uint64 `xml:"response>propstat>prop>quota-used-bytes"`
	}
	s.Must(xml.Unmarshal([]byte(findProperties(s, "/", quotaNames)), &quota))
	var disk unix.Statfs_t
	s.Must(unix.Statfs(s.Dir, &disk))
	// Other tests write meanwhile, which leaves the sum alone.
	want := float64(disk.Blocks-disk.Bfree+uint64(max(disk.Bavail, 0))) * float64(disk.Bsize) //nolint:unconvert // it is signed on FreeBSD
	if ratio := float64(quota.Available+quota.Used) / want; ratio < 0.95 || ratio > 1.05 || quota.Available == 0 {
		t.Errorf("got %+v, want a sum of %.0f", quota, want)
	}
	s.Contains(s.Expect(207, "PROPFIND /", "Depth: 0", `body <propfind xmlns="DAV:"><propname/></propfind>`).Body, "<D:quota-used-bytes/>")
	for _, path := range []string{"/a", "/site/"} {
		s.Contains(findProperties(s, path, quotaNames), "<D:quota-used-bytes/></D:prop><D:status>HTTP/1.1 404")
	}
	if all := s.Expect(207, "PROPFIND /").Body; strings.Contains(all, "quota") {
		t.Errorf("allprop has the quota: %s", all)
	}
}

func TestCreationDateIsTheBirthTime(t *testing.T) {
	s := servertest.Start(t, servertest.Files{"auth.conf": servertest.OpenRules}, servertest.Writable)
	start := time.Now()
	s.Expect(201, "PUT /a", "X-OC-Mtime: 1500000000")
	for _, body := range []string{findProperties(s, "/a", "<creationdate/>"), s.Expect(207, "PROPFIND /a").Body, findProperties(s, "/", "<creationdate/>")} {
		var reply struct {
			Created time.Time `xml:"response>propstat>prop>creationdate"`
		}
		s.Must(xml.Unmarshal([]byte(body), &reply))
		if reply.Created.Before(start.Add(-time.Minute)) || reply.Created.After(time.Now()) {
			t.Errorf("got %s", body)
		}
	}
}

func TestNoClientSetsALiveProperty(t *testing.T) {
	names := []string{
		"creationdate", "quota-available-bytes", "quota-used-bytes", "quota", "quotaused", "getlastmodified", "getetag",
		"getcontentlength", "getcontenttype", "resourcetype", "supportedlock", "lockdiscovery",
	}
	stored := `<properties version="1"><colour xmlns="urn:z">green</colour>`
	for _, name := range names {
		stored += "<" + name + ` xmlns="DAV:">forged</` + name + ">"
	}
	s := servertest.Start(t, servertest.Files{"auth.conf": servertest.OpenRules, "www/.pathward-props/.pathward-folder": stored + "</properties>"}, servertest.Writable)
	for _, name := range names {
		s.Contains(s.ExpectUnchanged(207, "PROPPATCH /", setProperties("<D:"+name+">1</D:"+name+">")).Body, "cannot-modify-protected-property")
		shown := findProperties(s, "/", "<displayname/><"+name+"/>") + s.Expect(207, "PROPFIND /").Body
		if strings.Contains(shown, "forged") || !strings.Contains(shown, "green") {
			t.Errorf("%s: got %s", name, shown)
		}
	}
}
