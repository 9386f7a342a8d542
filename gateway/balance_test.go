package gateway_test

import (
	"fmt"
	"testing"
	"time"

	tb "github.com/gateway/gateway/internal/testbed"
)

func TestHashKeepsAKeyOnItsBackend(t *testing.T) {
	t.Parallel()
	// Each request has the key where it counts, and noise around it.
	each(t, map[string]func(key, noise int) string{
		"path": func(key, noise int) string { return tb.Request("GET", fmt.Sprintf("/%d?%d", key, noise), "") },
		"header:X-User": func(key, noise int) string {
			return tb.Request("GET", fmt.Sprint("/", noise), "", fmt.Sprint("x-user: ", key))
		},
		"cookie:id": func(key, noise int) string {
			return tb.Request("GET", "/", "", fmt.Sprintf("Cookie: xid=%d; id=%d; z=%d", noise, key, noise))
		},
		"client_ip": func(key, noise int) string {
			return tb.Request("GET", fmt.Sprint("/", noise), "", fmt.Sprint("X-Forwarded-For: 192.0.2.", key))
		},
	}, func(t *testing.T, request func(key, noise int) string) {
		a, b, c := tb.NewBackend(t, tb.Answer("a")), tb.NewBackend(t, tb.Answer("b")), tb.NewBackend(t, tb.Answer("c"))
		by := t.Name()[len("TestHashKeepsAKeyOnItsBackend/"):]
		client := tb.Start(t, `listeners: [{address: "127.0.0.1:0", trusted_proxies: [127.0.0.1]}]
			%s`, poolOf("balance: hash, hash_by: '"+by+"'", a, b, c)).Dial()
		owners, used := map[int]string{}, map[string]bool{}
		for key := range 60 {
			owners[key] = client.Do(request(key, 0)).Body
			used[owners[key]] = true
		}
		tb.Equal(t, "backends used", len(used), 3)
		c.Kill()
		for key, owner := range owners {
			if got := client.Do(request(key, key+1)).WantStatus(200).Body; got != owner && owner != "c" {
				t.Errorf("key %d moved from %s to %s", key, owner, got)
			}
		}
	})
}

func TestRequestsWithoutAHashKeyAreSpread(t *testing.T) {
	t.Parallel()
	gw := startPool(t, "balance: hash, hash_by: 'cookie:id'", tb.NewBackend(t, tb.Answer("a")), tb.NewBackend(t, tb.Answer("b")))
	tb.Equal(t, "backends used", len(bodiesOf(gw.Dial(), 50)), 2)
}

func TestLatencyAvoids(t *testing.T) {
	t.Parallel()
	each(t, map[string]tb.Script{
		"a slow backend": func(x *tb.Exchange) {
			x.Pause(300 * time.Millisecond)
			tb.Echo(x)
		},
		"one that fails fast": tb.Raw(tb.Response("500 Oops", "")),
	}, func(t *testing.T, script tb.Script) {
		gw := startPool(t, "balance: latency", tb.NewBackend(t, script), tb.NewBackend(t, tb.Answer("good")))
		if good := bodiesOf(gw.Dial(), 50)["good"]; good < 45 {
			t.Errorf("the good backend got %d of 50", good)
		}
	})
}

func TestABackendAddedByAReloadStartsSlowly(t *testing.T) {
	t.Parallel()
	old, added := tb.NewBackend(t, tb.Answer("old")), tb.NewBackend(t, tb.Answer("added"))
	gw := startPool(t, "slow_start: 1h", old)
	client := gw.Dial()
	client.Get("/").WantBody("old")
	gw.Reload("%s", poolOf("slow_start: 1h", old, added))
	if got := bodiesOf(client, 200)["added"]; got > 35 {
		t.Errorf("it got %d of 200", got)
	}
	old.Kill()
	tb.Equal(t, "its answers once it is alone", bodiesOf(client, 20)["added"], 20)
}
