package health_test

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"syscall"
	"testing"
	"testing/synctest"
	"time"

	"github.com/gateway/gateway/health"
)

// play runs one check for each character: + passes, - fails, h hangs, d finds no descriptor.
// It returns each change with the number of its check, and when each check began.
func play(t *testing.T, from health.Condition, script string) (changes string, starts []time.Time) {
	synctest.Test(t, func(t *testing.T) {
		ctx, stop := context.WithCancel(t.Context())
		defer stop()
		check := func(ctx context.Context) error {
			if len(starts) == len(script) {
				stop()
				return ctx.Err()
			}
			starts = append(starts, time.Now())
			switch script[len(starts)-1] {
			case '-':
				return errors.New("ill")
			case 'h':
				<-ctx.Done()
				return ctx.Err()
			case 'd':
				return fmt.Errorf("socket: %w", syscall.EMFILE)
			default:
				return nil
			}
		}
		monitor := health.Monitor{Check: check, Interval: 10 * time.Second, Timeout: 5 * time.Second, Fall: 3, Rise: 2}
		monitor.Run(ctx, from, func(condition health.Condition, cause error) {
			changes += fmt.Sprintf(" %s@%d", condition, len(starts))
			if (cause != nil) != (condition == health.Down) {
				t.Errorf("%s with the cause %v", condition, cause)
			}
		})
	})
	return strings.TrimSpace(changes), starts
}

func TestFallAndRise(t *testing.T) {
	for _, c := range []struct {
		from         health.Condition
		script, want string
	}{
		{health.Unchecked, "+", "up@1"},
		{health.Unchecked, "-", "down@1"},
		{health.Unchecked, "", ""},
		{health.Up, "--+--+--", ""},
		{health.Up, "-----+++", "down@3 up@7"},
		{health.Down, "+-+-++", "up@6"},
		{health.Up, "hhh", "down@3"},
		{health.Up, "-dddd--", "down@7"},
		{health.Unchecked, "d+", "up@2"},
	} {
		if got, _ := play(t, c.from, c.script); got != c.want {
			t.Errorf("from %s through %q: got %q, want %q", c.from, c.script, got, c.want)
		}
	}
}

func TestChecksAreAJitteredIntervalApartHoweverLongTheyTake(t *testing.T) {
	_, starts := play(t, health.Up, strings.Repeat("+h", 100))
	var gaps []time.Duration
	for i := range starts[1:] {
		gaps = append(gaps, starts[i+1].Sub(starts[i]))
	}
	if least, most := slices.Min(gaps), slices.Max(gaps); least < 9*time.Second || most > 11*time.Second || most-least < time.Second {
		t.Errorf("the gaps run from %v to %v", least, most)
	}
}
