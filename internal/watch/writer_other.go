//go:build !linux

package watch

// beingWritten has no way to tell here.
func beingWritten(string) bool { return false }
