package pool

import (
	"testing"
	"time"

	"github.com/gateway/gateway/internal/clock/clocktest"
)

// storm has every request ask for two retries, for ten seconds, and returns how many were granted.
func storm(b *budget, share float64, perSecond int) (granted int) {
	for range 10 * perSecond {
		b.earn(share)
		for range 2 {
			if b.spend() {
				granted++
			}
		}
		time.Sleep(time.Second / time.Duration(perSecond))
	}
	return granted
}

func TestBudget(t *testing.T) {
	for name, c := range map[string]struct {
		share                  float64
		perSecond, least, most int
	}{
		"a quiet pool always retries":     {0.2, 5, 100, 100},
		"a busy pool keeps to its share":  {0.2, 1000, 1990, 2020},
		"the floor is not added on top":   {0.2, 100, 190, 220},
		"no share still leaves the floor": {0, 1000, 100, 100},
	} {
		clocktest.Run(t, func(t *testing.T) {
			var b budget
			for range 100000 { // good times save up next to nothing
				b.earn(c.share)
			}
			if got := storm(&b, c.share, c.perSecond); got < c.least || got > c.most {
				t.Errorf("%s: %d retries, want %d to %d", name, got, c.least, c.most)
			}
		})
	}
}

func TestALongStormLeavesLittleDebt(t *testing.T) {
	clocktest.Run(t, func(t *testing.T) {
		var b budget
		for range 100 {
			storm(&b, 0.2, 5)
		}
		if got := storm(&b, 0.2, 1000); got < 1970 {
			t.Errorf("%d retries for 10,000 requests", got)
		}
	})
}
