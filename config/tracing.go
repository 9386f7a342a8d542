package config

import (
	"cmp"
	"net/url"
	"os"
	"strings"
)

// Tracing says where OpenTelemetry traces go. The loader fills in absent keys from the OTEL_*
// variables, so Endpoint is the whole URL to export to, or empty if tracing is off.
type Tracing struct {
	Endpoint           string       `yaml:"endpoint" format:"collector" doc:"The OTLP collector, such as http://127.0.0.1:4318. Default: OTEL_EXPORTER_OTLP_ENDPOINT, or off."`
	Protocol           OTLPProtocol `yaml:"protocol" default:"http" doc:"How spans are sent."`
	SampleRatio        float64      `yaml:"sample_ratio" default:"1" min:"0" max:"1" doc:"The share of exchanges that are traced."`
	ObeyClientSampling bool         `yaml:"obey_client_sampling" default:"true" doc:"Let the sampling flag that a client sends decide, in place of sample_ratio."`
	ServiceName        string       `yaml:"service_name" default:"gateway" format:"name" doc:"The service that the spans belong to."`
}

// OTLPProtocol is a way to send spans.
type OTLPProtocol string

// The values of OTLPProtocol.
const (
	OTLPHTTP OTLPProtocol = "http"
	OTLPGRPC OTLPProtocol = "grpc"
)

func (OTLPProtocol) keywords() []string { return words(OTLPHTTP, OTLPGRPC) }

func formatURL(text string) (string, *fault) {
	u, err := url.Parse(text)
	switch {
	case strings.Contains(text, "@") && (err != nil || u.User != nil):
		return "", bad("the URL has a user name or a password").hint("remove it")
	case err != nil || u.Scheme != "http" && u.Scheme != "https" || u.Hostname() == "":
		return "", bad("%s is not a URL", quote(text)).hint("write it as http://host:port or https://host")
	}
	if _, f := formatAuthority(u.Host); f != nil {
		return "", f
	}
	return u.String(), nil
}

func formatCollector(text string) (string, *fault) {
	if text == "" {
		return "", nil
	}
	if strings.ContainsAny(text, "?#") {
		return "", bad("the URL has a query or a fragment").hint("remove it; a key goes in OTEL_EXPORTER_OTLP_HEADERS")
	}
	if host, port, found := strings.Cut(text, ":"); found && host != "http" && host != "https" && !strings.HasPrefix(port, "//") {
		scheme := "http://"
		if _, insecure := otelVariable("OTEL_EXPORTER_OTLP_TRACES_INSECURE", "OTEL_EXPORTER_OTLP_INSECURE"); strings.EqualFold(insecure, "false") {
			scheme = "https://"
		}
		text = scheme + text
	}
	return formatURL(text)
}

// otelVariable returns the first of these variables that is set.
func otelVariable(names ...string) (name, value string) {
	for _, name := range names {
		if value := strings.TrimSpace(os.Getenv(name)); value != "" {
			return name, value
		}
	}
	return "", ""
}

func otelWord(name string) string {
	_, value := otelVariable(name)
	return strings.ToLower(value)
}

const tracesEndpointVariable = "OTEL_EXPORTER_OTLP_TRACES_ENDPOINT"

// localCollectors are OpenTelemetry's defaults, for when the exporter is asked for with no endpoint.
var localCollectors = map[OTLPProtocol]string{OTLPHTTP: "http://localhost:4318", OTLPGRPC: "http://localhost:4317"}

func (t *Tracing) check(l *loader) {
	if otelWord("OTEL_SDK_DISABLED") == "true" || otelWord("OTEL_TRACES_EXPORTER") == "none" {
		t.Endpoint = ""
		return
	}
	variable := ""
	if t.Endpoint == "" && !l.failed(&t.Endpoint) {
		var text string
		var f *fault
		variable, text = otelVariable(tracesEndpointVariable, "OTEL_EXPORTER_OTLP_ENDPOINT")
		if t.Endpoint, f = formatCollector(text); f != nil {
			l.rejectVariable(variable, f)
		}
	}
	if t.Endpoint == "" && otelWord("OTEL_TRACES_EXPORTER") != "otlp" {
		return
	}
	t.readProtocol(l)
	t.Endpoint = cmp.Or(t.Endpoint, localCollectors[t.Protocol])
	t.readSampler(l)
	if !l.given(&t.ServiceName) {
		_, name := otelVariable("OTEL_SERVICE_NAME")
		t.ServiceName = cmp.Or(name, resourceAttribute("service.name"), t.ServiceName)
	}
	const tracesPath = "/v1/traces"
	if u, _ := url.Parse(t.Endpoint); t.Protocol == OTLPHTTP && variable != tracesEndpointVariable && !strings.HasSuffix(u.Path, tracesPath) {
		t.Endpoint = u.JoinPath(tracesPath).String()
	}
}

func resourceAttribute(wanted string) string {
	for pair := range strings.SplitSeq(os.Getenv("OTEL_RESOURCE_ATTRIBUTES"), ",") {
		if key, value, _ := strings.Cut(pair, "="); strings.TrimSpace(key) == wanted {
			value, _ = url.PathUnescape(strings.TrimSpace(value))
			return value
		}
	}
	return ""
}

func (t *Tracing) readProtocol(l *loader) {
	switch variable, text := otelVariable("OTEL_EXPORTER_OTLP_TRACES_PROTOCOL", "OTEL_EXPORTER_OTLP_PROTOCOL"); {
	case l.given(&t.Protocol), text == "", strings.EqualFold(text, "http/protobuf"):
	case text == "http/json": // the exporter reads that for itself
	case strings.EqualFold(text, "grpc"):
		t.Protocol = OTLPGRPC
	default:
		l.rejectVariable(variable, bad("%s is not supported", quote(text)).hint("use grpc, http/protobuf or http/json"))
	}
}

func (t *Tracing) readSampler(l *loader) {
	const samplerVariable, ratioVariable = "OTEL_TRACES_SAMPLER", "OTEL_TRACES_SAMPLER_ARG"
	sampler, parentBased := strings.CutPrefix(otelWord(samplerVariable), "parentbased_")
	ratio := 1.0
	switch sampler {
	case "":
		return
	case "always_on":
	case "always_off":
		ratio = 0
	case "traceidratio":
		var f *fault
		if ratio, f = bounded(cmp.Or(otelWord(ratioVariable), "1"), &key{min: "0", max: "1"}, parseFraction); f != nil {
			l.rejectVariable(ratioVariable, f)
		}
	default:
		l.rejectVariable(samplerVariable, bad("%s is not supported", quote(otelWord(samplerVariable))).
			hint("use always_on, always_off or traceidratio, each with or without parentbased_"))
	}
	if !l.given(&t.SampleRatio) {
		t.SampleRatio = ratio
	}
	if !l.given(&t.ObeyClientSampling) {
		t.ObeyClientSampling = parentBased
	}
}

func (l *loader) rejectVariable(name string, f *fault) { l.add(position{variable: name}, f) }
