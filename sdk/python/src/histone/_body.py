"""Compares a registered file's body with its record, where the server does not see all of it."""

import hashlib
from collections.abc import Iterable, Iterator

from histone._errors import HistoneError
from histone.v1 import common_pb2

SEGMENT, NONCE, TAG = 65536, 12, 16
SEALED_SEGMENT = NONCE + SEGMENT + TAG


class BodyCheck:
    """Takes a body, or its content if that is what the record has a digest of.

    Bytes may come again. Those after a gap do not count.
    """

    def __init__(self, record: common_pb2.RegisteredBody) -> None:
        self._record, self._kind, self.position = record, record.WhichOneof("digest") or "", 0
        self._digest = hashlib.new(self._kind.rpartition("_")[2] or "sha256", usedforsecurity=False)
        self.of_body = self._kind in ("order_sha256", "body_sha256")
        self.of_content = self._kind.startswith("plaintext")

    def note(self, offset: int, data: bytes) -> None:
        begin, end = self.position, offset + len(data)
        if not offset <= begin < end:
            return
        self.position = end
        for start, stop in self._covered(begin, end):
            self._digest.update(
                memoryview(data)[max(start, begin) - offset : max(stop, begin) - offset]
            )

    def compare_size(self, size: int) -> None:
        if self._record.HasField("size") and size != self._record.size:
            raise HistoneError(
                "CHECKSUM_MISMATCH",
                f"the body does not have the {self._record.size} bytes of this registered file; "
                "give the body that belongs to it, or restore that from a good copy",
            )

    def compare_digest(self) -> None:
        if self._kind and self._digest.digest() != getattr(self._record, self._kind):
            raise HistoneError(
                "CHECKSUM_MISMATCH",
                "the body is not the one that was registered for this file: whole segments were "
                "moved, repeated or replaced; restore it from a good copy",
            )

    def _covered(self, begin: int, end: int) -> Iterator[tuple[int, int]]:
        if self._kind != "order_sha256":
            yield begin, end
            return
        size = self._record.size
        for start in range(begin - begin % SEALED_SEGMENT, min(end, size), SEALED_SEGMENT):
            stop = min(start + SEALED_SEGMENT, size)
            yield from ((start, start + NONCE), (stop - TAG, stop))


def checked_body(chunks: Iterable[bytes], record: common_pb2.RegisteredBody) -> Iterator[bytes]:
    """Passes a body on, and withholds its last chunk unless it is the one on record.

    For a service that gets only a header, with `info.registered_body`, and serves the body itself.
    """
    check, size, held = BodyCheck(record), 0, b""
    for chunk in filter(None, chunks):
        if check.of_body:
            check.note(size, chunk)
        size += len(chunk)
        if record.HasField("size") and size > record.size:
            break
        if held:
            yield held
        held = chunk
    check.compare_size(size)
    if check.of_body:
        check.compare_digest()
    yield held
