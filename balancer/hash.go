package balancer

import (
	"math"

	"github.com/cespare/xxhash/v2"
)

// rendezvous has every member draw a lot for each key, and the best lot wins. Unlike a ring it
// needs no table, and follows the weights exactly.
type rendezvous struct {
	seeds   []uint64
	weights []float64
}

// Hash returns a balancer that sends the same key to the same member, in every process. When a
// member comes or goes, only its own keys move. A pick takes time in proportion to the members.
func Hash(members []Member) Balancer {
	r := new(rendezvous)
	for _, member := range members {
		r.seeds = append(r.seeds, xxhash.Sum64String(member.Name))
		r.weights = append(r.weights, float64(member.Weight))
	}
	return r
}

func (r *rendezvous) Pick(request Request) (index int, found bool) {
	key, best := request.Key(), math.Inf(1)
	for i, seed := range r.seeds {
		// The lot is exponential with the weight as its rate, so the least falls to each member in
		// proportion. It is never below uniform/weight, which rules out most without a logarithm.
		uniform := float64(mix(key^seed)>>11) / (1 << 53)
		if uniform >= best*r.weights[i] {
			continue
		}
		if lot := -math.Log1p(-uniform) / r.weights[i]; lot < best && request.Accepts(i) {
			index, found, best = i, true, lot
		}
	}
	return index, found
}

// mix is the finalising step of the SplitMix64 generator.
func mix(x uint64) uint64 {
	x = (x ^ x>>30) * 0xbf58476d1ce4e5b9
	x = (x ^ x>>27) * 0x94d049bb133111eb
	return x ^ x>>31
}
