package lsp

import (
	"context"
	"slices"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/pathward/pathward/ruleparser/diag"
	"github.com/pathward/pathward/server/internal/access/site"
	"github.com/pathward/pathward/server/settings"
)

// endlessSite has an analysis that runs until it is cancelled.
type endlessSite struct {
	Site
	path string
}

func (s endlessSite) Lint(ctx context.Context, loaded diag.List) diag.List {
	<-ctx.Done()
	return append(loaded, diag.Place{File: s.path}.Say(diag.Note, "cut short", ""))
}

func (endlessSite) Close() error { return nil }

func TestTypingDefersAndCancelsTheAnalysis(t *testing.T) {
	d := newDocument(textDocument{URI: fileURI(t.TempDir() + "/auth.conf")})
	synctest.Test(t, func(t *testing.T) {
		var loads atomic.Int32
		config := Config{Load: func(*settings.Settings, site.Draft) (Site, diag.List) {
			return endlessSite{path: d.path}, diag.List{diag.Place{File: d.path}.Say(diag.Warning, diag.Plural(int(loads.Add(1)), "load"), "")}
		}}
		c := newChecker(func() *workspace { return newWorkspace(config, slices.Values([]*document{d})) })
		sent := make(chan string, 100)
		go c.run(t.Context(), func(p publication) {
			for _, one := range p.Diagnostics {
				sent <- one.Message
			}
		})
		for _, want := range []string{"1 load", "2 loads"} {
			for range 20 {
				c.restart()
				time.Sleep(debounce / 2)
			}
			time.Sleep(debounce + analysisWait)
			if got := <-sent; got != want || len(sent) > 0 {
				t.Fatalf("got %q and %d more, want %q", got, len(sent), want)
			}
		}
	})
}
