package files

import (
	"crypto/sha256"
	"fmt"
	"io"
	"net/http"
	"time"

	"github.com/pathward/pathward/server/internal/handlers/tree"
)

// maxDigested is the largest file whose ETag may be a digest, which each uncached request computes.
const maxDigested = 1 << 20

// setValidators gives an open variant the ETag and the date that can tell it from other versions.
// It may end up with neither.
func (f *variant) setValidators(etag string, modified, now time.Time) error {
	if !tree.IsPlaceholderDate(modified) {
		f.modified = modified
		if modified.After(now) {
			f.modified = now.UTC() // a future date would hide the edits before it (RFC 9110, section 8.8.2.1)
		}
		f.lastModified = []string{f.modified.Format(http.TimeFormat)}
	}
	switch {
	case !tree.IsPlaceholderDate(f.changed):
		f.etag = []string{etag}
	case f.size <= maxDigested:
		// In a file system image such as SquashFS, even the ctime and the inode repeat in the next build.
		digest := sha256.New()
		if _, err := io.Copy(digest, io.NewSectionReader(f.file, 0, f.size)); err != nil {
			return err
		}
		f.etag = []string{fmt.Sprintf(`"%x"`, digest.Sum(nil)[:16])}
	}
	return nil
}

// dropMisleadingDate returns the request without If-Modified-Since if the file has been replaced,
// after that date, by one with an earlier date. Restoring a backup does that.
func (f *variant) dropMisleadingDate(r *http.Request) *http.Request {
	if r.Header["If-Modified-Since"] == nil {
		return r
	}
	since, err := http.ParseTime(r.Header.Get("If-Modified-Since"))
	if err != nil || since.Unix() <= f.modified.Unix() || since.Unix() >= f.changed.Unix() {
		return r
	}
	unconditional := r.Clone(r.Context())
	unconditional.Header.Del("If-Modified-Since")
	return unconditional
}
