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

	status  *status.Status
	wasLost bool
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
	var failure *Error
	if errors.As(err, &failure) {
		return failure.Reason
	}
	return ""
}

func refusal(code codes.Code, reason, message string) *Error {
	return &Error{Reason: reason, status: status.New(code, message)}
}

func invalid(format string, values ...any) *Error {
	return refusal(codes.InvalidArgument, "INVALID_ARGUMENT", fmt.Sprintf(format, values...))
}

func notFound(format string, values ...any) *Error {
	return refusal(codes.NotFound, "NOT_FOUND", fmt.Sprintf(format, values...))
}

func badReply(fault string) *Error {
	return refusal(codes.Internal, "INTERNAL", "the server's reply "+fault)
}

func explain(ctx context.Context, err error, trailer metadata.MD) *Error {
	failure := &Error{
		Reason:    strings.Join(trailer.Get("histone-reason"), ""),
		RequestID: strings.Join(trailer.Get("histone-request-id"), ""),
		status:    status.Convert(err),
	}
	// A server that is stopping cancels the calls that it has received but not yet begun.
	code := failure.status.Code()
	failure.wasLost = code == codes.Unavailable || code == codes.Canceled && ctx.Err() == nil
	if failure.Reason == "" && failure.wasLost {
		failure.Reason = "UNREACHABLE"
	}
	if failure.Reason == "" {
		failure.Reason = map[codes.Code]string{
			codes.Unimplemented: "UNSUPPORTED", codes.DeadlineExceeded: "DEADLINE_EXCEEDED", codes.Canceled: "CANCELLED",
		}[code]
	}
	if failure.Reason == "" {
		failure.Reason = "UNKNOWN"
	}
	return failure
}

// These change nothing but the audit log, or nothing when they are done twice.
var repeatable = regexp.MustCompile(`(Header|Link)Service/|Service/(Get|List|VerifyAudit$|(Register|Update|Migrate)Files$)`)

func withRetries(ctx context.Context, method string, request, reply any, conn *grpc.ClientConn,
	invoke grpc.UnaryInvoker, options ...grpc.CallOption) error {
	return retry(ctx, repeatable.MatchString(method), func() *Error {
		var trailer metadata.MD
		if err := invoke(ctx, method, request, reply, conn, append(options, grpc.Trailer(&trailer))...); err != nil {
			return explain(ctx, err, trailer)
		}
		return nil
	})
}

func retry(ctx context.Context, isRepeatable bool, try func() *Error) error {
	start := time.Now()
	for attempt := 1; ; attempt++ {
		failure := try()
		if failure == nil {
			return nil
		}
		// An overloaded server turns a call away before doing any of it.
		mayRetry := failure.Reason == "OVERLOADED" || failure.wasLost && isRepeatable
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
