package histone

import (
	"bytes"
	"context"
	"io"
	"sync"

	"google.golang.org/protobuf/proto"

	"histone.example/sdk/histonev1"
)

// Rewrap returns the file with a header for other readers. Only the header and the body's first
// segment go to the server, and the rest is read through CheckedBody. The reader gives the body
// alone if the request has a header or a file id.
func (c *Client) Rewrap(ctx context.Context, file io.Reader, request *histonev1.RewrapRequest) (io.Reader, error) {
	if file == nil {
		return nil, invalid("give the file, or use OpenRewrapped for a stored body")
	}
	source, reply, err := c.rewrapHeader(ctx, file, request)
	if err != nil {
		return nil, err
	}
	return io.MultiReader(bytes.NewReader(reply.GetHeader()), CheckedBody(source.data, reply.GetInfo().GetRegisteredBody())), nil
}

// OpenRewrapped is Rewrap with a result that can seek, as http.ServeContent needs. With a file id
// the file may be nil, for the stored body. Closing the result closes no other.
//
// A registered body of the wrong size fails at once. Its digest is compared by the read that
// completes a pass from the start to the end. If it differs, that read and all later ones fail.
func (c *Client) OpenRewrapped(ctx context.Context, file *io.SectionReader, request *histonev1.RewrapRequest) (*File, error) {
	var owned io.Closer = io.NopCloser(nil)
	if file == nil {
		body, err := c.OpenBody(ctx, request.GetOpen().GetFileId())
		if err != nil {
			return nil, err
		}
		file, owned = body.SectionReader, body
	}
	source, reply, err := c.rewrapHeader(ctx, io.NewSectionReader(file, 0, file.Size()), request)
	if err != nil {
		owned.Close()
		return nil, err
	}
	joined := &rewrapped{
		header: reply.GetHeader(),
		body:   io.NewSectionReader(file, source.start, source.size),
		check:  newBodyCheck(cloned(reply.GetInfo().GetRegisteredBody())),
	}
	return &File{io.NewSectionReader(joined, 0, int64(len(joined.header))+source.size), owned}, nil
}

func (c *Client) rewrapHeader(ctx context.Context, file io.Reader, request *histonev1.RewrapRequest) (*upload, *histonev1.RewrapResponse, error) {
	request = cloned(request)
	source, err := newUpload(file, request.Header, request.Open)
	if err != nil {
		return nil, nil, err
	}
	if !source.isBody() {
		// It says what the file is instead.
		_, err := ReadHeader(source.data)
		return nil, nil, err
	}
	if request.FirstSegment, err = readUpTo(source.data, segmentSize); err != nil {
		return nil, nil, err
	}
	source.data = io.MultiReader(bytes.NewReader(request.FirstSegment), source.data)
	request.Header = source.input.Header
	if source.seeker != nil || len(request.FirstSegment) == 0 {
		request.BodySize = proto.Uint64(uint64(source.size))
	}
	reply, err := c.Headers.Rewrap(ctx, request)
	return source, reply, err
}

// rewrapped is read through a SectionReader, and so never past its end.
type rewrapped struct {
	header []byte
	body   *io.SectionReader

	lock  sync.Mutex
	check *bodyCheck
}

func (r *rewrapped) ReadAt(buffer []byte, offset int64) (int, error) {
	headerSize := int64(len(r.header))
	part := buffer[copy(buffer, r.header[min(offset, headerSize):]):]
	begin := max(offset-headerSize, 0)
	if count, err := r.body.ReadAt(part, begin); count < len(part) {
		return 0, unexpected(err)
	}
	r.lock.Lock()
	defer r.lock.Unlock()
	if size := uint64(r.body.Size()); r.check.position < size {
		if r.check.note(uint64(begin), part); r.check.position == size {
			r.check.failure = r.check.compare()
		}
	}
	if r.check.failure != nil {
		return 0, r.check.failure
	}
	return len(buffer), nil
}
