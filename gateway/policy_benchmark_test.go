package gateway_test

import (
	"crypto"
	"crypto/rand"
	"crypto/rsa"
	"crypto/sha256"
	"fmt"
	"strings"
	"testing"
)

// BenchmarkPolicy is BenchmarkPlainGet with one policy on the route. What a policy costs is its
// difference from none. The authentication service's share of forward is included.
func BenchmarkPolicy(b *testing.B) {
	issuer := newTokenIssuer("a")
	rsaKeys, rsaToken := signWithRSA(b)
	const lastChunk = "\r\n0\r\n\r\n"
	for _, c := range []struct{ name, route, field, end string }{
		{"none", "", "", "x$"},
		{"access", "allow: [127.0.0.0/8, 192.0.2.0/24], deny: [192.0.2.7]", "", "x$"},
		{"cors", `cors: {origins: ["https://app.test"]}`, appOrigin, "x$"},
		{"rate_limit", "rate_limit: {requests: 1000000000}", "", "x$"},
		{"basic", fmt.Sprintf("auth: {basic: {users_file: %q}}", policyFile(b, userLine("ann", "a"))), asUser("ann", "a"), "x$"},
		{"jwt_EdDSA", fmt.Sprintf("auth: {jwt: {jwks_file: %q}}", policyFile(b, issuer.keySet())), issuer.bearer(unexpired), "x$"},
		{"jwt_RS256", fmt.Sprintf("auth: {jwt: {jwks_file: %q}}", policyFile(b, rsaKeys)), rsaToken, "x$"},
		{"forward", fmt.Sprintf(`auth: {forward: {url: "http://%s"}}`, fixedBackend(b, []byte("HTTP/1.1 204 No Content\r\n\r\n"))), "", "x$"},
		{"compress_unwanted", "compress: true", "", "x$"},
		{"compress_zstd", "compress: true", "Accept-Encoding: zstd", lastChunk},
		{"compress_br", "compress: true", "Accept-Encoding: br", lastChunk},
		{"compress_gzip", "compress: true", "Accept-Encoding: gzip", lastChunk},
	} {
		b.Run(c.name, func(b *testing.B) {
			request := plainRequest + either(c.field == "", "", c.field+"\r\n") + "\r\n"
			ask := asker(b, connectThrough(b, fixedBackend(b, recordsResponse()), c.route), request, c.end)
			ask()
			b.ReportAllocs()
			for b.Loop() {
				ask()
			}
		})
	}
}

// recordsResponse is plainResponse with content that is as hard to compress as an API's.
func recordsResponse() []byte {
	var records strings.Builder
	for i := 0; records.Len() < 1024; i++ {
		fmt.Fprintf(&records, `{"id":%d,"etag":"%.6x","in_stock":%t},`, i*7919, sha256.Sum256([]byte{byte(i)}), i%3 == 0)
	}
	return fmt.Appendf(nil, "%s%.1022sx$", plainResponse[:len(plainResponse)-1024], records.String())
}

func signWithRSA(b *testing.B) (keySet, field string) {
	key, err := rsa.GenerateKey(rand.Reader, 2048)
	if err != nil {
		b.Fatal(err)
	}
	signed := base64URL(`{"alg": "RS256"}`) + "." + base64URL("{"+unexpired+"}")
	digest := sha256.Sum256([]byte(signed))
	signature, err := rsa.SignPKCS1v15(nil, key, crypto.SHA256, digest[:])
	if err != nil {
		b.Fatal(err)
	}
	return fmt.Sprintf(`{"keys": [{"kty": "RSA", "e": "AQAB", "n": %q}]}`, base64URL(key.N.Bytes())),
		"Authorization: Bearer " + signed + "." + base64URL(signature)
}
