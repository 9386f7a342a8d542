//go:build e2e

package e2e

import (
	"context"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"
)

const (
	// patience bounds each wait for a condition. It is generous, as it only costs time on failure.
	patience = 30 * time.Second
	// stopPatience is how long a process has to exit before it is killed.
	stopPatience = 10 * time.Second
	maxLogShown  = 8 << 10
)

// process is a program that a test started.
type process struct {
	t       *testing.T
	cmd     *exec.Cmd
	logFile string
	done    chan struct{}
}

// start runs cmd until the test ends, and shows its output if the test fails.
func start(t *testing.T, cmd *exec.Cmd) *process {
	t.Helper()
	dir := t.TempDir()
	p := &process{t: t, cmd: cmd, logFile: filepath.Join(dir, "output"), done: make(chan struct{})}
	output, err := os.Create(p.logFile)
	must(t, err)
	defer output.Close()
	cmd.Dir, cmd.Stdout, cmd.Stderr = dir, output, output
	cmd.Env = append(cleanEnvironment(), cmd.Env...)
	must(t, cmd.Start())
	go func() {
		_ = cmd.Wait() // the outcome is in cmd.ProcessState
		close(p.done)
	}()
	t.Cleanup(func() {
		p.stop(syscall.SIGTERM)
		if t.Failed() {
			log := p.log()
			t.Logf("output of %s:\n%s", cmd, log[max(0, len(log)-maxLogShown):])
		}
	})
	return p
}

// cleanEnvironment leaves out the variables that would point a test at a developer's own services.
func cleanEnvironment() []string {
	return slices.DeleteFunc(os.Environ(), func(variable string) bool {
		return strings.HasPrefix(variable, "CONSUL_") || strings.HasPrefix(variable, "GATEWAY_") || strings.HasPrefix(variable, "OTEL_")
	})
}

// stop sends the signal, and returns once the process has gone.
func (p *process) stop(signal os.Signal) {
	_ = p.cmd.Process.Signal(signal) // fails if it has gone already
	select {
	case <-p.done:
	case <-time.After(stopPatience):
		_ = p.cmd.Process.Kill()
		<-p.done
		p.t.Errorf("%s still ran %v after the signal %q", p.cmd, stopPatience, signal)
	}
}

func (p *process) exited() bool {
	select {
	case <-p.done:
		return true
	default:
		return false
	}
}

// exitCode waits for the process to end by itself.
func (p *process) exitCode() int {
	p.t.Helper()
	eventually(p.t, p.cmd.String()+" to exit", p.exited)
	return p.cmd.ProcessState.ExitCode()
}

// log returns all that the process has printed.
func (p *process) log() string {
	p.t.Helper()
	text, err := os.ReadFile(p.logFile)
	must(p.t, err)
	return string(text)
}

func (p *process) awaitLog(text string) {
	p.t.Helper()
	eventually(p.t, fmt.Sprintf("%q in the log", text), func() bool { return strings.Contains(p.log(), text) })
}

func (p *process) awaitListening(address string) {
	p.t.Helper()
	eventually(p.t, "a listener on "+address, func() bool {
		if p.exited() {
			p.t.Fatalf("%s ended early: %s", p.cmd, p.cmd.ProcessState)
		}
		conn, err := net.DialTimeout("tcp", address, time.Second)
		if err == nil {
			conn.Close()
		}
		return err == nil
	})
}

// peakMemory returns the most resident memory that the process has had, in bytes. It needs Linux.
func (p *process) peakMemory() int64 {
	p.t.Helper()
	status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", p.cmd.Process.Pid))
	must(p.t, err)
	_, rest, _ := strings.Cut(string(status), "VmHWM:")
	var kib int64
	_, err = fmt.Sscan(rest, &kib)
	must(p.t, err)
	return kib << 10
}

// run runs a command in dir to its end, with extra variables, and returns its standard output.
func run(dir string, env []string, name string, args ...string) (string, error) {
	ctx, cancel := context.WithTimeout(context.Background(), 12*time.Minute)
	defer cancel()
	cmd := exec.CommandContext(ctx, name, args...)
	var stderr strings.Builder
	cmd.Dir, cmd.Env, cmd.Stderr = dir, append(os.Environ(), env...), &stderr
	output, err := cmd.Output()
	if err != nil {
		return "", fmt.Errorf("%s: %w\n%s", cmd, err, &stderr)
	}
	return strings.TrimSpace(string(output)), nil
}

// pinnedProgram returns the program that variable names, or else the one pinned in tools/name.
func pinnedProgram(t *testing.T, name, variable string) string {
	t.Helper()
	if path := os.Getenv(variable); path != "" {
		return path
	}
	path, err := run(".", nil, "tools/build", name)
	must(t, err)
	return path
}

// systemProgram finds an installed program.
func systemProgram(t *testing.T, name string) string {
	t.Helper()
	for _, candidate := range []string{name, "/usr/sbin/" + name} {
		if path, err := exec.LookPath(candidate); err == nil {
			return path
		}
	}
	t.Fatalf("%s is not installed; `make e2e` installs it", name)
	return ""
}

var usedPorts sync.Map

// freePort returns a port that is free on loopback, and that no other test has been given.
func freePort(t *testing.T) int {
	t.Helper()
	for range 1000 {
		listener, err := net.Listen("tcp", "127.0.0.1:0")
		must(t, err)
		port := listener.Addr().(*net.TCPAddr).Port
		listener.Close()
		if _, used := usedPorts.LoadOrStore(port, true); !used {
			return port
		}
	}
	t.Fatal("no free port")
	return 0
}

func loopback(port int) string { return fmt.Sprintf("127.0.0.1:%d", port) }

// tempFile writes a file into a new folder, and returns its path.
func tempFile(t *testing.T, name, text string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), name)
	must(t, os.WriteFile(path, []byte(text), 0o600))
	return path
}

func eventually(t *testing.T, what string, holds func() bool) {
	t.Helper()
	for deadline := time.Now().Add(patience); !holds(); time.Sleep(10 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("waited %v for %s", patience, what)
		}
	}
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
