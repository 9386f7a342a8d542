//go:build !linux

package socket

import (
	"errors"

	"github.com/gateway/gateway/internal/clock"
)

// Pipe exists only on Linux.
type Pipe struct{}

// NewPipe returns nil, as no pipe can be had.
func NewPipe() *Pipe { return nil }

// Close has nothing to free.
func (*Pipe) Close() {}

// FillPipe cannot be called without a pipe.
func (*Conn) FillPipe(*Pipe, int64, clock.Instant) (int, error) { return 0, errors.ErrUnsupported }

// WritePipe cannot be called without a pipe.
func (*Conn) WritePipe(*Pipe, *clock.Stall) error { return errors.ErrUnsupported }
