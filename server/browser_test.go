//go:build integration

package server_test

import (
	"context"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/chromedp/cdproto/input"
	"github.com/chromedp/chromedp"
)

// browser is a tab of headless Chromium, as wide as a phone.
type browser struct {
	*site
	ctx context.Context
}

func (s *site) browser() browser {
	s.Helper()
	options := append(chromedp.DefaultExecAllocatorOptions[:], chromedp.Flag("disable-quic", true), chromedp.Flag("disable-component-update", true))
	if os.Geteuid() == 0 {
		options = append(options, chromedp.NoSandbox)
	}
	ctx, stopClock := context.WithTimeout(context.Background(), 2*time.Minute)
	ctx, stopProcess := chromedp.NewExecAllocator(ctx, options...)
	ctx, closeTab := chromedp.NewContext(ctx)
	s.Cleanup(func() { closeTab(); stopProcess(); stopClock() })
	b := browser{s, ctx}
	b.run(chromedp.EmulateViewport(360, 740))
	return b
}

func (b browser) run(steps ...chromedp.Action[chromedp.Void]) {
	b.Helper()
	b.must(chromedp.Do(b.ctx, steps...))
}

func (b browser) eval(script string) string {
	b.Helper()
	text, err := chromedp.Run(b.ctx, chromedp.Evaluate[string]("String("+script+")"))
	b.must(err)
	return text
}

// follow clicks something that loads a page.
func (b browser) follow(selector string) {
	b.Helper()
	_, err := chromedp.RunResponse(b.ctx, chromedp.Click(selector))
	b.must(err)
}

// checkPage fails if the style sheet was blocked or the page scrolls sideways.
func (b browser) checkPage() {
	b.Helper()
	b.equal(b.eval("getComputedStyle(document.body).marginTop"), "0px")
	b.equal(b.eval("document.documentElement.scrollWidth <= innerWidth"), "true")
}

func TestPagesInChromium(t *testing.T) {
	const odd = `<img src=x onerror="document.title=1">#?%`
	s := start(t, tree{"auth.conf": "[NONE]\n/shut none\n/* r", "www/" + odd + "/note.txt": "found", "www/" + strings.Repeat("long", 50): ""})
	b := s.browser()
	b.run(chromedp.Navigate(s.url + "/"))
	b.checkPage()
	s.equal(b.eval("document.querySelector('a.folder').innerText + document.images.length"), odd+"/0")
	b.follow("a.folder")
	b.checkPage()
	s.equal(b.eval("document.title"), "/"+odd+"/")
	b.follow("a.file")
	s.equal(b.eval("document.body.innerText"), "found")

	b.run(chromedp.Navigate(s.url + "/shut"))
	b.checkPage()
	s.equal(b.eval("document.title"), "403 Forbidden")
}

// await waits until an expression has a value.
func (b browser) await(script, want string) {
	b.Helper()
	b.until(script+" is "+want, func() bool { return b.eval(script) == want })
}

// answer types into the open dialog, if there is something to type, and confirms.
func (b browser) answer(text string) {
	b.Helper()
	b.await("document.querySelector('dialog').open", "true")
	b.checkPage()
	if text != "" {
		b.eval("document.querySelector('dialog input').value = ''")
		b.run(chromedp.SendKeys("dialog #name", text))
	}
	b.run(chromedp.Click("dialog .primary"))
}

// drop drags a file or folder of the machine onto the page.
func (b browser) drop(path string) {
	b.Helper()
	data := &input.DragData{Items: []*input.DragDataItem{}, Files: []string{path}, DragOperationsMask: 1}
	for _, step := range []input.DispatchDragEventType{input.DispatchDragEventTypeDragEnter, input.DispatchDragEventTypeDragOver, input.DispatchDragEventTypeDrop} {
		_, err := chromedp.Call(b.ctx, input.DispatchDragEvent, input.DispatchDragEventParams{Type: step, X: 100, Y: 400, Data: data})
		b.must(err)
	}
}

func TestManagingFilesInChromium(t *testing.T) {
	const (
		odd    = `<b> "é" #?%&`
		names  = "[...document.querySelectorAll('tbody a')].map(a => a.innerText).join('|')"
		report = "document.querySelector('#report').innerText"
	)
	s := start(t, tree{"auth.conf": "[NONE]\n/*.exe r\n/* r+w", "www/" + odd + "/a.txt": "old", "up/a.txt": "new", "up/b.exe": "", "up/big": "123456789", "up/tree/sub/c": "C"},
		"[[mount]]\nroot = 'www'\nmax_upload = 8", writable)
	b := s.browser()
	b.run(chromedp.Navigate(s.url + "/"))
	b.follow("a.folder")

	b.run(chromedp.SetUploadFiles("#files", []string{s.path("up/a.txt"), s.path("up/b.exe"), s.path("up/big")}))
	b.answer("")
	b.await(report, "b.exe: You do not have access to this address.\nbig: It is larger than the limit of 8 B.\n1 file uploaded.")

	b.drop(s.path("up/tree"))
	b.await(names, "tree/|a.txt")
	b.run(chromedp.Click("#new-folder"))
	b.answer(odd)
	b.await(names, odd+"/|tree/|a.txt")
	b.run(chromedp.Click("[aria-label='Rename a.txt']"))
	b.answer("tree")
	b.await(report, "a.txt: The request is refused because something has that name already.")
	s.equal(strings.ReplaceAll(s.disk(), odd, "X"), "X/ X/X/ X/a.txt=new X/tree/ X/tree/sub/ X/tree/sub/c=C")

	b.run(chromedp.Click("[aria-label='Delete tree']"))
	b.answer("")
	b.await(names, odd+"/|a.txt")
	b.run(chromedp.Click("[aria-label='Rename a.txt']"))
	b.answer("ü 1.txt")
	b.await(names, odd+"/|ü 1.txt")
	s.equal(strings.ReplaceAll(s.disk(), odd, "X"), "X/ X/X/ X/ü 1.txt=new")
}

func TestAnUploadedPageRunsNoScriptInChromium(t *testing.T) {
	s := start(t, tree{"auth.conf": anyoneWrites, "www/page.html": "<title>still</title><script>document.title = 'ran'</script>"}, writable)
	b := s.browser()
	b.run(chromedp.Navigate(s.url + "/page.html"))
	s.equal(b.eval("document.title + ' ' + origin"), "still null")
}

func TestStoppingAnUploadInChromium(t *testing.T) {
	s := start(t, tree{"auth.conf": anyoneWrites, "big": ""}, writable)
	s.must(os.Truncate(s.path("big"), 4<<30))
	b := s.browser()
	b.run(chromedp.Navigate(s.url+"/"), chromedp.SetUploadFiles("#files", []string{s.path("big")}))
	b.eval("setInterval(() => document.querySelector('progress').value > 0 && document.querySelector('#transfer button').click(), 10)")
	b.await("document.querySelector('#report').innerText", "Stopped. 0 files uploaded.")
	s.until("the draft goes", func() bool { names, _ := os.ReadDir(s.path("www")); return len(names) == 0 })
}
