package histone

import (
	"bytes"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"iter"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"testing/iotest"
	"time"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/timestamppb"

	"histone.example/sdk/histonev1"
)

// tests/interop/test_packages_by_id.py provides a server and these samples, and decrypts what the
// tests leave in out/.
func sample(name string) string { return filepath.Join(os.Getenv("HISTONE_TEST_FOLDER"), name) }

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func load(name string) []byte { return must(os.ReadFile(sample(name))) }

func connect(t *testing.T, config Config) *Client {
	client := must(Dial(config))
	t.Cleanup(func() { client.Close() })
	return client
}

func byID(id string) *histonev1.Input {
	return &histonev1.Input{Open: &histonev1.OpenOptions{FileId: id}}
}

func toReader() *histonev1.Readers {
	return &histonev1.Readers{Recipients: [][]byte{load("reader.pub")}}
}

func span(begin, end uint64) []*histonev1.ByteRange {
	return []*histonev1.ByteRange{{Begin: begin, End: proto.Uint64(end)}}
}

func storedBody(t *testing.T, client *Client, id string) []byte {
	body := must(client.OpenBody(t.Context(), id))
	defer body.Close()
	return must(io.ReadAll(body))
}

func swapped(body []byte) []byte {
	return slices.Concat(body[:segmentSize], body[2*segmentSize:3*segmentSize], body[segmentSize:2*segmentSize], body[3*segmentSize:])
}

func TestDecrypt(t *testing.T) {
	client, file, content := connect(t, Config{}), load("file"), load("content")
	header := must(ReadHeader(bytes.NewReader(file)))
	for _, ranges := range [][]*histonev1.ByteRange{nil, span(70_000, 2_500_000)} {
		wanted := content
		if ranges != nil {
			wanted = content[70_000:2_500_000]
		}
		for source, input := range map[io.Reader]*histonev1.Input{
			bytes.NewReader(file):                    nil,
			iotest.HalfReader(bytes.NewReader(file)): nil,
			bytes.NewReader(file[len(header):]):      {Header: header},
			nil:                                      byID("plain"),
		} {
			var out bytes.Buffer
			summary, err := client.Decrypt(t.Context(), source, &out, &histonev1.DecryptOptions{Input: input, Ranges: ranges})
			if !bytes.Equal(out.Bytes(), wanted) || summary.GetContentSize() != uint64(len(wanted)) {
				t.Errorf("%T with %v gave %d bytes, %v", source, ranges, out.Len(), err)
			}
		}
	}
}

func TestAFailureNeverLooksWhole(t *testing.T) {
	client, file, ctx := connect(t, Config{}), load("file"), t.Context()
	var out bytes.Buffer
	moved := swapped(storedBody(t, client, "plain"))
	_, err := client.Decrypt(ctx, bytes.NewReader(moved), &out, &histonev1.DecryptOptions{Input: byID("plain")})
	if ReasonOf(err) != "CHECKSUM_MISMATCH" || out.Len() >= len(load("content")) {
		t.Error("moved segments gave ", out.Len(), " bytes and ", err)
	}
	broken := io.MultiReader(bytes.NewReader(file[:124+20*segmentSize]), iotest.ErrReader(io.ErrUnexpectedEOF))
	if _, err := client.Decrypt(ctx, broken, io.Discard, nil); err != io.ErrUnexpectedEOF {
		t.Error("a broken download gave ", err)
	}
	gone, closed := io.Pipe()
	gone.CloseWithError(io.EOF)
	if _, err := client.Decrypt(ctx, bytes.NewReader(file), closed, nil); err != io.EOF {
		t.Error("a closed writer gave ", err)
	}
	if err := WriteFile(sample("content"), 0o600, nil); !errors.Is(err, fs.ErrExist) {
		t.Error("a name in use gave ", err)
	}
}

func TestSplice(t *testing.T) {
	client, ctx := connect(t, Config{OnBehalfOf: "nobody"}), OnBehalfOf(t.Context(), "go user")
	var ranges, region bytes.Buffer
	must(client.Splice(ctx, nil, &ranges, &histonev1.SpliceOptions{Input: byID("plain"), Readers: toReader(), Ranges: span(5, 70_000)}))
	wanted := &histonev1.Regions{Regions: []string{"chr2:1,000-5,000"}}
	must(client.SpliceRegions(ctx, nil, nil, &region, &histonev1.SpliceRegionOptions{Input: byID("vcf"), Readers: toReader(), Regions: wanted}))
	must(0, os.WriteFile(sample("out/spliced"), ranges.Bytes(), 0o600))
	must(0, os.WriteFile(sample("out/region"), region.Bytes(), 0o600))
}

func TestRegionsOfOpenedBodies(t *testing.T) {
	local, inS3 := connect(t, Config{}), connect(t, Config{Bodies: "s3://archive"})
	body := storedBody(t, local, "vcf")
	for id, index := range map[string][]byte{"": load("index"), "vcf.tbi": storedBody(t, local, "vcf.tbi")} {
		var out bytes.Buffer
		must(inS3.DecryptRegions(t.Context(), bytes.NewReader(body), bytes.NewReader(index), &out, &histonev1.DecryptRegionOptions{
			Input:   byID("vcf"),
			Regions: &histonev1.Regions{Regions: []string{"chr2:1,000-5,000"}, IndexOpen: byID(id).Open},
		}))
		if !bytes.Equal(must(io.ReadAll(must(gzip.NewReader(&out)))), load("region")) {
			t.Errorf("the index %q gave other records", id)
		}
	}
}

func TestServingARewrappedFile(t *testing.T) {
	client, ctx := connect(t, Config{}), t.Context()
	request := &histonev1.RewrapRequest{Open: byID("plain").Open, Readers: toReader()}
	serve := func(file *File, ranges string) []byte {
		asked, reply := httptest.NewRequest(http.MethodGet, "/", nil), httptest.NewRecorder()
		asked.Header.Set("Range", ranges)
		http.ServeContent(reply, asked, "", time.Time{}, file)
		return reply.Body.Bytes()
	}
	open := func(body []byte) (*File, error) {
		return client.OpenRewrapped(ctx, io.NewSectionReader(bytes.NewReader(body), 0, int64(len(body))), request)
	}
	file := must(client.OpenRewrapped(ctx, nil, request))
	defer file.Close()
	must(0, os.WriteFile(sample("out/rewrapped"), slices.Concat(serve(file, "bytes=0-99"), serve(file, "bytes=100-")), 0o600))

	body := storedBody(t, client, "plain")
	if _, err := open(body[:2*segmentSize]); ReasonOf(err) != "CHECKSUM_MISMATCH" {
		t.Error("a body that is cut gave ", err)
	}
	wrong := must(open(swapped(body)))
	if part := serve(wrong, "bytes=-9"); !bytes.Equal(part, body[len(body)-9:]) {
		t.Error("its end is ", part)
	}
	if sent := serve(wrong, ""); int64(len(sent)) >= wrong.Size() {
		t.Error("moved segments were served whole")
	}
	if _, err := wrong.ReadAt(make([]byte, 9), wrong.Size()-9); ReasonOf(err) != "CHECKSUM_MISMATCH" {
		t.Error("asking again for the rest gave ", err)
	}
}

func TestChecks(t *testing.T) {
	folder, ctx := t.TempDir(), t.Context()
	client, good := connect(t, Config{Bodies: folder}), storedBody(t, connect(t, Config{}), "vcf")
	verify := func() error {
		_, err := client.Verify(ctx, nil, &histonev1.VerifyOptions{Input: byID("vcf")})
		return err
	}
	for _, check := range []func() error{verify, func() error { return client.CheckFile(ctx, "vcf") }} {
		for _, step := range []struct {
			body           []byte
			reason, result string
		}{{nil, "NOT_FOUND", "MISSING"}, {swapped(good), "CHECKSUM_MISMATCH", "DAMAGED"}, {good, "", "PASSED"}} {
			path := filepath.Join(folder, "vcf.body")
			if os.Remove(path); step.body != nil {
				must(0, os.WriteFile(path, step.body, 0o600))
			}
			err := check()
			if result := must(client.getFile(ctx, "vcf")).GetCheckResult(); ReasonOf(err) != step.reason || result.String() != "CHECK_RESULT_"+step.result {
				t.Errorf("%s gave %v, %v", step.result, result, err)
			}
		}
	}
}

func collect[T any](items iter.Seq2[*T, error], name func(*T) string) (names []string) {
	for item, err := range items {
		names = append(names, name(must(item, err)))
	}
	return names
}

func TestPages(t *testing.T) {
	client, ctx := connect(t, Config{}), t.Context()
	datasets, ids := []string{"go/1", "go/2", "go/3"}, []string{"stale.tbi", "vcf", "vcf.tbi"}
	for _, dataset := range datasets {
		must(client.Datasets.AddDatasetFiles(ctx, &histonev1.AddDatasetFilesRequest{Dataset: dataset, FileIds: ids}))
		must(client.Access.CreateGrant(ctx, &histonev1.CreateGrantRequest{
			Dataset: dataset, Recipient: load("reader.pub"), Reference: "go", ExpireTime: timestamppb.New(time.Now().Add(time.Hour)),
		}))
	}
	same := func(got, wanted []string) {
		t.Helper()
		if slices.Sort(got); !slices.Equal(got, wanted) {
			t.Error(got, " is not ", wanted)
		}
	}
	files := client.ListFiles(ctx, &histonev1.ListFilesRequest{Dataset: "go/1", PageSize: 2})
	for range files {
		break
	}
	same(collect(files, (*histonev1.RegisteredFile).GetId), ids)
	same(collect(client.ListDatasets(ctx, &histonev1.ListDatasetsRequest{Prefix: "go/", PageSize: 1}), (*histonev1.Dataset).GetId), datasets)
	same(collect(client.ListGrants(ctx, &histonev1.ListGrantsRequest{Reference: "go", PageSize: 2}), (*histonev1.Grant).GetDataset), datasets)
	sequence := func(each *histonev1.AuditRecord) string { return fmt.Sprint(each.GetHead().GetSequence()) }
	var onOnePage []string
	for _, each := range must(client.Admin.ListAuditRecords(ctx, &histonev1.ListAuditRecordsRequest{Dataset: "go/3"})).GetRecords() {
		onOnePage = append(onOnePage, sequence(each))
	}
	paged := collect(client.ListAuditRecords(ctx, &histonev1.ListAuditRecordsRequest{Dataset: "go/3", PageSize: 1}), sequence)
	if len(paged) <= len(ids) || !slices.Equal(paged, onOnePage) {
		t.Error(paged, " is not ", onOnePage)
	}
	var last error
	for _, last = range connect(t, Config{Server: "unix:" + sample("none")}).ListFiles(ctx, nil) {
	}
	if ReasonOf(last) != "UNREACHABLE" {
		t.Error("no server gave ", last)
	}
}
