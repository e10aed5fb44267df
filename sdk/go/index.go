package histone

import (
	"bytes"
	"context"
	"fmt"
	"io"

	"google.golang.org/grpc/codes"

	"histone.example/sdk/histonev1"
)

// largestHeldIndex is the default of the server's max_index_size.
const largestHeldIndex = 256 << 20

// withIndex describes the index in regions, and gives use all that is to be sent of it. One that
// can seek is read only as it is sent, so that the server can refuse it by its size.
func withIndex[T any](ctx context.Context, c *Client, source *upload, index io.Reader, regions *histonev1.Regions, use func(io.Reader) (*T, error)) (*T, error) {
	if regions == nil {
		return nil, invalid("the options have no regions")
	}
	if err := source.askForPlans(); err != nil {
		return nil, err
	}
	if index == nil && regions.GetIndexOpen().GetFileId() == "" {
		id, err := c.newestIndex(ctx, source.input.GetOpen().GetFileId())
		if err != nil {
			return nil, err
		}
		regions.IndexOpen = cloned(regions.IndexOpen)
		regions.IndexOpen.FileId = id
	}
	return withUpload(ctx, c, index, &histonev1.Input{Open: regions.IndexOpen}, func(opened *upload) (*T, error) {
		data, size := opened.data, opened.size
		if !opened.hasSize {
			held, err := holdIndex(data)
			if err != nil {
				return nil, err
			}
			data, size = bytes.NewReader(held), int64(len(held))
		}
		regions.IndexSize = uint64(len(opened.input.Header)) + uint64(size)
		return use(io.MultiReader(bytes.NewReader(opened.input.Header), &exactIndex{io.LimitedReader{R: data, N: size}}))
	})
}

func holdIndex(data io.Reader) ([]byte, error) {
	held, err := io.ReadAll(io.LimitReader(data, largestHeldIndex+1))
	if len(held) > largestHeldIndex {
		return nil, refusal(codes.ResourceExhausted, "LIMIT_EXCEEDED",
			fmt.Sprintf("an index that cannot seek (give it as a file) is over the limit max_index_size = %d", largestHeldIndex))
	}
	return held, err
}

// exactIndex fails if it ends early, since the server would wait for the rest.
type exactIndex struct{ rest io.LimitedReader }

func (e *exactIndex) Read(buffer []byte) (int, error) {
	count, err := e.rest.Read(buffer)
	if err == io.EOF && e.rest.N > 0 {
		return count, refusal(codes.Internal, "IO", "the index got shorter while it was read")
	}
	return count, err
}
