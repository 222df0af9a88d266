package pwhash

import (
	"context"
	"runtime"

	"golang.org/x/sync/semaphore"
)

const (
	// maxMemory is the most bytes that one hash may need. It is four times RFC 9106's second
	// recommendation for argon2id, and what "mkpasswd -R 9" asks for.
	maxMemory = 256 << 20
	// maxTotalMemory is the most bytes that all running hashes hold together, however many workers
	// there are.
	maxTotalMemory = 2 * maxMemory
	// collectAfter is the size from which a hash's memory is collected before the next may start.
	// Otherwise the garbage would outgrow the budget.
	collectAfter = maxMemory / 2
)

// memoryBudget is shared by all sources and servers, because they share the process's memory.
var memoryBudget = semaphore.NewWeighted(maxTotalMemory)

// reserveMemory waits until a hash that needs at most maxMemory may run.
func reserveMemory(bytes int64) (release func()) {
	_ = memoryBudget.Acquire(context.Background(), bytes) // fails only if the context ends
	return func() {
		if bytes >= collectAfter {
			runtime.GC()
		}
		memoryBudget.Release(bytes)
	}
}
