// Package policytest reads files of expected verdicts and invariants, and checks a policy against the
// expected verdicts. Package analysis proves the invariants.
package policytest

import (
	"cmp"
	"errors"
	"fmt"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/pathward/pathward/ruleparser"
	"github.com/pathward/pathward/ruleparser/diag"
	"github.com/pathward/pathward/ruleparser/policy"
	"github.com/pathward/pathward/ruleparser/textfile"
)

// File is a parsed test file.
type File struct {
	// Authorize is nil unless the file has an authorize line.
	Authorize    *policy.Authorize
	Expectations []Expectation
	Invariants   []*Invariant
}

// Expectation is one line: a request and the verdict that it should get.
type Expectation struct {
	At    diag.Place
	Want  policy.Verdict
	Probe Probe
	// Request has the date on which the file was read, unless the file gives one.
	Request *policy.Request
	// clock is the value of the latest at line above the expectation.
	clock    string
	rawPaths RawPaths
}

// request returns a new request for the expectation, on the day of now unless the file gives a date.
func (e *Expectation) request(now time.Time) (*policy.Request, error) {
	base, err := parseMoment(defaultClock, now)
	if err == nil {
		base, err = parseMoment(e.clock, base)
	}
	if err != nil {
		return nil, err
	}
	return e.Probe.RequestFor(e.rawPaths, base)
}

// defaultClock is the time of day of a request that names none. It is fixed, so that a test never
// depends on when it is run.
const defaultClock = "12:00"

// Parser reads the test files of one rule file. The zero Parser knows no defined names.
type Parser struct {
	// Rules knows the source types that an @group may name.
	Rules ruleparser.Parser
	// Definitions are the names that the rule file defines.
	Definitions []*ruleparser.Definition
	// RawPaths is nil unless the site's mounts are known.
	RawPaths RawPaths
}

// Parse reads a test file with the zero Parser.
func Parse(files textfile.Files, path string) (*File, diag.List) { return Parser{}.Parse(files, path) }

// Parse reads the test file at path and reports every faulty line.
func (config Parser) Parse(files textfile.Files, path string) (*File, diag.List) {
	data, err := files.Read(path)
	if err != nil {
		return &File{}, diag.List{diag.Place{File: path}.Say(diag.Error, "cannot read the test file: "+textfile.Cause(err), "")}
	}
	lines, found := textfile.Lines(path, data)
	p := parser{Parser: config, found: found, clock: defaultClock}
	for i, text := range lines {
		if textfile.Skippable(text) {
			continue
		}
		if words, ok := p.split(diag.Place{File: path, Line: i + 1, Source: text}); ok {
			p.line(words)
		}
	}
	if p.file.Len() == 0 && !p.found.Failed() {
		p.fail(word{at: diag.Place{File: path}}, "the test file has no expectation", `write lines such as "deny GET /private/"`)
	}
	return &p.file, p.found
}

// Len returns the number of expectations and invariants.
func (f *File) Len() int { return len(f.Expectations) + len(f.Invariants) }

type parser struct {
	Parser
	file  File
	found diag.List
	clock string
	// errors counts the errors, also those that found leaves out. expanded counts against maxListed.
	errors, expanded int
}

type word struct {
	text string
	at   diag.Place
}

func (p *parser) fail(w word, message, hint string) {
	p.report(diag.List{w.at.Say(diag.Error, message, hint)})
}

func (p *parser) report(found diag.List) {
	p.errors += found.Count(diag.Error)
	for _, d := range found {
		p.found = p.found.Add(d)
	}
}

// split cuts a line at blanks. Quotes may enclose a whole word.
func (p *parser) split(at diag.Place) (words []word, ok bool) {
	at.Column = 1
	for rest := at.Source; ; {
		trimmed := strings.TrimLeft(rest, textfile.Blanks)
		if trimmed == "" || textfile.StartsComment(trimmed, 0) {
			return words, true
		}
		at.Column += len(rest) - len(trimmed)
		length := wordLength(trimmed, words != nil && startsInvariant(words[0]))
		text := trimmed[:length]
		if quote := trimmed[:1]; quote == `"` || quote == "'" {
			text, _, ok = strings.Cut(trimmed[1:], quote)
			if !ok {
				p.fail(word{at: at}, "the closing quote is missing", "")
				return nil, false
			}
			length = len(text) + 2
		}
		at.Width = utf8.RuneCountInString(trimmed[:length])
		rest = trimmed[length:]
		words = append(words, word{text, at})
		at.Column += at.Width
	}
}

func startsInvariant(w word) bool {
	return strings.EqualFold(w.text, "never") || strings.EqualFold(w.text, "always")
}

// wordLength returns the length of the word at the start of text. A blank ends it, except within the
// quotes of an invariant's name such as @"Domain Admins".
func wordLength(text string, inInvariant bool) int {
	for i := 0; i < len(text); i++ {
		if textfile.IsBlank(text[i]) {
			return i
		}
		startsName := (text[i] == '@' || text[i] == '~') && (i == 0 || text[i-1] == ',')
		if inInvariant && startsName && strings.HasPrefix(text[i+1:], `"`) {
			i += len(`"`) + strings.IndexByte(text[i+2:], '"') + 1
		}
	}
	return len(text)
}

func (p *parser) line(words []word) {
	var err error
	switch first := strings.ToLower(words[0].text); first {
	case "allow", "challenge", "deny":
		err = p.expectation(first, words)
	case "never", "always":
		p.invariant(words)
	case "authorize":
		err = p.authorize(words)
	case "at":
		if len(words) != 2 {
			err = errors.New("write at HH:MM, at 2027-04-01 or at 2027-04-01T09:00")
			break
		}
		_, err = parseMoment(words[1].text, time.Time{})
		if err == nil {
			p.clock = words[1].text
		}
	default:
		p.fail(words[0], fmt.Sprintf("unknown verdict %q", words[0].text),
			cmp.Or(diag.Suggest(first, []string{"allow", "challenge", "deny", "never", "always", "authorize"}), "a line starts with allow, challenge, deny, never or always"))
	}
	if err != nil {
		p.fail(words[0], err.Error(), "")
	}
}

func (p *parser) authorize(words []word) error {
	if p.file.Authorize != nil {
		return errors.New("a test file has only one authorize line")
	}
	if len(words) != 2 {
		return errors.New("authorize takes all, ssl or ssl,all")
	}
	p.file.Authorize = &policy.Authorize{}
	return p.file.Authorize.UnmarshalText([]byte(words[1].text))
}

func (p *parser) expectation(verdict string, words []word) error {
	if len(words) < 3 {
		return errors.New("a method and a URL must follow the verdict")
	}
	e := Expectation{At: words[0].at, Probe: Probe{Method: words[1].text, URL: words[2].text}, clock: p.clock, rawPaths: p.RawPaths}
	options := map[string]*string{"as": &e.Probe.As, "with": &e.Probe.With, "from": &e.Probe.From, "named": &e.Probe.Named, "via": &e.Probe.Via, "at": &e.Probe.At}
	for rest := words[3:]; len(rest) > 0; rest = rest[2:] {
		switch name := strings.ToLower(rest[0].text); {
		case options[name] == nil && name != "header":
			p.fail(rest[0], fmt.Sprintf("unknown option %q", rest[0].text), "the options are as, with, from, named, via, at and header")
			return nil
		case len(rest) == 1 || rest[1].text == "":
			return fmt.Errorf("a value must follow %q", name)
		case name == "header":
			e.Probe.Headers = append(e.Probe.Headers, rest[1].text)
		case *options[name] != "":
			return fmt.Errorf("%q is given twice", name)
		default:
			*options[name] = rest[1].text
		}
	}
	var err error
	e.Request, err = e.request(time.Now())
	if err == nil {
		err = e.Want.UnmarshalText([]byte(verdict))
	}
	if err == nil {
		p.file.Expectations = append(p.file.Expectations, e)
		p.warnOfStar(&e, words[2])
	}
	return err
}

// warnOfStar warns of a star in an expectation's path, and shows the invariant that was probably meant.
func (p *parser) warnOfStar(e *Expectation, url word) {
	path, _, _ := strings.Cut(url.text, "?")
	if !strings.Contains(path, "*") {
		return
	}
	kind := "never"
	if e.Want == policy.Allow {
		kind = "always"
	}
	who := "anonymous"
	if e.Probe.As != "" {
		who = "~" + quoteIfNeeded(e.Probe.As)
	}
	meant := fmt.Sprintf("%s %s %s by %s", kind, e.Request.Method, quoteIfNeeded(path), who)
	if e.Probe.From != "" {
		meant += " from " + e.Probe.From
	}
	p.found = p.found.Add(url.at.Say(diag.Warning, `"*" is an ordinary character here, so this line tests one path only`,
		"to test all the paths that match, write: "+meant))
}

func quoteIfNeeded(text string) string {
	if strings.ContainsAny(text, textfile.Blanks+",") {
		return `"` + text + `"`
	}
	return text
}
