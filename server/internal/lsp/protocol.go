package lsp

// The types in this file are the part of the Language Server Protocol 3.17 that the server uses.

// The error codes that the protocol adds to those of JSON-RPC.
const (
	codeServerNotInitialized = -32002
	codeRequestCancelled     = -32800
)

// documentURI is the name by which the editor knows a document.
type documentURI string

// position is a place between two characters. Both fields count from 0, and Character counts UTF-16
// code units.
type position struct {
	Line      int `json:"line"`
	Character int `json:"character"`
}

// textRange excludes its end.
type textRange struct {
	Start position `json:"start"`
	End   position `json:"end"`
}

type location struct {
	URI   documentURI `json:"uri"`
	Range textRange   `json:"range"`
}

type textEdit struct {
	Range   textRange `json:"range"`
	NewText string    `json:"newText"`
}

// textDocument has the fields of TextDocumentItem, of which most messages give only some.
type textDocument struct {
	URI        documentURI `json:"uri"`
	LanguageID string      `json:"languageId"`
	Version    int         `json:"version"`
	Text       string      `json:"text"`
}

// documentParams has the parameters of all messages that are about one document.
type documentParams struct {
	TextDocument   textDocument    `json:"textDocument"`
	Position       position        `json:"position"`
	ContentChanges []contentChange `json:"contentChanges"`
}

// contentChange replaces a range, or without one the whole text.
type contentChange struct {
	Range *textRange `json:"range,omitempty"`
	Text  string     `json:"text"`
}

type initializeResult struct {
	Capabilities capabilities `json:"capabilities"`
	ServerInfo   serverInfo   `json:"serverInfo"`
}

type serverInfo struct {
	Name string `json:"name"`
}

type capabilities struct {
	TextDocumentSync syncOptions       `json:"textDocumentSync"`
	Completion       completionOptions `json:"completionProvider"`
	Hover            bool              `json:"hoverProvider"`
	Definition       bool              `json:"definitionProvider"`
	Formatting       bool              `json:"documentFormattingProvider"`
}

// incrementalSync is the TextDocumentSyncKind with which an editor sends only what has changed.
const incrementalSync = 2

type syncOptions struct {
	OpenClose bool `json:"openClose"`
	Change    int  `json:"change"`
	Save      bool `json:"save"`
}

type completionOptions struct {
	TriggerCharacters []string `json:"triggerCharacters"`
}

type severity int

const (
	severityError       severity = 1
	severityWarning     severity = 2
	severityInformation severity = 3
)

type diagnostic struct {
	Range    textRange `json:"range"`
	Severity severity  `json:"severity"`
	Code     string    `json:"code,omitempty"`
	Source   string    `json:"source"`
	Message  string    `json:"message"`
}

// publication is the parameters of textDocument/publishDiagnostics. It replaces all earlier
// diagnostics of its document.
type publication struct {
	URI documentURI `json:"uri"`
	// Version is nil for a file that is not open.
	Version     *int         `json:"version,omitempty"`
	Diagnostics []diagnostic `json:"diagnostics"`

	// document tells a file that was opened again from the one before, whose version may be the same.
	document *document
}

type completionKind int

const (
	kindVariable completionKind = 6
	kindValue    completionKind = 12
	kindKeyword  completionKind = 14
)

// completionItem has no filterText, with which Neovim would ignore where the edit starts.
type completionItem struct {
	Label    string         `json:"label"`
	Kind     completionKind `json:"kind"`
	TextEdit textEdit       `json:"textEdit"`
}

type completionList struct {
	IsIncomplete bool             `json:"isIncomplete"`
	Items        []completionItem `json:"items"`
}

type markupContent struct {
	Kind  string `json:"kind"`
	Value string `json:"value"`
}

type hover struct {
	Contents markupContent `json:"contents"`
}
