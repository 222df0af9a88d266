package pages

import (
	"encoding/json"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"time"
)

// Listing is a folder's content, as far as one caller may see it.
type Listing struct {
	Path    string  `json:"path"`
	Entries []Entry `json:"entries"`
	// User is who is logged in, if anyone is.
	User string `json:"-"`
	// HasLogin says that they have logged in on a page, and so can log out.
	HasLogin bool `json:"-"`
	// Upload and NewFolder say what the caller may add, and LogIn that a login might
	// let them. In a DropBox they will not see what they have added.
	Upload, NewFolder, LogIn, DropBox bool  `json:"-"`
	MaxUpload                         int64 `json:"-"`
}

// Entry is one file or folder in a listing.
type Entry struct {
	Name     string    `json:"name"`
	URL      string    `json:"url"`
	Folder   bool      `json:"folder"`
	Size     int64     `json:"size"`
	Modified time.Time `json:"modified,omitzero"`
	// Rename and Delete say what the caller may do with it.
	Rename, Delete bool `json:"-"`
}

// WantsJSON reports whether a request for a listing asks for JSON.
func WantsJSON(r *http.Request) bool {
	return r.URL.Query().Get("format") == "json" || Accepts(r, "application/json") && !Accepts(r, "text/html")
}

// Serve answers with JSON if the request asks for it, and otherwise with a page.
func (l Listing) Serve(w http.ResponseWriter, r *http.Request) {
	w.Header().Add("Vary", "Accept")
	if !WantsJSON(r) {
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

// Actions reports whether any entry can be renamed or deleted.
func (l Listing) Actions() bool {
	return slices.ContainsFunc(l.Entries, func(e Entry) bool { return e.Rename || e.Delete })
}

// ShortMaxUpload returns the limit of an upload for people.
func (l Listing) ShortMaxUpload() string { return ShortSize(l.MaxUpload) }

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
