package ruleparser

import (
	"errors"
	"io"
	"strings"

	"github.com/alecthomas/participle/v2"
	"github.com/alecthomas/participle/v2/lexer"

	"github.com/pathward/pathward/ruleparser/textfile"
)

const (
	wordToken lexer.TokenType = iota + 1
	markToken
)

// lexicon cuts a piece of a line into words and marks. A quotation is part of
// the word in which it stands, and keeps its quotes. The function returns the
// length of the mark at the start of text, or 0; inWord says that a word has
// begun there.
type lexicon func(text string, inWord bool) int

// marksOf returns the lexicon whose marks are the given characters.
func marksOf(characters string) lexicon {
	return func(text string, _ bool) int {
		if strings.IndexByte(characters, text[0]) >= 0 {
			return 1
		}
		return 0
	}
}

func (lexicon) Symbols() map[string]lexer.TokenType {
	return map[string]lexer.TokenType{"EOF": lexer.EOF, "Word": wordToken, "Mark": markToken}
}

func (marks lexicon) Lex(_ string, r io.Reader) (lexer.Lexer, error) {
	text, err := io.ReadAll(r)
	return &scanner{marks: marks, rest: span{text: string(text)}}, err
}

type scanner struct {
	marks lexicon
	rest  span
}

// openQuote is the scanner's only error: a quotation that does not end.
type openQuote struct{ span }

func (openQuote) Error() string { return "the closing quote is missing" }

func (s *scanner) Next() (lexer.Token, error) {
	s.rest = trim(s.rest)
	text, pos := s.rest.text, lexer.Position{Offset: s.rest.at}
	if text == "" {
		return lexer.EOFToken(pos), nil
	}
	kind, n := markToken, s.marks(text, false)
	if n == 0 {
		for kind = wordToken; n < len(text) && !textfile.IsBlank(text[n]) && (n == 0 || s.marks(text[n:], true) == 0); n++ {
			if opensQuote(text, n) {
				length := strings.IndexByte(text[n+1:], text[n])
				if length < 0 {
					return lexer.Token{}, openQuote{s.rest.from(n)}
				}
				n += length + 1
			}
		}
	}
	s.rest = s.rest.from(n)
	return lexer.Token{Type: kind, Value: text[:n], Pos: pos}, nil
}

func spanOf(t lexer.Token) span { return span{t.Value, t.Pos.Offset} }

// grammar is the participle parser for one kind of line.
type grammar[Syntax any] struct {
	marks  lexicon
	parser *participle.Parser[Syntax]
	// complain words a syntax error, since participle's own messages are grammar
	// fragments. At the end of the line, the unexpected token's text is empty.
	complain func(f *findings, previous, unexpected lexer.Token)
}

func newGrammar[Syntax any](marks lexicon, complain func(f *findings, previous, unexpected lexer.Token)) grammar[Syntax] {
	// With no lookahead, an error is reported at the first token that cannot fit.
	return grammar[Syntax]{marks, participle.MustBuild[Syntax](participle.Lexer(marks), participle.UseLookahead(0)), complain}
}

// parse returns the syntax of s, or nil after an error, and the tokens that fit.
func (g grammar[Syntax]) parse(f *findings, s span) (*Syntax, []lexer.Token) {
	stream, err := lexer.Upgrade(&scanner{marks: g.marks, rest: s})
	if open, ok := errors.AsType[openQuote](err); ok {
		f.fail(open.span, open.Error(), "")
		return nil, nil
	}
	counter := *stream
	for !counter.Peek().EOF() {
		counter.Next()
	}
	tokens := counter.Range(0, counter.RawCursor())

	syntax, err := g.parser.ParseFromLexer(stream)
	if err == nil {
		return syntax, tokens
	}
	previous, unexpected, fit := lexer.Token{}, *counter.Peek(), 0
	if syntaxErr, ok := errors.AsType[participle.Error](err); ok {
		for ; fit < len(tokens) && tokens[fit].Pos.Offset < syntaxErr.Position().Offset; fit++ {
			previous = tokens[fit]
		}
	}
	if fit < len(tokens) {
		unexpected = tokens[fit]
	}
	g.complain(f, previous, unexpected)
	return nil, tokens[:fit]
}

// unquote returns s without the quotes around it, and whether it had any.
func unquote(s span) (span, bool) {
	if n := len(s.text); n >= 2 && (s.text[0] == '"' || s.text[0] == '\'') && strings.IndexByte(s.text[1:], s.text[0]) == n-2 {
		return s.upTo(n - 1).from(1), true
	}
	return s, false
}

// typographicQuotes reports the curly quotes that word processors put in.
func typographicQuotes(f *findings, s span) bool {
	for i, r := range s.text {
		if strings.ContainsRune("“”„‟«»‘’", r) {
			f.fail(span{string(r), s.at + i}, "the typographic quote "+string(r)+" cannot enclose text", `type a straight quote: "`)
			return true
		}
	}
	return false
}
