// Package faultrank is the Go client for a faultrank server: every call of the generated service,
// with typed errors, retries, and a watch that reconnects.
package faultrank

import (
	"crypto/tls"
	"math"
	"strings"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/backoff"
	"google.golang.org/grpc/credentials"
	"google.golang.org/grpc/keepalive"

	pb "faultrank/faultrankv1"
)

// Options are the optional parts of a connection.
type Options struct {
	// Token is a bearer token, for a server that asks for one.
	Token string
	// TLS is nil for a connection in plain text.
	TLS *tls.Config
	// RetryFor is how long a call is tried again while no server answers: 20 seconds if it is 0,
	// and only once at each address if it is negative.
	RetryFor time.Duration
}

// Client has every call of the service. A call that fails returns an *Error. One with a single
// answer is retried while no server is available; a write keeps its request id, so none is applied
// twice. Goroutines may share a Client.
type Client struct {
	pb.FaultRankServiceClient
	servers *servers
}

// Dial prepares a client for the server at HOST:PORT, or for any of several, joined by commas. It
// does not wait for a connection.
func Dial(address string, options Options) (*Client, error) {
	transport := grpc.WithInsecure()
	if options.TLS != nil {
		transport = grpc.WithTransportCredentials(credentials.NewTLS(options.TLS))
	}
	// By default gRPC would wait up to two minutes to notice that a server is back.
	reconnection := backoff.DefaultConfig
	reconnection.BaseDelay, reconnection.MaxDelay = 100*time.Millisecond, time.Second

	all := &servers{options: options}
	for _, one := range strings.Split(address, ",") {
		connection, err := grpc.Dial(strings.TrimSpace(one),
			transport,
			grpc.WithConnectParams(grpc.ConnectParams{Backoff: reconnection, MinConnectTimeout: 5 * time.Second}),
			grpc.WithKeepaliveParams(keepalive.ClientParameters{Time: 10 * time.Second, Timeout: 10 * time.Second}),
			grpc.WithDefaultCallOptions(grpc.ForceCodec(codec{}), grpc.MaxCallRecvMsgSize(math.MaxInt32)),
		)
		if err != nil {
			all.close()
			return nil, err
		}
		all.connections = append(all.connections, connection)
	}
	return &Client{pb.NewFaultRankServiceClient(all), all}, nil
}

// Close ends the client's calls and watches.
func (c *Client) Close() error {
	return c.servers.close()
}
