package main

import (
	"encoding/json"
	"io"
	"log"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
)

func runTrace(t *testing.T, args ...string) (code int, stdout, stderr string) {
	var out, errOut strings.Builder
	code = execute(t.Context(), append([]string{"trace"}, args...), &out, &errOut)
	return code, out.String(), errOut.String()
}

func TestTraceFailsInOneLine(t *testing.T) {
	closed := listen(t)
	dead, silent := "http://"+closed.Addr().String(), "http://"+listen(t).Addr().String()
	_ = closed.Close()
	for _, c := range []struct {
		args []string
		code int
		want string
	}{
		{nil, 2, "needs one URL"},
		{[]string{"127.0.0.1:80"}, 2, "http://"},
		{[]string{"ftp://127.0.0.1/"}, 2, "scheme"},
		{[]string{"http:///x"}, 2, "no host"},
		{[]string{"http://127.0.0.1:99999"}, 2, "port"},
		{[]string{"http://[::1"}, 2, "missing ']'"},
		{[]string{"http://me:pw@127.0.0.1/"}, 2, "Authorization"},
		{[]string{dead + "/?a b"}, 2, "percent-encoding"},
		{[]string{dead, "-H", "X"}, 2, "Name: value"},
		{[]string{dead, "-H", "X: 1\r\nY: 2"}, 2, "control character"},
		{[]string{dead, "-H", "max-forwards: 1"}, 2, "--max-hops"},
		{[]string{dead, "-H", "Content-Length: 1"}, 2, "body"},
		{[]string{dead, "--max-hops", "0"}, 2, "--max-hops"},
		{[]string{dead, "--timeout", "0s"}, 2, "--timeout"},
		{[]string{dead, "--json"}, 1, "refused"},
		{[]string{silent, "--timeout", "50ms"}, 1, "within 50ms"},
	} {
		code, stdout, stderr := runTrace(t, c.args...)
		if code != c.code || stdout != "" || strings.Count(stderr, "\n") != 1 || !strings.Contains(stderr, c.want) {
			t.Errorf("%q: exit %d, stdout %q, stderr %q; want %d and %q", c.args, code, stdout, stderr, c.code, c.want)
		}
	}
}

func TestTraceOverTLS(t *testing.T) {
	server := httptest.NewUnstartedServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Server", r.Host)
	}))
	server.Config.ErrorLog = log.New(io.Discard, "", 0)
	server.StartTLS()
	defer server.Close()
	if code, _, stderr := runTrace(t, server.URL); code != 1 || !strings.Contains(stderr, "--insecure") {
		t.Errorf("an unknown certificate: exit %d, %s", code, stderr)
	}
	code, stdout, stderr := runTrace(t, server.URL, "--insecure", "--json", "-H", "Host: shop.test")
	var report struct{ Hops []struct{ Name string } }
	if err := json.Unmarshal([]byte(stdout), &report); err != nil || code != 0 || len(report.Hops) != 1 || report.Hops[0].Name != "shop.test" {
		t.Errorf("exit %d, %v\n%s%s", code, err, stdout, stderr)
	}
}
