package histone

import (
	"bufio"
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
func (c *Client) Verify(ctx context.Context, file io.Reader, options *histonev1.VerifyOptions) (*histonev1.VerifyResponse, error) {
	// Returning early cancels the call, so the server never takes a part for the whole.
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	stream, err := c.Files.Verify(ctx)
	if err != nil {
		return nil, explain(err, nil)
	}
	if options == nil {
		options = &histonev1.VerifyOptions{}
	}
	// When sending fails, the reply says why.
	request := &histonev1.VerifyRequest{Part: &histonev1.VerifyRequest_Options{Options: options}}
	for stream.Send(request) == nil {
		chunk, err := readChunk(file)
		if err != nil {
			return nil, err
		}
		if len(chunk) == 0 {
			break
		}
		request = &histonev1.VerifyRequest{Part: &histonev1.VerifyRequest_Data{Data: chunk}}
	}
	reply, err := stream.CloseAndRecv()
	if err != nil {
		return nil, explain(err, stream.Trailer())
	}
	return reply, nil
}

// readChunk is empty at the end. Unlike io.ReadFull it keeps a reader's own io.ErrUnexpectedEOF,
// with which a broken download ends, apart from a short last chunk.
func readChunk(file io.Reader) ([]byte, error) {
	chunk := bytes.NewBuffer(make([]byte, 0, chunkSize+bytes.MinRead))
	_, err := chunk.ReadFrom(io.LimitReader(file, chunkSize))
	return chunk.Bytes(), err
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

// Rewrap returns the file with a header for other readers. Only the header and the body's first
// segment go to the server, and the rest is read through CheckedBody. The reader gives the body
// alone if the request has a header or a file id.
func (c *Client) Rewrap(ctx context.Context, file io.Reader, request *histonev1.RewrapRequest) (io.Reader, error) {
	request = proto.CloneOf(request)
	body := bufio.NewReaderSize(file, segmentSize)
	start, err := body.Peek(len(magic))
	if err != nil && !errors.Is(err, io.EOF) {
		return nil, err
	}
	hasHeader, byID := string(start) == magic, request.GetOpen().GetFileId() != ""
	switch {
	case len(request.GetHeader()) > 0 && hasHeader:
		return nil, refusal(codes.InvalidArgument, "INVALID_ARGUMENT", "the body starts with a header of its own")
	case len(request.GetHeader()) == 0 && (hasHeader || !byID):
		header, err := ReadHeader(body)
		if err != nil {
			return nil, err
		}
		if !byID {
			request.Header = header
		}
	}
	if request.FirstSegment, err = body.Peek(segmentSize); err != nil && !errors.Is(err, io.EOF) {
		return nil, err
	}
	if rest, ok := sizeOfRest(file); ok || body.Buffered() == 0 {
		request.BodySize = proto.Uint64(rest + uint64(body.Buffered()))
	}
	reply, err := c.Headers.Rewrap(ctx, request)
	if err != nil {
		return nil, err
	}
	return io.MultiReader(bytes.NewReader(reply.GetHeader()), CheckedBody(body, reply.GetInfo().GetRegisteredBody())), nil
}

// sizeOfRest is known for a reader that can seek, which it leaves where it is.
func sizeOfRest(file io.Reader) (uint64, bool) {
	seeker, ok := file.(io.Seeker)
	if !ok {
		return 0, false
	}
	place, err := seeker.Seek(0, io.SeekCurrent)
	if err != nil {
		return 0, false
	}
	end, endErr := seeker.Seek(0, io.SeekEnd)
	_, err = seeker.Seek(place, io.SeekStart)
	return uint64(end - place), endErr == nil && err == nil
}
