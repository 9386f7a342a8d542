// Package clocktest runs tests of code that reads package clock on a simulated clock.
package clocktest

import (
	"testing"
	"testing/synctest"
	"time"

	"github.com/gateway/gateway/internal/clock"
)

// Run is synctest.Test. A bubble's time starts in 2000, where readings are negative, so it first
// moves on until the zero Instant is long past, as it is in a real process.
func Run(t *testing.T, test func(*testing.T)) {
	t.Helper()
	synctest.Test(t, func(t *testing.T) {
		time.Sleep(time.Hour - clock.Now().Sub(0))
		test(t)
	})
}
