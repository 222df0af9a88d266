package dav

import (
	"errors"
	"io/fs"
	"net/http"
	"syscall"

	"github.com/pathward/pathward/ruleparser/urlpath"
	"github.com/pathward/pathward/server/internal/access/gate"
	"github.com/pathward/pathward/server/internal/handlers/dav/davxml"
	"github.com/pathward/pathward/server/internal/handlers/dav/locks"
	"github.com/pathward/pathward/server/internal/handlers/files"
	"github.com/pathward/pathward/server/internal/handlers/pages"
	"github.com/pathward/pathward/server/internal/handlers/tree"
)

// statusError is a refusal for a reason other than the rules. The client is told its cause.
type statusError struct {
	status int
	cause  string
	// condition, if set, names the cause for a WebDAV client (RFC 4918, section 16).
	condition *davxml.Node
}

func (p statusError) Error() string { return p.cause }

func malformed(lead string, cause error) statusError {
	return statusError{status: http.StatusBadRequest, cause: lead + cause.Error()}
}

// deniedError is a method and path that the rules refuse. A plan returns it without responding, so
// that nothing is sent under the write mutex.
type deniedError struct {
	method string
	path   urlpath.Path
}

func (d deniedError) Error() string { return "refused as " + d.method + " " + d.path.String() }

// asStatusError returns the response for an error of a write, if that differs from the response for
// a read.
func asStatusError(err error) (statusError, bool) {
	if p, ok := errors.AsType[statusError](err); ok {
		return p, true
	}
	for _, known := range []struct {
		err    error
		status int
		cause  string
	}{
		{syscall.ENOSPC, http.StatusInsufficientStorage, "the disk is full"},
		{syscall.EDQUOT, http.StatusInsufficientStorage, "the disk quota is used up"},
		{syscall.EFBIG, http.StatusInsufficientStorage, "the disk takes no file of this size"},
		{syscall.EROFS, http.StatusForbidden, "the disk is read-only"},
		{syscall.EXDEV, http.StatusBadGateway, "the destination is on another disk; copy and delete instead"},
		{fs.ErrExist, http.StatusConflict, "another program has just taken the name"},
		{gate.ErrCrossSite, http.StatusForbidden, gate.ErrCrossSite.Error()},
		{urlpath.ErrTooLong, errInvalidPath.status, errInvalidPath.cause},
		{tree.ErrLongName, http.StatusBadRequest, tree.ErrLongName.Error()},
		{tree.ErrHoldsPrivate, http.StatusForbidden, errPinned.cause},
		{tree.ErrHoldsHidden, http.StatusConflict, tree.ErrHoldsHidden.Error()},
		{tree.ErrTooMany, http.StatusInsufficientStorage, tree.ErrTooMany.Error()},
		{locks.ErrFull, http.StatusInsufficientStorage, locks.ErrFull.Error()},
		{locks.ErrUnavailable, http.StatusServiceUnavailable, locks.ErrUnavailable.Error()},
	} {
		if errors.Is(err, known.err) {
			return statusError{status: known.status, cause: known.cause}, true
		}
	}
	return statusError{}, false
}

func (x *exchange) fail(err error) {
	if d, ok := errors.AsType[deniedError](err); ok {
		if !x.gate.Require(d.method, d.path) {
			return
		}
		err = statusError{status: http.StatusServiceUnavailable, cause: "access could not be checked"} // a source has just come back
	}
	if x.gate.BodyFailed(err) {
		return
	}
	p, ok := asStatusError(err)
	if !ok {
		files.WriteError(x.w, x.r, x.gate, err)
		return
	}
	x.gate.SetNote(gate.Hinted(files.WithHint(err)))
	if p.status == http.StatusMethodNotAllowed {
		x.w.Header().Set("Allow", x.methods())
	}
	if p.condition != nil && !pages.Accepts(x.r, "text/plain") {
		x.sendXML(p.status, davxml.Element("error", p.condition))
		return
	}
	pages.Error(x.w, x.r, p.status, pages.RefusalMessage(p.cause))
}
