package dav

import (
	"cmp"
	"encoding/xml"
	"net/http"
	"slices"
	"strconv"
	"time"

	"github.com/pathward/pathward/server/internal/handlers/dav/davxml"
	"github.com/pathward/pathward/server/internal/handlers/dav/locks"
	"github.com/pathward/pathward/server/internal/handlers/files"
	"github.com/pathward/pathward/server/internal/handlers/mediatype"
)

// protected are the properties that only the server sets. macOS also asks for quota and quotaused,
// and would believe a stored value.
var protected = []string{
	"resourcetype", "getcontentlength", "getcontenttype", "getlastmodified", "getetag", "supportedlock", "lockdiscovery",
	"creationdate", quotaAvailable, quotaUsed, "quota", "quotaused",
}

// The properties of RFC 4331.
const (
	quotaAvailable = "quota-available-bytes"
	quotaUsed      = "quota-used-bytes"
)

func isProtected(name xml.Name) bool {
	return name.Space == "DAV:" && slices.Contains(protected, name.Local)
}

// liveProperties returns the properties that the server computes. Those that cost a system call are
// left out unless the query asks for them.
func (q *request) liveProperties(e *files.Entry, query query) properties {
	has := append(make(properties, 0, 10), plainFile, davxml.Text("displayname", e.Name))
	if e.Path.IsFolder() {
		has[0] = collection
	} else {
		has = append(has, davxml.Text("getcontentlength", strconv.FormatInt(e.Size(), 10)),
			davxml.Text("getcontenttype", cmp.Or(mediatype.ByName(e.Name), mediatype.Binary)))
	}
	if e.Mounted {
		return has
	}
	has = append(has, davxml.Text("getlastmodified", e.Modified().Format(http.TimeFormat)), davxml.Text("getetag", e.ETag()))
	has = q.appendLocks(has, e, query.locks)
	if query.all || query.names("creationdate") {
		if created, known := q.Tree.Created(e.Entry); known {
			has = append(has, davxml.Text("creationdate", created.Format(time.RFC3339)))
		}
	}
	// RFC 4331 keeps its properties out of allprop.
	if query.namesOnly || query.names(quotaAvailable) || query.names(quotaUsed) {
		has = q.appendQuota(has, e)
	}
	for _, name := range query.named {
		if isTimeProperty(name) && has.index(name) < 0 {
			has = append(has, timeProperty(name, e.Modified()))
		}
	}
	return has
}

func (q *request) appendLocks(has properties, e *files.Entry, maxLocks int) properties {
	if !q.Config.Writable {
		return append(has, noSupportedLocks, noLocks)
	}
	discovery := davxml.Element("lockdiscovery")
	locked, _ := q.lockResource(e.Resolved) // if the root has just gone, so have its locks
	for _, l := range q.locks.Nearest(locked, q.now(), maxLocks) {
		discovery.Children = append(discovery.Children, q.activeLock(l, l.User != locks.User{} && q.owns(l)))
	}
	return append(has, supportedLocks, discovery)
}

// quotaUnit is what the quota is rounded down to, so that it does not give away each small write to
// a folder that the caller may not read.
const quotaUnit = 1 << 20

// appendQuota adds the space on the disk of a folder. A read-only mount reveals nothing of its disk.
func (q *request) appendQuota(has properties, e *files.Entry) properties {
	if !q.Config.Writable || !e.IsFolder() {
		return has
	}
	folder, err := q.Reopen(e)
	if err != nil {
		return has
	}
	defer folder.Close()
	space, err := folder.Space()
	if err != nil {
		return has
	}
	rounded := func(size uint64) string { return strconv.FormatUint(size-size%quotaUnit, 10) }
	return append(has, davxml.Text(quotaAvailable, rounded(space.Available)), davxml.Text(quotaUsed, rounded(space.Used)))
}

// These never change, so all entries share them.
var (
	plainFile        = davxml.Element("resourcetype")
	collection       = davxml.Element("resourcetype", davxml.Element("collection"))
	noSupportedLocks = davxml.Element("supportedlock")
	noLocks          = davxml.Element("lockdiscovery")
	supportedLocks   = davxml.Element("supportedlock", davxml.Element("lockentry", lockEntry("exclusive")...), davxml.Element("lockentry", lockEntry("shared")...))
)
