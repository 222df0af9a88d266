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

// Event describes one completed request.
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
	// Grant is the number of the grant that decided, if the rule has several.
	Grant int `json:"grant,omitempty"`
	// Why is the reason as a sentence.
	Why string `json:"why"`
	// Skipped counts the events dropped before this one because the client read too slowly.
	Skipped uint64 `json:"skipped,omitempty"`
}

// Filter selects events. An empty field matches all.
type Filter struct {
	User string `json:"user,omitempty"`
	// Path is a path prefix. From is an address or a network.
	Path string `json:"path,omitempty"`
	From string `json:"from,omitempty"`
	// Refused leaves out allowed requests.
	Refused bool `json:"refused,omitempty"`
}

const watchName = "watch"

// HandleWatch registers the server side of Watch on a mux. stream writes events as lines of JSON,
// or returns an error before it has written anything.
func HandleWatch(mux *http.ServeMux, stream func(http.ResponseWriter, *http.Request, Filter) error) {
	mux.HandleFunc("POST /"+watchName, func(w http.ResponseWriter, r *http.Request) {
		var filter Filter
		body, err := io.ReadAll(http.MaxBytesReader(w, r.Body, maxRequestBytes))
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

// Watch subscribes to the events of the server that uses stateDir. It calls ready once the
// subscription stands and each for every event, until ctx ends, each fails or the server stops.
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
