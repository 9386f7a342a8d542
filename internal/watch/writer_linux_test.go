package watch

import (
	"os"
	"testing"
	"testing/synctest"
	"time"
)

func TestAWriterIsWaitedForButNotForEver(t *testing.T) {
	for name, finish := range map[string]func(*os.File){
		"it closes the file": func(writer *os.File) { _ = writer.Close() },
		"it never does":      func(*os.File) { time.Sleep(longestWrite) },
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				f, path := watched(t)
				writer, err := os.Create(path)
				must(t, err)
				defer writer.Close()
				wantLooks(t, f, false, false, false)
				finish(writer)
				wantLooks(t, f, true, false)
			})
		})
	}
}
