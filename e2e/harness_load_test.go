//go:build e2e

package e2e

import (
	"context"
	"errors"
	"fmt"
	"io"
	"maps"
	"net/http"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"
)

// client sends requests to nginx backends through the gateway, on one connection at a time.
type client struct{ http *http.Client }

func newClient(t *testing.T) client {
	c := client{&http.Client{Transport: &http.Transport{}, Timeout: patience}}
	t.Cleanup(c.http.CloseIdleConnections)
	return c
}

// statusError is an answer other than 200.
type statusError int

func (e statusError) Error() string { return fmt.Sprintf("status %d", int(e)) }

var requestNumber atomic.Int64

// get sends a request unlike any other, checks that the answer is to that request, and returns the
// name of the backend that gave it.
func (c client) get(url string) (string, error) {
	query := fmt.Sprintf("?request=%d", requestNumber.Add(1))
	response, err := c.http.Get(url + query)
	if err != nil {
		return "", err
	}
	defer response.Body.Close()
	body, err := io.ReadAll(io.LimitReader(response.Body, 1<<20))
	if err != nil {
		return "", err
	}
	if response.StatusCode != http.StatusOK {
		return "", statusError(response.StatusCode)
	}
	name, target, _ := strings.Cut(string(body), " ")
	if !strings.HasSuffix(target, query) {
		return "", fmt.Errorf("%s got the answer %q", query, body)
	}
	return name, nil
}

// tally sends n requests and counts them by backend name or, if not 200, as "status N".
func tally(t *testing.T, url string, n int) map[string]int {
	t.Helper()
	c, counts := newClient(t), make(map[string]int)
	defer c.http.CloseIdleConnections()
	for range n {
		name, err := c.get(url)
		if status, ok := errors.AsType[statusError](err); ok {
			name, err = status.Error(), nil
		}
		must(t, err)
		counts[name]++
	}
	return counts
}

// unavailable is how tally counts the answers of a pool with no backend.
const unavailable = "status 503"

// awaitAnswers waits until a run of requests is answered by all of want, in sorted order, and no others.
func awaitAnswers(t *testing.T, url string, want ...string) {
	t.Helper()
	var got []string
	defer func() {
		if !slices.Equal(got, want) {
			t.Logf("the last answers were from %q", got)
		}
	}()
	eventually(t, fmt.Sprintf("answers from %q", want), func() bool {
		got = slices.Sorted(maps.Keys(tally(t, url, 40)))
		return slices.Equal(got, want)
	})
}

// The pace and the time limit together bound the number of requests.
const (
	loadClients = 4
	loadPace    = time.Millisecond
	loadLimit   = 2 * time.Minute
)

// load is steady traffic in which every request must succeed. Any failure fails the test.
type load struct {
	t        *testing.T
	answered atomic.Int64
	stop     func()
}

// startLoad sends requests to url until stop is called or the test ends.
func startLoad(t *testing.T, url string) *load {
	t.Helper()
	return startLoadWith(t, url, func() client { return newClient(t) })
}

func startLoadWith(t *testing.T, url string, nextClient func() client) *load {
	t.Helper()
	ctx, cancel := context.WithTimeout(context.Background(), loadLimit)
	var clients sync.WaitGroup
	l := &load{t: t, stop: func() { cancel(); clients.Wait() }}
	for range loadClients {
		c := nextClient()
		clients.Go(func() { l.send(ctx, c, url) })
	}
	t.Cleanup(l.stop)
	l.await(loadClients)
	return l
}

func (l *load) send(ctx context.Context, c client, url string) {
	for ; ctx.Err() == nil; time.Sleep(loadPace) {
		if _, err := c.get(url); err != nil {
			l.t.Errorf("under load, after %d good answers: %v", l.answered.Load(), err)
			return
		}
		l.answered.Add(1)
	}
	if errors.Is(ctx.Err(), context.DeadlineExceeded) {
		l.t.Errorf("the test outlasted its %v of load", loadLimit)
	}
}

// await returns once n more requests have been answered.
func (l *load) await(n int64) {
	l.t.Helper()
	target := l.answered.Load() + n
	eventually(l.t, fmt.Sprintf("%d more answers", n), func() bool {
		if l.t.Failed() {
			l.t.FailNow()
		}
		return l.answered.Load() >= target
	})
}
