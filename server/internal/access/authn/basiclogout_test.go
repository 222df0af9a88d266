package authn

import (
	"testing"
	"time"
)

func TestLimitOfWatchedLogins(t *testing.T) {
	for others, remembered := range map[uint64]bool{100_000 - 1: true, 100_000: false} {
		b := newBasicLogins()
		now := time.Now()
		for agent := range 1 + others {
			_ = b.touch(basicClient{agent: agent}, time.Minute, now)
		}
		if err := b.touch(basicClient{}, time.Minute, now.Add(time.Hour)); (err != nil) != remembered {
			t.Errorf("an idle login after %d others: %v", others, err)
		}
	}
}
