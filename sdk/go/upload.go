package histone

import (
	"bytes"
	"context"
	"io"

	"google.golang.org/protobuf/proto"

	"histone.example/sdk/histonev1"
)

// upload is an encrypted file, with its header taken off if it is Crypt4GH.
type upload struct {
	input *histonev1.Input
	data  io.Reader
	// If the file can seek, the data has size bytes from start. seeker is set only for a body.
	hasSize     bool
	start, size int64
	seeker      io.ReadSeeker
}

// withUpload reads file, or if that is nil the stored body of the input's file id.
func withUpload[T any](ctx context.Context, c *Client, file io.Reader, given *histonev1.Input, use func(*upload) (*T, error)) (*T, error) {
	if file == nil {
		body, err := c.OpenBody(ctx, given.GetOpen().GetFileId())
		if err != nil {
			return nil, err
		}
		defer body.Close()
		file = body
	}
	source, err := newUpload(file, given.GetHeader(), given.GetOpen())
	if err != nil {
		return nil, err
	}
	if source.seeker == nil && given != nil {
		source.input.DataSize = given.DataSize
	}
	return use(source)
}

func newUpload(file io.Reader, header []byte, open *histonev1.OpenOptions) (*upload, error) {
	first, err := readUpTo(file, len(magic))
	if err != nil {
		return nil, err
	}
	ahead := bytes.NewReader(first)
	u := &upload{input: &histonev1.Input{Header: header, Open: open}, data: io.MultiReader(ahead, file)}
	if string(first) == magic {
		if len(header) > 0 {
			return nil, invalid("the body starts with a header of its own")
		}
		if header, err = ReadHeader(u.data); err != nil {
			return nil, err
		}
		if open.GetFileId() == "" {
			u.input.Header = header
		}
	}
	seeker, ok := file.(io.ReadSeeker)
	if !ok {
		return u, nil
	}
	// A pipe has the method too.
	place, err := seeker.Seek(0, io.SeekCurrent)
	if err != nil {
		return u, nil
	}
	end, err := seeker.Seek(0, io.SeekEnd)
	if err != nil {
		return u, nil
	}
	u.hasSize, u.start = true, place-int64(ahead.Len())
	u.size = end - u.start
	if u.isBody() {
		u.seeker, u.input.DataSize = seeker, proto.Uint64(uint64(u.size))
	}
	_, err = seeker.Seek(place, io.SeekStart)
	return u, err
}

func (u *upload) isBody() bool {
	return len(u.input.Header) > 0 || u.input.GetOpen().GetFileId() != ""
}

// askForPlans has the server say which parts of the body it needs.
func (u *upload) askForPlans() error {
	if u.seeker == nil {
		return invalid("this needs a Crypt4GH file that can seek")
	}
	u.input.BodySize, u.input.DataSize = u.input.DataSize, nil
	return nil
}

func (u *upload) answer(call stream, plan *histonev1.ReadPlan) error {
	for _, wanted := range plan.GetBodyRanges() {
		begin, end := wanted.GetBegin(), uint64(u.size)
		if wanted.End != nil {
			end = wanted.GetEnd()
		}
		if u.seeker == nil || begin > end || end > uint64(u.size) {
			return badReply("asks for bytes outside the body")
		}
		if _, err := u.seeker.Seek(u.start+int64(begin), io.SeekStart); err != nil {
			return err
		}
		for ; begin < end; begin += chunkSize {
			chunk := make([]byte, min(chunkSize, end-begin))
			if _, err := io.ReadFull(u.seeker, chunk); err != nil {
				return unexpected(err)
			}
			if err := call.send(chunk); err != nil {
				return err
			}
		}
	}
	return nil
}

// readUpTo is short only at the end. Unlike io.ReadFull it keeps a reader's own
// io.ErrUnexpectedEOF, with which a broken download ends, apart from a short last chunk.
func readUpTo(file io.Reader, size int) ([]byte, error) {
	chunk := bytes.NewBuffer(make([]byte, 0, size+bytes.MinRead))
	_, err := chunk.ReadFrom(io.LimitReader(file, int64(size)))
	return chunk.Bytes(), err
}

// unexpected keeps a file that has got shorter from passing for one that is complete.
func unexpected(err error) error {
	if err == io.EOF {
		return io.ErrUnexpectedEOF
	}
	return err
}
