package authcache

import (
	"errors"
	"net/netip"
	"slices"
	"sync"
	"time"
)

// ErrBusy says that a password could not be checked in time. Like any outage it
// admits nobody and counts against nobody.
var ErrBusy = errors.New("too many checks are waiting for this source")

const (
	// maxWaitingPerClient leaves room for a whole office behind one address.
	maxWaitingPerClient = 512
	// maxWaiting does not apply to a client's first request, or a flood from a
	// few addresses could shut everyone else out.
	maxWaiting = 4096
	maxWait    = 20 * time.Second
)

// fairQueue limits how many checks run at once. It serves waiting clients round-robin, so a new
// client waits for at most one check of each other client.
type fairQueue struct {
	timeout time.Duration

	mu      sync.Mutex
	workers int
	// free is below 0 while more checks run than a lowered number of workers allows.
	free     int
	waiting  int
	queues   map[netip.Prefix][]chan struct{}
	rotation []netip.Prefix // the clients with a queue; the first is next
}

func newFairQueue(workers int) *fairQueue {
	return &fairQueue{timeout: maxWait, workers: workers, free: workers, queues: map[netip.Prefix][]chan struct{}{}}
}

// network returns the unit of fairness. One IPv6 customer has a whole /64.
func network(client netip.Addr) netip.Prefix {
	prefix, _ := client.Prefix(min(client.BitLen(), 64))
	return prefix
}

// acquire waits for a free worker. Unless it fails, release must follow.
func (p *fairQueue) acquire(client netip.Addr) error {
	key := network(client)
	p.mu.Lock()
	if p.free > 0 {
		p.free--
		p.mu.Unlock()
		return nil
	}
	queue := p.queues[key]
	if len(queue) >= maxWaitingPerClient || len(queue) > 0 && p.waiting >= maxWaiting {
		p.mu.Unlock()
		return ErrBusy
	}
	if len(queue) == 0 {
		p.rotation = append(p.rotation, key)
	}
	granted := make(chan struct{})
	p.queues[key] = append(queue, granted)
	p.waiting++
	p.mu.Unlock()

	select {
	case <-granted:
	case <-time.After(p.timeout):
		if p.withdraw(key, granted) {
			return ErrBusy
		}
	}
	return nil
}

// withdraw leaves the queue, unless a worker was granted in the meantime.
func (p *fairQueue) withdraw(key netip.Prefix, granted chan struct{}) bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	i := slices.Index(p.queues[key], granted)
	if i < 0 {
		return false
	}
	p.waiting--
	p.queues[key] = slices.Delete(p.queues[key], i, i+1)
	if len(p.queues[key]) == 0 {
		delete(p.queues, key)
		p.rotation = slices.DeleteFunc(p.rotation, func(other netip.Prefix) bool { return other == key })
	}
	return true
}

// setWorkers changes how many checks may run at once.
func (p *fairQueue) setWorkers(workers int) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.free += workers - p.workers
	p.workers = workers
	p.startWaiting()
}

func (p *fairQueue) release() {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.free++
	p.startWaiting()
}

// startWaiting gives the free workers to waiting clients. The caller holds mu.
func (p *fairQueue) startWaiting() {
	for p.free > 0 && len(p.rotation) > 0 {
		p.free--
		p.startNext()
	}
}

// startNext starts the first check of the client whose turn it is.
func (p *fairQueue) startNext() {
	key := p.rotation[0]
	queue := p.queues[key]
	close(queue[0])
	p.waiting--
	p.rotation = p.rotation[1:]
	if len(queue) == 1 {
		delete(p.queues, key)
	} else {
		p.queues[key] = queue[1:]
		p.rotation = append(p.rotation, key)
	}
}
