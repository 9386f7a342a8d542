package watch

import (
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func write(t *testing.T, path, text string) {
	t.Helper()
	must(t, os.MkdirAll(filepath.Dir(path), 0o700))
	must(t, os.WriteFile(path, []byte(text), 0o600))
}

func watched(t *testing.T) (f *Files, path string) {
	path = filepath.Join(t.TempDir(), "file")
	write(t, path, "old")
	return New(path), path
}

func wantLooks(t *testing.T, f *Files, want ...bool) {
	t.Helper()
	var got []bool
	for range want {
		got = append(got, f.Changed())
	}
	if !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}

func TestAChangeIsReportedOnceWhenItHasSettled(t *testing.T) {
	for name, change := range map[string]func(t *testing.T, path string){
		"written in place": func(t *testing.T, path string) { write(t, path, "longer") },
		"the same size": func(t *testing.T, path string) {
			write(t, path, "new")
			must(t, os.Chtimes(path, time.Time{}, time.Now().Add(time.Minute)))
		},
		"renamed over, with the same size and time": func(t *testing.T, path string) {
			old, err := os.Stat(path)
			must(t, err)
			write(t, path+".new", "new")
			must(t, os.Chtimes(path+".new", time.Time{}, old.ModTime()))
			must(t, os.Rename(path+".new", path))
		},
		"removed": func(t *testing.T, path string) { must(t, os.Remove(path)) },
	} {
		t.Run(name, func(t *testing.T) {
			f, path := watched(t)
			wantLooks(t, f, false, false)
			change(t, path)
			wantLooks(t, f, false, true, false, false)
		})
	}
}

func TestAFileThatKeepsGrowingIsLeftAlone(t *testing.T) {
	f, path := watched(t)
	for _, text := range []string{"", "n", "ne", "newer"} {
		write(t, path, text)
		wantLooks(t, f, false)
	}
	wantLooks(t, f, true)
}

func TestAFileThatComesBackIsAChange(t *testing.T) {
	f, path := watched(t)
	must(t, os.Remove(path))
	wantLooks(t, f, false, true)
	write(t, path, "old")
	wantLooks(t, f, false, true)
}

func TestAMarkedChangeIsNotReported(t *testing.T) {
	f, path := watched(t)
	write(t, path, "longer")
	f.Mark()
	wantLooks(t, f, false, false, false)
}
