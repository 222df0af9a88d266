package dav

import (
	"bytes"
	"encoding/xml"
	"errors"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/pathward/pathward/server/internal/handlers/dav/davxml"
	"github.com/pathward/pathward/server/internal/handlers/tree"
)

// WebDAV has no standard way for a client to set a modification time. These are the ways in use.

// mtimeHeader comes with PUT, COPY and MOVE from rclone and ownCloud's clients. The reply has it
// too, with the value "accepted", if the time was kept.
const mtimeHeader = "X-Oc-Mtime"

// The properties that PROPPATCH turns into the modification time.
var (
	ownCloudTime = davxml.DAV("lastmodified")
	windowsTime  = xml.Name{Space: "urn:schemas-microsoft-com:", Local: "Win32LastModifiedTime"}
)

func isTimeProperty(name xml.Name) bool { return name == ownCloudTime || name == windowsTime }

var errBadTime = errors.New("is neither seconds since 1970 nor an HTTP date, in the years 1 to 9999")

// parseClientTime parses seconds since 1970 or an HTTP date. It drops a fraction of a second, which
// no reply could show.
func parseClientTime(text string) (time.Time, error) {
	text = strings.TrimSpace(text)
	parsed, err := http.ParseTime(text)
	if err != nil {
		whole, fraction, _ := strings.Cut(text, ".")
		seconds, err := strconv.ParseInt(whole, 10, 40) // more bits would overflow the year
		if err != nil || strings.Trim(fraction, "0123456789") != "" {
			return time.Time{}, errBadTime
		}
		parsed = time.Unix(seconds, 0)
	}
	parsed = parsed.UTC().Truncate(time.Second)
	if parsed.Year() < 1 || parsed.Year() > 9999 {
		return time.Time{}, errBadTime
	}
	return parsed, nil
}

// requestedTime returns the time in the request's header, or nil if it has none.
func (q *request) requestedTime() (*time.Time, error) {
	if q.Header[mtimeHeader] == nil {
		return nil, nil
	}
	modified, err := parseClientTime(q.header(mtimeHeader))
	if err != nil {
		return nil, malformed("its X-OC-Mtime header ", err)
	}
	return &modified, nil
}

// keepTime gives a node the time in the request's header, and reports whether it did. A failure is
// only logged, since the content matters more.
func (x *exchange) keepTime(n *tree.Node) bool {
	if x.modified == nil || n.IsLink() {
		return false
	}
	err := n.SetModified(*x.modified)
	if err != nil {
		x.gate.SetNote("cannot set the modification time: " + err.Error())
	}
	return err == nil
}

// confirmTime tells the client that its time was kept.
func (x *exchange) confirmTime() { x.w.Header().Set(mtimeHeader, "accepted") }

// timeProperty returns a time property, in the form that its clients send.
func timeProperty(name xml.Name, modified time.Time) *davxml.Node {
	if name == ownCloudTime {
		return &davxml.Node{Name: name, Text: strconv.FormatInt(modified.Unix(), 10)}
	}
	return &davxml.Node{Name: name, Text: modified.Format(http.TimeFormat)}
}

// withoutStoredTimes returns the dead properties for a file's new content. The first release stored
// the time properties among them, and those describe the old content.
func withoutStoredTimes(deadProps []byte) []byte {
	if !bytes.Contains(deadProps, []byte(ownCloudTime.Local)) && !bytes.Contains(deadProps, []byte(windowsTime.Local)) {
		return deadProps
	}
	stored, err := parseProperties(deadProps)
	if err != nil {
		return deadProps
	}
	rest, err := slices.DeleteFunc(stored, func(n *davxml.Node) bool { return isTimeProperty(n.Name) }).encode()
	if err != nil {
		return deadProps
	}
	return rest
}
