package histone

import (
	"bytes"
	"io"
	"os"
	"slices"
	"testing"
	"testing/iotest"

	"histone.example/sdk/histonev1"
)

// It needs a server with the key "archive", and a file for it. `./dev interop` provides both.
func TestFilesByID(t *testing.T) {
	file, err := os.ReadFile(sample("file"))
	client, _ := Dial(Config{OnBehalfOf: "a person"})
	if err != nil || client == nil {
		t.Fatal("there is no server or no file: ", err)
	}
	defer client.Close()
	ctx, register := t.Context(), &histonev1.VerifyOptions{RegisterId: "go"}

	// What is left of a broken download is a sound file, but must not be registered.
	broken := io.MultiReader(bytes.NewReader(file[:124+65564]), iotest.ErrReader(io.ErrUnexpectedEOF))
	if _, err := client.Ingest(ctx, broken, io.Discard, register); err != io.ErrUnexpectedEOF {
		t.Fatal("a broken download gave ", err)
	}
	// Nor is a writer's io.EOF the end of the file.
	gone, closed := io.Pipe()
	gone.CloseWithError(io.EOF)
	if _, err := client.Ingest(ctx, bytes.NewReader(file), closed, register); err == nil {
		t.Fatal("a closed writer gave no error")
	}
	if _, err := client.Datasets.GetFile(ctx, &histonev1.GetFileRequest{Id: "go"}); ReasonOf(err) != "NOT_FOUND" {
		t.Fatal("its id gave ", err)
	}

	var body bytes.Buffer
	if _, err := client.Ingest(ctx, iotest.HalfReader(bytes.NewReader(file)), &body, register); err != nil {
		t.Fatal(err)
	}
	byID := &histonev1.OpenOptions{FileId: "go"}
	check := &histonev1.VerifyOptions{Input: &histonev1.Input{Open: byID}}
	if _, err := client.Verify(ctx, bytes.NewReader(body.Bytes()[65564:]), check); ReasonOf(err) != "CHECKSUM_MISMATCH" {
		t.Fatal("a body that lost a segment gave ", err)
	}
	for _, input := range [][]byte{file, body.Bytes()} {
		request := &histonev1.RewrapRequest{Open: byID, Readers: &histonev1.Readers{Keys: []string{"archive"}}}
		rewrapped, err := client.Rewrap(ctx, bytes.NewReader(input), request)
		if err != nil {
			t.Fatal(err)
		}
		if report, err := client.Verify(ctx, rewrapped, nil); report.GetBodySize() != uint64(body.Len()) {
			t.Fatal("the rewrapped file gave ", report, err)
		}
	}
	whole := body.Bytes()
	first, second, rest := whole[:segmentSize], whole[segmentSize:2*segmentSize], whole[2*segmentSize:]
	for name, damaged := range map[string][]byte{
		"cut": whole[:2*segmentSize], "empty": {}, "longer": slices.Concat(whole, first), "swapped": slices.Concat(second, first, rest),
	} {
		// The second cannot seek.
		for _, input := range []io.Reader{bytes.NewReader(damaged), iotest.HalfReader(bytes.NewReader(damaged))} {
			request := &histonev1.RewrapRequest{Open: byID, Readers: &histonev1.Readers{Keys: []string{"archive"}}}
			var sent []byte
			rewrapped, err := client.Rewrap(ctx, input, request)
			if err == nil {
				sent, err = io.ReadAll(rewrapped)
			}
			if ReasonOf(err) != "CHECKSUM_MISMATCH" || name == "swapped" && len(sent) >= len(file) {
				t.Fatal("a body that is ", name, " gave ", len(sent), " bytes and ", err)
			}
		}
	}
	for size, reason := range map[int]string{0: "CUT_SHORT", 18: "CUT_SHORT", 123: "CUT_SHORT", 124: ""} {
		if _, err := ReadHeader(bytes.NewReader(file[:size])); ReasonOf(err) != reason {
			t.Error(size, " bytes gave ", err)
		}
	}
}
