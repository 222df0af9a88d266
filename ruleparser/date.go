package ruleparser

import (
	"fmt"
	"time"
)

// Date is a day of the calendar, without a time zone. 0001-01-01 is day 1, and 0 is no date.
type Date int32

// LastDate is 9999-12-31, the latest that can be written.
const LastDate Date = 3_652_059

const (
	secondsPerDay      = 24 * 60 * 60
	unixEpoch     Date = 719_163 // 1970-01-01
)

// DateOf returns the day of a time, in that time's own zone.
func DateOf(t time.Time) Date {
	_, offset := t.Zone()
	return Date((t.Unix() + int64(offset) + int64(unixEpoch)*secondsPerDay) / secondsPerDay)
}

// ParseDate reads a date such as 2027-03-31.
func ParseDate(text string) (Date, error) {
	t, err := time.Parse(time.DateOnly, text)
	if err != nil || t.Year() == 0 {
		return 0, fmt.Errorf("%q is not a date; write year, month and day, as in 2027-03-31", text)
	}
	return DateOf(t), nil
}

// Start returns the first moment of the day in a time zone.
func (d Date) Start(zone *time.Location) time.Time {
	return time.Date(1, time.January, int(d), 0, 0, 0, 0, zone)
}

// String returns the date as ParseDate reads it, or "" for no date.
func (d Date) String() string {
	if d == 0 {
		return ""
	}
	return d.Start(time.UTC).Format(time.DateOnly)
}

// MarshalText implements encoding.TextMarshaler.
func (d Date) MarshalText() ([]byte, error) { return []byte(d.String()), nil }

// UnmarshalText implements encoding.TextUnmarshaler. The empty text is no date.
func (d *Date) UnmarshalText(text []byte) (err error) {
	*d = 0
	if len(text) > 0 {
		*d, err = ParseDate(string(text))
	}
	return err
}
