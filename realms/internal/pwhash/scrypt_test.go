package pwhash

import (
	"strings"
	"testing"
	"testing/synctest"
)

// libxcrypt made these of the password below.
const (
	defaultYescrypt = "$y$j9T$leKqG7zonspgI7x6oCk8m.$GlzQ5cwX8nWNpPfbQFL8jw6JATb52ankXNlWgg8H0U9"
	cheapYescrypt   = "$y$j75$vbx2jrhU3.d4PfXf72rKr.$9XwQlIdOYqm6vOaf.dBOWw.DsVAQ8tqjM1rELMKiQ70"
	cheapScrypt     = "$7$6U..../....eX4MBNOiSoxOs2npr0yQn/$ye97eaKydZccIJTWb.vktYUp0w22Hu.pBtyfHTZ6ze3"
	samplePassword  = "correct hörse"
)

func TestYescryptAndScryptMatch(t *testing.T) {
	for _, text := range []string{defaultYescrypt, cheapYescrypt, cheapScrypt} {
		hash, err := Parse(text)
		if err != nil || !hash.Matches(samplePassword) || hash.Matches("Correct hörse") {
			t.Errorf("%s must take its password and no other: %v", text, err)
		}
	}
}

func TestYescryptAndScryptCostsAndShapes(t *testing.T) {
	tail := "abcd$" + strings.Repeat(".", 43)
	for text, want := range map[string]string{
		"$y$jDT$" + tail:        "",
		"$y$jET$" + tail:        "limit of 256 MiB",
		"$y$jjj$" + tail:        "limit of 256 MiB",
		"$y$j9T/.$" + tail:      "not supported",
		"$y$/9T$" + tail:        "not supported",
		"$y$j9T$a" + tail:       "damaged",
		"$y$j9T$" + tail[:40]:   "damaged",
		"$gy$j9T$" + tail:       "gost-yescrypt hashes are not supported",
		"$7$EU..../...." + tail: "",
		"$7$FU..../...." + tail: "limit of 256 MiB",
		"$7$zU..../...." + tail: "limit of 256 MiB",
		"$7$BU....2...." + tail: "",
		"$7$BU....3...." + tail: "limit of r=1024,p=4",
		"$7$0.E.../...." + tail: "",
		"$7$0/E.../...." + tail: "limit of r=1024,p=4",
		"$7$B...../...." + tail: "damaged",
		"$7$BU........." + tail: "damaged",
	} {
		_, err := Parse(text)
		if (err == nil) != (want == "") || err != nil && !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", text, err, want)
		}
	}
}

func TestHashesWaitForMemory(t *testing.T) {
	for _, text := range []string{cheapYescrypt, cheapScrypt, New(samplePassword)} {
		hash, err := Parse(text)
		if err != nil {
			t.Fatal(err)
		}
		synctest.Test(t, func(t *testing.T) {
			release := reserveMemory(maxTotalMemory)
			matched := make(chan bool, 1)
			go func() { matched <- hash.Matches(samplePassword) }()
			synctest.Wait()
			if len(matched) > 0 {
				t.Errorf("%s ran although all memory was taken", hash.Scheme.Name)
			}
			release()
			if !<-matched {
				t.Errorf("%s does not match after the wait", hash.Scheme.Name)
			}
		})
	}
}

// Whatever is accepted keeps to the limit, and can be computed.
func FuzzScrypt(f *testing.F) {
	f.Add(cheapYescrypt)
	f.Add(cheapScrypt)
	f.Fuzz(func(t *testing.T, text string) {
		for _, parse := range []func(string) (scryptHash, error){parseScrypt, parseYescrypt} {
			h, err := parse(text)
			switch {
			case err != nil:
			case h.memory() <= 0 || h.memory() > maxMemory:
				t.Fatalf("it needs %d bytes", h.memory())
			case h.memory() <= 1<<20 && h.matches(text):
				t.Fatal("the hash is its own password")
			}
		}
	})
}
