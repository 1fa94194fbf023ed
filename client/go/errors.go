package faultrank

import (
	"errors"
	"strconv"
	"strings"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/status"
)

// The kinds of failure, for errors.Is.
var (
	// ErrInvalidInput: the model, change or query is not valid. Nothing was changed.
	ErrInvalidInput = errors.New("invalid input")
	// ErrNotFound: there is no such model, or no such retained revision.
	ErrNotFound = errors.New("not found")
	// ErrModelDeleted: the model that was being watched has been deleted. It is also ErrNotFound.
	ErrModelDeleted = errors.New("model deleted")
	// ErrAlreadyExists: the model's name is taken.
	ErrAlreadyExists = errors.New("already exists")
	// ErrConflict: the model is not at the expected revision. Read it again, and decide again.
	ErrConflict = errors.New("conflict")
	// ErrLimitExceeded: the request is past the limit that Item names, or the server's disk is full.
	ErrLimitExceeded = errors.New("limit exceeded")
	// ErrAccessDenied: the token is missing or unknown, or does not cover the model.
	ErrAccessDenied = errors.New("access denied")
	// ErrUnavailable: no answer came. A write may or may not have been applied.
	ErrUnavailable = errors.New("unavailable")
)

var kinds = map[codes.Code]error{
	codes.InvalidArgument:    ErrInvalidInput,
	codes.FailedPrecondition: ErrInvalidInput,
	codes.NotFound:           ErrNotFound,
	codes.OutOfRange:         ErrNotFound,
	codes.AlreadyExists:      ErrAlreadyExists,
	codes.Aborted:            ErrConflict,
	codes.ResourceExhausted:  ErrLimitExceeded,
	codes.Unauthenticated:    ErrAccessDenied,
	codes.PermissionDenied:   ErrAccessDenied,
	codes.Unavailable:        ErrUnavailable,
	codes.DeadlineExceeded:   ErrUnavailable,
}

// Error is a failed call.
type Error struct {
	Code codes.Code
	// Reason is stable, such as "CYCLE". It is empty if the failure did not come from the server.
	Reason string
	// Item is the first offending name, or the limit that was passed.
	Item    string
	Message string

	deleted bool
}

func (e *Error) Error() string { return e.Message }

// Is tells whether the failure is of a kind such as ErrConflict.
func (e *Error) Is(kind error) bool {
	return kind == kinds[e.Code] || (kind == ErrModelDeleted && e.deleted)
}

// isLocal tells a request that could not be encoded, as for a name that is not UTF-8.
func (e *Error) isLocal() bool { return strings.HasPrefix(e.Message, "grpc: error while marshaling") }

// GRPCStatus keeps status.Code and status.FromError working.
func (e *Error) GRPCStatus() *status.Status { return status.New(e.Code, e.Message) }

// typed leaves alone what is not a gRPC failure: nil, and the io.EOF that ends a stream.
func typed(err error, trailers metadata.MD) error {
	failure, isStatus := status.FromError(err)
	if err == nil || !isStatus {
		return err
	}
	code := failure.Code()
	// A proxy that resets the rest of a refused upload can mask the server's own code.
	if own, unreadable := strconv.ParseUint(first(trailers.Get("faultrank-code")), 10, 32); unreadable == nil {
		code = codes.Code(own)
	}
	return &Error{
		Code:    code,
		Reason:  first(trailers.Get("faultrank-reason")),
		Item:    first(trailers.Get("faultrank-item-bin")),
		Message: failure.Message(),
	}
}

func first(values []string) string {
	if len(values) == 0 {
		return ""
	}
	return values[0]
}
