package demo

import (
	"net/http"
	"net/http/httptest"
	"regexp"
	"testing"
	"testing/synctest"
	"time"

	tb "github.com/gateway/gateway/internal/testbed"
)

func TestTheDashboardHasTrafficUnasked(t *testing.T) {
	dashboard := regexp.MustCompile(`dashboard is at (\S+),`).FindStringSubmatch(start(t, Ports{}))[1]
	tb.Eventually(t, "the store to be visited", func() bool {
		_, report := curl(t, curlLine.FindStringSubmatch("  curl "+dashboard+"/api/pools?q=store"))
		return regexp.MustCompile(`"requests":[1-9]`).MatchString(report)
	})
}

func TestTheFlakyBackendFailsAndRecovers(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		backend := newFlaky()
		for _, step := range []struct {
			after  time.Duration
			status int
		}{{0, 200}, {worksFor, 503}, {failsFor, 200}} {
			time.Sleep(step.after)
			answer := httptest.NewRecorder()
			backend.ServeHTTP(answer, httptest.NewRequest(http.MethodGet, "/health", nil))
			tb.Equal(t, "status", answer.Code, step.status)
		}
	})
}
