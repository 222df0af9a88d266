package ruleparser

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"unicode"

	"github.com/alecthomas/participle/v2/lexer"

	"github.com/pathward/pathward/ruleparser/diag"
	"github.com/pathward/pathward/ruleparser/textfile"
)

// SourceType says what kind of thing a source's name refers to.
type SourceType string

// The source types that other packages act on.
const (
	Htpasswd SourceType = "htpasswd"
	List     SourceType = "list"
	Htgroup  SourceType = "htgroup"
	HTA      SourceType = "hta"
	World    SourceType = "world"
	None     SourceType = "none"
)

var (
	// sourceTypes may be written after "=".
	sourceTypes = []string{"htpasswd", "list", "htgroup", "hta", "agent", "vms", "id", "acme", "ldap", "radius", "oidc", "htdigest", "token", "guest"}
	// reservedNames are their own type when written without one.
	reservedNames = []string{"world", "none", "external", "opaque", "promiscuous", "vms", "x509", "rfc1413"}
	modifiers     = []string{"opaque", "form"}
)

// SourceID is what makes two mentions of a source the same source.
type SourceID struct {
	Type SourceType
	Name textfile.Key
}

// String returns "NAME=type".
func (id SourceID) String() string { return strings.ToUpper(string(id.Name)) + "=" + string(id.Type) }

// Source is one mention of a realm or group source.
type Source struct {
	At          diag.Place
	ID          SourceID
	Name        string // as written
	Description string
	Modifiers   []string // "opaque", "form" or "TOKEN=..."
}

// Group is the second or third part of a realm line. One of its fields is set.
type Group struct {
	Source   *Source
	Host     *Host
	Everyone bool
}

func (g Group) String() string {
	switch {
	case g.Source != nil:
		return g.Source.Name
	case g.Host != nil:
		return g.Host.Text
	}
	return "*"
}

// Realm is a realm line: who authenticates, then the group with full access and
// the group with read access, as far as they are given.
type Realm struct {
	Source
	Groups []Group
}

// Anonymous reports whether the realm asks nobody who they are.
func (r *Realm) Anonymous() bool { return r.ID.Type == None || r.ID.Type == World }

// Prompt returns the text that a password dialog shows.
func (r *Realm) Prompt() string { return cmp.Or(r.Description, r.Name) }

type realmSyntax struct {
	Sources []sourceSyntax `parser:"'[' @@ ( ';' @@ )* ']'"`
}

// sourceSyntax is ["description"=]NAME[=type][+modifier]. Which field is which
// shows only from the quotes.
type sourceSyntax struct {
	Fields    []wordSyntax `parser:"@@ ( '=' @@ )*"`
	Modifiers []wordSyntax `parser:"( '+' @@ )*"`
}

type wordSyntax struct {
	Token lexer.Token `parser:"@Word"`
}

const realmHint = `a realm line looks like ["Staff only"=STAFF=htpasswd;EDITORS=list]`

var realmGrammar = newGrammar[realmSyntax](marksOf("[];=+"), func(f *findings, previous, unexpected lexer.Token) {
	switch s := spanOf(unexpected); {
	case previous.Value == "]":
		f.fail(s, `nothing may follow a realm's "]"`, "path rules go on the lines below")
	case previous.Type == markToken:
		f.fail(s, fmt.Sprintf("a name must follow %q", previous.Value), realmHint)
	case unexpected.EOF():
		f.fail(s, `the closing "]" is missing`, "")
	default:
		f.fail(s, fmt.Sprintf("%q is out of place in a realm line", s.text), realmHint)
	}
})

// parseRealm returns nil after an error.
func parseRealm(f *findings, l *line, s span) *Realm {
	if curlyOutsideQuotes(f, s) {
		return nil
	}
	syntax, _ := realmGrammar.parse(f, s)
	if syntax == nil {
		return nil
	}
	realm := &Realm{Source: parseSource(f, l, syntax.Sources[0])}
	if realm.ID.Type == Htgroup {
		f.fail(syntax.Sources[0].first(), "a group file holds no passwords, so it cannot be the realm",
			fmt.Sprintf("name a password source first: [STAFF=htpasswd;%s=htgroup]", realm.Name))
	}
	for i, part := range syntax.Sources[1:] {
		group := parseGroup(f, l, part)
		switch {
		case i == 2:
			f.fail(part.first(), "a realm has at most two groups", "the first has full access and the second may read")
		case i == 0 && group.Everyone:
			f.fail(part.first(), `only the second group may be "*"`, "with no group, all who log in have full access")
		case group.Source != nil && realm.Anonymous():
			f.fail(part.first(), fmt.Sprintf("nobody logs in under %s, so a group of users cannot apply", realm.Name),
				"name a password source as the realm, or use an address as the group")
		}
		realm.Groups = append(realm.Groups, group)
	}
	if f.failed() {
		return nil
	}
	return realm
}

// curlyOutsideQuotes lets a description in straight quotes hold any character.
func curlyOutsideQuotes(f *findings, s span) bool {
	pieces := strings.Split(s.text, `"`)
	for i, piece := range pieces {
		if (i%2 == 0 || i == len(pieces)-1) && typographicQuotes(f, s.upTo(len(piece))) {
			return true
		}
		s = s.from(min(len(piece)+1, len(s.text)))
	}
	return false
}

func (s sourceSyntax) first() span { return spanOf(s.Fields[0].Token) }

func parseGroup(f *findings, l *line, syntax sourceSyntax) Group {
	if word := syntax.first(); len(syntax.Fields) == 1 && syntax.Modifiers == nil {
		if word.text == "*" {
			return Group{Everyone: true}
		}
		if strings.ContainsAny(word.text, "#*") || looksLikeAddress(word.text) {
			host, _ := hostAt(f, word)
			return Group{Host: &host}
		}
	}
	source := parseSource(f, l, syntax)
	if source.ID.Type == None || source.ID.Type == World {
		f.fail(syntax.first(), source.Name+" is a realm, not a group", `as the second group, "*" lets all who log in read`)
	}
	return Group{Source: &source}
}

func parseSource(f *findings, l *line, syntax sourceSyntax) Source {
	var source Source
	fields := syntax.Fields
	if description, quoted := unquote(syntax.first()); quoted && len(fields) > 1 {
		source.Description, fields = description.text, fields[1:]
	}
	name := spanOf(fields[0].Token)
	source.At, source.Name = l.place(name), name.text
	source.ID = SourceID{Type: HTA, Name: textfile.Fold(name.text)}
	if strings.HasPrefix(name.text, ".") || strings.ContainsFunc(name.text, notInSourceName) {
		f.fail(name, name.text+" is not a source name, which is made of letters, digits and _ - $ .", realmHint)
	}
	switch {
	case len(fields) > 2:
		f.fail(spanOf(fields[2].Token), `a source has one "=" too many`, "a description needs double quotes: "+realmHint)
	case len(fields) == 2:
		source.ID.Type = SourceType(keyword(f, spanOf(fields[1].Token), "source type", sourceTypes))
	case slices.Contains(reservedNames, string(source.ID.Name)):
		source.ID.Type = SourceType(source.ID.Name)
	}
	for _, modifier := range syntax.Modifiers {
		word, quoted := unquote(spanOf(modifier.Token))
		if !quoted || !strings.HasPrefix(strings.ToUpper(word.text), "TOKEN=") {
			word.text = keyword(f, word, "modifier", modifiers)
		}
		source.Modifiers = append(source.Modifiers, word.text)
	}
	return source
}

// notInSourceName keeps a name from leading out of the auth directory.
func notInSourceName(r rune) bool {
	return !unicode.In(r, unicode.Letter, unicode.Digit, unicode.Mark) && !strings.ContainsRune("_-$.", r)
}

// keyword returns s in lower case, and reports it if it is not one of known.
func keyword(f *findings, s span, what string, known []string) string {
	word := strings.ToLower(s.text)
	if !slices.Contains(known, word) {
		f.fail(s, fmt.Sprintf("unknown %s %q", what, s.text),
			cmp.Or(diag.Suggest(word, known), "the choices are "+strings.Join(known, ", ")))
	}
	return word
}
