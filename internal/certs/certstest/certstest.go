// Package certstest makes certificates for tests, as values and as files.
package certstest

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/pem"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"testing"
	"time"
)

// Pair is a certificate and its key.
type Pair struct {
	tls.Certificate
	CertFile, KeyFile string
	CertPEM, KeyPEM   []byte
	t                 testing.TB
}

// NewAuthority returns a pair that can issue others.
func NewAuthority(t testing.TB) *Pair {
	t.Helper()
	return issue(t, nil, &x509.Certificate{
		Subject: pkix.Name{CommonName: "authority " + rand.Text()}, IsCA: true, BasicConstraintsValid: true, KeyUsage: x509.KeyUsageCertSign,
	})
}

// Issue returns a pair for these host names or addresses, good for a server or a client, for a day.
func (p *Pair) Issue(names ...string) *Pair {
	p.t.Helper()
	template := &x509.Certificate{Subject: pkix.Name{CommonName: names[0]}, KeyUsage: x509.KeyUsageDigitalSignature}
	for _, name := range names {
		if address := net.ParseIP(name); address != nil {
			template.IPAddresses = append(template.IPAddresses, address)
		} else {
			template.DNSNames = append(template.DNSNames, name)
		}
	}
	return issue(p.t, p, template)
}

func issue(t testing.TB, authority *Pair, template *x509.Certificate) *Pair {
	t.Helper()
	template.NotBefore, template.NotAfter = time.Now().Add(-time.Hour), time.Now().Add(24*time.Hour)
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	must(t, err)
	parent, signer := template, key
	if authority != nil {
		parent, signer = authority.Leaf, authority.PrivateKey.(*ecdsa.PrivateKey)
	}
	certificate, err := x509.CreateCertificate(rand.Reader, template, parent, key.Public(), signer)
	must(t, err)
	keyBytes, err := x509.MarshalPKCS8PrivateKey(key)
	must(t, err)

	p := &Pair{t: t}
	p.CertPEM = pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: certificate})
	p.KeyPEM = pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: keyBytes})
	p.Certificate, err = tls.X509KeyPair(p.CertPEM, p.KeyPEM)
	must(t, err)
	dir := t.TempDir()
	p.CertFile, p.KeyFile = filepath.Join(dir, "tls.crt"), filepath.Join(dir, "tls.key")
	p.Overwrite(p)
	return p
}

// Overwrite writes the pair over another's files, in place.
func (p *Pair) Overwrite(old *Pair) {
	p.t.Helper()
	must(p.t, os.WriteFile(old.CertFile, p.CertPEM, 0o600))
	must(p.t, os.WriteFile(old.KeyFile, p.KeyPEM, 0o600))
}

// Pool returns a pool that trusts only this authority.
func (p *Pair) Pool() *x509.CertPool {
	pool := x509.NewCertPool()
	pool.AddCert(p.Leaf)
	return pool
}

// String returns the keys that name the pair's files in a configuration.
func (p *Pair) String() string {
	return fmt.Sprintf("cert_file: %q, key_file: %q", p.CertFile, p.KeyFile)
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
