package dns

import (
	"context"
	"fmt"
	"log/slog"
	"net"
	"net/netip"
	"strings"
	"sync"
	"testing"
	"time"

	"golang.org/x/net/dns/dnsmessage"

	"github.com/gateway/gateway/config"
	"github.com/gateway/gateway/discovery"
)

// zone maps a question, as "A app.test.", to its records, or to the one word SERVFAIL.
type zone map[string][]string

// server is a DNS server on loopback.
type server struct {
	address string
	mu      sync.Mutex
	zone    zone
}

func startServer(t *testing.T, z zone) *server {
	t.Helper()
	conn, err := net.ListenPacket("udp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	s := &server{address: conn.LocalAddr().String(), zone: z}
	var serving sync.WaitGroup
	serving.Go(func() {
		for packet := make([]byte, 1500); ; {
			n, from, err := conn.ReadFrom(packet)
			var message dnsmessage.Message
			if err != nil || message.Unpack(packet[:n]) != nil {
				return
			}
			s.answer(&message)
			reply, err := message.Pack()
			if err != nil {
				t.Error(err)
			}
			_, _ = conn.WriteTo(reply, from) // the client may have gone
		}
	})
	t.Cleanup(func() { conn.Close(); serving.Wait() })
	return s
}

func (s *server) set(z zone) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.zone = z
}

func (s *server) answer(m *dnsmessage.Message) {
	s.mu.Lock()
	defer s.mu.Unlock()
	m.Response, m.Authoritative, m.Additionals = true, true, nil
	q := m.Questions[0]
	for _, record := range s.zone[strings.TrimPrefix(q.Type.String(), "Type")+" "+q.Name.String()] {
		var body dnsmessage.ResourceBody
		switch {
		case record == "SERVFAIL":
			m.RCode = dnsmessage.RCodeServerFailure
			return
		case q.Type == dnsmessage.TypeA:
			body = &dnsmessage.AResource{A: netip.MustParseAddr(record).As4()}
		case q.Type == dnsmessage.TypeAAAA:
			body = &dnsmessage.AAAAResource{AAAA: netip.MustParseAddr(record).As16()}
		default:
			srv, target := new(dnsmessage.SRVResource), ""
			_, _ = fmt.Sscan(record, &srv.Priority, &srv.Weight, &srv.Port, &target)
			srv.Target, body = dnsmessage.MustNewName(target), srv
		}
		m.Answers = append(m.Answers, dnsmessage.Resource{Header: dnsmessage.ResourceHeader{Name: q.Name, Class: q.Class}, Body: body})
	}
}

func describe(backends []discovery.Backend, err error) string {
	if err != nil {
		return "error"
	}
	var words []string
	for _, b := range backends {
		words = append(words, fmt.Sprintf("%d/%s*%d", b.Tier, b.Address, b.Weight))
	}
	return strings.Join(words, " ")
}

type step struct {
	why  string
	zone zone
	want string
}

// play looks once after each change of the zone.
func play(t *testing.T, settings config.DNSName, steps ...step) {
	t.Helper()
	server := startServer(t, nil)
	s, r := &source{settings: settings}, newResolver(server.address)
	for _, step := range steps {
		server.set(step.zone)
		backends, err := s.look(t.Context(), r)
		if got := describe(backends, err); got != step.want {
			t.Errorf("%s: got %q (%v), want %q", step.why, got, err, step.want)
		}
		if err != nil && !strings.Contains(err.Error(), server.address) {
			t.Errorf("%s: %q does not name the server", step.why, err)
		}
	}
}

func TestAddresses(t *testing.T) {
	const a, aaaa = "A app.test.", "AAAA app.test."
	play(t, config.DNSName{Name: "app.test.", Port: 80},
		step{"both kinds", zone{a: {"127.0.0.2", "127.0.0.1", "127.0.0.2"}, aaaa: {"::1"}}, "0/127.0.0.1:80*1 0/127.0.0.2:80*1 0/[::1]:80*1"},
		step{"both fail", zone{a: {"SERVFAIL"}, aaaa: {"SERVFAIL"}}, "error"},
		step{"A fails beside an empty AAAA", zone{a: {"SERVFAIL"}}, "error"},
		step{"only AAAA fails", zone{a: {"127.0.0.3"}, aaaa: {"SERVFAIL"}}, "0/127.0.0.3:80*1 0/[::1]:80*1"},
		step{"the name has gone", zone{}, ""},
	)
}

func TestServiceRecords(t *testing.T) {
	const srv, one, two = "SRV _http._tcp.test.", "A one.test.", "A two.test."
	records := []string{"20 0 82 two.test.", "10 3 80 one.test.", "10 1 81 two.test.", "5 1 80 missing.test.", "30 9 80 one.test."}
	play(t, config.DNSName{Name: "_http._tcp.test."},
		step{"priorities and weights", zone{srv: records, one: {"127.0.0.1"}, two: {"127.0.0.2"}}, "0/127.0.0.1:80*3 0/127.0.0.2:81*1 1/127.0.0.2:82*1"},
		step{"one target fails", zone{srv: records, one: {"SERVFAIL"}, two: {"127.0.0.3"}}, "0/127.0.0.1:80*3 0/127.0.0.3:81*1 1/127.0.0.3:82*1"},
		step{"every target fails", zone{srv: records, one: {"SERVFAIL"}, two: {"SERVFAIL"}}, "error"},
		step{"SRV fails", zone{srv: {"SERVFAIL"}}, "error"},
		step{"not offered", zone{srv: {"0 0 0 ."}}, ""},
	)
}

func TestWatchRefreshesAndLogsAFailureOnce(t *testing.T) {
	server := startServer(t, zone{"A app.test.": {"127.0.0.1"}})
	var log strings.Builder
	s := Source(config.DNSName{Name: "app.test.", Port: 80, Refresh: time.Millisecond, Resolver: server.address}, slog.New(slog.NewTextHandler(&log, nil)))
	ctx, stop := context.WithTimeout(t.Context(), 30*time.Second)
	defer stop()
	var seen []string
	s.Watch(ctx, func(update discovery.Update) {
		switch seen = append(seen, describe(update.Backends, update.Err)); len(seen) {
		case 1:
			server.set(zone{"A app.test.": {"SERVFAIL"}})
		case 3:
			server.set(zone{"A app.test.": {"127.0.0.2"}})
		case 4:
			stop()
		}
	})
	if got, want := strings.Join(seen, ", "), "0/127.0.0.1:80*1, error, error, 0/127.0.0.2:80*1"; got != want {
		t.Errorf("got %q, want %q", got, want)
	}
	if strings.Count(log.String(), "lookup failed") != 1 || strings.Count(log.String(), "answers again") != 1 {
		t.Errorf("the log is:\n%s", &log)
	}
}
