package analysis

import (
	"net/netip"
	"strconv"
	"strings"

	"github.com/pathward/pathward/ruleparser"
	"github.com/pathward/pathward/ruleparser/internal/automaton"
	"github.com/pathward/pathward/ruleparser/internal/bdd"
	"github.com/pathward/pathward/ruleparser/internal/wildcard"
)

// addresses is the part of a requestSpace that encodes the client's address, in 128 bits. An IPv4
// address uses the first 32.
type addresses struct {
	named, ipv6 flag
	first       int
	defaultIPv6 netip.Addr
	hostSets    map[string]bdd.Set // by a host's text
}

func newAddresses(s *requestSpace, usual netip.Addr) addresses {
	a := addresses{named: s.flag(), ipv6: s.flag(), first: s.field(128).First, defaultIPv6: netip.MustParseAddr("2001:db8::1"), hostSets: map[string]bdd.Set{}}
	a.write(s.defaults, usual)
	if usual.Is6() {
		a.defaultIPv6 = usual
	}
	return a
}

func (a *addresses) octet(i int) bdd.Field { return bdd.Field{First: a.first + 8*i, Width: 8} }

// write encodes an address into an assignment.
func (a *addresses) write(bits []bool, addr netip.Addr) {
	bits[a.ipv6.bit] = addr.Is6()
	for i, value := range addr.AsSlice() {
		a.octet(i).Write(bits, int(value))
	}
}

// client decodes the client's address from an assignment.
func (a *addresses) client(bits []bool) netip.Addr {
	var octets [16]byte
	for i := range octets {
		octets[i] = byte(a.octet(i).Read(bits))
	}
	if bits[a.ipv6.bit] {
		return netip.AddrFrom16(octets)
	}
	return netip.AddrFrom4([4]byte(octets[:]))
}

// pickClient changes bits into a member of set, preferring an address that reads well in an example.
func (s *requestSpace) pickClient(set bdd.Set, bits []bool) {
	s.Pick(set, bits)
	s.day.Write(bits, 0) // the earliest day may depend on the address
	if bits[s.ipv6.bit] {
		s.write(bits, s.defaultIPv6)
	} else if s.client(bits) != s.client(s.defaults) {
		s.write(bits, netip.AddrFrom4([4]byte{10, 0, 0, 1})) // so that a network's example ends in .0.1
	}
	s.Pick(set, bits)
}

// network returns the requests whose client is in a network.
func (s *requestSpace) network(n ruleparser.Network) bdd.Set {
	octets := n.Addr.AsSlice()
	mask := n.Mask[16-len(octets):]
	set := bdd.All
	for bit := 8*len(octets) - 1; bit >= 0; bit-- {
		switch probe := byte(0x80 >> (bit % 8)); {
		case mask[bit/8]&probe == 0:
		case octets[bit/8]&probe == 0:
			set = s.Branch(s.first+bit, set, bdd.None)
		default:
			set = s.Branch(s.first+bit, bdd.None, set)
		}
	}
	return s.Branch(s.ipv6.bit, s.And(set, bdd.Of(n.Addr.Is4())), s.And(set, bdd.Of(n.Addr.Is6())))
}

// prefix returns the requests whose client address shares its leading bits with addr.
func (s *requestSpace) prefix(addr netip.Addr, bits int) bdd.Set {
	n := ruleparser.Network{Addr: addr}
	for i := range 128 - addr.BitLen() + bits {
		n.Mask[i/8] |= 0x80 >> (i % 8)
	}
	return s.network(n)
}

// dotted returns the requests whose client has an IPv4 address that matches a pattern in dotted form.
func (s *requestSpace) dotted(p automaton.Pattern) bdd.Set {
	if head, ok := strings.CutSuffix(string(p.Glob), "."+wildcard.One+wildcard.Any); ok {
		octets := strings.Count(head, ".") + 1
		if addr, err := netip.ParseAddr(head + strings.Repeat(".0", max(4-octets, 0))); err == nil && octets < 4 {
			return s.prefix(addr, 8*octets)
		}
	}
	m := automaton.New(automaton.Line, true)
	id := m.Add(p)
	known := [4]map[*automaton.State]bdd.Set{{}, {}, {}, {}}
	var from func(octet int, at *automaton.State) bdd.Set
	from = func(octet int, at *automaton.State) bdd.Set {
		if _, ok := known[octet][at]; !ok {
			known[octet][at] = s.Switch(s.octet(octet), func(value int) bdd.Set {
				switch next := at.Read(strconv.Itoa(value)); {
				case octet == 3:
					return bdd.Of(next.Matches().Has(id))
				case s.exhausted():
					return bdd.None
				default:
					return from(octet+1, next.Read("."))
				}
			})
		}
		return known[octet][at]
	}
	return s.Branch(s.ipv6.bit, from(0, m.Start()), bdd.None)
}

// clients returns the requests whose client matches any of the hosts.
func (s *requestSpace) clients(hosts ...ruleparser.Host) (all bdd.Set) {
	for _, h := range hosts {
		set, known := s.hostSets[h.Text]
		switch p := (automaton.Pattern{Glob: h.Wildcard()}); {
		case known:
		case h.IsName():
			set = s.namedAs(p)
		case h.Networks() == nil:
			set = s.dotted(p)
		default:
			for _, n := range h.Networks() {
				set = s.Or(set, s.network(n))
			}
		}
		s.hostSets[h.Text] = set
		all = s.Or(all, set)
	}
	return all
}

// withName returns the requests whose client has a confirmed DNS name.
func (s *requestSpace) withName() bdd.Set { return s.And(s.named.set, bdd.Of(s.dnsLookup)) }

func (s *requestSpace) namedAs(p automaton.Pattern) bdd.Set {
	return s.And(s.withName(), s.names.matching(p))
}

func (s *requestSpace) loopback() bdd.Set {
	return s.Or(s.prefix(netip.AddrFrom4([4]byte{127}), 8), s.prefix(netip.IPv6Loopback(), 128))
}
