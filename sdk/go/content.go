package histone

import (
	"context"
	"io"

	"histone.example/sdk/histonev1"
)

// Decrypt writes a file's content, or the options' ranges of it. Of a Crypt4GH file that can seek,
// it reads only what the ranges need. The options may be nil.
//
// The reader gives the body alone if the options have a header or a file id. With a file id it may
// be nil, for the stored body. Keep the output only if there is no error, as WriteFile does.
func (c *Client) Decrypt(ctx context.Context, file io.Reader, out io.Writer, options *histonev1.DecryptOptions) (*histonev1.DecryptSummary, error) {
	options = cloned(options)
	if options.Part != nil {
		return nil, invalid("Decrypt reads all that is asked for; for one part of it, use the stub")
	}
	return withUpload(ctx, c, file, options.Input, func(source *upload) (*histonev1.DecryptSummary, error) {
		if len(options.Ranges) > 0 && source.seeker != nil {
			if err := source.askForPlans(); err != nil {
				return nil, err
			}
		}
		options.Input = source.input
		return c.decrypt(ctx, &histonev1.DecryptRequest{Part: &histonev1.DecryptRequest_Options{Options: options}}, source, nil, out)
	})
}

// DecryptRegions is Decrypt for genomic regions. A nil index stands for the stored body of
// Regions.IndexOpen's file id, or else of the file's newest registered index.
func (c *Client) DecryptRegions(ctx context.Context, file io.ReadSeeker, index io.Reader, out io.Writer, options *histonev1.DecryptRegionOptions) (*histonev1.DecryptSummary, error) {
	options = cloned(options)
	return withUpload(ctx, c, file, options.Input, func(source *upload) (*histonev1.DecryptSummary, error) {
		return withIndex(ctx, c, source, index, options.Regions, func(index io.Reader) (*histonev1.DecryptSummary, error) {
			options.Input = source.input
			return c.decrypt(ctx, &histonev1.DecryptRequest{Part: &histonev1.DecryptRequest_RegionOptions{RegionOptions: options}}, source, index, out)
		})
	})
}

// Splice cuts byte ranges of a Crypt4GH file into a new file for other readers. It takes the file
// and the output as Decrypt does.
func (c *Client) Splice(ctx context.Context, file io.ReadSeeker, out io.Writer, options *histonev1.SpliceOptions) (*histonev1.SpliceSummary, error) {
	options = cloned(options)
	return withUpload(ctx, c, file, options.Input, func(source *upload) (*histonev1.SpliceSummary, error) {
		if err := source.askForPlans(); err != nil {
			return nil, err
		}
		options.Input, options.CallerCopies = source.input, false
		return c.splice(ctx, &histonev1.SpliceRequest{Part: &histonev1.SpliceRequest_Options{Options: options}}, source, nil, out)
	})
}

// SpliceRegions is Splice for genomic regions. It takes the index as DecryptRegions does.
func (c *Client) SpliceRegions(ctx context.Context, file io.ReadSeeker, index io.Reader, out io.Writer, options *histonev1.SpliceRegionOptions) (*histonev1.SpliceSummary, error) {
	options = cloned(options)
	return withUpload(ctx, c, file, options.Input, func(source *upload) (*histonev1.SpliceSummary, error) {
		return withIndex(ctx, c, source, index, options.Regions, func(index io.Reader) (*histonev1.SpliceSummary, error) {
			options.Input = source.input
			return c.splice(ctx, &histonev1.SpliceRequest{Part: &histonev1.SpliceRequest_RegionOptions{RegionOptions: options}}, source, index, out)
		})
	})
}

func (c *Client) decrypt(ctx context.Context, first *histonev1.DecryptRequest, source *upload, index io.Reader, out io.Writer) (*histonev1.DecryptSummary, error) {
	return transfer[histonev1.DecryptResponse, histonev1.DecryptSummary](ctx, c, histonev1.FileService_Decrypt_FullMethodName, first, source, index, out)
}

func (c *Client) splice(ctx context.Context, first *histonev1.SpliceRequest, source *upload, index io.Reader, out io.Writer) (*histonev1.SpliceSummary, error) {
	return transfer[histonev1.SpliceResponse, histonev1.SpliceSummary](ctx, c, histonev1.FileService_Splice_FullMethodName, first, source, index, out)
}
