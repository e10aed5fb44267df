package histone

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"regexp"
	"strings"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/status"
)

// Error is a call's failure.
type Error struct {
	// Reason is a stable name such as NO_KEY_MATCHES, to branch on.
	Reason string
	// RequestID finds the call in the server's log and audit trail; empty if it never got there.
	RequestID string

	status *status.Status
}

func (e *Error) Error() string {
	if e.RequestID == "" {
		return fmt.Sprintf("%s [%s]", e.status.Message(), e.Reason)
	}
	return fmt.Sprintf("%s [%s, request %s]", e.status.Message(), e.Reason, e.RequestID)
}

// GRPCStatus lets status.Code read it.
func (e *Error) GRPCStatus() *status.Status { return e.status }

// ReasonOf is empty unless err is or wraps an *Error.
func ReasonOf(err error) string {
	if failure, ok := errors.AsType[*Error](err); ok {
		return failure.Reason
	}
	return ""
}

func refusal(code codes.Code, reason, message string) *Error {
	return &Error{Reason: reason, status: status.New(code, message)}
}

func explain(err error, trailer metadata.MD) *Error {
	failure := &Error{
		Reason:    strings.Join(trailer.Get("histone-reason"), ""),
		RequestID: strings.Join(trailer.Get("histone-request-id"), ""),
		status:    status.Convert(err),
	}
	if failure.Reason == "" {
		failure.Reason = map[codes.Code]string{
			codes.Unavailable: "UNREACHABLE", codes.Unimplemented: "UNSUPPORTED",
			codes.DeadlineExceeded: "DEADLINE_EXCEEDED", codes.Canceled: "CANCELLED",
		}[failure.status.Code()]
	}
	if failure.Reason == "" {
		failure.Reason = "UNKNOWN"
	}
	return failure
}

// These change nothing but the audit log, or nothing when they are done twice.
var repeatable = regexp.MustCompile(`HeaderService/|Service/(Get|List|VerifyAudit$|RegisterFiles$|MigrateFiles$)`)

func withRetries(ctx context.Context, method string, request, reply any, conn *grpc.ClientConn,
	invoke grpc.UnaryInvoker, options ...grpc.CallOption) error {
	start := time.Now()
	for attempt := 1; ; attempt++ {
		var trailer metadata.MD
		err := invoke(ctx, method, request, reply, conn, append(options, grpc.Trailer(&trailer))...)
		if err == nil {
			return nil
		}
		failure := explain(err, trailer)
		// A server that is stopping cancels the calls that it has received but not yet begun.
		wasLost := status.Code(err) == codes.Unavailable || status.Code(err) == codes.Canceled && ctx.Err() == nil
		// An overloaded server turns a call away before doing any of it.
		mayRetry := failure.Reason == "OVERLOADED" || wasLost && repeatable.MatchString(method)
		if !mayRetry || attempt == 5 || time.Since(start) > 3*time.Second {
			return failure
		}
		pause := 20 * time.Millisecond << attempt
		select {
		case <-ctx.Done():
			return failure
		case <-time.After(pause/2 + rand.N(pause)):
		}
	}
}
