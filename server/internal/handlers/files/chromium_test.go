//go:build integration

package files_test

import (
	"os"
	"strings"
	"testing"

	"github.com/chromedp/chromedp"

	"github.com/pathward/pathward/server/internal/servertest"
	"github.com/pathward/pathward/server/internal/servertest/browsertest"
)

// confirmDialog types into the open dialog, if there is something to type, and confirms.
func confirmDialog(b browsertest.Browser, text string) {
	b.Helper()
	b.WaitForValue("document.querySelector('dialog').open", "true")
	b.CheckLayout()
	if text != "" {
		b.Eval("document.querySelector('dialog input').value = ''")
		b.Perform(chromedp.SendKeys("dialog #name", text))
	}
	b.Perform(chromedp.Click("dialog .primary"))
}

func TestPagesInChromium(t *testing.T) {
	const odd = `<img src=x onerror="document.title=1">#?%`
	s := servertest.Start(t, servertest.Files{"auth.conf": "[NONE]\n/shut none\n/* r", "www/" + odd + "/note.txt": "found", "www/" + strings.Repeat("long", 50): ""})
	b := browsertest.New(s)
	b.Perform(chromedp.Navigate(s.URL + "/"))
	b.CheckLayout()
	s.Equal(b.Eval("document.querySelector('a.folder').innerText + document.images.length"), odd+"/0")
	b.Follow("a.folder")
	b.CheckLayout()
	s.Equal(b.Eval("document.title"), "/"+odd+"/")
	b.Follow("a.file")
	s.Equal(b.Eval("document.body.innerText"), "found")

	b.Perform(chromedp.Navigate(s.URL + "/shut"))
	b.CheckLayout()
	s.Equal(b.Eval("document.title"), "403 Forbidden")
}

func TestManagingFilesInChromium(t *testing.T) {
	const (
		odd    = `<b> "é" #?%&`
		names  = "[...document.querySelectorAll('tbody a')].map(a => a.innerText).join('|')"
		report = "document.querySelector('#report').innerText"
	)
	s := servertest.Start(t, servertest.Files{"auth.conf": "[NONE]\n/*.exe r\n/* r+w", "www/" + odd + "/a.txt": "old", "up/a.txt": "new", "up/b.exe": "", "up/big": "123456789", "up/tree/sub/c": "C"},
		"[[mount]]\nroot = 'www'\nmax_upload = 8", servertest.Writable)
	b := browsertest.New(s)
	b.Perform(chromedp.Navigate(s.URL + "/"))
	b.Follow("a.folder")

	b.Perform(chromedp.SetUploadFiles("#files", []string{s.Path("up/a.txt"), s.Path("up/b.exe"), s.Path("up/big")}))
	confirmDialog(b, "")
	b.WaitForValue(report, "b.exe: You do not have access to this address.\nbig: It is larger than the limit of 8 B.\n1 file uploaded.")

	b.Drop(s.Path("up/tree"))
	b.WaitForValue(names, "tree/|a.txt")
	b.Perform(chromedp.Click("#new-folder"))
	confirmDialog(b, odd)
	b.WaitForValue(names, odd+"/|tree/|a.txt")
	b.Perform(chromedp.Click("[aria-label='Rename a.txt']"))
	confirmDialog(b, "tree")
	b.WaitForValue(report, "a.txt: The request is refused because something has that name already.")
	s.Equal(strings.ReplaceAll(s.DiskContents(), odd, "X"), "X/ X/X/ X/a.txt=new X/tree/ X/tree/sub/ X/tree/sub/c=C")

	b.Perform(chromedp.Click("[aria-label='Delete tree']"))
	confirmDialog(b, "")
	b.WaitForValue(names, odd+"/|a.txt")
	b.Perform(chromedp.Click("[aria-label='Rename a.txt']"))
	confirmDialog(b, "ü 1.txt")
	b.WaitForValue(names, odd+"/|ü 1.txt")
	s.Equal(strings.ReplaceAll(s.DiskContents(), odd, "X"), "X/ X/X/ X/ü 1.txt=new")
}

func TestStoppingAnUploadInChromium(t *testing.T) {
	s := servertest.Start(t, servertest.Files{"auth.conf": servertest.OpenRules, "big": ""}, servertest.Writable)
	s.Must(os.Truncate(s.Path("big"), 4<<30))
	b := browsertest.New(s)
	b.Perform(chromedp.Navigate(s.URL+"/"), chromedp.SetUploadFiles("#files", []string{s.Path("big")}))
	b.Eval("setInterval(() => document.querySelector('progress').value > 0 && document.querySelector('#transfer button').click(), 10)")
	b.WaitForValue("document.querySelector('#report').innerText", "Stopped. 0 files uploaded.")
	s.WaitFor("the temp file is removed", func() bool { names, _ := os.ReadDir(s.Path("www")); return len(names) == 0 })
}
