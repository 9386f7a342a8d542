//go:build linux

package main

import (
	"bufio"
	"context"
	"fmt"
	"io"
	"net"
	"net/http"
	"time"
)

// crowd is the idle connections to one proxy.
type crowd struct {
	connections []net.Conn
	before      usage
	idleSince   time.Time
}

// holdIdle measures what connections hold once they have had one answer and then been silent.
// There is no warm-up, which would leave freed memory for them to fill unseen.
func (r *rig) holdIdle(ctx context.Context, s *stage) error {
	if err := r.startProxies(ctx, s); err != nil {
		return err
	}
	crowds := make([]crowd, len(s.proxies))
	for i, proxy := range s.proxies {
		defer crowds[i].leave()
		if err := crowds[i].gather(ctx, proxy); err != nil {
			return proxy.fail(err)
		}
	}
	for i, proxy := range s.proxies {
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-time.After(time.Until(crowds[i].idleSince.Add(r.idle))):
		}
		after, err := usageOf(proxy.pid)
		if err != nil {
			return proxy.fail(err)
		}
		grown := float64(after.residentBytes - crowds[i].before.residentBytes)
		s.record(proxy, sample{connectionKiB: grown / kib / float64(s.workload.Connections), memoryMiB: after.residentMiB()})
	}
	// A closed connection holds nothing, so each must still work.
	for i, proxy := range s.proxies {
		for _, conn := range crowds[i].connections {
			if err := askOn(conn, proxy); err != nil {
				return proxy.fail(fmt.Errorf("after being idle: %w", err))
			}
		}
	}
	s.note("Measured once, %v after the last connection went idle.", r.idle)
	return nil
}

func (c *crowd) gather(ctx context.Context, proxy *server) (err error) {
	if c.before, err = usageOf(proxy.pid); err != nil {
		return err
	}
	dialer := net.Dialer{Timeout: patience, KeepAlive: -1}
	for range proxy.Workload.Connections {
		conn, err := dialer.DialContext(ctx, "tcp", proxy.Listen)
		if err != nil {
			return err
		}
		c.connections = append(c.connections, conn)
		if err := askOn(conn, proxy); err != nil {
			return err
		}
	}
	c.idleSince = time.Now()
	return nil
}

func (c *crowd) leave() {
	for _, conn := range c.connections {
		_ = conn.(*net.TCPConn).SetLinger(0) // leaves no port in TIME_WAIT
		_ = conn.Close()
	}
}

func askOn(conn net.Conn, proxy *server) error {
	if err := conn.SetDeadline(time.Now().Add(patience)); err != nil {
		return err
	}
	if _, err := conn.Write(plainRequest(proxy.Listen)); err != nil {
		return err
	}
	response, err := http.ReadResponse(bufio.NewReader(conn), nil)
	if err != nil {
		return err
	}
	defer func() { _ = response.Body.Close() }()
	size, err := io.Copy(io.Discard, response.Body)
	if err == nil && (response.StatusCode != http.StatusOK || int(size) != proxy.Workload.AnswerSize) {
		return fmt.Errorf("the answer was %s, with %d bytes", response.Status, size)
	}
	return err
}

func plainRequest(host string) []byte {
	return []byte("GET /answer HTTP/1.1\r\nHost: " + host + "\r\n\r\n")
}
