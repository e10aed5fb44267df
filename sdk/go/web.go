package histone

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"sync"
	"time"
)

const (
	smallestRange = 128 << 10
	webPatience   = time.Minute
)

var webClient = &http.Client{CheckRedirect: func(next *http.Request, earlier []*http.Request) error {
	last := earlier[len(earlier)-1].URL
	if len(earlier) >= 10 || next.URL.Scheme != "https" && (next.URL.Scheme != last.Scheme || next.URL.Host != last.Host) {
		return http.ErrUseLastResponse
	}
	return nil
}}

// webFile reads by ranges. Each request is as long as the run of bytes before it, so a whole pass
// takes only a few.
type webFile struct {
	ctx context.Context
	url string

	lock    sync.Mutex
	version *webVersion
	reply   io.ReadCloser
	// cancel ends the reply's request.
	cancel context.CancelFunc
	// run is where the present run began, and next is the reply's next byte.
	run, next int64
}

type webVersion struct {
	size int64
	tag  string
}

func openOnWeb(ctx context.Context, url string) (*File, error) {
	file := &webFile{ctx: ctx, url: url, reply: http.NoBody, cancel: func() {}}
	if err := file.ask(smallestRange); err != nil {
		return nil, err
	}
	return &File{io.NewSectionReader(file, 0, file.version.size), file}, nil
}

// ReadAt is called through a SectionReader, and so never past the end.
func (w *webFile) ReadAt(buffer []byte, offset int64) (int, error) {
	w.lock.Lock()
	defer w.lock.Unlock()
	if offset != w.next {
		w.dropReply()
		w.run, w.next = offset, offset
	}
	done := w.receive(buffer)
	for done < len(buffer) {
		if err := w.ask(max(int64(len(buffer)-done), w.next-w.run, smallestRange)); err != nil {
			return done, err
		}
		count := w.receive(buffer[done:])
		if count == 0 {
			return done, fmt.Errorf("histone: cannot read %q: its reply broke off; try again", w.url)
		}
		done += count
	}
	return done, nil
}

func (w *webFile) Close() error {
	w.lock.Lock()
	defer w.lock.Unlock()
	w.dropReply()
	return nil
}

func (w *webFile) dropReply() {
	w.reply.Close()
	w.cancel()
	w.reply = http.NoBody
}

// receive is short once the reply has ended, broken off or stalled.
func (w *webFile) receive(buffer []byte) int {
	defer time.AfterFunc(webPatience, w.cancel).Stop()
	count, _ := io.ReadFull(w.reply, buffer)
	w.next += int64(count)
	return count
}

func (w *webFile) ask(count int64) error {
	w.dropReply()
	var ctx context.Context
	ctx, w.cancel = context.WithCancel(w.ctx)
	defer time.AfterFunc(webPatience, w.cancel).Stop()
	if err := w.request(ctx, count); err != nil {
		w.dropReply()
		return fmt.Errorf("histone: cannot read %q: %w", w.url, err)
	}
	return nil
}

func (w *webFile) request(ctx context.Context, count int64) error {
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, w.url, nil)
	if err != nil {
		return err
	}
	request.Header.Set("Range", fmt.Sprintf("bytes=%d-%d", w.next, w.next+count-1))
	reply, err := webClient.Do(request)
	if err != nil {
		return err
	}
	w.reply = reply.Body
	size, err := sizeIn(reply, w.next)
	if err != nil {
		return err
	}
	version := webVersion{size, reply.Header.Get("ETag")}
	if w.version != nil && *w.version != version {
		return errors.New("it changed while it was read; try again")
	}
	w.version = &version
	return nil
}

func sizeIn(reply *http.Response, wanted int64) (int64, error) {
	var begin, last, size int64
	part := reply.Header.Get("Content-Range")
	_, err := fmt.Sscanf(part, "bytes %d-%d/%d", &begin, &last, &size)
	switch status := reply.StatusCode; {
	case status == http.StatusPartialContent && err == nil && begin == wanted && size >= 0:
		return size, nil
	// An empty file has no range to give.
	case status == http.StatusRequestedRangeNotSatisfiable && part == "bytes */0", status == http.StatusOK && reply.ContentLength == 0:
		return 0, nil
	case status == http.StatusNotFound:
		return 0, notFound("there is no such file; check Bodies")
	case status == http.StatusOK, status == http.StatusPartialContent:
		return 0, errors.New("its server does not give the range asked for; turn ranges on")
	}
	return 0, fmt.Errorf("its server answers with the status %d; check Bodies", reply.StatusCode)
}
