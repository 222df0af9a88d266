package outbox

import (
	"log/slog"
	"sync"
	"testing"
	"time"

	"github.com/pathward/pathward/realms/store"
)

// The outbox does not run, so nothing is sent.
func TestTheLimitHoldsUnderSimultaneousPosts(t *testing.T) {
	location := &store.Location{Dir: t.TempDir()}
	t.Cleanup(func() { _ = location.Close() })
	o, err := New(Config{Server: "127.0.0.1:25", From: "a@example.org"}, NewQueue(store.NewMirror(location), slog.New(slog.DiscardHandler)))
	if err != nil {
		t.Fatal(err)
	}
	o.limit = 3
	var posting sync.WaitGroup
	for range 20 {
		posting.Go(func() { _ = o.Enqueue(t.Context(), &Message{Body: "text"}, time.Hour) })
	}
	posting.Wait()
	if waiting := len(o.Undelivered()); waiting != o.limit {
		t.Errorf("%d mails wait under a limit of %d", waiting, o.limit)
	}
}
