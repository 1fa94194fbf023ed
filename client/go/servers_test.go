package faultrank

import (
	"context"
	"errors"
	"net"
	"testing"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/encoding"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/status"

	pb "faultrank/faultrankv1"
)

type sighting struct{ model, requestID string }

// failing resets every call as a proxy does, until it has seen enough of them, and then refuses.
func failing(t *testing.T, seen chan sighting) string {
	encoding.RegisterCodec(codec{})
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	server := grpc.NewServer(grpc.UnknownServiceHandler(func(_ any, stream grpc.ServerStream) error {
		request := &pb.ApplyChangesRequest{}
		if err := stream.RecvMsg(request); err != nil {
			return err
		}
		headers, _ := metadata.FromIncomingContext(stream.Context())
		seen <- sighting{first(headers.Get("faultrank-model")), request.Batch.RequestId}
		if len(seen) == cap(seen) {
			stream.SetTrailer(metadata.Pairs("faultrank-reason", "INTERNAL"))
		}
		return status.Error(codes.Internal, "reset")
	}))
	go server.Serve(listener)
	t.Cleanup(server.Stop)
	return listener.Addr().String()
}

func TestAWriteIsRetriedUnderOneIdUntilTheServerItselfAnswers(t *testing.T) {
	seen := make(chan sighting, 4)
	client, err := Dial("127.0.0.1:0,"+failing(t, seen), Options{})
	if err != nil {
		t.Fatal(err)
	}
	defer client.Close()
	request := &pb.ApplyChangesRequest{Batch: &pb.Batch{Model: "a/б c"}}
	_, err = client.ApplyChanges(context.Background(), request)
	var failure *Error
	if !errors.As(err, &failure) || failure.Reason != "INTERNAL" || request.Batch.RequestId != "" {
		t.Fatalf("got %v, and the caller's request has the id %q", err, request.Batch.RequestId)
	}
	wanted := <-seen
	if wanted.model != "a/%D0%B1%20c" || len(wanted.requestID) != 32 {
		t.Fatalf("the server saw %v", wanted)
	}
	for len(seen) > 0 {
		if next := <-seen; next != wanted {
			t.Fatalf("a retry was %v, and not %v", next, wanted)
		}
	}
}

func TestAStreamNamesTheModelOfItsFirstMessage(t *testing.T) {
	seen := make(chan sighting, 1)
	client, err := Dial(failing(t, seen), Options{})
	if err != nil {
		t.Fatal(err)
	}
	defer client.Close()
	stream, err := client.StreamChanges(context.Background())
	if err == nil {
		err = stream.Send(&pb.StreamChangesRequest{Batch: &pb.Batch{Model: "shop"}})
	}
	if err != nil || (<-seen).model != "shop" {
		t.Fatalf("the header is wrong, or sending failed: %v", err)
	}
}
