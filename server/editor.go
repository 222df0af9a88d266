package server

import (
	"context"
	"fmt"
	"io"
	"log/slog"
	"os"

	"github.com/pathward/pathward/ruleparser/diag"
	"github.com/pathward/pathward/ruleparser/textfile"
	"github.com/pathward/pathward/server/internal/access/site"
	"github.com/pathward/pathward/server/internal/lsp"
	"github.com/pathward/pathward/server/settings"
)

// EditorOptions name the site that an editor works on. Without them, a site is looked for beside and
// above each document, and none of its servers or programs is asked.
type EditorOptions struct {
	SettingsFile, Rules string
}

// ServeEditor speaks the Language Server Protocol, until the editor sends exit or closes in.
func ServeEditor(ctx context.Context, in io.Reader, out io.Writer, options EditorOptions) error {
	for _, path := range []string{options.SettingsFile, options.Rules} {
		if _, err := os.Stat(path); path != "" && err != nil {
			return fmt.Errorf("cannot read %s: %s", path, textfile.Cause(err))
		}
	}
	return lsp.Serve(ctx, in, out, lsp.Config{SettingsFile: options.SettingsFile, Rules: options.Rules, Load: loadDraft})
}

// draftSite implements lsp.Site.
type draftSite struct{ *Site }

func loadDraft(s *settings.Settings, draft site.Draft) (lsp.Site, diag.List) {
	loaded, found := loadWith(draft.Open, s, slog.New(slog.DiscardHandler))
	if loaded == nil {
		return nil, found
	}
	loaded.testFiles = draft.Rules
	return draftSite{loaded}, found
}

func (s draftSite) Snapshot() *site.Snapshot { return s.site.Snapshot() }

func (s draftSite) RunTests(ctx context.Context, path string) diag.List {
	return s.Test(ctx, path).Diagnostics
}
