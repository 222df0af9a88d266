package files

import (
	"archive/zip"
	"cmp"
	"compress/flate"
	"errors"
	"io"
	"io/fs"
	"mime"
	"net/http"
	"path"
	"strings"

	"github.com/pathward/pathward/ruleparser/urlpath"
	"github.com/pathward/pathward/server/internal/handlers/pages"
)

// serveZip streams all that listings would show below a folder, and unservable names in escaped form.
func (m View) serveZip(w http.ResponseWriter, r *http.Request, rc Request, folder Target, readable AuthorizeFunc) error {
	entries, err := m.EntriesBelow(folder, readable)
	if err != nil {
		return err
	}
	name := cmp.Or(strings.Trim(path.Base(folder.Path.String()), "/"), "files")
	w.Header().Set("Content-Disposition", mime.FormatMediaType("attachment", map[string]string{"filename": name + ".zip"}))
	pages.Begin(w, http.StatusOK, "application/zip")
	if r.Method == http.MethodHead {
		return nil
	}
	archive := newArchive(w)
	for _, e := range entries {
		if err != nil {
			break
		}
		allowed := rc.Sending(m.pathsOf(e))
		if allowed {
			err = m.addToArchive(archive, name+"/"+strings.TrimPrefix(e.Path.String(), folder.Path.String()), e)
		}
	}
	if err == nil {
		err = archive.Close()
	}
	if err != nil {
		// Only a broken connection can still tell the client that the archive is not whole.
		rc.SetNote("the archive was broken off: " + err.Error())
		panic(http.ErrAbortHandler)
	}
	return nil
}

// pathsOf returns the paths that must be readable for an entry: its own, and that of a link's target.
func (m View) pathsOf(e *Entry) []urlpath.Path {
	if e.unservable != nil {
		return e.unservable.spellings
	}
	names := []urlpath.Path{e.Path}
	_ = m.authorizeResolved(e.Path, e.Resolved, e.IsFolder(), func(other urlpath.Path) bool { // it was authorized when it was listed
		names = append(names, other)
		return true
	})
	return names
}

// newArchive returns a ZIP writer that does not compress, since any reader could keep the
// processors busy with that. Entries are deflate streams all the same, since some programs cannot
// read a stored entry whose size follows it.
func newArchive(w io.Writer) *zip.Writer {
	archive := zip.NewWriter(w)
	compressor, _ := flate.NewWriter(nil, flate.NoCompression) // fails only for an unknown level
	archive.RegisterCompressor(zip.Deflate, func(w io.Writer) (io.WriteCloser, error) {
		compressor.Reset(w)
		return compressor, nil
	})
	return archive
}

func (m View) addToArchive(archive *zip.Writer, name string, e *Entry) error {
	header := &zip.FileHeader{Name: name, Method: zip.Deflate, Modified: e.Modified()}
	if e.IsFolder() {
		header.SetMode(fs.ModeDir | 0o755)
		_, err := archive.CreateHeader(header)
		return err
	}
	found, err := m.Reopen(e)
	if errors.Is(err, fs.ErrNotExist) {
		return nil // it has gone since it was listed
	} else if err != nil {
		return err
	}
	defer found.Close()
	file, err := found.Open()
	if err != nil {
		return err
	}
	defer file.Close()
	header.SetMode(0o644)
	content, err := archive.CreateHeader(header)
	if err == nil {
		_, err = io.Copy(content, file)
	}
	return err
}
