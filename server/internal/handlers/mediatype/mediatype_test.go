package mediatype

import (
	"mime"
	"strings"
	"testing"
	"unicode/utf8"
)

func typeOf(t *testing.T, name, content string) string {
	t.Helper()
	kind, err := Of(ByName(name), strings.NewReader(content), int64(len(content)))
	if err != nil {
		t.Fatal(err)
	}
	return kind
}

func TestTheTableIsWellFormed(t *testing.T) {
	seen := map[string]bool{}
	for line := range strings.Lines(table) {
		fields := strings.Fields(line)
		if len(fields) == 0 || fields[0] == "#" {
			continue
		}
		if _, _, err := mime.ParseMediaType(fields[0]); err != nil || !strings.Contains(fields[0], "/") || len(fields) < 2 {
			t.Errorf("%q is not a type with extensions", line)
		}
		for _, extension := range fields[1:] {
			if seen[extension] || ByName("/a.b/c."+strings.ToUpper(extension)) != fields[0] {
				t.Errorf("%s is listed twice, or not found", extension)
			}
			seen[extension] = true
		}
	}
}

func TestCharsets(t *testing.T) {
	const label = "; charset=utf-8"
	long := strings.Repeat("a", headSize)
	for _, c := range []struct{ name, content, want string }{
		{"a.html", "", "text/html" + label},
		{"a.html", "<p>é", "text/html" + label},
		{"a.html", "<p>\xe9", "text/html"},
		{"a.html", `<meta charset="UTF-8"><meta charset=koi8-r>é`, "text/html" + label},
		{"a.html", "<meta charset=utf-8>\xe9", "text/html"},
		{"a.html", `<META CharSet='windows-1251'/>`, "text/html"},
		{"a.html", long[:5000] + `<meta charset=windows-1251>`, "text/html"},
		{"a.html", `<meta content="text/html; charset=Shift_JIS" http-equiv="Content-Type">`, "text/html"},
		{"a.html", `<meta name="description" content="charset=Shift_JIS">`, "text/html" + label},
		{"a.html", `<!-- <meta charset=koi8-r> --><script>"<meta charset=koi8-r>"</script>`, "text/html" + label},
		{"a.html", `<?xml version="1.0" encoding="ISO-8859-2"?><html>`, "text/html"},
		{"a.html", "\uFEFF<meta charset=koi8-r>", "text/html" + label},
		{"a.txt", "<meta charset=koi8-r>", "text/plain" + label},
		{"a.txt", "\xff\xfea\x00", "text/plain"},
		{"a.txt", "a\x00b\x00", "text/plain"},
		{"a.txt", "\x1b$B$3$s\x1b(B", "text/plain"},
		{"a.txt", "\x1b[1mbold é", "text/plain" + label},
		{"a.txt", "cut \xc3", "text/plain"},
		{"a.txt", long[1:] + "😀" + long[5:] + "€", "text/plain" + label},
		{"a.txt", long[4:] + "😀", "text/plain" + label},
		{"a.txt", long + long + "\xe9", "text/plain"},
		{"a.txt", strings.Repeat("a", maxExamined-1) + "\xe9a", "text/plain"},
		{"a.txt", strings.Repeat("a", maxExamined+headSize) + "\xe9", "text/plain" + label},
		{"a.css", `@charset "iso-8859-15";`, "text/css"},
		{"a.css", `@charset "utf-8";`, "text/css" + label},
		{"a.xml", `<?xml version="1.0" encoding="ISO-8859-2"?><a/>`, "application/xml"},
		{"page", `<html><meta charset=koi8-r>`, "text/html"},
		{"feed", `<?xml version='1.0' encoding='ISO-8859-2'?><a/>`, "text/xml"},
		{"README", "é", "text/plain" + label},
		{"README", "\xe9", "text/plain"},
		{"image", "GIF89a", "image/gif"},
	} {
		if got := typeOf(t, c.name, c.content); got != c.want {
			t.Errorf("%s of %d bytes, %.70q: got %s, want %s", c.name, len(c.content), c.content, got, c.want)
		}
	}
}

// Only UTF-8 is labelled so, wherever the reads are cut.
func FuzzCharset(f *testing.F) {
	f.Add(`<meta http-equiv=content-type content="a;charset=utf-8">é`, uint16(0))
	f.Add("😀\xe9", uint16(headSize-2))
	f.Fuzz(func(t *testing.T, text string, padding uint16) {
		content := strings.Repeat(" ", int(padding)) + text
		for _, name := range []string{"a.html", "a.css", "a"} {
			if strings.Contains(typeOf(t, name, content), "charset") && !utf8.ValidString(content) {
				t.Fatalf("%s is labelled UTF-8", name)
			}
		}
	})
}
