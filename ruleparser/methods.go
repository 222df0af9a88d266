package ruleparser

import (
	"fmt"
	"strings"
)

// Methods is a set of HTTP methods. One member stands for all methods that the rule language has no
// name for.
type Methods uint16

const (
	get Methods = 1 << iota
	head
	propfind
	options
	post
	put
	patch
	del
	webdav
	otherMethod
	// These three name methods that otherMethod includes too.
	report
	search
	query
)

// The three levels of access.
const (
	Read  = get | head | propfind | options
	Write = options | post | put | patch | del | webdav | otherMethod
	Full  = Read | Write
)

// Has reports whether m holds a method. Method names are case-sensitive, so
// "get" is an unknown method and counts as a write.
func (m Methods) Has(method string) bool {
	switch method {
	case "GET":
		return m&get != 0
	case "HEAD":
		return m&head != 0
	case "PROPFIND":
		return m&propfind != 0
	case "OPTIONS":
		return m&options != 0
	case "POST":
		return m&post != 0
	case "PUT":
		return m&put != 0
	case "PATCH":
		return m&patch != 0
	case "DELETE":
		return m&del != 0
	case "MKCOL", "COPY", "MOVE", "LOCK", "UNLOCK", "PROPPATCH":
		return m&webdav != 0
	case "REPORT":
		return m&(report|otherMethod) != 0
	case "SEARCH":
		return m&(search|otherMethod) != 0
	case "QUERY":
		return m&(query|otherMethod) != 0
	}
	return m&otherMethod != 0
}

// Intersect returns the methods that are in both sets.
func (m Methods) Intersect(other Methods) Methods {
	common := m & other
	if m&otherMethod != 0 {
		common |= other & (report | search | query)
	}
	if other&otherMethod != 0 {
		common |= m & (report | search | query)
	}
	return common
}

// permissions maps the permission words to their methods. Wider sets come first, which String relies
// on.
var permissions = []struct {
	word    string
	methods Methods
}{
	{"r+w", Full}, {"read", Read}, {"write", Write}, {"r", Read}, {"w", Write},
	{"put", put | get}, {"delete", del | get}, {"get", get}, {"head", head}, {"post", post},
	{"propfind", propfind}, {"options", options}, {"patch", patch}, {"webdav", webdav}, {"report", report}, {"none", 0},
}

// readableMethods are those that reads= can make reads.
var readableMethods = map[string]Methods{"post": post, "report": report, "search": search, "query": query}

func permission(word string) (Methods, bool) {
	for _, p := range permissions {
		if p.word == word {
			return p.methods, true
		}
	}
	return 0, false
}

// String returns the set in the words of the rule language.
func (m Methods) String() string {
	var words []string
	var said Methods
	for _, p := range permissions {
		if p.methods&^m == 0 && p.methods&^said != 0 {
			words = append(words, p.word)
			said |= p.methods
			if said&otherMethod != 0 {
				said |= report
			}
		}
	}
	if words == nil {
		return "none"
	}
	return strings.Join(words, ",")
}

// MarshalText implements encoding.TextMarshaler.
func (m Methods) MarshalText() ([]byte, error) { return []byte(m.String()), nil }

// UnmarshalText reads permissions with commas between them.
func (m *Methods) UnmarshalText(text []byte) error {
	*m = 0
	for word := range strings.SplitSeq(strings.ToLower(string(text)), ",") {
		methods, ok := permission(word)
		if !ok {
			return fmt.Errorf("%q is no permission such as r, w or r+w", word)
		}
		*m |= methods
	}
	return nil
}
