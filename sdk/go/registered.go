package histone

import (
	"context"
	"errors"
	"fmt"

	"google.golang.org/grpc/codes"

	"histone.example/sdk/histonev1"
)

// CheckFile reads all of a stored body, compares it with its record, and records the result. It
// fails unless the body passes.
func (c *Client) CheckFile(ctx context.Context, id string) error {
	file, err := c.getFile(ctx, id)
	if err != nil {
		return err
	}
	_, err = c.verifyStored(ctx, &histonev1.VerifyOptions{
		Input:   &histonev1.Input{Open: &histonev1.OpenOptions{FileId: id}},
		Digests: digestsToCompare(file),
	})
	if unrecorded := c.recordCheck(ctx, id, err); unrecorded != nil {
		return unrecorded
	}
	return err
}

// One checksum of a verified file proves all the others. Stated ones are each compared.
func digestsToCompare(file *histonev1.RegisteredFile) (digests []histonev1.Digest) {
	add := func(digest histonev1.Digest, onRecord []byte) {
		if len(onRecord) > 0 && (len(digests) == 0 || !file.GetVerified()) {
			digests = append(digests, digest)
		}
	}
	add(histonev1.Digest_DIGEST_BODY_SHA256, file.GetChecksums().GetBodySha256())
	add(histonev1.Digest_DIGEST_PLAINTEXT_SHA256, file.GetChecksums().GetPlaintextSha256())
	add(histonev1.Digest_DIGEST_PLAINTEXT_MD5, file.GetChecksums().GetPlaintextMd5())
	if len(digests) == 0 {
		return []histonev1.Digest{histonev1.Digest_DIGEST_NONE}
	}
	return digests
}

func (c *Client) verifyStored(ctx context.Context, options *histonev1.VerifyOptions) (*histonev1.VerifyResponse, error) {
	return withUpload(ctx, c, nil, options.Input, func(source *upload) (*histonev1.VerifyResponse, error) {
		options.Input = source.input
		return c.verify(ctx, source.data, options)
	})
}

// checkResultOf is unspecified if a read failed for a cause that lies outside the body.
func checkResultOf(read error) histonev1.CheckResult {
	if read == nil {
		return histonev1.CheckResult_CHECK_RESULT_PASSED
	}
	var failure *Error
	if errors.As(read, &failure) {
		switch failure.Reason {
		case "DAMAGED", "CHECKSUM_MISMATCH", "CUT_SHORT", "MALFORMED", "NOT_THIS_FORMAT":
			return histonev1.CheckResult_CHECK_RESULT_DAMAGED
		case "NOT_FOUND":
			// The server's own NOT_FOUND is about the id.
			if failure.RequestID == "" {
				return histonev1.CheckResult_CHECK_RESULT_MISSING
			}
		}
	}
	return histonev1.CheckResult_CHECK_RESULT_UNSPECIFIED
}

func (c *Client) recordCheck(ctx context.Context, id string, read error) error {
	result := checkResultOf(read)
	if result == histonev1.CheckResult_CHECK_RESULT_UNSPECIFIED {
		return nil
	}
	reply, err := c.Datasets.RecordChecks(ctx, &histonev1.RecordChecksRequest{Files: []*histonev1.BodyCheck{{Id: id, Result: result}}})
	for _, each := range reply.GetResults() {
		if failure := each.GetError(); failure != nil {
			err = refusal(codes.Code(failure.GetCode()), failure.GetReason(), failure.GetMessage())
		}
	}
	if err != nil {
		return fmt.Errorf("the result, %v, is not recorded: %w", result, err)
	}
	return nil
}

func (c *Client) getFile(ctx context.Context, id string) (*histonev1.RegisteredFile, error) {
	reply, err := c.Datasets.GetFile(ctx, &histonev1.GetFileRequest{Id: id})
	return reply.GetFile(), err
}

func (c *Client) newestIndex(ctx context.Context, id string) (string, error) {
	if id == "" {
		return "", invalid("regions need the file's index, or its file id")
	}
	file, err := c.getFile(ctx, id)
	if err != nil {
		return "", err
	}
	if ids := file.GetIndexIds(); len(ids) > 0 {
		return ids[len(ids)-1], nil
	}
	return "", notFound("%q has no registered index; give one, or name one with Datasets.UpdateFiles", id)
}
