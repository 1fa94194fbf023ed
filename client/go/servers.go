package faultrank

import (
	"context"
	"errors"
	"io"
	"math/rand"
	"sync/atomic"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/connectivity"
	"google.golang.org/grpc/metadata"
)

const (
	usualRetryFor = 20 * time.Second
	firstPause    = 20 * time.Millisecond
	longestPause  = time.Second
)

// servers sends calls to one server until that fails, and then to the next.
type servers struct {
	options     Options
	connections []*grpc.ClientConn
	current     atomic.Int32
}

func (s *servers) close() (err error) {
	for _, connection := range s.connections {
		if failure := connection.Close(); failure != nil {
			err = failure
		}
	}
	return err
}

func (s *servers) isClosed() bool {
	return s.connections[0].GetState() == connectivity.Shutdown
}

func (s *servers) leave(server int32) {
	s.current.CompareAndSwap(server, (server+1)%int32(len(s.connections)))
}

// Invoke makes a call that has one answer.
func (s *servers) Invoke(ctx context.Context, method string, request, response any, options ...grpc.CallOption) error {
	request = withRequestID(request)
	ctx = s.options.withHeaders(ctx, request)
	retryFor := s.options.RetryFor
	if retryFor == 0 {
		retryFor = usualRetryFor
	}
	var giveUpAt time.Time
	var pauses backingOff
	for tries := 1; ; tries++ {
		server := s.current.Load()
		var trailers metadata.MD
		withTrailers := append([]grpc.CallOption{grpc.Trailer(&trailers)}, options...)
		err := typed(s.connections[server].Invoke(ctx, method, request, response, withTrailers...), trailers)
		if !worthRetrying(err) || ctx.Err() != nil || s.isClosed() {
			return err
		}
		s.leave(server)
		if tries == 1 {
			giveUpAt = time.Now().Add(retryFor)
		}
		if tries >= len(s.connections) && (time.Now().After(giveUpAt) || !pauses.wait(ctx)) {
			return asUnavailable(err)
		}
	}
}

// worthRetrying tells a lost connection from a refusal. A server that is stopping cancels the calls
// that it has not yet taken up, and a proxy's resets and timeouts come with several codes but no reason.
func worthRetrying(err error) bool {
	var failure *Error
	if !errors.As(err, &failure) {
		return errors.Is(err, io.EOF)
	}
	switch failure.Code {
	case codes.Unavailable, codes.Canceled:
		return true
	case codes.Internal, codes.Unknown, codes.DeadlineExceeded:
		return failure.Reason == "" && !failure.isLocal()
	}
	return false
}

func asUnavailable(err error) error {
	var failure *Error
	if errors.As(err, &failure) {
		failure.Code = codes.Unavailable
	}
	return err
}

// backingOff makes pauses that grow, and vary so that clients do not all come back at once.
type backingOff struct{ pause time.Duration }

// wait is false if ctx ended first.
func (b *backingOff) wait(ctx context.Context) bool {
	b.pause += b.pause/2 + firstPause
	if b.pause > longestPause {
		b.pause = longestPause
	}
	select {
	case <-ctx.Done():
		return false
	case <-time.After(b.pause/2 + time.Duration(rand.Int63n(int64(b.pause/2)))):
		return true
	}
}
