package files

import (
	"encoding/binary"
	"hash/crc32"
	"io"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/pathward/pathward/ruleparser/urlpath"
	"github.com/pathward/pathward/server/internal/handlers/tree"
)

// encodings are the content encodings of precompressed variants, the preferred first.
var encodings = [...]struct{ name, suffix string }{{"br", ".br"}, {"zstd", ".zst"}, {"gzip", ".gz"}}

// compressible reports whether a content type is worth compressing. It spares photographs and
// archives three more lookups.
func compressible(contentType string) bool {
	return strings.HasPrefix(contentType, "text/") ||
		slices.ContainsFunc([]string{"javascript", "json", "xml", "wasm"}, func(word string) bool { return strings.Contains(contentType, word) })
}

// precompressed opens the precompressed variants of a file that is open as plain. An uploaded file
// must have no variants and is never used as one: whoever may write one name could otherwise replace
// the content of another.
func (m View) precompressed(of Target, plain *variant, now time.Time) (precompressed []variant) {
	for _, encoding := range encodings {
		path, err := urlpath.New(of.Path.String() + encoding.suffix)
		if err != nil {
			continue
		}
		names := []urlpath.Path{path}
		found, err := m.Find(path, func(other urlpath.Path) bool { names = append(names, other); return true })
		if err != nil {
			continue
		}
		if !found.IsFolder() && !m.isUpload(found) {
			f, err := openVariant(found, now)
			f.encoding = encoding.name
			f.names = names
			switch {
			case err != nil:
			case m.isCurrent(found, &f, of, plain):
				precompressed = append(precompressed, f)
			default:
				_ = f.file.Close()
			}
		}
		found.Close()
	}
	return precompressed
}

const (
	// maxChecksummed is the largest file that is compared with the checksum in its gzip variant.
	maxChecksummed = 64 << 20
	// unpackingTime is how long after a variant its file may have been unpacked from the same image.
	unpackingTime = 2 * time.Second
)

// isCurrent reports whether the variant found, open as f, was made from the present version of a file.
func (m View) isCurrent(found Target, f *variant, of Target, plain *variant) bool {
	switch {
	case !tree.IsPlaceholderDate(of.Modified()):
		return found.Modified().Unix() >= of.Modified().Unix() // compressors copy the mtime, some only to the second
	case f.encoding == "gzip" && plain.size <= maxChecksummed:
		return m.gzipMatches(f, plain)
	}
	return plain.changed.Sub(f.changed) <= unpackingTime
}

// gzipMatches reports whether a gzip file ends with the CRC and the size of plain (RFC 1952, section 2.3).
func (m View) gzipMatches(compressed, plain *variant) bool {
	var trailer [8]byte
	_, err := compressed.file.ReadAt(trailer[:], compressed.size-int64(len(trailer)))
	if err != nil || int64(binary.LittleEndian.Uint32(trailer[4:])) != plain.size {
		return false
	}
	matches, err := m.gzipChecks.get(plain, string(trailer[:]), func() (bool, error) {
		crc := crc32.NewIEEE()
		_, err := io.Copy(crc, io.NewSectionReader(plain.file, 0, plain.size))
		return crc.Sum32() == binary.LittleEndian.Uint32(trailer[:4]), err
	})
	return err == nil && matches
}

// negotiate returns the best variant that the client accepts and may read. Nothing reveals a
// variant that they may not read. A range request always gets the uncompressed file.
func (c *content) negotiate(h http.Header, r *http.Request, rc Request) *variant {
	for i := range c.precompressed {
		candidate := &c.precompressed[i]
		if slices.ContainsFunc(candidate.names, func(name urlpath.Path) bool {
			d := rc.Ask(r.Method, name)
			return !d.Allowed() || rc.Decision().Public && !d.Public // a shared cache would hand it on
		}) {
			continue
		}
		if !slices.Contains(h["Vary"], "Accept-Encoding") {
			h.Add("Vary", "Accept-Encoding")
		}
		if r.Header["Range"] == nil && acceptsEncoding(r.Header["Accept-Encoding"], candidate.encoding) {
			return candidate
		}
	}
	return &c.plain
}

// acceptsEncoding reports whether Accept-Encoding (RFC 9110, section 12.5.3) allows an encoding.
// Only one that is named counts.
func acceptsEncoding(header []string, encoding string) bool {
	for item := range strings.SplitSeq(strings.ToLower(strings.Join(header, ",")), ",") {
		name, weight, weighted := strings.Cut(item, ";")
		if strings.TrimSpace(name) == encoding {
			q, err := strconv.ParseFloat(strings.TrimPrefix(strings.TrimSpace(weight), "q="), 64)
			return !weighted || err == nil && q > 0
		}
	}
	return false
}
