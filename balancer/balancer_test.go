package balancer_test

import (
	"fmt"
	"slices"
	"testing"

	"github.com/gateway/gateway/balancer"
)

// refusing is a request that accepts all but these members.
type refusing []int

func (r refusing) Accepts(index int) bool { return !slices.Contains(r, index) }

func (refusing) Key() uint64 { return 0 }

func weighted(weights ...int) (members []balancer.Member) {
	for _, weight := range weights {
		members = append(members, balancer.Member{Name: fmt.Sprint("backend-", len(members)), Weight: weight, Load: new(balancer.Load)})
	}
	return members
}

func tally(t *testing.T, b balancer.Balancer, request balancer.Request, members, picks int) []int {
	t.Helper()
	counts := make([]int, members)
	for range picks {
		index, found := b.Pick(request)
		if !found {
			t.Fatal("found no member")
		}
		counts[index]++
	}
	return counts
}

var rotating = map[string]func([]balancer.Member) balancer.Balancer{
	"round_robin": balancer.RoundRobin, "least_request": balancer.LeastRequest, "latency": balancer.Latency,
}

func TestAnIdlePoolKeepsToItsWeights(t *testing.T) {
	for name, build := range rotating {
		for _, weights := range [][]int{{7}, {1, 1}, {1, 3}, {95, 5}, {10, 20, 30}, {65535, 1, 2}} {
			sum := 0
			for _, weight := range weights {
				sum += weight
			}
			if got := tally(t, build(weighted(weights...)), refusing{}, len(weights), sum); !slices.Equal(got, weights) {
				t.Errorf("%s: got %v, want %v", name, got, weights)
			}
		}
	}
}

func TestARefusedMembersShareGoesToTheRestByWeight(t *testing.T) {
	for name, build := range rotating {
		if got := tally(t, build(weighted(1, 5, 3)), refusing{1}, 3, 400); !slices.Equal(got, []int{100, 0, 300}) {
			t.Errorf("%s: got %v", name, got)
		}
		if got := tally(t, build(weighted(65535, 1)), refusing{0}, 2, 50); got[1] != 50 {
			t.Errorf("%s, with nearly all the weight refused: got %v", name, got)
		}
	}
}

func TestNothingIsFoundWhenAllAreRefused(t *testing.T) {
	for name, build := range rotating {
		for _, members := range [][]balancer.Member{nil, weighted(1), weighted(1, 2)} {
			if index, found := build(members).Pick(refusing{0, 1}); found {
				t.Errorf("%s of %d: found %d", name, len(members), index)
			}
		}
	}
}

func TestHeavyMembersTurnsAreSpreadOut(t *testing.T) {
	b := balancer.RoundRobin(weighted(501, 500))
	for range 100 {
		if got := tally(t, b, refusing{}, 2, 10); min(got[0], got[1]) < 3 {
			t.Fatalf("ten picks went %v", got)
		}
	}
}

func TestLeastRequestFillsInProportion(t *testing.T) {
	members := weighted(1, 3)
	b := balancer.LeastRequest(members)
	for range 10 {
		members[0].Load.Begin()
	}
	for range 70 {
		index, _ := b.Pick(refusing{})
		members[index].Load.Begin()
	}
	if light, heavy := members[0].Load.InFlight(), members[1].Load.InFlight(); light != 20 || heavy != 60 {
		t.Errorf("got %d and %d in flight, want 20 and 60", light, heavy)
	}
}
