//go:build integration

package files_test

import (
	"encoding/binary"
	"strings"
	"testing"

	"github.com/chromedp/chromedp"

	"github.com/pathward/pathward/server/internal/servertest"
	"github.com/pathward/pathward/server/internal/servertest/browsertest"
)

// silence returns a WAV file of one second.
func silence() string {
	const rate = 8000
	file := binary.LittleEndian.AppendUint32([]byte("RIFF"), 36+rate)
	file = append(file, "WAVEfmt "...)
	for _, word := range []uint32{16, 1 | 1<<16, rate, rate, 1 | 8<<16} { // PCM, one channel, 8 bits
		file = binary.LittleEndian.AppendUint32(file, word)
	}
	file = binary.LittleEndian.AppendUint32(append(file, "data"...), rate)
	return string(file) + strings.Repeat("\x80", rate)
}

func TestUploadsShowBehindALoginInChromium(t *testing.T) {
	const script = "<script>top.document.title = 'ran'</script>"
	s := servertest.Start(t, servertest.Files{
		"auth.conf": "[STAFF=htpasswd+form]\n/* r+w", "www/a.wav": silence(), "www/style.css": "body { margin: 7px }",
		"www/a.svg":      `<svg xmlns="http://www.w3.org/2000/svg" width="5" height="5">` + script + "</svg>",
		"www/inner.html": script, "www/a.js": "document.title = 'ran'", "www/next.txt": "next",
		"www/page.html": `<title>still</title><link rel=stylesheet href=style.css><img src=a.svg onload="document.title = 'ran'"><audio src=a.wav></audio>` +
			script + `<script src=a.js></script><iframe src=inner.html></iframe><iframe src=a.svg></iframe><iframe srcdoc="` + script + `"></iframe>` +
			`<form method=post action=/posted><button>Send</button></form><a href=next.txt ping=/pinged>Next</a>`,
		"www/a.xml": `<?xml-stylesheet type="text/xsl" href="read.xml"?><a/>`, "www/private.xml": "<a>private</a>",
		"www/read.xml": `<stylesheet version="1.0" xmlns="http://www.w3.org/1999/XSL/Transform"><template match="/">` +
			`<value-of select="document('private.xml')"/></template></stylesheet>`,
	}, servertest.Writable)
	b := browsertest.New(s)
	b.Perform(chromedp.Navigate(s.URL + "/page.html"))
	b.Submit("username", "ann", "password", "ann-secret")
	b.WaitForValue("[document.readyState, document.images[0].naturalWidth, getComputedStyle(document.body).margin, document.querySelector('audio').duration]", "complete,5,7px,1")
	s.Equal(b.Eval("document.title"), "still")
	b.Eval("document.querySelector('button').click()")
	b.Eval("document.querySelector('a').click()")
	s.WaitFor("the link is followed", func() bool { return strings.Contains(s.AccessLog.String(), "/next.txt") })

	b.Perform(chromedp.Navigate(s.URL + "/a.xml"))
	b.Perform(chromedp.Navigate(s.URL + "/a.wav"))
	b.WaitForValue("document.querySelector('video').duration", "1")
	for _, path := range []string{"/posted", "/pinged", "/private.xml"} {
		if strings.Contains(s.AccessLog.String(), path) {
			t.Errorf("an uploaded page has sent a request for %s", path)
		}
	}
}
