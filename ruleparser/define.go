package ruleparser

import (
	"cmp"
	"fmt"
	"strings"

	"github.com/pathward/pathward/ruleparser/diag"
	"github.com/pathward/pathward/ruleparser/textfile"
)

const (
	// maxDefined bounds the members of one name. A few lines that each use the one before twice would
	// otherwise fill the memory.
	maxDefined = 100_000
	// maxExpanded bounds what all uses of names stand for together. Rules with equal items count once.
	maxExpanded = 2_000_000
)

// Members is what an item or a defined name stands for: hosts, or users and groups.
type Members struct {
	Hosts  []Host
	Users  []UserPattern
	Groups []*Source
}

func (m *Members) add(more Members) {
	m.Hosts = extend(m.Hosts, more.Hosts)
	m.Users = extend(m.Users, more.Users)
	m.Groups = extend(m.Groups, more.Groups)
}

func (m *Members) count() int { return len(m.Hosts) + len(m.Users) + len(m.Groups) }

// Definition is a [Define] line.
type Definition struct {
	At   diag.Place
	Name string // as written, without "$"
	Members
}

type listSyntax struct {
	Items []string `parser:"@'w' ( ',' @'w' )*"`
}

var listGrammar = newGrammar[listSyntax](marksOf(",;"), func(f *findings, previous, unexpected token) {
	switch s := unexpected.span; {
	case unexpected.isWord:
		f.fail(s, fmt.Sprintf("a comma is missing before %q", s.text), "items are separated by commas")
	case previous.text == ",":
		f.fail(previous.span, "an item must follow this comma", "")
	default:
		f.fail(s, fmt.Sprintf("%q is out of place in a list", s.text), "items are separated by commas")
	}
})

const defineHint = "write [Define] lan 10.0.0.0/8, 192.168.0.0/16"

// define parses what follows [Define].
func (p *parser) define(f *findings, l *line, s span) {
	name, items := cutWord(s, textfile.Blanks)
	key := textfile.Fold(name.text)
	if !IsSourceName(name.text) || strings.Contains(name.text, "$") {
		f.fail(name, name.text+" cannot be defined: a name is made of letters, digits and _ - .", defineHint)
		return
	}
	if earlier := p.definitions[key]; earlier != nil {
		f.fail(name, fmt.Sprintf("%s is already defined at %s", name.text, earlier.At.FileLine()), "a name is defined once")
		return
	}
	d := &Definition{At: l.place(name), Name: name.text}
	switch {
	case items.text == "":
		f.fail(name, "a list must follow the name "+name.text, defineHint)
	case strings.HasPrefix(items.text, "="):
		f.fail(items.upTo(1), `no "=" stands between the name and its list`, defineHint)
	default:
		d.Members = p.parseMembers(f, items)
	}
	// A faulty name is defined all the same, so that its uses get no error each.
	p.definitions[key] = d
	p.file.Definitions = append(p.file.Definitions, d)
}

// parseMembers parses a list of hosts, or of users and groups. It may use defined names.
func (p *parser) parseMembers(f *findings, s span) (all Members) {
	_, tokens := listGrammar.parse(f, s, p.listShapes)
	for _, t := range tokens {
		switch {
		case !t.isWord:
		case strings.HasPrefix(t.text, "$"):
			all.add(p.expandName(f, t.span))
		case strings.HasPrefix(t.text, "!"):
			f.fail(t.span, "a list holds no exclusion", "give what you exclude a name of its own, and write !$name in the rule")
		case startsMember(strings.ToLower(t.text)):
			all.add(p.parseMember(f, t.span))
		default:
			f.fail(t.span, fmt.Sprintf("%q is no host, user or group", t.text), fmt.Sprintf("a user is ~%[1]s, a group @%[1]s and a one-word host #%[1]s", t.text))
		}
		if all.Hosts != nil && all.count() > len(all.Hosts) {
			f.fail(t.span, "a list holds either hosts, or users and groups", "define a name for each kind")
			return Members{}
		}
		if all.count() > maxDefined {
			f.fail(t.span, fmt.Sprintf("the list has more than the limit of %d items", maxDefined), "")
			return Members{}
		}
	}
	return all
}

// expandName returns what a $name stands for. After an error the result is empty.
func (p *parser) expandName(f *findings, s span) Members {
	name := s.text[len("$"):]
	d := p.definitions[textfile.Fold(name)]
	switch {
	case d == nil && p.standalone:
		return Members{} // another file may define it
	case d == nil:
		var known []string
		for _, other := range p.file.Definitions {
			known = append(known, "$"+other.Name)
		}
		f.fail(s, s.text+" is not defined", cmp.Or(diag.Suggest(s.text, known), fmt.Sprintf(`put a line such as "[Define] %s 10.0.0.0/8" above its first use in the rules`, name)))
		return Members{}
	case p.expanded+d.count() > maxExpanded:
		f.fail(s, fmt.Sprintf("the uses of defined names stand for more than the limit of %d items", maxExpanded), "")
		return Members{}
	}
	p.expanded += d.count()
	return d.Members
}
