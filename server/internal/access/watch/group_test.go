package watch

import (
	"os"
	"path/filepath"
	"testing"
	"testing/synctest"
	"time"

	"github.com/pathward/pathward/ruleparser/textfile"
)

// settledContent loads a file, runs a writer on it, and returns what the first refresh settles on.
// synctest's clock makes the order of events certain.
func settledContent(t *testing.T, prefix Prefix, writer func(save func(string), path string)) (settled string) {
	path := filepath.Join(t.TempDir(), "f")
	synctest.Test(t, func(t *testing.T) {
		save := func(text string) {
			if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
				t.Error(err)
			}
		}
		save("the old content")
		var g Group
		unit := Add(&g, prefix, func(files textfile.Files) string {
			data, _ := files.Read(path)
			return string(data)
		})
		done := make(chan bool)
		go func() { writer(save, path); close(done) }()
		synctest.Wait()
		if _, err := g.Refresh(t.Context(), false, func() {}, func() {}); err != nil {
			t.Fatal(err)
		}
		settled = unit.Value
		<-done
	})
	return settled
}

func TestASlowWriteIsWaitedFor(t *testing.T) {
	const whole = "0123456789"
	got := settledContent(t, PrefixIsUnsafe, func(save func(string), _ string) {
		for n := range len(whole) {
			save(whole[:n+1])
			time.Sleep(201 * time.Millisecond)
		}
	})
	if got != whole {
		t.Errorf("settled on %q", got)
	}
}

func TestAFileThatIsMovedAsideIsWaitedFor(t *testing.T) {
	got := settledContent(t, PrefixIsSafe, func(save func(string), path string) {
		_ = os.Remove(path)
		time.Sleep(201 * time.Millisecond)
		save("new")
	})
	if got != "new" {
		t.Errorf("settled on %q", got)
	}
}

func TestEndlessSavingDoesNotHoldUpARevocation(t *testing.T) {
	got := settledContent(t, PrefixIsSafe, func(save func(string), _ string) {
		for text := "x"; len(text) < 50; text += "x" {
			save(text)
			time.Sleep(101 * time.Millisecond)
		}
	})
	if len(got) > 10 || got[0] != 'x' {
		t.Errorf("settled on %q", got)
	}
}

func TestSettleWaitsForAWriteThatBeganBeforeTheFirstLoad(t *testing.T) {
	t.Parallel()
	path := filepath.Join(t.TempDir(), "f")
	if err := os.WriteFile(path, []byte("half"), 0o600); err != nil {
		t.Fatal(err)
	}
	var g Group
	unit := Add(&g, PrefixIsUnsafe, func(files textfile.Files) string {
		data, _ := files.Read(path)
		return string(data)
	})
	if err := os.WriteFile(path, []byte("half and the rest"), 0o600); err != nil {
		t.Fatal(err)
	}
	written := time.Now()
	if err := g.Settle(t.Context()); err != nil || unit.Value != "half and the rest" || time.Since(written) < debounce {
		t.Errorf("settled on %q after %v: %v", unit.Value, time.Since(written), err)
	}
}
