// Package build says which build of the gateway is running.
package build

import (
	"cmp"
	"runtime/debug"
)

// version is set by the linker for a release.
var version string

// Version returns the release's version, or else that of the main module.
func Version() string {
	module := ""
	if info, ok := debug.ReadBuildInfo(); ok {
		module = info.Main.Version
	}
	return cmp.Or(version, module, "(devel)")
}
