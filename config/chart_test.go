package config

import (
	"bytes"
	"encoding/json"
	"os"
	"reflect"
	"testing"
)

// The Helm chart has a copy of the schema, so that a mistake under config fails at helm template.
func TestChartHasTheSchema(t *testing.T) {
	const file = "../charts/gateway/values.schema.json"
	must := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	var chart, want map[string]any
	text, err := os.ReadFile(file)
	must(err)
	must(json.Unmarshal(text, &chart))
	text, err = JSONSchema()
	must(err)
	must(json.Unmarshal(text, &want))
	delete(want, "$schema")

	definitions := chart["definitions"].(map[string]any)
	if reflect.DeepEqual(definitions["config"], want) {
		return
	}
	if !*update {
		t.Fatalf("%s is out of date; run: go test ./config -update", file)
	}
	definitions["config"] = want
	var out bytes.Buffer
	encoder := json.NewEncoder(&out)
	encoder.SetEscapeHTML(false)
	encoder.SetIndent("", "  ")
	must(encoder.Encode(chart))
	must(os.WriteFile(file, out.Bytes(), 0o600))
}
