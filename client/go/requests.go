package faultrank

import (
	"context"
	"crypto/rand"
	"encoding/hex"
	"net/url"
	"strings"

	"google.golang.org/grpc/metadata"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"
)

const longestModelHeader = 512

// subject is the part of a request that names the model and holds the request id.
func subject(request proto.Message) protoreflect.Message {
	message := request.ProtoReflect()
	if batch := message.Descriptor().Fields().ByName("batch"); batch != nil && message.Has(batch) {
		return message.Get(batch).Message()
	}
	return message
}

// withRequestID gives a copy of a write that has no id, with one. The caller may send its own again.
func withRequestID(request any) any {
	message, isMessage := request.(proto.Message)
	if !isMessage || !message.ProtoReflect().IsValid() {
		return request
	}
	field := subject(message).Descriptor().Fields().ByName("request_id")
	if field == nil || subject(message).Has(field) {
		return request
	}
	id := make([]byte, 16)
	if _, err := rand.Read(id); err != nil {
		panic(err) // The system has no source of randomness.
	}
	message = proto.Clone(message)
	subject(message).Set(field, protoreflect.ValueOfString(hex.EncodeToString(id)))
	return message
}

func modelOf(request any) string {
	if message, isMessage := request.(proto.Message); isMessage {
		if field := subject(message).Descriptor().Fields().ByName("model"); field != nil {
			return subject(message).Get(field).String()
		}
	}
	return ""
}

// withHeaders adds the token, and the model's name, by which a proxy can keep a model on one server.
// The name is escaped as in the other clients, so that all of them reach the same one.
func (o Options) withHeaders(ctx context.Context, request any) context.Context {
	model := []rune(modelOf(request))
	if len(model) > longestModelHeader {
		model = model[:longestModelHeader]
	}
	escaped := strings.NewReplacer("+", "%20", "%2F", "/").Replace(url.QueryEscape(string(model)))
	ctx = metadata.AppendToOutgoingContext(ctx, "faultrank-model", escaped)
	if o.Token == "" {
		return ctx
	}
	token := url.PathEscape(strings.TrimSpace(o.Token))
	return metadata.AppendToOutgoingContext(ctx, "authorization", "Bearer "+token)
}
