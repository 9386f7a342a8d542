package fanin

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"testing"
	"testing/synctest"
	"time"
)

func TestASilentOrFailingPartDoesNotHoldUpTheOthers(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
		defer cancel()
		began := time.Now()
		var reports []string
		Watch(ctx, []int{1, 2}, func(part int, found func(int, error)) {
			time.Sleep(time.Duration(part-1) * 10 * time.Second)
			found(part, nil)
			if part == 2 {
				time.Sleep(time.Second)
				found(0, errors.New("down"))
			}
		}, func(values []int, err error) {
			reports = append(reports, fmt.Sprintf("%v %v %v", time.Since(began), values, err))
		})
		if want := []string{"1s [1 0] <nil>", "10s [1 2] <nil>", "11s [1 2] <nil>", "11s [] down"}; !slices.Equal(reports, want) {
			t.Errorf("got %q, want %q", reports, want)
		}
	})
}
