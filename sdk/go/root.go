package histone

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"syscall"

	"google.golang.org/grpc/codes"

	"histone.example/sdk/histonev1"
)

// File is an io.ReadSeekCloser and an io.ReaderAt. Only ReadAt is safe for concurrent use.
type File struct {
	*io.SectionReader
	io.Closer
}

// OpenBody opens a registered file's body below Config.Bodies. Its path is other people's text, so
// it never leads outside, not even through a symbolic link. On the web, ctx also bounds the reads.
//
// A body that is not there fails with the reason NOT_FOUND, and no request id.
func (c *Client) OpenBody(ctx context.Context, id string) (*File, error) {
	if id == "" {
		return nil, invalid("give a file, or a file id")
	}
	scheme, _, isURL := strings.Cut(strings.ToLower(c.bodies), "://")
	const advice = "set Config.Bodies or HISTONE_BODIES to a folder or an https:// address; for S3, open the " +
		"BodyPath that Datasets.GetFile gives with the store's own library and pass it as the file, and an index's likewise"
	if c.bodies == "" {
		return nil, invalid(advice)
	}
	if isURL && scheme != "https" && scheme != "http" {
		return nil, refusal(codes.Unimplemented, "UNSUPPORTED", advice)
	}
	file, err := c.getFile(ctx, id)
	switch path := file.GetBodyPath(); {
	case err != nil:
		return nil, err
	case file.GetState() == histonev1.FileState_FILE_STATE_ERASED:
		return nil, refusal(codes.FailedPrecondition, "ERASED", fmt.Sprintf("the file %q has been erased", id))
	case path == "":
		return nil, notFound("no body's path is on record for %q; set one with Datasets.UpdateFiles", id)
	case !fs.ValidPath(path):
		return nil, invalid("%q is not a relative path; set one with Datasets.UpdateFiles", path)
	case !isURL:
		return openBelow(c.bodies, path)
	}
	place, err := url.Parse(c.bodies)
	if err != nil || place.User != nil || strings.ContainsAny(c.bodies, "?#") {
		return nil, invalid("give Bodies as an address with no query and no user name")
	}
	// A bare ; or : in a path has a meaning to some servers.
	escaped := strings.NewReplacer("+", "%20", "%2F", "/").Replace(url.QueryEscape(file.GetBodyPath()))
	return openOnWeb(ctx, strings.TrimSuffix(c.bodies, "/")+"/"+escaped)
}

func openBelow(folder, path string) (*File, error) {
	root, err := os.OpenRoot(folder)
	if err != nil {
		return nil, fmt.Errorf("histone: cannot use the folder of bodies; check its name, and that it is mounted: %w", err)
	}
	defer root.Close()
	// os.Root refuses every absolute link, even one that stays inside, so links are followed first.
	inside, err := withoutLinks(folder, path)
	if errors.Is(err, fs.ErrNotExist) || errors.Is(err, syscall.ENOTDIR) {
		return nil, notFound("there is no file %q in %q; check Bodies", path, folder)
	} else if err != nil {
		return nil, err
	}
	if !filepath.IsLocal(inside) {
		return nil, invalid("%q has a symbolic link that leads outside %q; put the file itself there", path, folder)
	}
	// A pipe must not hold us up.
	file, err := root.OpenFile(inside, os.O_RDONLY|syscall.O_NONBLOCK, 0)
	if err != nil {
		return nil, err
	}
	facts, err := file.Stat()
	if err == nil && !facts.Mode().IsRegular() {
		err = invalid("%q in %q is not a regular file", path, folder)
	}
	if err != nil {
		file.Close()
		return nil, err
	}
	return &File{io.NewSectionReader(file, 0, facts.Size()), file}, nil
}

// withoutLinks returns where path really is, relative to folder.
func withoutLinks(folder, path string) (string, error) {
	folder, err := filepath.Abs(folder)
	if err != nil {
		return "", err
	}
	if folder, err = filepath.EvalSymlinks(folder); err != nil {
		return "", err
	}
	if path, err = filepath.EvalSymlinks(filepath.Join(folder, path)); err != nil {
		return "", err
	}
	return filepath.Rel(folder, path)
}
