//go:build integration

package server_test

import (
	"context"
	"os"
	"strings"
	"testing"
	"time"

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
	b.equal(b.eval("getComputedStyle(document.body).margin"), "0px")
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
