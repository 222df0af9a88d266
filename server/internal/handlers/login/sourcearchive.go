package login

import (
	"fmt"
	"mime"
	"net/http"
	"os"
	"path/filepath"
	"time"

	"github.com/pathward/pathward/ruleparser/textfile"
	"github.com/pathward/pathward/server/internal/handlers/pages"
	"github.com/pathward/pathward/server/internal/handlers/tree"
)

// checkSourceArchive checks the setting login.source_archive, which may be "".
func checkSourceArchive(path string) error {
	if path == "" {
		return nil
	}
	info, err := os.Stat(path)
	if err != nil || !info.Mode().IsRegular() {
		return fmt.Errorf("login.source_archive: %s is not a file", path)
	}
	return nil
}

func (pr *pageRequest) serveSource() {
	path := pr.auth.Login.SourceArchive
	file, err := os.Open(path)
	if err != nil {
		pr.SetNote("cannot read " + path + ": " + textfile.Cause(err))
		pages.NotFound(pr.w, pr.r)
		return
	}
	defer file.Close()
	h := pr.w.Header()
	h.Set("Content-Type", "application/octet-stream")
	h.Set("Content-Disposition", mime.FormatMediaType("attachment", map[string]string{"filename": filepath.Base(path)}))
	h.Set("Cache-Control", "no-cache")
	h.Set("X-Content-Type-Options", "nosniff")
	var modified time.Time
	if info, err := file.Stat(); err == nil && !tree.IsPlaceholderDate(info.ModTime()) {
		modified = info.ModTime()
	}
	http.ServeContent(pr.w, pr.r, "", modified, file)
}
