package files

import (
	"bytes"
	"errors"
	"io"
	"net/http"
	"os"
	"strconv"
	"strings"
	"time"

	"github.com/pathward/pathward/ruleparser/urlpath"
	"github.com/pathward/pathward/server/internal/handlers/mediatype"
	"github.com/pathward/pathward/server/settings"
)

// content is a file that is ready to be sent, with its precompressed variants.
type content struct {
	plain         variant
	precompressed []variant
	// otherPaths must be authorized beside the requested path: an index file, or a symlink's
	// target.
	otherPaths        []urlpath.Path
	contentType       []string
	immutable, upload bool
}

// variant is one content encoding of a file. It has either data in memory or an open file.
type variant struct {
	encoding string // "" for none
	// names are the paths that must be authorized for a precompressed variant.
	names []urlpath.Path
	data  []byte
	file  *os.File
	size  int64
	// modified is zero if the file's date cannot tell it from other versions. changed is its ctime.
	modified, changed time.Time
	cacheable         bool
	// These are header values, which all replies share. etag and lastModified may be nil.
	etag, lastModified, length []string
}

func openVariant(found Target, now time.Time) (f variant, err error) {
	f.file, err = found.Open()
	if err != nil {
		return f, err
	}
	f.size = found.Size()
	f.changed = found.Changed()
	f.cacheable = now.Sub(f.changed) >= minCacheAge
	f.length = []string{strconv.FormatInt(f.size, 10)}
	err = f.setValidators(found.ETag(), found.Modified(), now)
	if err != nil {
		_ = f.file.Close()
	}
	return f, err
}

func (m View) open(found Target, now time.Time) (_ *content, err error) {
	c := &content{immutable: m.Config.Immutable && !isPage(found.Path), upload: m.isUpload(found)}
	c.plain, err = openVariant(found, now)
	if err != nil {
		return nil, err
	}
	byName := mediatype.ByName(found.Path.String())
	kind := byName
	if mediatype.NeedsContent(byName) {
		kind, err = m.contentTypes.get(&c.plain, byName, func() (string, error) { return mediatype.Of(byName, c.plain.file, c.plain.size) })
	}
	if err != nil {
		c.close()
		return nil, err
	}
	c.contentType = []string{kind}
	if *m.Config.Precompressed && compressible(byName) && !c.upload {
		c.precompressed = m.precompressed(found, &c.plain, now)
	}
	return c, nil
}

func (c *content) variants(yield func(*variant) bool) {
	for i := range c.precompressed {
		if !yield(&c.precompressed[i]) {
			return
		}
	}
	yield(&c.plain)
}

func (c *content) close() {
	for f := range c.variants {
		if f.file != nil {
			_ = f.file.Close()
		}
	}
}

// addToCache reads the content into a generation, if it is cacheable and fits. Its files are then
// closed.
func (c *content) addToCache(g *generation, key cacheKey) {
	size := entryOverhead + len(key.path)
	for f := range c.variants {
		size += int(f.size)
		if f.size > maxCached || !f.cacheable {
			return
		}
	}
	reserved := g.reserve(size)
	if !reserved {
		return
	}
	for f := range c.variants {
		// Reading one more byte detects a file that has grown, or whose reported size is wrong.
		f.data = make([]byte, f.size+1)
		if n, err := f.file.ReadAt(f.data, 0); int64(n) != f.size || !errors.Is(err, io.EOF) {
			return
		}
		f.data = f.data[:f.size]
	}
	c.close()
	for f := range c.variants {
		f.file = nil
	}
	g.put(key, c)
}

// Header values that all responses share.
var (
	nosniff    = []string{"nosniff"}
	byteRanges = []string{"bytes"}
)

// conditional reports whether a request may ask for anything but the whole file.
func conditional(r *http.Request) bool {
	for name := range r.Header {
		if name == "Range" || strings.HasPrefix(name, "If-") {
			return true
		}
	}
	return false
}

// maxRanges limits the ranges of one request, since each gets a header of its own in the response.
const maxRanges = 200

// limitRanges returns a request for the whole file in the place of one with too many ranges.
func limitRanges(r *http.Request) *http.Request {
	if strings.Count(r.Header.Get("Range"), ",") < maxRanges {
		return r
	}
	whole := r.Clone(r.Context())
	whole.Header.Del("Range")
	return whole
}

// maxAutoLength is the largest body whose Content-Length net/http sets by itself, which is faster
// than setting the header. So short a file needs no Accept-Ranges either.
const maxAutoLength = 2048

func (c *content) send(w http.ResponseWriter, r *http.Request, rc Request, config *settings.Mount) {
	h := w.Header()
	f := &c.plain
	if c.precompressed != nil {
		f = c.negotiate(h, r, rc)
	}
	h["Cache-Control"] = rc.CacheControl(c.immutable, config.CacheControl)
	h["Etag"] = f.etag
	h["X-Content-Type-Options"] = nosniff
	if c.upload {
		// A script in an uploaded file must not run on the origin that users log in to.
		h["Content-Security-Policy"] = sandbox
	}
	h["Content-Type"] = c.contentType
	if f.encoding != "" {
		// http.ServeContent would leave the length out, and would keep ours on a 412, which has no body.
		h["Content-Encoding"] = []string{f.encoding}
		if r.Header["If-Match"] == nil && r.Header["If-Unmodified-Since"] == nil {
			h["Content-Length"] = f.length
		}
	}
	switch {
	case f.file != nil:
		http.ServeContent(w, f.dropMisleadingDate(limitRanges(r)), "", f.modified, f.file)
	case conditional(r) || r.Method == http.MethodHead:
		http.ServeContent(w, f.dropMisleadingDate(limitRanges(r)), "", f.modified, bytes.NewReader(f.data))
	default:
		h["Last-Modified"] = f.lastModified
		if len(f.data) > maxAutoLength {
			h["Accept-Ranges"] = byteRanges
			h["Content-Length"] = f.length
		}
		_, _ = w.Write(f.data) // a client that has left needs no answer
	}
}
