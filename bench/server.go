//go:build linux

package main

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"syscall"
	"time"
)

const patience = 10 * time.Second

// server is a running contender.
type server struct {
	contender
	address string
	pid     int
	cancel  context.CancelFunc
	exited  chan struct{}
	output  bytes.Buffer // may be read once exited is closed
}

// start runs a contender on a free port, and waits until it serves the workload's answer.
func (r *rig) start(ctx context.Context, c contender, core int, values configValues) (*server, error) {
	var err error
	if values.Listen, err = freeAddress(); err != nil {
		return nil, err
	}
	if c.unpipelined {
		values.Workload.Pipeline = 0
	}
	config, err := r.render(c.config, values)
	if err != nil {
		return nil, err
	}
	ctx, cancel := context.WithCancel(ctx)
	s := &server{contender: c, address: values.Listen, cancel: cancel, exited: make(chan struct{})}
	cmd := r.pinned(ctx, core, c.program, c.args...)
	cmd.Args = append(cmd.Args, config)
	cmd.Env = append(os.Environ(), c.env...)
	cmd.Stdout, cmd.Stderr = &s.output, &s.output
	cmd.Cancel = func() error { return cmd.Process.Signal(syscall.SIGTERM) } // lets nginx end its worker
	cmd.WaitDelay = patience
	cmd.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGTERM}
	if err := cmd.Start(); err != nil {
		cancel()
		return nil, fmt.Errorf("starting %s: %w", c, err)
	}
	s.pid = cmd.Process.Pid
	go func() {
		defer close(s.exited)
		_ = cmd.Wait() // an early exit shows as failed requests
	}()
	if err := s.awaitAnswer(ctx, values.Workload.answer()); err != nil {
		return nil, s.fail(err)
	}
	return s, nil
}

func freeAddress() (string, error) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return "", err
	}
	return listener.Addr().String(), listener.Close()
}

func (s *server) stop() {
	s.cancel()
	<-s.exited
}

// fail stops the server, and adds the end of its output to the error.
func (s *server) fail(err error) error {
	s.stop()
	output := s.output.Bytes()
	return fmt.Errorf("%s: %w\n%s", s.name, err, output[max(0, len(output)-2000):])
}

func (s *server) url(path string) string { return "http://" + s.address + path }

func (s *server) awaitAnswer(ctx context.Context, answer string) error {
	deadline := time.After(patience)
	for {
		err := s.expect(ctx, "/answer", answer)
		if err == nil {
			return nil
		}
		select {
		case <-s.exited:
			return fmt.Errorf("exited before it served: %w", err)
		case <-deadline:
			return err
		case <-time.After(20 * time.Millisecond):
		}
	}
}

// checkForwarding makes sure that each proxy does the same work on a request's fields.
func (s *server) checkForwarding(ctx context.Context) error {
	return s.expect(ctx, "/fields", fmt.Sprintf("%s|127.0.0.1|http|%[1]s|1.1 gateway", s.address))
}

func (s *server) expect(ctx context.Context, path, want string) error {
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, s.url(path), nil)
	if err != nil {
		return err
	}
	response, err := (&http.Transport{DisableKeepAlives: true}).RoundTrip(request)
	if err != nil {
		return err
	}
	defer func() { _ = response.Body.Close() }()
	body, err := io.ReadAll(response.Body)
	if err != nil {
		return err
	}
	if response.StatusCode != http.StatusOK || string(body) != want {
		return fmt.Errorf("GET %s gave %s and %.100q, want 200 and %.100q", path, response.Status, body, want)
	}
	return nil
}
