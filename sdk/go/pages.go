package histone

import (
	"context"
	"iter"

	"google.golang.org/grpc"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"

	"histone.example/sdk/histonev1"
)

const largestPage = 1000

// ListFiles yields the files of every page. An error comes last. The request may be nil.
func (c *Client) ListFiles(ctx context.Context, request *histonev1.ListFilesRequest) iter.Seq2[*histonev1.RegisteredFile, error] {
	return pages(ctx, cloned(request), c.Datasets.ListFiles, (*histonev1.ListFilesResponse).GetFiles)
}

// ListDatasets is like ListFiles.
func (c *Client) ListDatasets(ctx context.Context, request *histonev1.ListDatasetsRequest) iter.Seq2[*histonev1.Dataset, error] {
	return pages(ctx, cloned(request), c.Datasets.ListDatasets, (*histonev1.ListDatasetsResponse).GetDatasets)
}

// ListGrants is like ListFiles.
func (c *Client) ListGrants(ctx context.Context, request *histonev1.ListGrantsRequest) iter.Seq2[*histonev1.Grant, error] {
	return pages(ctx, cloned(request), c.Access.ListGrants, (*histonev1.ListGrantsResponse).GetGrants)
}

// ListAuditRecords is like ListFiles.
func (c *Client) ListAuditRecords(ctx context.Context, request *histonev1.ListAuditRecordsRequest) iter.Seq2[*histonev1.AuditRecord, error] {
	return pages(ctx, cloned(request), c.Admin.ListAuditRecords, (*histonev1.ListAuditRecordsResponse).GetRecords)
}

func pages[Request proto.Message, Page interface{ GetNextPageToken() string }, Item any](ctx context.Context, first Request,
	list func(context.Context, Request, ...grpc.CallOption) (Page, error), itemsOf func(Page) []*Item) iter.Seq2[*Item, error] {
	return func(yield func(*Item, error) bool) {
		request := proto.CloneOf(first)
		message := request.ProtoReflect()
		fields := message.Descriptor().Fields()
		if size := fields.ByName("page_size"); !message.Has(size) {
			message.Set(size, protoreflect.ValueOfInt32(largestPage))
		}
		for {
			page, err := list(ctx, request)
			if err != nil {
				yield(nil, err)
				return
			}
			for _, item := range itemsOf(page) {
				if !yield(item, nil) {
					return
				}
			}
			if page.GetNextPageToken() == "" {
				return
			}
			message.Set(fields.ByName("page_token"), protoreflect.ValueOfString(page.GetNextPageToken()))
		}
	}
}
