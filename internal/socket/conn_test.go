package socket

import (
	"bytes"
	"errors"
	"io"
	"net"
	"testing"
	"time"

	"github.com/gateway/gateway/internal/clock"
)

func pair(t *testing.T) (*Conn, *net.TCPConn) {
	t.Helper()
	listener, err := Listen("127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer listener.Close()
	peer, err := net.DialTCP("tcp", nil, listener.Address().(*net.TCPAddr))
	if err != nil {
		t.Fatal(err)
	}
	conn, address, err := listener.Accept()
	if err != nil || address.String() != peer.LocalAddr().String() {
		t.Fatalf("accepted %v from %v: %v", address, peer.LocalAddr(), err)
	}
	t.Cleanup(func() { conn.Close(); peer.Close() })
	return conn, peer
}

func say(t *testing.T, peer net.Conn, text string) {
	t.Helper()
	if _, err := io.WriteString(peer, text); err != nil {
		t.Fatal(err)
	}
}

func fill(t *testing.T, conn *Conn, wait time.Duration, want error) {
	t.Helper()
	if err := conn.Fill(clock.After(wait)); !errors.Is(err, want) {
		t.Fatalf("Fill: got %v, want %v", err, want)
	}
}

func until(t *testing.T, what string, holds func() bool) {
	t.Helper()
	for end := clock.After(10 * time.Second); !holds(); time.Sleep(time.Millisecond) {
		if clock.Now() > end {
			t.Fatal("never came about: " + what)
		}
	}
}

func TestDataAndEndThatArriveTogetherAreBothSeen(t *testing.T) {
	conn, peer := pair(t)
	say(t, peer, "last words")
	peer.Close()
	fill(t, conn, time.Minute, nil)
	fill(t, conn, time.Minute, io.EOF)
	if got := string(conn.Buffered()); got != "last words" {
		t.Errorf("got %q", got)
	}
}

func TestAnOldDeadlineDoesNotEndALaterWait(t *testing.T) {
	conn, peer := pair(t)
	fill(t, conn, time.Millisecond, ErrTimeout)
	if conn.buffer != nil {
		t.Error("a buffer was held while waiting")
	}
	say(t, peer, "x")
	fill(t, conn, time.Minute, nil)
	fill(t, conn, time.Millisecond, ErrTimeout)
}

func TestInterruptLosesNothing(t *testing.T) {
	conn, peer := pair(t)
	interrupted := make(chan struct{})
	go func() { conn.Interrupt(); close(interrupted) }()
	fill(t, conn, time.Minute, ErrInterrupted)
	<-interrupted
	say(t, peer, "x")
	fill(t, conn, time.Minute, ErrInterrupted)
	conn.Resume()
	fill(t, conn, time.Minute, nil)
}

func TestUnconsumedBytesSurviveGrowth(t *testing.T) {
	conn, peer := pair(t)
	sent := bytes.Repeat([]byte("0123456"), 100_000)
	go func() { _, _ = peer.Write(sent); peer.Close() }()
	consumed := 0
	for conn.Fill(clock.After(time.Minute)) == nil {
		conn.Consume(1)
		consumed++
	}
	if !bytes.Equal(conn.Buffered(), sent[consumed:]) {
		t.Errorf("%d bytes are buffered, and are not the last %d sent", len(conn.Buffered()), len(sent)-consumed)
	}
}

func TestWriteSendsEveryPartInOrder(t *testing.T) {
	conn, peer := pair(t)
	parts := Parts{[]byte("head"), bytes.Repeat([]byte("0123456"), 2<<20), []byte("tail")}
	want := bytes.Join(parts[:], nil)
	go func() {
		_, _ = conn.Write(&parts, new(clock.Stall))
		conn.CloseWrite()
	}()
	if got, err := io.ReadAll(peer); err != nil || !bytes.Equal(got, want) {
		t.Errorf("got %d bytes, %v", len(got), err)
	}
}

func TestWriteGivesUpOnAPeerThatDoesNotRead(t *testing.T) {
	conn, _ := pair(t)
	stall := &clock.Stall{Limit: 20 * time.Millisecond}
	stall.Touch()
	if _, err := conn.Write(&Parts{make([]byte, 64<<20)}, stall); !errors.Is(err, ErrTimeout) {
		t.Errorf("got %v", err)
	}
}

func TestQuietEndsWithAByteOrAClose(t *testing.T) {
	for _, disturb := range []func(*net.TCPConn){
		func(peer *net.TCPConn) { say(t, peer, "x") },
		func(peer *net.TCPConn) { peer.Close() },
	} {
		conn, peer := pair(t)
		if !conn.Quiet(true) {
			t.Error("a new connection is not quiet")
		}
		disturb(peer)
		until(t, "not quiet", func() bool { return !conn.Quiet(false) })
	}
}

func TestPeerState(t *testing.T) {
	conn, peer := pair(t)
	if state := conn.PeerState(); state != PeerOpen {
		t.Errorf("at first: got %d", state)
	}
	_ = peer.CloseWrite()
	until(t, "finished", func() bool { return conn.PeerState() == PeerFinished })
	conn.Close()
	if state := conn.PeerState(); state != PeerGone {
		t.Errorf("once closed: got %d", state)
	}
}

func TestParkResumesOnInputTimeoutInterruptOrClose(t *testing.T) {
	for _, c := range []struct {
		wait time.Duration
		poke func(*Conn, *net.TCPConn)
		want error
	}{
		{time.Hour, func(_ *Conn, peer *net.TCPConn) { say(t, peer, "x") }, nil},
		{time.Hour, func(conn *Conn, _ *net.TCPConn) { conn.Interrupt() }, ErrInterrupted},
		{time.Hour, func(conn *Conn, _ *net.TCPConn) { conn.Close() }, net.ErrClosed},
		{time.Millisecond, func(*Conn, *net.TCPConn) {}, ErrTimeout},
	} {
		conn, peer := pair(t)
		resumed, deadline := make(chan error, 1), clock.After(c.wait)
		conn.Park(deadline, func() { resumed <- conn.Fill(deadline) })
		c.poke(conn, peer)
		if err := <-resumed; !errors.Is(err, c.want) {
			t.Errorf("got %v, want %v", err, c.want)
		}
	}
}
