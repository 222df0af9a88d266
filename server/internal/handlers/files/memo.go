package files

import (
	lru "github.com/hashicorp/golang-lru/v2"
)

// maxMemos is how many results one memo keeps.
const maxMemos = 8192

// memo keeps what reading a file has shown, for as long as its ETag stays the same. It is safe for
// concurrent use.
type memo[Result any] struct{ results *lru.Cache[memoKey, Result] }

type memoKey struct{ etag, question string }

func newMemo[Result any]() memo[Result] {
	results, _ := lru.New[memoKey, Result](maxMemos) // fails only for a size below 1
	return memo[Result]{results}
}

// get returns the result of examine, which must depend only on the file and on question.
func (m memo[Result]) get(f *variant, question string, examine func() (Result, error)) (Result, error) {
	if !f.cacheable || f.etag == nil {
		return examine()
	}
	key := memoKey{f.etag[0], question}
	if result, ok := m.results.Get(key); ok {
		return result, nil
	}
	result, err := examine()
	if err == nil {
		m.results.Add(key, result)
	}
	return result, err
}
