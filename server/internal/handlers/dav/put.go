package dav

import (
	"errors"
	"io"
	"io/fs"
	"net/http"

	"github.com/pathward/pathward/server/internal/handlers/tree"
)

var errIsFolder = statusError{status: http.StatusMethodNotAllowed, cause: "this is the address of a folder"}

func (q *request) planPut() (*plan, error) {
	switch encoding := q.header("Content-Encoding"); {
	case q.Header["Content-Range"] != nil:
		return nil, statusError{status: http.StatusBadRequest, cause: "it has a Content-Range header, and only whole files are taken"}
	case encoding != "" && encoding != "identity":
		return nil, statusError{status: http.StatusUnsupportedMediaType, cause: "it has a Content-Encoding, and files are stored as they come"}
	case q.Path.IsFolder():
		return nil, errIsFolder
	}
	target, err := q.locateTarget(q.Path, followLink, false, http.MethodPut)
	if err != nil {
		return nil, err
	}
	p := &plan{target: target}
	switch {
	case target.writeOnly:
		err = q.avoidCollision(target, false)
	case target.Exists && target.IsFolder():
		err = errIsFolder
	case target.Exists:
		err = target.CheckWritable()
	}
	if err == nil && target.Pinned {
		err = errPinned
	}
	if err != nil {
		return p.orError(err)
	}
	return p.orError(q.checkPreconditions(target, locksForChange(target)))
}

func (x *exchange) put() error {
	p, err := x.plan(x.request)
	if err != nil {
		return err
	}
	defer p.close()
	if !x.gate.LimitUpload(x.r, x.Config.MaxUpload.Bytes()) {
		return nil
	}
	temp, err := p.target.CreateTemp()
	if err != nil {
		return err
	}
	defer x.discard(temp)
	if _, err := io.CopyBuffer(temp, x.r.Body, make([]byte, min(max(x.r.ContentLength, 32<<10), 256<<10))); err != nil {
		return err
	}
	return x.publish(temp, func(p *plan) ([]byte, error) {
		if !p.target.Exists {
			return nil, nil
		}
		deadProps, err := p.target.DeadProperties() // they outlast the content
		return withoutStoredTimes(deadProps), err
	})
}

// publish renames a complete temp file to the target, and writes the response.
func (x *exchange) publish(temp *tree.TempFile, deadPropsOf func(*plan) ([]byte, error)) error {
	keptTime := x.keepTime(&temp.Node)
	if err := temp.Sync(); err != nil {
		return err
	}
	if err := x.check(); err != nil {
		return err
	}
	var status int
	err := x.commit(func(p *plan) error {
		deadProps, err := deadPropsOf(p)
		if err != nil {
			return err
		}
		status = p.status()
		p.old, err = p.target.Replace(&temp.Node, deadProps)
		if errors.Is(err, fs.ErrNotExist) {
			return errNoParent // the temp file has been deleted with its folder
		} else if err != nil {
			return err
		}
		if p.old != nil {
			x.locks.ReleaseTree(p.target.lock, false)
		}
		if x.Method == http.MethodPut && !p.target.writeOnly {
			x.w.Header().Set("Etag", p.target.ETag())
		}
		if keptTime {
			x.confirmTime()
		}
		return nil
	})
	if err == nil {
		x.w.WriteHeader(status)
	}
	return err
}

func (x *exchange) discard(temp *tree.TempFile) {
	if err := temp.Discard(); err != nil {
		x.gate.SetNote("a temporary file is left on the disk: " + err.Error())
	}
}
