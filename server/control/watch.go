package control

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"io"
	"net/http"
	"net/netip"
	"time"

	"github.com/pathward/pathward/ruleparser/policy"
)

// Event is one request that has been answered.
type Event struct {
	Time    time.Time      `json:"time"`
	Client  netip.Addr     `json:"client"`
	Scheme  string         `json:"scheme"`
	Host    string         `json:"host"`
	Port    uint16         `json:"port"`
	Method  string         `json:"method"`
	Path    string         `json:"path"`
	Status  int            `json:"status"`
	User    string         `json:"user"`
	Realm   string         `json:"realm"`
	Verdict policy.Verdict `json:"verdict"`
	Reason  policy.Reason  `json:"reason"`
	Rule    string         `json:"rule"`
	// Why is the reason as a sentence.
	Why string `json:"why"`
	// Skipped counts the events before this one for which the watcher was too slow.
	Skipped uint64 `json:"skipped,omitempty"`
}

// Filter selects events. An empty field selects all.
type Filter struct {
	User string `json:"user,omitempty"`
	// Path is the start of a path, and From an address or a network.
	Path string `json:"path,omitempty"`
	From string `json:"from,omitempty"`
	// Refused leaves out what is allowed.
	Refused bool `json:"refused,omitempty"`
}

const watchName = "watch"

// HandleWatch makes a server's mux answer Watch. stream writes events as lines of JSON, or
// returns an error before it has written anything.
func HandleWatch(mux *http.ServeMux, stream func(http.ResponseWriter, *http.Request, Filter) error) {
	mux.HandleFunc("POST /"+watchName, func(w http.ResponseWriter, r *http.Request) {
		var filter Filter
		body, err := io.ReadAll(http.MaxBytesReader(w, r.Body, maxQuestion))
		if err == nil {
			err = json.Unmarshal(body, &filter)
		}
		if err == nil {
			err = stream(w, r, filter)
		}
		if err != nil {
			http.Error(w, err.Error(), http.StatusBadRequest)
		}
	})
}

// Watch calls ready once the server that uses a state directory listens, and then each for
// its events, until ctx ends, each fails or the server stops.
func Watch(ctx context.Context, stateDir string, filter Filter, ready func(), each func(Event) error) error {
	body, err := Command[Filter, Event]{watchName}.send(ctx, stateDir, filter)
	if err != nil {
		return err
	}
	defer body.Close()
	ready()
	for events := json.NewDecoder(body); ; {
		var e Event
		if err := events.Decode(&e); err != nil {
			return cmp.Or(ctx.Err(), errors.New("the server has stopped"))
		}
		if err := each(e); err != nil {
			return err
		}
	}
}
