package faultrank

import (
	"context"
	"errors"
	"io"
	"sync"

	"google.golang.org/grpc"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/status"
)

// stream is opened by its first message, since that names the model for the headers.
type stream struct {
	ctx     context.Context
	servers *servers
	open    func(ctx context.Context, connection *grpc.ClientConn) (grpc.ClientStream, error)

	once   sync.Once
	opened chan struct{} // Closed once the fields below are set.
	server int32
	inner  grpc.ClientStream
	err    error
}

// NewStream prepares a stream. It is not opened again if it breaks.
func (s *servers) NewStream(ctx context.Context, description *grpc.StreamDesc, method string, options ...grpc.CallOption) (grpc.ClientStream, error) {
	open := func(ctx context.Context, connection *grpc.ClientConn) (grpc.ClientStream, error) {
		return connection.NewStream(ctx, description, method, options...)
	}
	return &stream{ctx: ctx, servers: s, open: open, opened: make(chan struct{})}, nil
}

func (s *stream) openFor(request any) error {
	s.once.Do(func() {
		defer close(s.opened)
		ctx := s.servers.options.withHeaders(s.ctx, request)
		for range s.servers.connections {
			s.server = s.servers.current.Load()
			inner, err := s.open(ctx, s.servers.connections[s.server])
			s.inner, s.err = inner, typed(err, nil)
			if !worthRetrying(s.err) || ctx.Err() != nil {
				return
			}
			s.servers.leave(s.server)
		}
	})
	return s.err
}

func (s *stream) awaitOpening() error {
	select {
	case <-s.opened:
		return s.err
	case <-s.ctx.Done():
		return typed(status.FromContextError(s.ctx.Err()).Err(), nil)
	}
}

func (s *stream) SendMsg(message any) error {
	if err := s.openFor(message); err != nil {
		return err
	}
	return s.inner.SendMsg(message)
}

func (s *stream) CloseSend() error {
	if err := s.openFor(nil); err != nil {
		return err
	}
	return s.inner.CloseSend()
}

func (s *stream) RecvMsg(message any) error {
	if err := s.awaitOpening(); err != nil {
		return err
	}
	err := s.inner.RecvMsg(message)
	if err == nil || errors.Is(err, io.EOF) {
		return err
	}
	err = typed(err, s.inner.Trailer())
	if worthRetrying(err) && s.ctx.Err() == nil {
		s.servers.leave(s.server)
	}
	return err
}

func (s *stream) Header() (metadata.MD, error) {
	if err := s.awaitOpening(); err != nil {
		return nil, err
	}
	return s.inner.Header()
}

func (s *stream) Trailer() metadata.MD {
	if s.awaitOpening() != nil {
		return nil
	}
	return s.inner.Trailer()
}

func (s *stream) Context() context.Context { return s.ctx }
