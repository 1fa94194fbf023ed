package faultrank

import (
	"context"
	"fmt"
	"log"
	"time"

	"google.golang.org/grpc/codes"

	pb "faultrank/faultrankv1"
)

const (
	// Until a heartbeat has told the server's interval.
	usualHeartbeat = 10 * time.Second
	silenceMargin  = 2 * time.Second
)

// silenceAfter is how long a stream may say nothing before it is given up.
func silenceAfter(heartbeat time.Duration) time.Duration { return 2*heartbeat + silenceMargin }

// Watch follows a ranking across lost connections. It keeps only the latest ranking, so a slow
// reader never works through stale ones, and within one incarnation it never goes back.
type Watch struct {
	client    *Client
	request   *pb.WatchRankingRequest
	onStatus  func(connected bool)
	onRefusal func(refusal *Error)

	untaken chan *pb.Ranking
	failure error // Set before untaken is closed.

	newest            *pb.Ranking
	silence           time.Duration
	pauses            backingOff
	connected, toldOf bool
	isRefused         bool
}

// WatchOption adjusts a Watch.
type WatchOption func(*Watch)

// OnRefusal has tell called, from another goroutine, when the known states contradict each other,
// and with nil once they agree. In between there is no ranking, and the watch waits. Without this
// option, the contradiction is logged.
func OnRefusal(tell func(refusal *Error)) WatchOption {
	return func(watch *Watch) { watch.onRefusal = tell }
}

func logRefusal(refusal *Error) {
	if refusal != nil {
		log.Printf("faultrank: no ranking for now: %v", refusal)
	}
}

// Watch subscribes until ctx ends, and reconnects for as long as it takes. Unless onStatus is nil,
// it is told from another goroutine when the server is reached (true) and when it is not (false);
// in between, the last ranking may be stale.
func (c *Client) Watch(ctx context.Context, request *pb.WatchRankingRequest, onStatus func(connected bool), options ...WatchOption) *Watch {
	watch := &Watch{
		client:    c,
		request:   request,
		onStatus:  onStatus,
		untaken:   make(chan *pb.Ranking, 1),
		silence:   silenceAfter(usualHeartbeat),
		onRefusal: logRefusal,
	}
	for _, option := range options {
		option(watch)
	}
	go func() {
		watch.failure = watch.follow(ctx)
		close(watch.untaken)
	}()
	return watch
}

// Next waits for a ranking newer than the last. An error is final: it is the context's, or an
// *Error such as ErrModelDeleted.
func (w *Watch) Next() (*pb.Ranking, error) {
	if ranking, open := <-w.untaken; open {
		return ranking, nil
	}
	return nil, w.failure
}

func (w *Watch) follow(ctx context.Context) error {
	for {
		err := w.readStream(ctx)
		if ctx.Err() != nil {
			return ctx.Err()
		}
		if !worthRetrying(err) || w.client.servers.isClosed() {
			return err
		}
		w.setConnected(false)
		if !w.pauses.wait(ctx) {
			return ctx.Err()
		}
	}
}

func (w *Watch) readStream(ctx context.Context) error {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	// A server that hangs may keep its connection open; only the missing heartbeats show it.
	server := w.client.servers.current.Load()
	watchdog := time.AfterFunc(w.silence, cancel)
	defer func() {
		if fired := !watchdog.Stop(); fired {
			w.silence *= 2 // The server's heartbeats may be slower than we assumed.
			w.client.servers.leave(server)
		}
	}()

	stream, err := w.client.WatchRanking(ctx, w.request)
	if err != nil {
		return err
	}
	for {
		response, err := stream.Recv()
		if err != nil {
			return err
		}
		w.pauses = backingOff{}
		w.setConnected(true)
		if err := w.receive(response); err != nil {
			return err
		}
		watchdog.Reset(w.silence)
	}
}

func (w *Watch) receive(response *pb.WatchRankingResponse) error {
	if interval := response.GetHeartbeatInterval(); interval != nil {
		w.silence = silenceAfter(interval.AsDuration())
	}
	switch event := response.Event.(type) {
	case *pb.WatchRankingResponse_Update:
		w.offer(event.Update.GetRanking())
	case *pb.WatchRankingResponse_Heartbeat:
		w.silence = silenceAfter(event.Heartbeat.GetInterval().AsDuration())
	case *pb.WatchRankingResponse_Refusal:
		wire := event.Refusal
		w.isRefused = true
		w.onRefusal(&Error{Code: codes.Code(wire.GetCode()), Reason: wire.GetReason(), Item: wire.GetItem(), Message: wire.GetMessage()})
	case *pb.WatchRankingResponse_Deleted:
		model := w.request.GetModel()
		message := fmt.Sprintf("model %q was deleted", model)
		return &Error{Code: codes.NotFound, Reason: "MODEL_NOT_FOUND", Item: model, Message: message, deleted: true}
	}
	return nil
}

func (w *Watch) offer(ranking *pb.Ranking) {
	sameModel := w.newest != nil && ranking.GetIncarnation() == w.newest.GetIncarnation()
	if sameModel && ranking.GetRevision() <= w.newest.GetRevision() {
		return
	}
	// A copy of the two fields, as the reader owns the ranking from here on.
	w.newest = &pb.Ranking{Incarnation: ranking.GetIncarnation(), Revision: ranking.GetRevision()}
	if w.isRefused {
		w.isRefused = false
		w.onRefusal(nil)
	}
	select {
	case <-w.untaken:
	default:
	}
	w.untaken <- ranking
}

func (w *Watch) setConnected(connected bool) {
	if w.onStatus != nil && (!w.toldOf || connected != w.connected) {
		w.onStatus(connected)
	}
	w.connected, w.toldOf = connected, true
}
