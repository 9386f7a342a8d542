package config

import (
	"os"
	"strings"
	"testing"
)

// parseTracing loads a tracing section with only these OTEL_ variables, given without that prefix.
func parseTracing(t *testing.T, keys, variables string) (*Config, error) {
	for _, variable := range os.Environ() {
		if name, _, _ := strings.Cut(variable, "="); strings.HasPrefix(name, "OTEL_") {
			t.Setenv(name, "")
		}
	}
	for variable := range strings.FieldsSeq(variables) {
		name, value, _ := strings.Cut(variable, "=")
		t.Setenv("OTEL_"+name, value)
	}
	return Parse([]byte(small + "tracing: {" + keys + "}"))
}

func TestTracingComesFromTheFileThenTheVariables(t *testing.T) {
	const base, whole = "EXPORTER_OTLP_ENDPOINT=http://c.test:4318 ", "http://c.test:4318/v1/traces"
	plain := func(endpoint string) Tracing { return Tracing{endpoint, OTLPHTTP, 1, true, "gateway"} }
	for name, c := range map[string]struct {
		keys, variables string
		want            Tracing
	}{
		"off":                   {"", "SERVICE_NAME=edge TRACES_SAMPLER=odd", plain("")},
		"file":                  {"endpoint: 'c.test:4318'", "", plain(whole)},
		"file, with the path":   {"endpoint: '" + whole + "'", "", plain(whole)},
		"general endpoint":      {"", "EXPORTER_OTLP_ENDPOINT=https://c.test/otlp/", plain("https://c.test/otlp/v1/traces")},
		"endpoint for traces":   {"", base + "EXPORTER_OTLP_TRACES_ENDPOINT=http://d.test/in", plain("http://d.test/in")},
		"no scheme, secure":     {"", "EXPORTER_OTLP_ENDPOINT=c.test:443 EXPORTER_OTLP_INSECURE=false", plain("https://c.test:443/v1/traces")},
		"exporter alone":        {"", "TRACES_EXPORTER=otlp", plain("http://localhost:4318/v1/traces")},
		"exporter alone, gRPC":  {"", "TRACES_EXPORTER=otlp EXPORTER_OTLP_PROTOCOL=grpc", Tracing{"http://localhost:4317", OTLPGRPC, 1, true, "gateway"}},
		"JSON":                  {"", base + "EXPORTER_OTLP_PROTOCOL=grpc EXPORTER_OTLP_TRACES_PROTOCOL=http/json", plain(whole)},
		"disabled":              {"endpoint: 'c.test:4318'", "SDK_DISABLED=TRUE", plain("")},
		"no exporter":           {"", base + "TRACES_EXPORTER=none", plain("")},
		"ratio":                 {"", base + "TRACES_SAMPLER=traceidratio TRACES_SAMPLER_ARG=0.25", Tracing{whole, OTLPHTTP, 0.25, false, "gateway"}},
		"parent-based":          {"", base + "TRACES_SAMPLER=parentbased_always_off", Tracing{whole, OTLPHTTP, 0, true, "gateway"}},
		"name":                  {"", base + "SERVICE_NAME=edge RESOURCE_ATTRIBUTES=service.name=b", Tracing{whole, OTLPHTTP, 1, true, "edge"}},
		"name among attributes": {"", base + "RESOURCE_ATTRIBUTES=a=1,service.name=my%20edge", Tracing{whole, OTLPHTTP, 1, true, "my edge"}},
		"the file wins": {"endpoint: 'c.test:4318', protocol: http, sample_ratio: 1, obey_client_sampling: true, service_name: gateway",
			"EXPORTER_OTLP_TRACES_ENDPOINT=http://d.test EXPORTER_OTLP_PROTOCOL=grpc TRACES_SAMPLER=always_off SERVICE_NAME=edge", plain(whole)},
	} {
		t.Run(name, func(t *testing.T) {
			cfg, err := parseTracing(t, c.keys, c.variables)
			if err != nil {
				t.Fatal(err)
			}
			equal(t, cfg.Tracing, c.want)
		})
	}
}

func TestBadTracingIsAnErrorThatNamesItsPlace(t *testing.T) {
	const on = "endpoint: 'c.test:4318'"
	for _, c := range []struct{ keys, variables, want string }{
		{"endpoint: 'ftp://c.test'", "", "endpoint"},
		{"endpoint: 'not a url'", "", "endpoint"},
		{"endpoint: 'http://'", "", "endpoint"},
		{"endpoint: 'c.test:99999'", "", "endpoint"},
		{"endpoint: 'http://me:hunter2@c.test'", "", "password"},
		{"endpoint: 'http://c.test/?key=hunter2'", "", "query"},
		{"sample_ratio: 1.01", "", "sample_ratio"},
		{"sample_ratio: -0.1", "", "sample_ratio"},
		{"sample_ratio: NaN", "", "sample_ratio"},
		{"protocol: udp", "", "protocol"},
		{"", "EXPORTER_OTLP_ENDPOINT=nowhere", "OTEL_EXPORTER_OTLP_ENDPOINT"},
		{on, "EXPORTER_OTLP_PROTOCOL=thrift", "OTEL_EXPORTER_OTLP_PROTOCOL"},
		{on, "TRACES_SAMPLER=xray", "OTEL_TRACES_SAMPLER"},
		{on, "TRACES_SAMPLER=traceidratio TRACES_SAMPLER_ARG=2", "OTEL_TRACES_SAMPLER_ARG"},
	} {
		t.Run(c.keys+c.variables, func(t *testing.T) {
			_, err := parseTracing(t, c.keys, c.variables)
			if err == nil || !strings.Contains(err.Error(), c.want) || strings.Contains(err.Error(), "hunter2") {
				t.Errorf("want an error with %q and no secret, got %v", c.want, err)
			}
		})
	}
}
