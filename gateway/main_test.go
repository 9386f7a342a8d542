package gateway_test

import (
	"flag"
	"testing"

	"go.uber.org/goleak"
)

func TestMain(m *testing.M) {
	// These tests mostly wait, so more of them than there are cores can run at once.
	// Those that keep the CPU busy, or that need quick answers for pipelining, run alone.
	// A -parallel on the command line is parsed later, and wins.
	if err := flag.Set("test.parallel", "6"); err != nil {
		panic(err)
	}
	goleak.VerifyTestMain(m)
}

// each runs the test once for each named case, in parallel.
func each[Case any](t *testing.T, cases map[string]Case, test func(*testing.T, Case)) {
	t.Helper()
	for name, c := range cases {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			test(t, c)
		})
	}
}

// inBackground runs work beside the test, which waits for it before it ends.
func inBackground(t *testing.T, work func()) {
	done := make(chan struct{})
	go func() {
		defer close(done)
		work()
	}()
	t.Cleanup(func() { <-done })
}
