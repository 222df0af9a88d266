package accesslog

import (
	"bytes"
	"cmp"
	"encoding/hex"
	"encoding/json"
	"fmt"
	"net/url"
	"strconv"
	"strings"
	"time"
)

// Format is the format of a log line.
type Format string

// The formats. The zero Format is JSON.
const (
	JSON     Format = "json"
	Combined Format = "combined"
)

// UnmarshalText implements encoding.TextUnmarshaler.
func (f *Format) UnmarshalText(text []byte) error {
	*f = Format(text)
	if *f != JSON && *f != Combined {
		return fmt.Errorf("the format of the access log is %q or %q, not %q", JSON, Combined, text)
	}
	return nil
}

// appendJSON appends the line that slog's JSON handler would write, at a fifth of its cost.
func (e *Entry) appendJSON(b []byte) []byte {
	b = e.Time.AppendFormat(append(b, `{"time":"`...), time.RFC3339Nano)
	b = append(b, `","level":"INFO","msg":"request","client":"`...)
	if e.Client.IsValid() {
		b = e.Client.AppendTo(b)
	} else {
		b = append(b, e.Client.String()...)
	}
	b = append(append(b, `","scheme":"`...), e.Scheme...)
	b = appendEscaped(append(b, `","host":"`...), e.Host)
	b = strconv.AppendInt(append(b, `","port":`...), int64(e.Port), 10)
	b = appendEscaped(append(b, `,"method":"`...), e.Method)
	b = appendEscaped(append(b, `","path":"`...), e.Path)
	b = strconv.AppendInt(append(b, `","status":`...), int64(e.Status), 10)
	b = strconv.AppendInt(append(b, `,"bytes":`...), e.Bytes, 10)
	b = strconv.AppendFloat(append(b, `,"ms":`...), float64(e.Took.Microseconds())/1000, 'f', -1, 64)
	b = appendEscaped(append(b, `,"user":"`...), e.User)
	b = appendEscaped(append(b, `","realm":"`...), e.Realm)
	b = append(append(b, `","verdict":"`...), e.Verdict.String()...)
	b = append(append(b, `","reason":"`...), e.Reason...)
	b = append(b, `","rule":"`...)
	if e.Rule != nil {
		b = strconv.AppendInt(append(appendEscaped(b, e.Rule.File), ':'), int64(e.Rule.Line), 10)
	}
	b = append(b, '"')
	if e.Grant != 0 {
		b = strconv.AppendInt(append(b, `,"grant":`...), int64(e.Grant), 10)
	}
	if e.ListenPort != 0 {
		b = strconv.AppendInt(append(b, `,"listen_port":`...), int64(e.ListenPort), 10)
	}
	if e.RawPath != "" {
		b = append(appendEscaped(append(b, `,"raw_path":"`...), e.RawPath), '"')
	}
	if e.Via != "" {
		b = append(append(append(b, `,"via":"`...), e.Via...), '"')
	}
	if e.Note != "" {
		b = append(appendEscaped(append(b, `,"note":"`...), e.Note), '"')
	}
	return append(b, "}\n"...)
}

// appendEscaped appends text as the content of a JSON string. Only plain ASCII takes the fast path.
func appendEscaped(b []byte, text string) []byte {
	for i := range len(text) {
		if c := text[i]; c < ' ' || c > '~' || c == '"' || c == '\\' {
			var quoted bytes.Buffer
			encoder := json.NewEncoder(&quoted)
			encoder.SetEscapeHTML(false)
			_ = encoder.Encode(strings.Clone(text)) // a string cannot fail
			return append(b, quoted.Bytes()[1:quoted.Len()-len("\"\n")]...)
		}
	}
	return append(b, text...)
}

// maxHeader bounds each header in a line.
const maxHeader = 1024

// appendCombined appends a line in Apache's Combined Log Format. The referer's query is left out
// too.
func (e *Entry) appendCombined(b []byte) []byte {
	if e.Client.IsValid() {
		b = e.Client.AppendTo(b)
	} else {
		b = append(b, '-')
	}
	b = appendField(append(b, " - "...), e.User, ' ')
	b = e.Time.AppendFormat(append(b, " ["...), "02/Jan/2006:15:04:05 -0700")
	b = appendField(append(b, `] "`...), e.Method, ' ')
	b = appendField(append(b, ' '), cmp.Or(e.RawPath, (&url.URL{Path: e.Path}).EscapedPath()), ' ')
	b = append(append(append(b, ' '), e.Request.Proto...), `" `...)
	b = strconv.AppendInt(append(strconv.AppendInt(b, int64(e.Status), 10), ' '), e.Bytes, 10)
	referer, _, _ := strings.Cut(e.Request.Referer(), "?")
	for _, header := range [...]string{referer, e.Request.UserAgent()} {
		b = append(appendField(append(b, ` "`...), header[:min(len(header), maxHeader)], '"'), '"')
	}
	return append(b, '\n')
}

// appendField appends one field of a Combined line: "-" if it is empty, and \xHH for each byte that
// could end the field or the line.
func appendField(b []byte, text string, end byte) []byte {
	for _, c := range []byte(cmp.Or(text, "-")) {
		if c < ' ' || c > '~' || c == '"' || c == '\\' || c == end {
			b = hex.AppendEncode(append(b, `\x`...), []byte{c})
		} else {
			b = append(b, c)
		}
	}
	return b
}
