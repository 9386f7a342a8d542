package consul

import (
	"maps"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/gateway/gateway/discovery"
)

func TestServicesStayListedWhileARestartedAgentCatchesUp(t *testing.T) {
	guard, start := catalogGuard{settle: 30 * time.Second}, time.Now()
	var recovered time.Time
	for _, step := range []struct {
		second       int
		restarted    bool
		listed, want string
	}{
		{0, false, "a b c d", "a b c d"},
		{1, false, "a b c", "a b c"},
		{2, true, "", "a b c"},
		{3, false, "a e", "a b c e"},
		{4, false, "e", "b c e"}, // a was seen since, so its going is believed
		{20, true, "b", "b c e"},
		{49, false, "b", "b c e"},
		{50, false, "b", "b"},
	} {
		now, tags := start.Add(time.Duration(step.second)*time.Second), map[string][]string{}
		if step.restarted {
			recovered = now
		}
		for name := range strings.FieldsSeq(step.listed) {
			tags[name] = nil
		}
		got, until := guard.services(view{catalog: Catalog{Tags: tags}, recovered: recovered}, now)
		if names := strings.Join(slices.Sorted(maps.Keys(got)), " "); names != step.want || until.IsZero() != (step.listed == step.want) {
			t.Errorf("at %d s: %q until %v; want %q", step.second, names, until, step.want)
		}
	}
}

func TestAnAddressBelongsToTheNearestDatacenterWhereItServes(t *testing.T) {
	got := inTiers([][]discovery.Backend{{{Address: "a", Weight: 1}, {Address: "b"}}, nil, {{Address: "a", Weight: 5}, {Address: "b", Weight: 5}}})
	if want := []discovery.Backend{{Address: "a", Weight: 1}, {Address: "b", Weight: 5, Tier: 2}}; !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}
