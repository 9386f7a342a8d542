//go:build e2e

package e2e

import (
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
)

// readURL returns the body of a 200.
func readURL(t *testing.T, url string) (string, error) {
	response, err := newClient(t).http.Get(url)
	if err != nil {
		return "", err
	}
	defer response.Body.Close()
	if response.StatusCode != http.StatusOK {
		return "", statusError(response.StatusCode)
	}
	body, err := io.ReadAll(response.Body)
	return string(body), err
}

func promtool(t *testing.T, input string, args ...string) {
	t.Helper()
	cmd := exec.CommandContext(t.Context(), systemProgram(t, "promtool"), args...)
	cmd.Stdin = strings.NewReader(input)
	if output, err := cmd.CombinedOutput(); err != nil {
		t.Errorf("%s: %v\n%s", cmd, err, output)
	}
}

func TestPromtoolAcceptsTheMetrics(t *testing.T) {
	g := startGateway(t, fmt.Sprintf(`
routes: [{name: 'a "quoted" \ <name>', path: /app, pool: app}]
pools: [{name: app, backends: [%q], pipeline: 2, health_check: /}]`, startNginx(t, "a").address()))
	awaitAnswers(t, g.url("/app"), "a")
	page, err := readURL(t, "http://"+g.admin+"/metrics")
	must(t, err)
	for _, name := range []string{"gateway_request_duration_seconds_bucket", "gateway_backend_healthy", "go_goroutines", "process_open_fds"} {
		if !strings.Contains(page, name) {
			t.Errorf("no %s in\n%s", name, page)
		}
	}
	promtool(t, page, "check", "metrics")
}

func TestAnAlertFiresUnderPromtool(t *testing.T) {
	rules, err := filepath.Abs("../monitoring/alerts.yaml")
	must(t, err)
	promtool(t, "", "check", "rules", rules)
	promtool(t, "", "test", "rules", tempFile(t, "test.yaml", fmt.Sprintf(`
rule_files: [%q]
tests:
  - interval: 1m
    input_series:
      - {series: 'gateway_requests_total{route="shop",status="200"}', values: 0+90x15}
      - {series: 'gateway_requests_total{route="shop",status="502"}', values: 0+10x15}
      - {series: 'gateway_requests_total{route="docs",status="404"}', values: 0+90x15}
    alert_rule_test:
      - eval_time: 15m
        alertname: GatewayRouteErrors
        exp_alerts:
          - exp_labels: {route: shop, severity: critical}
            exp_annotations: {summary: Route shop answers 10%% of its requests with a 5xx.}`, rules)))
}

func TestPromtoolAcceptsTheGrafanaQueries(t *testing.T) {
	text, err := os.ReadFile("../monitoring/grafana-dashboard.json")
	must(t, err)
	var dashboard struct {
		Panels []struct{ Targets []struct{ Expr string } }
	}
	must(t, json.Unmarshal(text, &dashboard))
	var rules []string
	for _, panel := range dashboard.Panels {
		for _, target := range panel.Targets {
			query := regexp.MustCompile(`\$\w+`).ReplaceAllString(target.Expr, "5m") // does for an interval and for a label
			rules = append(rules, fmt.Sprintf("{record: query%d, expr: %q}", len(rules), query))
		}
	}
	if len(rules) == 0 {
		t.Fatal("the dashboard has no queries")
	}
	promtool(t, "", "check", "rules", tempFile(t, "queries.yaml", "groups: [{name: dashboard, rules: ["+strings.Join(rules, ", ")+"]}]"))
}
