//go:build e2e

package e2e

import (
	"crypto/x509"
	"fmt"
	"path/filepath"
	"testing"
)

func TestImagePassesARequest(t *testing.T) {
	image, app := buildImage(t), startNginx(t, "app")
	if user := image.buildah("inspect", "--format={{.OCIv1.Config.User}}", image.name); user != "65532:65532" {
		t.Errorf("the image's user is %q", user)
	}
	bundle := readText(t, filepath.Join(image.buildah("mount", image.name), "etc/ssl/certs/ca-certificates.crt"))
	if !x509.NewCertPool().AppendCertsFromPEM([]byte(bundle)) {
		t.Error("the image has no CA certificates")
	}
	g := image.start(fmt.Sprintf("{routes: [{pool: app}], pools: [{name: app, backends: [%q]}]}", app.address()))
	awaitAnswers(t, g.url("/"), "app")
}
