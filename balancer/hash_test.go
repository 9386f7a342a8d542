package balancer_test

import (
	"math"
	"slices"
	"testing"

	"github.com/gateway/gateway/balancer"
)

type keyed struct {
	refusing
	key uint64
}

func (k keyed) Key() uint64 { return k.key }

const keys = 20000

// owners returns the name of each key's member.
func owners(members []balancer.Member, refused ...int) (names []string) {
	b := balancer.Hash(members)
	for key := range uint64(keys) {
		if index, found := b.Pick(keyed{refused, key}); found {
			names = append(names, members[index].Name)
		}
	}
	return names
}

func TestHashFollowsWeights(t *testing.T) {
	members, counts := weighted(1, 2, 7), map[string]float64{}
	for _, name := range owners(members) {
		counts[name]++
	}
	for _, member := range members {
		if share := counts[member.Name] / keys; math.Abs(share-float64(member.Weight)/10) > 0.015 {
			t.Errorf("weight %d of 10 has a share of %.3f", member.Weight, share)
		}
	}
}

func TestHashIgnoresTheOrderOfMembers(t *testing.T) {
	members := weighted(1, 2, 3, 4)
	before := owners(members)
	if slices.Reverse(members); !slices.Equal(owners(members), before) {
		t.Error("keys moved")
	}
}

func TestHashMovesOnlyTheKeysOfAMemberThatGoes(t *testing.T) {
	members := weighted(2, 1, 3, 1)
	before, after := owners(members), owners(members[1:])
	for key := range before {
		if before[key] != after[key] && before[key] != members[0].Name {
			t.Fatalf("key %d moved from %s to %s", key, before[key], after[key])
		}
	}
	if !slices.Equal(owners(members, 0), after) {
		t.Error("refusing a member differs from removing it")
	}
	if len(owners(members, 0, 1, 2, 3))+len(owners(nil)) > 0 {
		t.Error("found a member where there is none")
	}
}
