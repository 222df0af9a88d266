package ruleparser

import (
	"fmt"
	"strconv"
	"strings"
	"time"
)

// ParseDuration reads a duration as rules and settings write it: as time.ParseDuration does, or in
// whole days, as in "30d". It is never negative.
func ParseDuration(text string) (time.Duration, error) {
	written := text
	if digits, ok := strings.CutSuffix(written, "d"); ok {
		if days, err := strconv.ParseUint(digits, 10, 16); err == nil {
			written = fmt.Sprint(days*24, "h")
		}
	}
	d, err := time.ParseDuration(written)
	if err != nil || d < 0 {
		return 0, fmt.Errorf(`%q is not a duration; write it with a unit, as in "90s", "10m", "2h" or "30d"`, text)
	}
	return d, nil
}
