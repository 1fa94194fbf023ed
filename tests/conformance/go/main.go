// The conformance scenario in Go: scenario ADDRESS MODEL_FILE. Each step prints JSON.
package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"log"
	"os"

	"faultrank"
	pb "faultrank/faultrankv1"
)

const model = "conformance"

var kinds = map[string]error{
	"InvalidInput": faultrank.ErrInvalidInput,
	"Conflict":     faultrank.ErrConflict,
	"NotFound":     faultrank.ErrNotFound,
	"AccessDenied": faultrank.ErrAccessDenied,
}

type facts map[string]any

func check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}

func report(step string, told facts) {
	told["step"] = step
	check(json.NewEncoder(os.Stdout).Encode(told))
}

func reportRanking(ranking *pb.Ranking, err error) {
	check(err)
	var names, values []string
	for _, component := range ranking.Components {
		names = append(names, component.Name)
		values = append(values, fmt.Sprint(*component.Value))
	}
	report("ranking", facts{
		"revision": ranking.Revision,
		"top":      ranking.TopProbability,
		"exact":    ranking.TopProbabilityMethod == pb.Method_METHOD_EXACT,
		"names":    names,
		"values":   values,
	})
}

func reportFailure(_ any, err error) {
	var failure *faultrank.Error
	if !errors.As(err, &failure) {
		log.Fatalf("expected a typed error, not %v", err)
	}
	for name, kind := range kinds {
		if errors.Is(err, kind) {
			report("error", facts{"kind": name, "reason": failure.Reason, "item": failure.Item})
		}
	}
}

func setting(component string, probability float64, expectedRevision uint64) *pb.ApplyChangesRequest {
	values := &pb.SetProbabilities{Components: []string{component}, Probabilities: []float64{probability}}
	changes := []*pb.Change{{Kind: &pb.Change_SetProbabilities{SetProbabilities: values}}}
	return &pb.ApplyChangesRequest{Batch: &pb.Batch{Model: model, Changes: changes, ExpectedRevision: &expectedRevision}}
}

// knowing sets the states of power and disk, and what power fails.
func knowing(power, disk pb.State, fails ...string) *pb.ApplyChangesRequest {
	cause := &pb.DescribeComponent{Component: "power", Fails: &pb.Names{Names: fails}}
	changes := []*pb.Change{
		{Kind: &pb.Change_DescribeComponent{DescribeComponent: cause}},
		{Kind: &pb.Change_SetState{SetState: &pb.SetState{Component: "power", State: power}}},
		{Kind: &pb.Change_SetState{SetState: &pb.SetState{Component: "disk", State: disk}}},
	}
	return &pb.ApplyChangesRequest{Batch: &pb.Batch{Model: model, Changes: changes}}
}

func load(ctx context.Context, client *faultrank.Client, path string) {
	content, err := os.ReadFile(path)
	check(err)
	files := &pb.ModelFiles{Files: []*pb.ModelFile{{Name: "model.yaml", Content: content}}}
	source := &pb.ModelSource{Kind: &pb.ModelSource_Files{Files: files}}
	created, err := client.CreateModel(ctx, &pb.CreateModelRequest{Model: model, Source: source})
	check(err)
	report("loaded", facts{"revision": created.Info.Revision})
}

func main() {
	ctx, address := context.Background(), os.Args[1]
	statuses := make(chan bool, 100)
	awaitStatus := func(connected bool) {
		for <-statuses != connected {
		}
		report("status", facts{"connected": connected})
	}

	client, err := faultrank.Dial(address, faultrank.Options{Token: os.Getenv("FAULTRANK_TOKEN")})
	check(err)
	load(ctx, client, os.Args[2])
	request := &pb.WatchRankingRequest{Model: model, Query: &pb.RankingQuery{Measure: pb.Measure_MEASURE_RRW}}
	refusals := make(chan *faultrank.Error, 100)
	onRefusal := faultrank.OnRefusal(func(refusal *faultrank.Error) { refusals <- refusal })
	watch := client.Watch(ctx, request, func(connected bool) { statuses <- connected }, onRefusal)
	reportRanking(watch.Next())
	awaitStatus(true)
	_, err = client.ApplyChanges(ctx, setting("café", 0.5, 1))
	check(err)
	reportRanking(watch.Next())

	report("restart", facts{})
	awaitStatus(false)
	awaitStatus(true)
	_, err = client.ApplyChanges(ctx, setting("disk", 0.75, 2))
	check(err)
	reportRanking(watch.Next())

	_, err = client.ApplyChanges(ctx, knowing(pb.State_STATE_FAILED, pb.State_STATE_WORKING, "disk"))
	check(err)
	report("refusal", facts{"reason": (<-refusals).Reason})
	_, err = client.ApplyChanges(ctx, knowing(pb.State_STATE_UNKNOWN, pb.State_STATE_UNKNOWN))
	check(err)
	reportRanking(watch.Next())
	report("resumed", facts{"cleared": <-refusals == nil})

	reportFailure(client.ApplyChanges(ctx, setting("naïve", 0.5, 5)))
	reportFailure(client.ApplyChanges(ctx, setting("disk", 0.5, 1)))
	reportFailure(client.Watch(ctx, &pb.WatchRankingRequest{Model: "missing"}, nil).Next())
	stranger, err := faultrank.Dial(address, faultrank.Options{})
	check(err)
	reportFailure(stranger.Watch(ctx, request, nil).Next())
	_, err = client.DeleteModel(ctx, &pb.DeleteModelRequest{Model: model})
	check(err)
	_, err = watch.Next()
	reportFailure(nil, err)
	if !errors.Is(err, faultrank.ErrModelDeleted) {
		log.Fatalf("expected ErrModelDeleted, not %v", err)
	}
}
