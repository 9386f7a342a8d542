package config

import (
	"net/netip"
	"strconv"
	"strings"
	"time"
)

// KubernetesService selects the endpoints of a Kubernetes Service.
type KubernetesService struct {
	Service   string `yaml:"service" required:"true" short:"true" format:"kubernetes_name" doc:"The Service's name."`
	Namespace string `yaml:"namespace" format:"kubernetes_name" doc:"Its namespace. Default: the pod's own, or that of the kubeconfig's context."`
	Port      string `yaml:"port" format:"kubernetes_port" doc:"The name of a port of the Service, or the number of its targetPort. Default: its only port."`
}

// DNSName selects the addresses that a name resolves to.
type DNSName struct {
	Name     string        `yaml:"name" required:"true" short:"true" format:"dns_name" doc:"The name to look up."`
	Port     int           `yaml:"port" min:"1" max:"65535" doc:"The backends' port, for A and AAAA records. Default: look up SRV records."`
	Refresh  time.Duration `yaml:"refresh" default:"5s" min:"10ms" doc:"The time between lookups, give or take a tenth."`
	Resolver string        `yaml:"resolver" format:"resolver" doc:"The DNS server's IP address, with a port if it is not 53. Default: the system's."`
}

const longestLabel = 63

func formatKubernetesName(text string) (string, *fault) {
	if text == "" || len(text) > longestLabel || !onlyAlphanumericOr(text, "-") || text != strings.ToLower(strings.Trim(text, "-")) {
		return "", bad("%s is not a name in Kubernetes", quote(text)).hint("use up to 63 lower-case letters, digits and inner hyphens, with no dot or slash")
	}
	return text, nil
}

func formatKubernetesPort(text string) (string, *fault) {
	if strings.Trim(text, "0123456789") != "" {
		return formatKubernetesName(text)
	}
	number, err := strconv.ParseUint(text, 10, 16)
	if err != nil || number == 0 {
		return "", bad("%s is not a port", quote(text)).hint("give a port's name, or a number from 1 to 65535")
	}
	return strconv.FormatUint(number, 10), nil
}

func formatDNSName(text string) (string, *fault) {
	const longestName = 253
	if _, err := netip.ParseAddr(text); err == nil {
		return "", bad("%s is an address, not a name", quote(text)).hint("list it under backends")
	}
	name := strings.TrimSuffix(text, ".")
	for label := range strings.SplitSeq(name, ".") {
		if label == "" || len(label) > longestLabel || len(name) > longestName || !onlyAlphanumericOr(label, "-_") || label != strings.Trim(label, "-") {
			return "", bad("%s is not a DNS name", quote(text)).hint("write it as app.example.com, and give any port under port")
		}
	}
	return strings.ToLower(text), nil
}

func formatResolver(text string) (string, *fault) {
	const dnsPort = 53
	if address, err := netip.ParseAddr(strings.TrimSuffix(strings.TrimPrefix(text, "["), "]")); err == nil {
		return netip.AddrPortFrom(address, dnsPort).String(), nil
	}
	address, err := netip.ParseAddrPort(text)
	if err != nil || address.Port() == 0 {
		return "", bad("%s is not a DNS server's address", quote(text)).hint("give an IP address, as in 127.0.0.1 or 127.0.0.1:8600")
	}
	return address.String(), nil
}
