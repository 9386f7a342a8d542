package balancer

import (
	"math"
	"math/bits"
	"math/rand/v2"
	"slices"
	"sync/atomic"
)

// roundRobin gives each member as many slots on a wheel as its weight, and goes round in strides
// near the golden ratio. That visits each slot once a cycle, and spreads a heavy member's turns
// out, with no lock and no table the size of the weights.
type roundRobin struct {
	lastSlots     []uint64 // of each member
	slots, stride uint64
	turn          atomic.Uint64
}

// RoundRobin returns a balancer that takes the members in turn, each as often as its weight.
func RoundRobin(members []Member) Balancer { return newRoundRobin(members) }

func newRoundRobin(members []Member) *roundRobin {
	var unit uint64
	for _, member := range members {
		unit = gcd(unit, uint64(member.Weight))
	}
	r := new(roundRobin)
	for _, member := range members {
		r.slots += uint64(member.Weight) / unit
		r.lastSlots = append(r.lastSlots, r.slots-1)
	}
	r.stride = max(1, uint64(float64(r.slots)/math.Phi))
	for gcd(r.slots, r.stride) != 1 {
		r.stride++
	}
	r.turn.Store(uint64(rand.Uint32())) // so that replicas and rebuilt pools do not all start alike
	return r
}

func gcd(a, b uint64) uint64 {
	for b != 0 {
		a, b = b, a%b
	}
	return a
}

func (r *roundRobin) Pick(request Request) (index int, found bool) {
	count := len(r.lastSlots)
	if count <= 1 {
		return 0, count == 1 && request.Accepts(0)
	}
	// A refused turn is used up, which shares it among the others by their weights.
	const mostTurns = 32
	for range mostTurns {
		high, low := bits.Mul64(r.turn.Add(1), r.stride)
		index, _ = slices.BinarySearch(r.lastSlots, bits.Rem64(high, low, r.slots))
		if request.Accepts(index) {
			return index, true
		}
	}
	return firstAccepted(request, count)
}

// firstAccepted looks at every member, from a random start.
func firstAccepted(request Request, count int) (index int, found bool) {
	start := rand.IntN(count)
	for step := range count {
		if index = (start + step) % count; request.Accepts(index) {
			return index, true
		}
	}
	return 0, false
}
