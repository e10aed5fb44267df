"""The protocol of FileService's streams."""

import io
import os
import queue
from collections.abc import Callable, Generator, Iterator
from dataclasses import dataclass
from typing import IO, Any

from histone._body import SEALED_SEGMENT, BodyCheck
from histone._errors import HistoneError
from histone._files import (
    CHUNK_SIZE,
    SeekableReader,
    read_fully,
    read_some,
    settle,
    take_header,
    write_all,
)
from histone.v1 import common_pb2, files_pb2

# In every request and response the data is field 2, so it is framed here without another copy.
_DATA_TAG = 0x12
# The default of the server's max_index_size.
_LARGEST_HELD_INDEX = 256 << 20


def framed(data: bytes) -> bytes:
    head, size = bytearray([_DATA_TAG]), len(data)
    while size > 0x7F:
        head.append(size & 0x7F | 0x80)
        size >>= 7
    return b"".join([head, bytes([size]), data])


def data_in(message: bytes) -> memoryview | None:
    """None unless the message has data and nothing else."""
    size = 0
    for place, byte in enumerate(message[1:6] if message[:1] == bytes([_DATA_TAG]) else b""):
        size |= (byte & 0x7F) << 7 * place
        if byte < 0x80:
            return memoryview(message)[place + 2 :] if size == len(message) - place - 2 else None
    return None


@dataclass
class Upload:
    """An encrypted file, with its header taken off if it is Crypt4GH."""

    file: IO[bytes]
    input: files_pb2.Input
    # What was read of the data already, and where the data starts if the file can seek.
    ahead: bytes
    start: int | None
    size: int
    # It is shown what plans ask for.
    check: BodyCheck | None = None

    @classmethod
    def of(cls, file: IO[bytes], header: bytes, options: common_pb2.OpenOptions) -> "Upload":
        own, ahead = take_header(file)
        if own and header:
            raise HistoneError("INVALID_ARGUMENT", "the body starts with a header of its own")
        message = files_pb2.Input(open=options, header=header or (b"" if options.file_id else own))
        if not (message.header or options.file_id) or not getattr(file, "seekable", bool)():
            return cls(file, message, ahead, None, 0)
        place = file.tell()
        start, end = place - len(ahead), file.seek(0, os.SEEK_END)
        file.seek(place)
        message.data_size = end - start
        return cls(file, message, ahead, start, end - start)

    def seeking_input(self) -> files_pb2.Input:
        if self.start is None:
            raise HistoneError("INVALID_ARGUMENT", "this needs a Crypt4GH file that can seek")
        return files_pb2.Input(open=self.input.open, header=self.input.header, body_size=self.size)

    def first_segment(self) -> bytes:
        self.ahead += read_fully(self.file, SEALED_SEGMENT - len(self.ahead))
        return self.ahead

    def everything(self, copy: IO[bytes] | None = None) -> Iterator[bytes]:
        chunk = self.ahead or read_some(self.file, CHUNK_SIZE)
        while chunk:
            if copy is not None:
                write_all(copy, chunk)
            yield chunk
            chunk = read_some(self.file, CHUNK_SIZE)
        if copy is not None:
            settle(copy)

    def planned(self, plan: files_pb2.ReadPlan) -> Iterator[bytes]:
        for wanted in plan.body_ranges:
            end = wanted.end if wanted.HasField("end") else self.size
            if self.start is None or end > self.size:
                raise HistoneError("INTERNAL", "the server asks for bytes outside the body")
            self.file.seek(self.start + wanted.begin)
            for offset in range(wanted.begin, end, CHUNK_SIZE):
                size = min(CHUNK_SIZE, end - offset)
                if len(chunk := read_fully(self.file, size)) < size:
                    raise HistoneError("IO", "the input got shorter while it was read")
                if self.check is not None and self.check.of_body:
                    self.check.note(offset, chunk)
                yield chunk


@dataclass
class Index:
    """What is sent of an index.

    One that can seek is read only as it is sent, so that the server can refuse it by its size.
    """

    start: bytes
    rest: IO[bytes]
    size: int

    @classmethod
    def of(cls, file: IO[bytes], *, body_only: bool) -> "Index":
        header, ahead = take_header(file)
        start = ahead if body_only else header + ahead
        if not getattr(file, "seekable", bool)():
            file = _held(file)
        place = file.tell()
        size = len(start) + file.seek(0, os.SEEK_END) - place
        file.seek(place)
        return cls(start, file, size)

    def chunks(self) -> Iterator[bytes]:
        for offset in range(0, len(self.start), CHUNK_SIZE):
            yield self.start[offset : offset + CHUNK_SIZE]
        for offset in range(len(self.start), self.size, CHUNK_SIZE):
            size = min(CHUNK_SIZE, self.size - offset)
            if len(chunk := read_fully(self.rest, size)) < size:
                raise HistoneError("IO", "the index got shorter while it was read")
            yield chunk


def _held(index: IO[bytes]) -> IO[bytes]:
    held = io.BytesIO()
    while chunk := read_some(index, CHUNK_SIZE):
        if held.tell() + len(chunk) > _LARGEST_HELD_INDEX:
            raise HistoneError(
                "LIMIT_EXCEEDED",
                "an index that cannot seek (give it as a file) is over the limit "
                f"max_index_size = {_LARGEST_HELD_INDEX}",
            )
        held.write(chunk)
    held.seek(0)
    return held


def receive(
    start: Callable[[Iterator[bytes]], Generator[bytes, None, None]],
    response: type[Any],
    upload: Upload,
    out: IO[bytes],
    by_plan: bool,
    index: Index | None = None,
) -> Any:
    """Runs Decrypt or Splice, and returns the summary.

    With an index there may be many plans, and it is the server that ends the call. A call can
    fail after all its data has come, so the last byte is written only once it has ended well.
    """
    plans: queue.SimpleQueue[files_pb2.ReadPlan | None] = queue.SimpleQueue()

    def answers() -> Iterator[bytes]:
        if index is not None:
            yield from index.chunks()
        while (plan := plans.get()) is not None:
            yield from upload.planned(plan)
            if index is None:
                return

    summary, held = None, b""
    replies = start(map(framed, answers() if by_plan else upload.everything()))
    try:
        for message in replies:
            if (data := data_in(message)) is not None:
                if data:
                    write_all(out, held)
                    write_all(out, data[:-1])
                    held = bytes(data[-1:])
                continue
            reply = response.FromString(message)
            part = reply.WhichOneof("part")
            if part == "data":
                raise HistoneError("INTERNAL", "the server's reply has fields beside its data")
            if part == "plan":
                plans.put(reply.plan)
            elif part == "header":
                write_all(out, reply.header[:-1])
                held = reply.header[-1:]
            elif part == "summary":
                summary = reply.summary
                plans.put(None)
    finally:
        plans.put(None)
        replies.close()
    if summary is None:
        raise HistoneError("INTERNAL", "the server's reply ended without its summary")
    write_all(out, held)
    return summary


class Content(SeekableReader):
    """A file's content at any offset. `fetch` gives the bytes from one offset up to another.

    The read that completes a pass from the start to the end compares a registered body's digest.
    """

    def __init__(
        self,
        upload: Upload,
        info: common_pb2.FileInfo,
        fetch: Callable[[int, int | None], bytes],
        on_close: Callable[[], object],
    ) -> None:
        self._upload, self._fetch, self._on_close = upload, fetch, on_close
        super().__init__(info.content_size)
        self._passed = 0
        self._check = upload.check = BodyCheck(info.registered_body)

    def readinto(self, buffer: Any) -> int:
        room = memoryview(buffer).cast("B")
        data = self._take(len(room))
        room[: len(data)] = data
        return len(data)

    def readall(self) -> bytes:
        return self._take(self._size + 1)

    def close(self) -> None:
        self._on_close()
        super().close()

    def _take(self, most: int) -> bytes:
        # A read that reaches the end asks for all the rest, so that AEAD mode proves the end.
        end = self._place + most if self._place + most < self._size else None
        has_more = self._place < self._size or self._place == 0
        data = self._fetch(self._place, end) if most and has_more else b""
        if data and self._place <= self._passed:
            self._follow(data)
        self._place += len(data)
        return data

    def _follow(self, data: bytes) -> None:
        self._passed = max(self._passed, self._place + len(data))
        if self._check.of_content:
            self._check.note(self._place, data)
        if self._passed < self._size:
            return
        if self._check.of_body:
            # What an edit list hides has not been read yet.
            missed = common_pb2.ByteRange(begin=self._check.position)
            for _ in self._upload.planned(files_pb2.ReadPlan(body_ranges=[missed])):
                pass
        self._check.compare_digest()
