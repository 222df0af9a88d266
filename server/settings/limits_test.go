package settings_test

import (
	"fmt"
	"strings"
	"testing"
)

func TestLimits(t *testing.T) {
	for key, limit := range map[string]int{"cache.size": 10_000_000, "cache.workers": 1024, "lockout.failures": 1000} {
		check := func(n int) error {
			s, err := read(t, fmt.Sprintf("rules = 'a'\n%s = %d", key, n))
			if err != nil {
				t.Fatal(err)
			}
			return s.Check()
		}
		if at, past := check(limit), check(limit+1); at != nil || !strings.Contains(fmt.Sprint(past), fmt.Sprint(" to ", limit)) {
			t.Errorf("%s: at the limit: %v; past it: %v", key, at, past)
		}
	}
}
