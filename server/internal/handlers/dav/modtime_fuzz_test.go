package dav

import "testing"

func FuzzParseClientTime(f *testing.F) {
	for _, seed := range []string{"1500000000", "-1.5", "Fri, 14 Jul 2017 02:40:00 GMT", "549755813887"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		parsed, err := parseClientTime(text)
		if err != nil {
			return
		}
		for _, shown := range []string{timeProperty(ownCloudTime, parsed).Text, timeProperty(windowsTime, parsed).Text} {
			if again, err := parseClientTime(shown); err != nil || !again.Equal(parsed) {
				t.Errorf("%q is shown as %q, which is %v, %v", text, shown, again, err)
			}
		}
	})
}
