package accesslog

import (
	"bytes"
	"fmt"
	"io"
	"log/slog"
	"os"
	"sync"
	"time"

	"github.com/pathward/pathward/ruleparser/textfile"
)

const (
	// flushInterval is how long a line may stay buffered, and so the most that a killed server
	// loses.
	flushInterval = 100 * time.Millisecond
	bufferSize    = 64 << 10
)

// Writer is a buffered Logger that writes whole lines. If the output is slow, requests wait for it,
// and no line is dropped.
type Writer struct {
	log *slog.Logger

	mu     sync.Mutex
	format Format
	path   string // "" unless it has a file of its own
	out    io.Writer
	buffer []byte
	timer  *time.Timer // runs while the buffer holds something
	lost   int
}

// NewWriter returns a Writer for an output that the caller owns. The Writer must be closed.
func NewWriter(out io.Writer, format Format, log *slog.Logger) *Writer {
	w := &Writer{format: format, log: log, out: out}
	w.timer = time.AfterFunc(flushInterval, func() {
		w.mu.Lock()
		defer w.mu.Unlock()
		w.flush()
	})
	return w
}

// Open returns a Writer that appends to a file. It must be closed.
func Open(path string, format Format, log *slog.Logger) (*Writer, error) {
	w := NewWriter(nil, format, log)
	w.path = path
	return w, w.Reopen()
}

// Reopen switches to the file that now has the log's name, as after rotation. If that fails, the
// old file stays in use.
func (w *Writer) Reopen() error {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.path == "" {
		return nil
	}
	file, err := os.OpenFile(w.path, os.O_WRONLY|os.O_APPEND|os.O_CREATE, 0o640)
	if err != nil {
		return fmt.Errorf("cannot open the access log %s: %s", w.path, textfile.Cause(err))
	}
	return w.replace(file)
}

// Close flushes the buffer, and closes the file if the Writer opened it.
func (w *Writer) Close() error {
	w.mu.Lock()
	defer w.mu.Unlock()
	return w.replace(io.Discard)
}

// SwitchTo makes w go on with the output and format of a Writer that is not in use, and that must not be
// closed afterwards.
func (w *Writer) SwitchTo(other *Writer) error {
	w.mu.Lock()
	defer w.mu.Unlock()
	err := w.replace(other.out)
	w.path = other.path
	w.format = other.format
	return err
}

// replace flushes the buffer and changes the output. The caller holds mu.
func (w *Writer) replace(out io.Writer) (err error) {
	w.flush()
	if file, ok := w.out.(*os.File); ok && w.path != "" {
		err = file.Close()
	}
	w.out = out
	return err
}

// Log implements Logger.
func (w *Writer) Log(e Entry) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if len(w.buffer) == 0 {
		w.timer.Reset(flushInterval)
	}
	if w.format == Combined {
		w.buffer = e.appendCombined(w.buffer)
	} else {
		w.buffer = e.appendJSON(w.buffer)
	}
	if len(w.buffer) >= bufferSize {
		w.flush()
	}
}

// flush writes the buffer. It logs once when writing starts to fail, and once when it works again.
func (w *Writer) flush() {
	if len(w.buffer) == 0 {
		return
	}
	n, err := w.out.Write(w.buffer)
	switch {
	case err != nil && w.lost == 0:
		w.log.Error("cannot write the access log; requests are still served", "cause", err)
	case err == nil && w.lost > 0:
		w.log.Warn("the access log works again", "lost", w.lost)
		w.lost = 0
	}
	w.lost += bytes.Count(w.buffer[n:], []byte{'\n'})
	w.buffer = w.buffer[:0]
}
