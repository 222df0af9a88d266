package gate

import (
	"io"
	"math"
	"net/http"
	"time"
)

// reply notes the status and size of a response, and keeps moving its write
// deadline: a download may take hours, but not stand still.
type reply struct {
	http.ResponseWriter
	stall  time.Duration
	status int
	bytes  int64
}

// stride is how much a client must take within one stall period.
const stride = 256 << 10

// Unwrap lets an http.ResponseController reach the connection.
func (r *reply) Unwrap() http.ResponseWriter { return r.ResponseWriter }

func (r *reply) WriteHeader(status int) {
	if r.status < http.StatusOK {
		r.status = status
	}
	r.extend()
	r.ResponseWriter.WriteHeader(status)
}

func (r *reply) extend() {
	if r.stall > 0 {
		// This fails only where there is no connection to time out.
		_ = http.NewResponseController(r.ResponseWriter).SetWriteDeadline(time.Now().Add(r.stall))
	}
}

func (r *reply) Write(data []byte) (written int, err error) {
	if r.status < http.StatusOK {
		r.WriteHeader(http.StatusOK)
	}
	for n := 0; written < len(data) && err == nil; written += n {
		r.extend()
		n, err = r.ResponseWriter.Write(data[written:min(written+stride, len(data))])
	}
	r.bytes += int64(written)
	return written, err
}

// ReadFrom keeps sendfile in use, which needs the file under at most one
// io.LimitedReader.
func (r *reply) ReadFrom(src io.Reader) (written int64, err error) {
	direct, ok := r.ResponseWriter.(io.ReaderFrom)
	if !ok {
		return io.Copy(struct{ io.Writer }{r}, src)
	}
	if r.status < http.StatusOK {
		r.WriteHeader(http.StatusOK)
	}
	all, ok := src.(*io.LimitedReader)
	if !ok {
		all = &io.LimitedReader{R: src, N: math.MaxInt64}
	}
	for n := int64(stride); n == stride && all.N > 0 && err == nil; written += n {
		r.extend()
		n, err = direct.ReadFrom(&io.LimitedReader{R: all.R, N: min(all.N, stride)})
		all.N -= n
	}
	r.bytes += written
	return written, err
}
