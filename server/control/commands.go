package control

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net"
	"net/http"
	"strings"
	"syscall"
	"time"

	"github.com/pathward/pathward/authcache/throttle"
	"github.com/pathward/pathward/ruleparser/policytest"
)

// The commands.
var (
	StatusCommand  = Command[Nothing, Status]{"status"}
	ReloadCommand  = Command[Nothing, Status]{"reload"}
	PurgeCommand   = Command[Purge, Purged]{"purge"}
	ExplainCommand = Command[policytest.Probe, Explanation]{"explain"}
	LocksCommand   = Command[Nothing, []throttle.Record]{"locks"}
	UnlockCommand  = Command[Unlock, Unlocked]{"unlock"}
	TokenCommand   = Command[NewToken, string]{"token"}
	// SkeletonCommand answers with the new key, or with the one that it has cancelled.
	SkeletonCommand = Command[NewSkeletonKey, *SkeletonKey]{"skelkey"}
)

const (
	maxQuestion = 1 << 20
	// timeout leaves room for reloading the largest rule file.
	timeout = 2 * time.Minute
)

// Handle makes a server's mux answer the command.
func (c Command[Question, Answer]) Handle(mux *http.ServeMux, answer func(context.Context, Question) (Answer, error)) {
	mux.HandleFunc("POST /"+c.name, func(w http.ResponseWriter, r *http.Request) {
		var question Question
		var result Answer
		err := json.NewDecoder(http.MaxBytesReader(w, r.Body, maxQuestion)).Decode(&question)
		if err == nil {
			result, err = answer(r.Context(), question)
		}
		if err != nil {
			http.Error(w, err.Error(), http.StatusBadRequest)
			return
		}
		_ = json.NewEncoder(w).Encode(result) // a client that has left needs no answer
	})
}

// Call sends the command to the server that uses a state directory.
func (c Command[Question, Answer]) Call(ctx context.Context, stateDir string, question Question) (answer Answer, err error) {
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	body, err := c.send(ctx, stateDir, question)
	if err != nil {
		return answer, err
	}
	defer body.Close()
	return answer, json.NewDecoder(body).Decode(&answer)
}

func (c Command[Question, Answer]) send(ctx context.Context, stateDir string, question Question) (io.ReadCloser, error) {
	body, err := json.Marshal(question)
	if err != nil {
		return nil, err
	}
	req, err := http.NewRequestWithContext(ctx, http.MethodPost, "http://pathward/"+c.name, bytes.NewReader(body))
	if err != nil {
		return nil, err
	}
	client := http.Client{Transport: &http.Transport{
		DisableKeepAlives: true,
		DialContext:       func(ctx context.Context, _, _ string) (net.Conn, error) { return dial(ctx, stateDir) },
	}}
	resp, err := client.Do(req)
	switch {
	case errors.Is(err, fs.ErrNotExist), errors.Is(err, syscall.ECONNREFUSED):
		return nil, fmt.Errorf("%w with the state directory %s; give the server's --state", ErrNoServer, stateDir)
	case errors.Is(err, fs.ErrPermission):
		return nil, fmt.Errorf("only the owner of the state directory %s can control its server; run this as that user", stateDir)
	case err != nil:
		return nil, fmt.Errorf("the server does not answer: %w", errors.Unwrap(err))
	}
	if resp.StatusCode != http.StatusOK {
		defer resp.Body.Close()
		message, _ := io.ReadAll(io.LimitReader(resp.Body, maxQuestion))
		return nil, errors.New(strings.TrimSpace(string(message)))
	}
	return resp.Body, nil
}

// ErrNoServer is in the error of a call that reaches nobody.
var ErrNoServer = errors.New("no server is running")
