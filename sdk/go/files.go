package histone

import (
	"bytes"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"io"

	"google.golang.org/grpc/codes"
	"google.golang.org/protobuf/proto"

	"histone.example/sdk/histonev1"
)

const (
	chunkSize     = 15 * segmentSize
	largestHeader = 4 << 20
	magic         = "crypt4gh\x01\x00\x00\x00"
)

// ReadHeader takes the header off a Crypt4GH file, and leaves file at the body.
func ReadHeader(file io.Reader) ([]byte, error) {
	var header bytes.Buffer
	take := func(size uint32) error {
		if int64(header.Len())+int64(size) > largestHeader {
			return refusal(codes.InvalidArgument, "MALFORMED", "the header is damaged or too large")
		}
		_, err := io.CopyN(&header, file, int64(size))
		if errors.Is(err, io.EOF) {
			return refusal(codes.DataLoss, "CUT_SHORT", "the file ends inside its header")
		}
		return err
	}
	lastNumber := func() uint32 { return binary.LittleEndian.Uint32(header.Bytes()[header.Len()-4:]) }
	if err := take(16); err != nil {
		return nil, err
	}
	if !bytes.HasPrefix(header.Bytes(), []byte(magic)) {
		return nil, refusal(codes.InvalidArgument, "NOT_THIS_FORMAT", "this is not a Crypt4GH file")
	}
	for range lastNumber() {
		if err := take(4); err != nil {
			return nil, err
		}
		if err := take(lastNumber() - 4); err != nil {
			return nil, err
		}
	}
	return header.Bytes(), nil
}

// Verify has the server authenticate all of a file, and report its checksums. The reader gives the
// body alone if the options have a header or a file id. They may be nil.
//
// With a file id and a nil reader it reads the stored body. If that is compared with its record
// alone, it has had a check, which is recorded if the caller may do that.
func (c *Client) Verify(ctx context.Context, file io.Reader, options *histonev1.VerifyOptions) (*histonev1.VerifyResponse, error) {
	options = cloned(options)
	if file != nil {
		return c.verify(ctx, file, options)
	}
	report, err := c.verifyStored(ctx, options)
	open := options.GetInput().GetOpen()
	if proto.Size(options.Expected) == 0 && len(options.Digests) == 0 && options.RegisterId+open.GetFormat() == "" {
		if unrecorded := c.recordCheck(ctx, open.GetFileId(), err); unrecorded != nil &&
			ReasonOf(unrecorded) != "NOT_ALLOWED" && ReasonOf(unrecorded) != "NOT_WHOLE" {
			return nil, unrecorded
		}
	}
	return report, err
}

func (c *Client) verify(ctx context.Context, data io.Reader, options *histonev1.VerifyOptions) (*histonev1.VerifyResponse, error) {
	first := &histonev1.VerifyRequest{Part: &histonev1.VerifyRequest_Options{Options: options}}
	report := &histonev1.VerifyResponse{}
	err := c.exchange(ctx, histonev1.FileService_Verify_FullMethodName, first,
		func(call stream) error { return call.sendAll(data) },
		func(call stream) error {
			for {
				next := &histonev1.VerifyResponse{}
				if more, err := call.receive(next); !more {
					return err
				}
				report = next
			}
		})
	if err != nil {
		return nil, err
	}
	return report, nil
}

// cloned takes nil for an empty message.
func cloned[T any, M interface {
	*T
	proto.Message
}](message M) M {
	if message == nil {
		return new(T)
	}
	return proto.CloneOf(message)
}

// bodyWriter keeps a writer's io.EOF, as from a closed SSH channel, from passing for the file's end.
type bodyWriter struct{ io.Writer }

func (w bodyWriter) Write(data []byte) (int, error) {
	count, err := w.Writer.Write(data)
	if err != nil {
		err = fmt.Errorf("writing the body: %w", err)
	}
	return count, err
}

// Ingest is Verify for a whole Crypt4GH file, and gives body the very bytes that are checked. Keep
// them only if there is no error.
func (c *Client) Ingest(ctx context.Context, file io.Reader, body io.Writer, options *histonev1.VerifyOptions) (*histonev1.VerifyResponse, error) {
	header, err := ReadHeader(file)
	if err != nil {
		return nil, err
	}
	withHeader := &histonev1.VerifyOptions{Input: &histonev1.Input{Header: header}}
	proto.Merge(withHeader, options)
	return c.Verify(ctx, io.TeeReader(file, bodyWriter{body}), withHeader)
}
