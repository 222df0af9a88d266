package main

import (
	"fmt"
	"strings"
	"time"
	_ "time/tzdata" // a small container has no zone files, and the dates and times of rules need them
)

// checkTimeZone returns an error if a value of TZ names no zone. Go would silently use UTC, and
// rules with dates or times would apply at the wrong hours.
func checkTimeZone(tz string) error {
	name := strings.TrimPrefix(tz, ":")
	if strings.HasPrefix(name, "/") {
		return nil // the administrator's own zone file
	}
	if _, err := time.LoadLocation(name); err != nil {
		return fmt.Errorf("TZ=%q is not a time zone such as Europe/Berlin, so dates and times are in UTC", tz)
	}
	return nil
}
