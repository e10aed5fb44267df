package histone

import (
	"bytes"
	"crypto/sha256"
	"errors"
	"fmt"
	"hash"
	"io"

	"google.golang.org/grpc/codes"

	"histone.example/sdk/histonev1"
)

const (
	segmentSize = 65564
	nonceSize   = 12
	tagSize     = 16
)

// CheckedBody reads a body, and fails unless it is the one on record, as a reply's
// Info.RegisteredBody has it. With a size on record, a wrong body's last bytes are withheld. The
// record may be nil.
func CheckedBody(body io.Reader, record *histonev1.RegisteredBody) io.Reader {
	if record == nil {
		return body
	}
	return &checkedBody{body, newBodyCheck(record)}
}

type checkedBody struct {
	body io.Reader
	*bodyCheck
}

func (c *checkedBody) Read(buffer []byte) (int, error) {
	if c.failure != nil {
		return 0, c.failure
	}
	count, err := c.body.Read(buffer)
	c.note(c.position, buffer[:count])
	if errors.Is(err, io.EOF) || c.record.Size != nil && c.position >= c.record.GetSize() {
		if c.failure = c.compare(); c.failure != nil {
			return 0, c.failure
		}
	}
	return count, err
}

type bodyCheck struct {
	record   *histonev1.RegisteredBody
	digest   hash.Hash
	position uint64
	failure  error
}

func newBodyCheck(record *histonev1.RegisteredBody) *bodyCheck {
	return &bodyCheck{record: record, digest: sha256.New()}
}

// note takes bytes that have come before only once, and those after a gap not at all.
func (c *bodyCheck) note(offset uint64, data []byte) {
	begin, end := c.position, offset+uint64(len(data))
	if offset > begin || begin >= end {
		return
	}
	c.position = end
	take := func(from, to uint64) {
		if from, to = max(from, begin), min(to, end); from < to {
			c.digest.Write(data[from-offset : to-offset])
		}
	}
	if len(c.record.GetBodySha256()) > 0 {
		take(begin, end)
		return
	}
	for start := begin - begin%segmentSize; start < min(end, c.record.GetSize()); start += segmentSize {
		stop := min(start+segmentSize, c.record.GetSize())
		take(start, start+nonceSize)
		take(stop-tagSize, stop)
	}
}

func (c *bodyCheck) compare() error {
	if c.record.Size != nil && c.position != c.record.GetSize() {
		return refusal(codes.DataLoss, "CHECKSUM_MISMATCH", fmt.Sprintf(
			"the body does not have the %d bytes of this registered file; give the body that belongs to it, or restore that from a good copy",
			c.record.GetSize()))
	}
	for _, wanted := range [][]byte{c.record.GetOrderSha256(), c.record.GetBodySha256()} {
		if len(wanted) > 0 && !bytes.Equal(wanted, c.digest.Sum(nil)) {
			return refusal(codes.DataLoss, "CHECKSUM_MISMATCH",
				"the body is not the one that was registered for this file; restore it from a good copy")
		}
	}
	return nil
}
