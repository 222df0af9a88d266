package pages

import (
	"encoding/json"
	"fmt"
	"net/http"
	"net/url"
	"strings"
	"time"
)

// Listing is a folder's content, as far as one caller may see it.
type Listing struct {
	Path    string  `json:"path"`
	Entries []Entry `json:"entries"`
	// User is who is logged in, if anyone is.
	User string `json:"-"`
}

// Entry is one file or folder in a listing.
type Entry struct {
	Name     string    `json:"name"`
	URL      string    `json:"url"`
	Folder   bool      `json:"folder"`
	Size     int64     `json:"size"`
	Modified time.Time `json:"modified,omitzero"`
}

// Serve answers with JSON if the request asks for it, and otherwise with a page.
func (l Listing) Serve(w http.ResponseWriter, r *http.Request) {
	w.Header().Add("Vary", "Accept")
	if r.URL.Query().Get("format") != "json" && (!Accepts(r, "application/json") || Accepts(r, "text/html")) {
		render(w, http.StatusOK, "listing.html", l)
		return
	}
	body, err := json.Marshal(l)
	if err != nil {
		Error(w, r, http.StatusInternalServerError, "A file in this folder has a date that JSON cannot hold.")
		return
	}
	Send(w, http.StatusOK, "application/json", append(body, '\n'))
}

// Trail returns the folders from the top down to the listed one.
func (l Listing) Trail() []Entry {
	var trail []Entry
	link := "/"
	for name := range strings.FieldsFuncSeq(l.Path, func(r rune) bool { return r == '/' }) {
		link += url.PathEscape(name) + "/"
		trail = append(trail, Entry{Name: name, URL: link})
	}
	return trail
}

// ShortSize returns the size for people.
func (e Entry) ShortSize() string { return ShortSize(e.Size) }

// ShortSize returns a number of bytes for people.
func ShortSize(bytes int64) string {
	if bytes < 1024 {
		return fmt.Sprintf("%d B", bytes)
	}
	size, unit := float64(bytes)/1024, 0
	for ; size >= 1024; size /= 1024 {
		unit++
	}
	return fmt.Sprintf("%.1f %ciB", size, "KMGTPE"[unit])
}
