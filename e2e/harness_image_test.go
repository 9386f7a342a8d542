//go:build e2e

package e2e

import (
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"testing"

	"go.yaml.in/yaml/v3"
)

// container is made by buildah from the project's Dockerfile. It shares the test's network.
type container struct {
	t       *testing.T
	program string
	storage []string
	name    string
}

func buildImage(t *testing.T) *container {
	t.Helper()
	store, context := publicFolder(t, nil), t.TempDir()
	c := &container{t: t, program: systemProgram(t, "buildah")}
	c.storage = []string{"--storage-driver=vfs", "--root=" + store + "/root", "--runroot=" + store + "/run"}
	_, err := run("..", nil, "make", "image-context", "IMAGE_CONTEXT="+context, "IMAGE_ARCHES="+runtime.GOARCH, "IMAGE_FLAGS=")
	must(t, err)
	c.buildah("build", "--isolation=chroot", "--platform=linux/"+runtime.GOARCH, "--tag=gateway", context)
	c.name = c.buildah("from", "--pull-never", "localhost/gateway")
	t.Cleanup(func() {
		c.buildah("rm", "--all")
		c.buildah("rmi", "--all")
	})
	return c
}

func (c *container) buildah(args ...string) string {
	c.t.Helper()
	output, err := run(".", nil, c.program, slices.Concat(c.storage, args)...)
	must(c.t, err)
	return output
}

// command is the image's own entry point and arguments, run as its own user, with buildah's flags.
func (c *container) command(flags ...string) *exec.Cmd {
	c.t.Helper()
	words := c.buildah("inspect", "--format={{range .OCIv1.Config.Entrypoint}}{{.}} {{end}}{{range .OCIv1.Config.Cmd}}{{.}} {{end}}", c.name)
	return exec.Command(c.program, slices.Concat(c.storage, []string{"run", "--isolation=chroot"}, flags, []string{c.name, "--"}, strings.Fields(words))...)
}

// publicFolder makes a folder of files that the image's user can read.
func publicFolder(t *testing.T, files map[string]string) string {
	t.Helper()
	folder := t.TempDir()
	must(t, os.Chmod(filepath.Dir(folder), 0o755))
	must(t, os.Chmod(folder, 0o755))
	for name, text := range files {
		must(t, os.WriteFile(filepath.Join(folder, name), []byte(text), 0o644))
	}
	return folder
}

// onLoopback prepares a gateway, and moves a configuration's listeners to its addresses. It drops
// the shutdown delay and any collector, which belong to a cluster.
func onLoopback(t *testing.T, configuration string) (g *gateway, folder string) {
	t.Helper()
	g = &gateway{address: loopback(freePort(t)), admin: loopback(freePort(t))}
	var settings map[string]any
	must(t, yaml.Unmarshal([]byte(configuration), &settings))
	settings["listeners"], settings["admin"] = []string{g.address}, map[string]string{"address": g.admin}
	delete(settings, "shutdown")
	delete(settings, "tracing")
	return g, publicFolder(t, map[string]string{"gateway.yaml": manifest(settings).String()})
}

// startRendered runs the binary on a configuration from the chart.
func startRendered(t *testing.T, configuration string) *gateway {
	t.Helper()
	g, folder := onLoopback(t, configuration)
	g.process = start(t, exec.Command(gatewayBinary, "run", "-c", filepath.Join(folder, "gateway.yaml")))
	g.awaitListening(g.address)
	g.awaitListening(g.admin)
	return g
}

// start runs the image with a configuration mounted where the chart mounts it.
func (c *container) start(configuration string, flags ...string) *gateway {
	c.t.Helper()
	g, folder := onLoopback(c.t, configuration)
	g.process = start(c.t, c.command(append(flags, "--volume="+folder+":/etc/gateway:ro")...))
	g.awaitListening(g.address)
	g.awaitListening(g.admin)
	return g
}
