package pages

import (
	"html"
	"html/template"
	"strings"
)

// Rows returns the table's rows. A template would take a second for 50,000 of them.
func (l Listing) Rows() template.HTML {
	var b strings.Builder
	b.Grow(256 * len(l.Entries))
	write := func(parts ...string) {
		for _, part := range parts {
			b.WriteString(part)
		}
	}
	actions, date := l.Actions(), []byte(nil)
	for i := range l.Entries {
		e := &l.Entries[i]
		// The URL is an escaped path with one leading slash, so it can name no scheme or host.
		name, link := html.EscapeString(e.Name), html.EscapeString(e.URL)
		if e.Folder {
			write(`<tr><td><a class="folder" href="`, link, `"><bdi>`, name, `</bdi>/</a></td><td class="size">`)
		} else {
			write(`<tr><td><a class="file" href="`, link, `"><bdi>`, name, `</bdi></a></td><td class="size">`, ShortSize(e.Size))
		}
		if write(`</td><td class="date">`); !e.Modified.IsZero() {
			date = e.Modified.AppendFormat(date[:0], "2006-01-02 15:04")
			b.Write(date)
		}
		if actions {
			write(`</td><td class="actions">`)
		}
		if e.Rename {
			write(`<button class="rename" title="Rename" aria-label="Rename `, name, `"><svg><use href="#pencil"/></svg></button>`)
		}
		if e.Delete {
			write(`<button class="delete" title="Delete" aria-label="Delete `, name, `"><svg><use href="#bin"/></svg></button>`)
		}
		write("</td></tr>\n")
	}
	return template.HTML(b.String())
}
