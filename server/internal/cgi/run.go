package cgi

import (
	"bufio"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"net/http"
	"net/textproto"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"time"

	"github.com/pathward/pathward/server/internal/gate"
	"github.com/pathward/pathward/server/internal/pages"
)

const (
	maxHeader = 64 << 10
	// maxLogged is how much of a script's standard error is logged.
	maxLogged = 8 << 10
)

var errSilent = errors.New("the script was silent for longer than the time-out")

func (m *Mount) run(w http.ResponseWriter, r *http.Request, v *gate.Visit, s script) {
	input, length, err := spool(r)
	if tooLarge, ok := errors.AsType[*http.MaxBytesError](err); ok {
		gate.TooLarge(w, r, tooLarge.Limit)
		return
	} else if err != nil {
		v.Note = err.Error()
		pages.Error(w, r, http.StatusBadRequest, "The request's body could not be received.")
		return
	}
	ctx, cancel := context.WithCancelCause(r.Context())
	defer cancel(nil)
	var complaints capped
	cmd := exec.CommandContext(ctx, s.file)
	cmd.Dir, cmd.Env, cmd.Stderr = filepath.Dir(s.file), environment(r, v, s, length), &complaints
	if input != nil {
		defer input.Close()
		cmd.Stdin = input
	}
	// A process group of its own lets a time-out end the script's children too.
	cmd.SysProcAttr, cmd.WaitDelay = &syscall.SysProcAttr{Setpgid: true}, time.Second
	cmd.Cancel = func() error { return syscall.Kill(-cmd.Process.Pid, syscall.SIGKILL) }

	started, err := relay(w, cmd, &watchdog{patience: m.config.Timeout.Duration, bark: func() { cancel(errSilent) }}, cancel)
	if len(complaints) > 0 {
		m.log.Warn("a script wrote to standard error", "script", s.file, "text", strings.TrimSpace(string(complaints)))
	}
	if err == nil {
		return
	}
	status, message := http.StatusBadGateway, "The script behind this address gave no valid answer."
	if errors.Is(context.Cause(ctx), errSilent) {
		err, status, message = errSilent, http.StatusGatewayTimeout, "The script behind this address did not answer in time."
	}
	v.Note = err.Error()
	m.log.Warn("a script failed", "script", s.file, "cause", err)
	if started {
		panic(http.ErrAbortHandler) // half a reply must not look like a whole one
	}
	pages.Error(w, r, status, message)
}

// spool receives the whole body into a nameless file first. So a script learns
// the length of a chunked body, never acts on half an upload, and is not kept
// waiting by a slow client.
func spool(r *http.Request) (*os.File, int64, error) {
	if r.ContentLength == 0 {
		return nil, 0, nil
	}
	file, err := os.CreateTemp("", "pathward-cgi-")
	if err != nil {
		return nil, 0, err
	}
	removeErr := os.Remove(file.Name())
	length, copyErr := io.Copy(file, r.Body)
	_, seekErr := file.Seek(0, io.SeekStart)
	if err := errors.Join(removeErr, copyErr, seekErr); err != nil {
		return nil, 0, errors.Join(err, file.Close())
	}
	return file, length, nil
}

// relay runs the script and sends its output on. started says that the client has
// been sent a header.
func relay(w http.ResponseWriter, cmd *exec.Cmd, output *watchdog, stop context.CancelCauseFunc) (started bool, err error) {
	pipe, end, err := os.Pipe()
	if err != nil {
		return false, err
	}
	defer pipe.Close()
	cmd.Stdout, output.pipe = end, pipe
	if err := errors.Join(cmd.Start(), end.Close()); err != nil {
		return false, err
	}
	limited := &io.LimitedReader{R: output, N: maxHeader}
	reader := bufio.NewReader(limited)
	if err = sendHeader(w, reader); err == nil {
		started, limited.N = true, math.MaxInt64
		_, err = io.Copy(flusher{w}, reader)
	}
	if err != nil {
		stop(err)
	}
	timer := time.AfterFunc(output.patience, output.bark)
	defer timer.Stop()
	// An exit code is the script's own affair. A signal means that it was cut short.
	if exit, ok := errors.AsType[*exec.ExitError](cmd.Wait()); ok && err == nil && !exit.Exited() {
		err = exit
	}
	return started, err
}

func sendHeader(w http.ResponseWriter, output *bufio.Reader) error {
	header, err := textproto.NewReader(output).ReadMIMEHeader()
	if err != nil {
		return fmt.Errorf("its output starts with no complete header of at most %d KiB", maxHeader>>10)
	}
	code, _, _ := strings.Cut(header.Get("Status"), " ")
	switch {
	case header.Get("Location") != "":
		code = cmp.Or(code, "302")
	case header.Get("Content-Type") != "":
		code = cmp.Or(code, "200")
	}
	status, err := strconv.Atoi(code)
	if err != nil || status < 200 || status > 599 {
		return errors.New("its header has no Content-Type, Location or valid Status")
	}
	for name, values := range header {
		if name != "Status" && name != "Connection" && name != "Transfer-Encoding" {
			w.Header()[name] = values
		}
	}
	w.WriteHeader(status)
	return nil
}

// watchdog reads a script's output, and barks if one read outlasts its patience.
type watchdog struct {
	pipe     *os.File
	patience time.Duration
	bark     func()
}

func (d *watchdog) Read(p []byte) (int, error) {
	if err := d.pipe.SetReadDeadline(time.Now().Add(d.patience)); err != nil {
		return 0, err
	}
	n, err := d.pipe.Read(p)
	if errors.Is(err, os.ErrDeadlineExceeded) {
		d.bark()
	}
	return n, err
}

type flusher struct{ w http.ResponseWriter }

func (f flusher) Write(p []byte) (int, error) {
	n, err := f.w.Write(p)
	switch {
	case errors.Is(err, http.ErrBodyNotAllowed):
		return len(p), nil
	case err != nil || n == 0:
		return n, err
	}
	return n, http.NewResponseController(f.w).Flush()
}

// capped keeps the first maxLogged bytes that are written to it.
type capped []byte

func (c *capped) Write(p []byte) (int, error) {
	*c = append(*c, p[:min(len(p), maxLogged-len(*c))]...)
	return len(p), nil
}
