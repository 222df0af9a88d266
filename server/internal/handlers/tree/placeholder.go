package tree

import "time"

// The dates that reproducible builds give to all files, as Unix times.
const (
	// earliestRealDate is the start of 1981. Nix and container images use 1970, and whatever has
	// passed through a zip archive 1980.
	earliestRealDate = 347155200
	npmDate          = 499162500 // 1985-10-26 08:15
	bazelDate        = 946684800 // 2000-01-01
)

// IsPlaceholderDate reports whether a date is one that every version of a file gets.
func IsPlaceholderDate(date time.Time) bool {
	seconds := date.Unix()
	return seconds < earliestRealDate || seconds == npmDate || seconds == bazelDate
}
