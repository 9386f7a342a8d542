// Package certs turns certificate files into TLS settings, and follows their renewal.
package certs

import (
	"crypto/tls"
	"log/slog"
	"strings"
	"time"
)

// Expiry says when a certificate in use stops being valid.
type Expiry struct {
	File     string
	Names    []string
	NotAfter time.Time
}

func expiryOf(file string, pair *tls.Certificate) Expiry {
	return Expiry{File: file, Names: namesOf(pair), NotAfter: pair.Leaf.NotAfter}
}

// namesOf returns the host names that a certificate is for, in lower case.
func namesOf(pair *tls.Certificate) (names []string) {
	for _, name := range pair.Leaf.DNSNames {
		names = append(names, strings.ToLower(name))
	}
	if len(names) == 0 && pair.Leaf.Subject.CommonName != "" {
		names = append(names, strings.ToLower(pair.Leaf.Subject.CommonName))
	}
	return names
}

func reportTo(log *slog.Logger) func(error) {
	return func(err error) {
		if err != nil {
			log.Warn("changed TLS files cannot be used yet; the old ones serve on", "error", err)
		} else {
			log.Info("TLS files reloaded")
		}
	}
}
