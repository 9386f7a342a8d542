package socket

import "sync"

const (
	smallBuffer = 16 << 10  // holds most heads, and a TLS record
	largeBuffer = 128 << 10 // for bodies that arrive faster than they leave
)

var (
	smallBuffers = sync.Pool{New: func() any { return new([smallBuffer]byte) }}
	largeBuffers = sync.Pool{New: func() any { return new([largeBuffer]byte) }}
)

// GetBuffer returns an empty buffer with room for at least size bytes.
func GetBuffer(size int) []byte {
	switch {
	case size <= smallBuffer:
		return smallBuffers.Get().(*[smallBuffer]byte)[:0]
	case size <= largeBuffer:
		return largeBuffers.Get().(*[largeBuffer]byte)[:0]
	default:
		return make([]byte, 0, size)
	}
}

// PutBuffer gives a buffer back. Nothing may refer to it afterwards.
func PutBuffer(buffer []byte) {
	switch cap(buffer) {
	case smallBuffer:
		smallBuffers.Put((*[smallBuffer]byte)(buffer[:smallBuffer]))
	case largeBuffer:
		largeBuffers.Put((*[largeBuffer]byte)(buffer[:largeBuffer]))
	}
}

// inbox holds bytes that were received and not yet consumed. It has a buffer only while it needs one.
type inbox struct {
	buffer []byte
	start  int
	busy   bool // the last read brought more than a small buffer holds
}

// Buffered returns the bytes not yet consumed. They stay valid, even once consumed, until the next
// Fill, Quiet or Release.
func (b *inbox) Buffered() []byte { return b.buffer[b.start:] }

// Consume drops the first n buffered bytes.
func (b *inbox) Consume(n int) { b.start += n }

// Release gives up the buffer if all of it has been consumed.
func (b *inbox) Release() {
	if b.buffer != nil && b.start == len(b.buffer) {
		PutBuffer(b.buffer)
		b.buffer, b.start = nil, 0
	}
}

// room returns the space for the next read. The parsers bound what stays unconsumed.
func (b *inbox) room() []byte {
	pending := b.Buffered()
	size := max(smallBuffer, 2*len(pending))
	if b.busy {
		size = max(size, largeBuffer)
	}
	if cap(b.buffer) < size {
		old := b.buffer
		b.buffer = append(GetBuffer(size), pending...)
		PutBuffer(old)
	} else if b.start > 0 {
		b.buffer = b.buffer[:copy(b.buffer, pending)]
	}
	b.start = 0
	return b.buffer[len(b.buffer):cap(b.buffer)]
}

// received records that a read put n bytes in the room.
func (b *inbox) received(n int) {
	b.buffer = b.buffer[:len(b.buffer)+n]
	b.busy = len(b.buffer) >= smallBuffer
}
