//go:build linux

package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"text/template"

	"golang.org/x/sys/unix"
)

// rig is what all rows share: a scratch folder, the programs and two cores.
type rig struct {
	options
	dir                 string
	programs            map[string]string // name to absolute path
	proxyCore, loadCore int
}

func newRig(ctx context.Context, opts options) (*rig, error) {
	dir, err := os.MkdirTemp("", "gateway-bench-")
	if err != nil {
		return nil, err
	}
	r := &rig{options: opts, dir: dir, programs: map[string]string{}}
	// The workers of an nginx started by root run as another user, who must get in.
	if err := errors.Join(os.Chmod(dir, 0o755), r.chooseCores(), r.findPrograms(ctx)); err != nil {
		r.close()
		return nil, err
	}
	return r, nil
}

func (r *rig) close() { _ = os.RemoveAll(r.dir) }

func (r *rig) chooseCores() error {
	var allowed unix.CPUSet
	if err := unix.SchedGetaffinity(0, &allowed); err != nil {
		return fmt.Errorf("listing the cores: %w", err)
	}
	if allowed.Count() < 2 {
		return errors.New("needs two cores: one for the proxy, one for the load")
	}
	var cores []int
	for core := 0; len(cores) < 2; core++ {
		if allowed.IsSet(core) {
			cores = append(cores, core)
		}
	}
	r.loadCore, r.proxyCore = cores[0], cores[1]
	return nil
}

func (r *rig) findPrograms(ctx context.Context) error {
	needed := []string{"taskset", "wrk", backend.program, slowBackend.program}
	for _, c := range r.contenders {
		needed = append(needed, c.program)
	}
	if r.perfFile != "" {
		needed = append(needed, "perf")
	}
	for _, name := range needed {
		path, err := r.findProgram(ctx, name)
		if err != nil {
			return err
		}
		r.programs[name] = path
	}
	return nil
}

func (r *rig) findProgram(ctx context.Context, name string) (string, error) {
	switch name {
	case gatewayName:
		return r.buildGateway(ctx)
	case ownName:
		return os.Executable()
	}
	// Debian keeps servers in sbin, which is not on an ordinary user's PATH.
	for _, candidate := range []string{name, "/usr/sbin/" + name} {
		if path, err := exec.LookPath(candidate); err == nil {
			return path, nil
		}
	}
	return "", fmt.Errorf("%s is not installed", name)
}

func (r *rig) buildGateway(ctx context.Context) (string, error) {
	if r.gateway != "" {
		return filepath.Abs(r.gateway)
	}
	path := filepath.Join(r.dir, gatewayName)
	if r.perfFile != "" {
		// perf report needs the binary for its symbols, after the scratch folder has gone.
		var err error
		if path, err = filepath.Abs(r.perfFile + ".gateway"); err != nil {
			return "", err
		}
	}
	build := exec.CommandContext(ctx, "go", "build", "-o", path, "github.com/gateway/gateway/cmd/gateway")
	build.Env = append(os.Environ(), "CGO_ENABLED=0")
	if output, err := build.CombinedOutput(); err != nil {
		return "", fmt.Errorf("building the gateway: %w\n%s", err, output)
	}
	return path, nil
}

func (r *rig) version(ctx context.Context, c contender) (string, error) {
	output, err := exec.CommandContext(ctx, r.programs[c.program], c.versionFlag).CombinedOutput()
	if err != nil {
		return "", fmt.Errorf("asking %s for its version: %w", c, err)
	}
	line, _, _ := strings.Cut(string(output), "\n")
	return line, nil
}

// pinned returns a command that runs on one core. taskset becomes the program, so the process ID
// is the program's own.
func (r *rig) pinned(ctx context.Context, core int, program string, args ...string) *exec.Cmd {
	args = append([]string{"-c", strconv.Itoa(core), r.programs[program]}, args...)
	cmd := exec.CommandContext(ctx, r.programs["taskset"], args...)
	cmd.Dir = r.dir
	return cmd
}

// render writes a template from configs into the scratch folder, and returns its path.
func (r *rig) render(name string, values configValues) (string, error) {
	parsed, err := template.New(name).Funcs(template.FuncMap{"answer": values.Workload.answer}).ParseFS(configs, "configs/"+name)
	if err != nil {
		return "", err
	}
	var text strings.Builder
	if err := parsed.Execute(&text, values); err != nil {
		return "", err
	}
	return r.write(name, text.String())
}

func (r *rig) write(name, text string) (string, error) {
	path := filepath.Join(r.dir, name)
	return path, os.WriteFile(path, []byte(text), 0o644)
}
