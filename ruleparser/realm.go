package ruleparser

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"unicode"

	"github.com/pathward/pathward/ruleparser/diag"
	"github.com/pathward/pathward/ruleparser/textfile"
)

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
func (r *Realm) Anonymous() bool { return r.ID.Type.Sourceless() && r.ID.Type != External }

// Delegated reports whether the application, and not pathward, checks credentials.
func (r *Realm) Delegated() bool { return r.ID.Type == External || r.ID.Type == Opaque }

// Scheme is the authentication scheme of a realm. Scripts see it as AUTH_TYPE.
type Scheme string

// The schemes.
const (
	ByBasic       Scheme = "Basic"
	ByDigest      Scheme = "Digest"
	ByCertificate Scheme = "X509"
	ByIdent       Scheme = "RFC1413"
	ByToken       Scheme = "Token"
	ByAgent       Scheme = "Agent"
	ByProvider    Scheme = "OIDC"
	ByAgreement   Scheme = "Guest"
)

// Scheme returns the realm's authentication scheme, or "" if it asks nobody who they are.
func (r *Realm) Scheme() Scheme {
	switch {
	case r.Anonymous():
		return ""
	case r.Opaque:
		return ByAgent
	case r.ID.Type == Htdigest:
		return ByDigest
	case r.ID.Type == X509:
		return ByCertificate
	case r.ID.Type == Ident:
		return ByIdent
	case r.ID.Type == Token:
		return ByToken
	case r.ID.Type == OIDC:
		return ByProvider
	case r.ID.Type == Guest:
		return ByAgreement
	}
	return ByBasic
}

// HasLogins reports whether browsers log in to the realm on a page.
func (r *Realm) HasLogins() bool { return r.Form || r.ID.Type == OIDC }

// HasPage reports whether the realm challenges browsers with a page.
func (r *Realm) HasPage() bool { return r.HasLogins() || r.ID.Type == Guest }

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

// sourceWords are the words of a sourceSyntax on one line.
type sourceWords struct{ fields, modifiers []span }

func (s sourceSyntax) in(tokens []token) (words sourceWords) {
	for _, field := range s.Fields {
		words.fields = append(words.fields, field.in(tokens))
	}
	for _, modifier := range s.Modifiers {
		words.modifiers = append(words.modifiers, modifier.in(tokens))
	}
	return words
}

const realmHint = `a realm line looks like ["Staff only"=STAFF=htpasswd;EDITORS=list]`

var realmGrammar = newGrammar[realmSyntax](marksOf("[];=+"), func(f *findings, previous, unexpected token) {
	switch s := unexpected.span; {
	case previous.text == "]":
		f.fail(s, `nothing may follow a realm's "]"`, "path rules go on the lines below")
	case !previous.isWord:
		f.fail(s, fmt.Sprintf("a name must follow %q", previous.text), realmHint)
	case s.text == "":
		f.fail(s, `the closing "]" is missing`, "")
	default:
		f.fail(s, fmt.Sprintf("%q is out of place in a realm line", s.text), realmHint)
	}
})

// parseRealm parses a realm line. It returns nil after an error.
func (p *parser) parseRealm(f *findings, l *line, s span) *Realm {
	if curlyOutsideQuotes(f, s) {
		return nil
	}
	if commaBetweenGroups(f, s) {
		return nil
	}
	syntax, tokens := realmGrammar.parse(f, s, p.realmShapes)
	if syntax == nil {
		return nil
	}
	first := syntax.Sources[0].in(tokens)
	realm := &Realm{Source: p.parseSource(f, l, first)}
	if slices.Contains(p.types, KnownType{Name: realm.ID.Type, GroupOnly: true}) {
		f.fail(first.fields[0], "a group file holds no passwords, so it cannot be the realm",
			fmt.Sprintf("name a password source first: [STAFF=htpasswd;%s=%s]", realm.Name, realm.ID.Type))
	}
	if realm.Form && realm.ID.Type != OIDC && (realm.Scheme() != ByBasic || realm.Delegated() || realm.ID.Type == Promiscuous) {
		f.fail(first.modifiers[0], "+form needs a realm whose passwords pathward checks", "remove it")
	}
	for i, source := range syntax.Sources[1:] {
		part := source.in(tokens)
		group := p.parseGroup(f, l, part)
		switch {
		case i == 2:
			f.fail(part.fields[0], "a realm has at most two groups", "the first has full access and the second may read; a rule takes any number, as in \"/path/* @a, @b, @c, r+w\"")
		case i == 0 && group.Everyone:
			f.fail(part.fields[0], `only the second group may be "*"`, "with no group, all who log in have full access")
		case group.Source != nil && realm.Anonymous():
			f.fail(part.fields[0], fmt.Sprintf("nobody logs in under %s, so a group of users cannot apply", realm.Name),
				"name a password source as the realm, or use an address as the group")
		}
		realm.Groups = append(realm.Groups, group)
	}
	if f.failed() {
		return nil
	}
	return realm
}

// commaBetweenGroups reports whether a realm line lists groups as only a rule can, and if so adds an
// error that shows that rule.
func commaBetweenGroups(f *findings, s span) bool {
	// A description may hold any character, so the search starts after the last quote.
	tail := s.from(strings.LastIndexByte(s.text, '"') + 1)
	_, groups, hasGroups := strings.Cut(tail.text, ";")
	groups, _, _ = strings.Cut(groups, "]")
	mark := strings.IndexAny(groups, ",|@")
	if !hasGroups || mark < 0 {
		return false
	}
	var items []string
	for _, group := range strings.FieldsFunc(groups, func(r rune) bool { return strings.ContainsRune(",|;@"+textfile.Blanks, r) }) {
		if !strings.ContainsAny(group, "#*") && !looksLikeAddress(group) {
			group = "@" + group
		}
		items = append(items, group)
	}
	realm := s.text[:tail.at-s.at+strings.IndexByte(tail.text, ';')]
	at := s.from(len(realm) + 1 + mark).upTo(1)
	f.fail(at, fmt.Sprintf("%q is out of place in a realm line, which names one group in each part", at.text),
		fmt.Sprintf(`name the groups in the rule: under %s], write "/path/*  %s, r+w"`, realm, strings.Join(items, ", ")))
	return true
}

// curlyOutsideQuotes reports typographic quotes, except inside straight quotes: a description
// may hold any character.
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

func (p *parser) parseGroup(f *findings, l *line, words sourceWords) Group {
	if word := words.fields[0]; len(words.fields) == 1 && words.modifiers == nil {
		if word.text == "*" {
			return Group{Everyone: true}
		}
		if strings.ContainsAny(word.text, "#*") || looksLikeAddress(word.text) {
			host, _ := hostAt(f, word)
			return Group{Host: &host}
		}
	}
	source := p.parseSource(f, l, words)
	if source.ID.Type.Sourceless() {
		f.fail(words.fields[0], source.Name+" is a realm, not a group", `as the second group, "*" lets all who log in read`)
	}
	if words.modifiers != nil {
		f.fail(words.modifiers[0], "a group takes no modifier", "it belongs to the realm, before the first \";\"")
	}
	return Group{Source: &source}
}

func (p *parser) parseSource(f *findings, l *line, words sourceWords) Source {
	var source Source
	fields := words.fields
	if description, quoted := unquote(words.fields[0]); quoted && len(fields) > 1 {
		source.Description = description.text
		fields = fields[1:]
	}
	name := fields[0]
	source.At = l.place(name)
	source.Name = name.text
	source.ID = SourceID{Type: HTA, Name: textfile.Fold(name.text)}
	if !IsSourceName(name.text) {
		f.fail(name, name.text+" is not a source name, which is made of letters, digits and _ - $ .", realmHint)
	}
	switch {
	case len(fields) > 2:
		f.fail(fields[2], `a source has one "=" too many`, `a description needs double quotes: ["Staff only"=STAFF=htpasswd]`)
	case len(fields) == 2:
		source.ID.Type = SourceType(keyword(f, fields[1], "source type", p.typeNames))
	case slices.Contains(reservedNames, string(source.ID.Name)):
		source.ID.Type = SourceType(source.ID.Name)
	}
	if source.ID == (SourceID{ACME, "vms"}) {
		source.ID.Type = VMS
	}
	source.parseModifiers(f, words.modifiers)
	return source
}

// IsSourceName reports whether a rule file can name a source so. No such name leads
// out of the auth directory.
func IsSourceName(name string) bool {
	return name != "" && name[0] != '.' && !strings.ContainsFunc(name, func(r rune) bool {
		return !unicode.In(r, unicode.Letter, unicode.Digit, unicode.Mark) && !strings.ContainsRune("_-$.", r)
	})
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
