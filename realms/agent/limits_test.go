package agent

import (
	"strings"
	"testing"
)

func TestLimitOfAnAnswer(t *testing.T) {
	for size, want := range map[int]string{16 << 10: "read", 16<<10 + 1: "outage"} {
		for _, around := range [][2]string{{"200 READ", "\n"}, {"100", "\n200 READ\n"}} {
			s := run(t, each("cat answer"))
			s.write("answer", around[0]+strings.Repeat(" ", size-len(around[0]+around[1]))+around[1])
			s.expect("ann", want)
		}
	}
}
