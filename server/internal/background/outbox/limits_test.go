package outbox

import (
	"flag"
	"fmt"
	"log/slog"
	"strings"
	"testing"
	"time"

	"github.com/pathward/pathward/realms/store"
)

var large = flag.Bool("large", false, "also try the limits that take long to reach")

// The outbox does not run, so nothing is sent.
func TestLimitsOfQueuedMessages(t *testing.T) {
	if !*large {
		t.Skip("needs -large")
	}
	o, err := New(Config{Server: "127.0.0.1:25", From: "a@example.org"}, NewQueue(store.NewMirror(&store.Location{Dir: t.TempDir()}), slog.New(slog.DiscardHandler)))
	if err != nil {
		t.Fatal(err)
	}
	for _, unasked := range []bool{true, false} {
		message := Message{Body: "text", Unsolicited: unasked}
		if err := o.messages.Edit(t.Context(), func(e *store.Editor[Message]) error {
			for i := range 10_000 - 1 {
				e.Put(fmt.Sprint(unasked, i), new(message), store.Never)
			}
			return nil
		}); err != nil {
			t.Fatal(err)
		}
		at := o.Enqueue(t.Context(), new(message), time.Hour)
		past := o.Enqueue(t.Context(), new(message), time.Hour)
		if at != nil || !strings.Contains(fmt.Sprint(past), "10000 mails") {
			t.Errorf("unasked is %t: at the limit: %v; past it: %v", unasked, at, past)
		}
	}
}
