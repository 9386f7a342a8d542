//go:build e2e

package e2e

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"strings"
	"testing"

	"go.yaml.in/yaml/v3"
)

const chart = "../charts/gateway"

// helm runs the real Helm, away from the developer's own settings and cluster.
func helm(t *testing.T, kubeconfig string, args ...string) (string, error) {
	t.Helper()
	home := t.TempDir()
	env := []string{"HELM_CONFIG_HOME=" + home, "HELM_CACHE_HOME=" + home, "HELM_DATA_HOME=" + home, kubeconfig}
	env = append(env, "HELM_KUBEAPISERVER=", "HELM_KUBECONTEXT=", "HELM_KUBETOKEN=", "HELM_DRIVER=")
	return run(".", env, pinnedProgram(t, "helm", "HELM_BIN"), args...)
}

const noCluster = "KUBECONFIG=/dev/null"

func helmTemplate(t *testing.T, values string) (string, error) {
	t.Helper()
	return helm(t, noCluster, "template", "gateway", chart, "--namespace=edge", "--values="+tempFile(t, "values.yaml", values))
}

// render returns the chart's objects, by Kind/name, for the release "gateway" in the namespace "edge".
func render(t *testing.T, values string) map[string]manifest {
	t.Helper()
	text, err := helmTemplate(t, values)
	must(t, err)
	return parseManifests(t, text)
}

// parseManifests keys an object in another namespace than "edge" as Kind/namespace/name.
func parseManifests(t *testing.T, text string) map[string]manifest {
	t.Helper()
	objects := map[string]manifest{}
	for decoder := yaml.NewDecoder(strings.NewReader(text)); ; {
		var fields map[string]any
		err := decoder.Decode(&fields)
		if errors.Is(err, io.EOF) {
			return objects
		}
		must(t, err)
		object, folder := manifest(fields), "/"
		if namespace, ok := object.at("metadata", "namespace").(string); ok && namespace != "edge" {
			folder += namespace + "/"
		}
		objects[object.text("kind")+folder+object.text("metadata", "name")] = object
	}
}

// manifest is a Kubernetes object, or a part of one.
type manifest map[string]any

// at follows a path of keys and, in lists, of the items' names. It returns nil if that leads nowhere.
func (m manifest) at(path ...string) any {
	var value any = map[string]any(m)
	for _, step := range path {
		fields, _ := value.(map[string]any)
		items, _ := value.([]any)
		value = fields[step]
		for _, item := range items {
			if fields, _ := item.(map[string]any); fields["name"] == step {
				value = fields
			}
		}
	}
	return value
}

func (m manifest) part(path ...string) manifest {
	fields, _ := m.at(path...).(map[string]any)
	return fields
}

func (m manifest) text(path ...string) string { return fmt.Sprint(m.at(path...)) }

func (m manifest) String() string {
	text, _ := json.Marshal(m) // it came from JSON or YAML
	return string(text)
}

// want compares the values at paths, whose steps are apart by spaces, as fmt prints them.
func (m manifest) want(t *testing.T, values map[string]string) {
	t.Helper()
	for path, want := range values {
		if got := m.text(strings.Fields(path)...); got != want {
			t.Errorf("%s is %s, want %s", path, got, want)
		}
	}
}
