//go:build e2e

package e2e

import (
	"fmt"
	"hash/crc32"
	"io"
	"math/rand/v2"
	"net/http"
	"net/http/httptest"
	"strconv"
	"testing"
	"time"
)

const (
	largeBodySize = int64(2 << 30)
	memoryLimit   = 64 << 20
)

// largeBody is the same bytes every time, and does not repeat, so a misplaced piece changes its digest.
func largeBody() io.Reader { return io.LimitReader(rand.NewChaCha8([32]byte{}), largeBodySize) }

func digest(r io.Reader) string {
	sum := crc32.NewIEEE()
	n, err := io.Copy(sum, r)
	return fmt.Sprintf("%d bytes, CRC %08x, error %v", n, sum.Sum32(), err)
}

// serveLargeBody answers with the digest of the upload and a large body, framed as the upload was.
// It stands in for nginx, which would keep both on disk.
func serveLargeBody(w http.ResponseWriter, r *http.Request) {
	w.Header().Set("Upload-Digest", digest(r.Body))
	if r.ContentLength >= 0 {
		w.Header().Set("Content-Length", strconv.FormatInt(largeBodySize, 10))
	}
	_, _ = io.Copy(w, largeBody()) // the client notices a short body
}

func TestLargeBodiesPassInLittleMemory(t *testing.T) {
	want := digest(largeBody())
	for framing, length := range map[string]int64{"Content-Length": largeBodySize, "chunked": -1} {
		t.Run(framing, func(t *testing.T) {
			server := httptest.NewServer(http.HandlerFunc(serveLargeBody))
			t.Cleanup(server.Close)
			g := startGatewayTo(t, gatewayBinary, server.Listener.Addr().String())

			request, err := http.NewRequest(http.MethodPut, g.url("/"), largeBody())
			must(t, err)
			request.ContentLength = length
			c := newClient(t)
			c.http.Timeout = 5 * time.Minute
			response, err := c.http.Do(request)
			must(t, err)
			defer response.Body.Close()

			if got := response.Header.Get("Upload-Digest"); got != want {
				t.Errorf("status %d; the backend got %q, want %q", response.StatusCode, got, want)
			}
			if got := digest(response.Body); got != want {
				t.Errorf("the client got %q, want %q", got, want)
			}
			peak := g.peakMemory()
			t.Logf("peak resident memory: %.1f MiB", float64(peak)/(1<<20))
			if peak >= memoryLimit {
				t.Errorf("want under %d MiB", memoryLimit>>20)
			}
		})
	}
}
