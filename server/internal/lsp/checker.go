package lsp

import (
	"context"
	"maps"
	"slices"
	"sync"
	"time"
)

const (
	// debounce is how long typing must pause before a check starts.
	debounce = 150 * time.Millisecond
	// pollInterval is how often the files that the last check has read are compared with the disk.
	pollInterval = 500 * time.Millisecond
	// analysisWait is how long the findings of loading wait for those of the analysis. To send them at
	// once would make the analysis' findings flicker at each edit.
	analysisWait = 200 * time.Millisecond
)

// checker keeps the editor's diagnostics up to date. Only restart is safe for concurrent use.
type checker struct {
	workspace func() *workspace
	// edited holds a signal while an edit waits for its check.
	edited    chan struct{}
	published map[documentURI]publication

	mu     sync.Mutex
	cancel context.CancelFunc // of the latest check
}

func newChecker(current func() *workspace) *checker {
	return &checker{workspace: current, edited: make(chan struct{}, 1), cancel: func() {}}
}

// restart ends the check that is running, and asks for another.
func (c *checker) restart() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.cancel()
	select {
	case c.edited <- struct{}{}:
	default:
	}
}

// run checks the open documents whenever they or the files of their sites change, until ctx ends.
func (c *checker) run(ctx context.Context, send func(publication)) {
	var checked *workspace
	timer := time.NewTimer(pollInterval)
	defer timer.Stop()
	for {
		select {
		case <-ctx.Done():
			return
		case <-c.edited:
			checked = nil
			timer.Reset(debounce)
		case <-timer.C:
			if checked == nil || checked.outdated() {
				checked = c.check(ctx, send)
			}
			timer.Reset(pollInterval)
		}
	}
}

// check publishes the diagnostics of all open documents, and returns the workspace that it has read.
func (c *checker) check(ctx context.Context, send func(publication)) *workspace {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	c.mu.Lock()
	c.cancel = cancel
	c.mu.Unlock()

	w := c.workspace()
	jobs := w.jobs()
	for _, j := range jobs {
		defer j.close()
		j.load(ctx)
	}
	loaded := w.publications(jobs)
	analysed := make(chan struct{})
	go func() {
		defer close(analysed)
		for _, j := range jobs {
			j.analyse(ctx)
		}
	}()
	select {
	case <-analysed:
	case <-time.After(analysisWait):
		c.publish(ctx, loaded, send)
		<-analysed
	}
	c.publish(ctx, w.publications(jobs), send)
	return w
}

// publish sends what differs from the last time, unless an edit has cancelled the check.
func (c *checker) publish(ctx context.Context, current map[documentURI]publication, send func(publication)) {
	if ctx.Err() != nil {
		return
	}
	for uri := range c.published {
		if _, kept := current[uri]; !kept {
			send(publication{URI: uri, Diagnostics: []diagnostic{}})
		}
	}
	for _, uri := range slices.Sorted(maps.Keys(current)) {
		now := current[uri]
		if before := c.published[uri]; now.document != before.document || !slices.Equal(now.Diagnostics, before.Diagnostics) {
			send(now)
		}
	}
	c.published = current
}
