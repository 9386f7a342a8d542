package balancer

import "math/rand/v2"

type leastRequest struct {
	members  []Member
	rotation *roundRobin
}

// LeastRequest returns a balancer that prefers the member with the fewest requests in flight for
// its weight. Ties go to the member whose turn it is, so weights hold in an idle pool too.
func LeastRequest(members []Member) Balancer {
	return &leastRequest{members: members, rotation: newRoundRobin(members)}
}

// mostRivals bounds the comparison in a large pool, where a sample does nearly as well.
const mostRivals = 8

// mayRival is false during slow start, when a backend is idle by design and must not win by that.
func mayRival(member Member) bool { return member.Load.Share() == 1 }

func (l *leastRequest) Pick(request Request) (index int, found bool) {
	index, found = l.rotation.Pick(request)
	count := len(l.members)
	if !found || count == 1 {
		return index, found
	}
	load, start := l.members[index].Load.InFlight(), rand.IntN(count)
	for step := 0; step < min(count, mostRivals) && load > 0; step++ {
		rival := (start + step) % count
		rivalLoad := l.members[rival].Load.InFlight()
		if rivalLoad*l.members[index].Weight < load*l.members[rival].Weight && mayRival(l.members[rival]) && request.Accepts(rival) {
			index, load = rival, rivalLoad
		}
	}
	return index, true
}
