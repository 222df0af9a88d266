package main

import (
	"os"
	"runtime/debug"
)

// tuneCollector lets the heap grow by 16 MiB and half of what is live, where Go's default is
// all that is live. A small site then collects rarely, and a large one stays small. GOGC in
// the environment overrides it. The caller keeps the result for as long as it serves; nothing
// touches it, so it takes no memory.
func tuneCollector() (ballast []byte) {
	if os.Getenv("GOGC") != "" {
		return nil
	}
	debug.SetGCPercent(50)
	return make([]byte, 32<<20)
}
