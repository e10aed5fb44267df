package histone

import (
	"context"
	"errors"
	"io"

	"google.golang.org/grpc"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/emptypb"

	"histone.example/sdk/histonev1"
)

// errCallEnded stops the sending side. The reply says why the call ended.
var errCallEnded = errors.New("the call has ended")

// stream is a call of FileService that a server has answered.
type stream struct {
	grpc.ClientStream
	ctx context.Context
}

// exchange sends first, and runs send and receive side by side. Neither starts until a server has
// answered, so a call that none saw can start again. It returns once both have.
func (c *Client) exchange(ctx context.Context, method string, first proto.Message, send, receive func(stream) error) error {
	// A failure cancels the call, so the server never takes a part for the whole.
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	var call stream
	err := retry(ctx, true, func() (failure *Error) {
		call, failure = c.start(ctx, method, first)
		return failure
	})
	if err != nil {
		return err
	}
	sent := make(chan error, 1)
	go func() {
		err := send(call)
		if err == nil {
			err = call.CloseSend()
		} else if err != errCallEnded {
			cancel()
		}
		sent <- err
	}()
	err = receive(call)
	cancel()
	if sendErr := <-sent; sendErr != nil && sendErr != errCallEnded {
		return sendErr
	}
	return err
}

func (c *Client) start(ctx context.Context, method string, first proto.Message) (stream, *Error) {
	call, err := c.conn.NewStream(ctx, &grpc.StreamDesc{ClientStreams: true, ServerStreams: true}, method)
	if err != nil {
		return stream{}, explain(ctx, err, nil)
	}
	if err := call.SendMsg(first); err != nil && err != io.EOF {
		return stream{}, explain(ctx, err, nil)
	}
	if header, _ := call.Header(); header != nil {
		return stream{call, ctx}, nil
	}
	return stream{}, explain(ctx, call.RecvMsg(&emptypb.Empty{}), call.Trailer())
}

func (s stream) send(data []byte) error {
	// The data is field 2 in every stream's request, so one type serves them all.
	err := s.SendMsg(&histonev1.DecryptRequest{Part: &histonev1.DecryptRequest_Data{Data: data}})
	if err != nil {
		return errCallEnded
	}
	return nil
}

func (s stream) sendAll(data io.Reader) error {
	for {
		chunk, err := readUpTo(data, chunkSize)
		if err != nil || len(chunk) == 0 {
			return err
		}
		if err := s.send(chunk); err != nil {
			return err
		}
	}
}

// receive returns false once the call has ended, with an error unless it ended well.
func (s stream) receive(message proto.Message) (bool, error) {
	err := s.RecvMsg(message)
	if err == nil || err == io.EOF {
		return err == nil, nil
	}
	return false, explain(s.ctx, err, s.Trailer())
}

// contentReply is a response of Decrypt or Splice, whose summary is an S.
type contentReply[R, S any] interface {
	*R
	proto.Message
	GetPlan() *histonev1.ReadPlan
	GetData() []byte
	GetSummary() *S
}

// planQueue has no limit, so that receiving never waits for sending.
type planQueue chan queuedPlan

type queuedPlan struct {
	plan *histonev1.ReadPlan
	rest planQueue
}

// transfer runs Decrypt or Splice. With an index there may be many plans, up to the summary.
func transfer[R, S any, P contentReply[R, S]](ctx context.Context, c *Client, method string, first proto.Message, source *upload, index io.Reader, out io.Writer) (*S, error) {
	plans := make(planQueue, 1)
	send := func(call stream) error {
		if source.input.BodySize == nil {
			return call.sendAll(source.data)
		}
		if index != nil {
			if err := call.sendAll(index); err != nil {
				return err
			}
		}
		for next := <-plans; next.plan != nil; next = <-next.rest {
			if err := source.answer(call, next.plan); err != nil || index == nil {
				return err
			}
		}
		return nil
	}
	var summary *S
	held := withheld{out: out}
	receive := func(call stream) error {
		last := plans
		defer func() { close(last) }()
		for {
			reply := P(new(R))
			if more, err := call.receive(reply); !more {
				return err
			}
			if reply.GetSummary() != nil {
				summary = reply.GetSummary()
			}
			// An entry with no plan ends the sending side.
			if reply.GetPlan() != nil || reply.GetSummary() != nil {
				rest := make(planQueue, 1)
				last <- queuedPlan{reply.GetPlan(), rest}
				last = rest
			}
			data := reply.GetData()
			if splice, ok := any(reply).(*histonev1.SpliceResponse); ok && data == nil {
				data = splice.GetHeader()
			}
			if err := held.write(data); err != nil {
				return err
			}
		}
	}
	if err := c.exchange(ctx, method, first, send, receive); err != nil {
		return nil, err
	}
	if summary == nil {
		return nil, badReply("ended without its summary")
	}
	if err := held.release(); err != nil {
		return nil, err
	}
	return summary, nil
}

// withheld keeps the last byte back. A call can fail after all its data has come, as when segments
// were moved, and a Crypt4GH file that stops at a segment's end would pass for a whole one.
type withheld struct {
	out  io.Writer
	last []byte
}

func (w *withheld) write(data []byte) error {
	if len(data) == 0 {
		return nil
	}
	if err := w.release(); err != nil {
		return err
	}
	w.last = data[len(data)-1:]
	_, err := w.out.Write(data[:len(data)-1])
	return err
}

func (w *withheld) release() (err error) {
	if len(w.last) > 0 {
		_, err = w.out.Write(w.last)
	}
	return err
}
