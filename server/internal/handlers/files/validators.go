package files

import (
	"crypto/sha256"
	"fmt"
	"io"
	"net/http"
	"time"
)

// The dates that reproducible builds give to all files, as Unix times.
const (
	// earliestRealDate is the start of 1981. Nix and container images use 1970, and whatever has
	// passed through a zip archive 1980.
	earliestRealDate = 347155200
	npmDate          = 499162500 // 1985-10-26 08:15
	bazelDate        = 946684800 // 2000-01-01
)

// maxDigested is the largest file whose ETag may be a digest, which each uncached request computes.
const maxDigested = 1 << 20

// isPlaceholder reports whether a date is one that every version of a file gets.
func isPlaceholder(date time.Time) bool {
	seconds := date.Unix()
	return seconds < earliestRealDate || seconds == npmDate || seconds == bazelDate
}

// setValidators gives an open variant the ETag and the date that can tell it from other versions.
// It may end up with neither.
func (f *variant) setValidators(etag string, modified, now time.Time) error {
	if !isPlaceholder(modified) {
		f.modified = modified
		if modified.After(now) {
			f.modified = now.UTC() // a future date would hide the edits before it (RFC 9110, section 8.8.2.1)
		}
		f.lastModified = []string{f.modified.Format(http.TimeFormat)}
	}
	switch {
	case !isPlaceholder(f.changed):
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
