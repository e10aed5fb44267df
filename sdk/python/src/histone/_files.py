"""Paths and file objects, as inputs and outputs."""

import contextlib
import fcntl
import io
import os
import re
import secrets
import stat
import struct
from collections.abc import Iterator
from pathlib import Path
from typing import IO, cast

from histone._errors import HistoneError, file_errors

# A path, or a binary file object, which is used from its present place and left open.
File = str | os.PathLike[str] | IO[bytes]
# A public key: its file's path, or as `bytes` the key or its file's content.
PublicKey = bytes | str | os.PathLike[str]

CHUNK_SIZE = 15 * 65564
_MAGIC = b"crypt4gh\1\0\0\0"
_LARGEST_HEADER = 4 << 20


def local_path(name: str | os.PathLike[str]) -> Path:
    """Refuses a URL, which the system would take for a path in a folder named like `s3:`."""
    # One slash is enough, since a Path has dropped the second.
    if url := re.match(r"[A-Za-z0-9+-]+:/", os.fspath(name)):
        raise HistoneError(
            "UNSUPPORTED",
            f"this package cannot use {url[0]}/ URLs; give a local path or a file object, "
            "or use the histone command",
        )
    return Path(name)


@contextlib.contextmanager
def reading(file: File) -> Iterator[IO[bytes]]:
    with file_errors():
        if isinstance(file, str | os.PathLike):
            with local_path(file).open("rb") as opened:
                yield opened
        else:
            yield file


class SeekableReader(io.RawIOBase):
    """Keeps the place in a file of known size, for a `readinto` that can start anywhere."""

    def __init__(self, size: int) -> None:
        self._size, self._place = size, 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        place = offset + (0, self._place, self._size)[whence]
        if place < 0:
            raise ValueError("a place before the start")
        self._place = place
        return place


def _exists(path: Path, detail: str = "") -> HistoneError:
    return HistoneError(
        "ALREADY_EXISTS",
        f"{str(path)!r} exists{detail}; choose another name, or replace it with force=True",
    )


def _has_content(path: Path) -> bool:
    return path.exists() and path.stat().st_size > 0


class _Pending(io.BufferedWriter):
    """A file under a temporary name, until it is published as `target`."""

    def __init__(self, target: Path, mode: int, force: bool) -> None:
        self.target, self.force = target, force
        self.beside = target.with_name(f".histone-{secrets.token_hex(8)}")
        descriptor = os.open(self.beside, os.O_WRONLY | os.O_CREAT | os.O_EXCL, mode)
        super().__init__(io.FileIO(descriptor, "w"))

    def check_target(self) -> None:
        if not self.force and _has_content(self.target):
            raise _exists(self.target)

    def publish(self) -> None:
        # A link never replaces. It fails too on a file system that has none.
        with contextlib.suppress(OSError):
            os.link(self.beside, self.target)
            return
        with contextlib.ExitStack() as held:
            # Writers that found the same empty file take turns, so the second finds content.
            if not self.force:
                with contextlib.suppress(OSError):
                    empty = held.enter_context(self.target.open("r+b"))
                    fcntl.lockf(empty, fcntl.LOCK_EX)
            self.check_target()
            self.beside.replace(self.target)


class _Existing:
    """Stands in for an output that is there already, and takes only the bytes that it holds."""

    def __init__(self, path: Path, content: IO[bytes]) -> None:
        self.content, self.differs = content, _exists(path, " with other content")

    def write(self, data: memoryview) -> int:
        if self.content.read(len(data)) != bytes(data):
            raise self.differs
        return len(data)

    def check_end(self) -> None:
        if self.content.read(1):
            raise self.differs


@contextlib.contextmanager
def writing(
    file: File, mode: int = 0o666, *, force: bool, accept_identical: bool = False
) -> Iterator[IO[bytes]]:
    """A path appears whole and durable, or not at all. Its folder is made if it is missing.

    Only `force` replaces a file that has content. With `accept_identical`, it is compared instead.
    """
    with file_errors():
        if not isinstance(file, str | os.PathLike):
            yield file
            return
        path = local_path(file).resolve()
        if path.exists() and not path.is_file():
            with path.open("wb") as device:
                yield device
        elif force or not _has_content(path):
            yield from _write_beside(path, mode, force)
        elif accept_identical:
            with path.open("rb") as content:
                existing = _Existing(path, content)
                yield cast(IO[bytes], existing)
                existing.check_end()
        else:
            raise _exists(path)


def _write_beside(path: Path, mode: int, force: bool) -> Iterator[IO[bytes]]:
    path.parent.mkdir(parents=True, exist_ok=True)
    out = _Pending(path, path.stat().st_mode & mode if path.exists() else mode, force)
    try:
        with out:
            yield out
            settle(out)
        out.publish()
    finally:
        out.beside.unlink(missing_ok=True)
    folder = os.open(path.parent, os.O_RDONLY)
    try:
        os.fsync(folder)
    finally:
        os.close(folder)


def write_all(out: IO[bytes], data: bytes | memoryview) -> None:
    """An unbuffered file may take only a part at a time."""
    rest = memoryview(data)
    while rest:
        count: int | None = out.write(rest)
        if count is None and isinstance(out, io.RawIOBase):
            raise BlockingIOError("the output must be a file that blocks")
        rest = rest[len(rest) if count is None else count :]


def settle(out: IO[bytes]) -> None:
    """Lets a full disk or a name in use show now, before a step that cannot be undone."""
    getattr(out, "flush", bool)()
    if isinstance(out, io.BufferedWriter) and stat.S_ISREG(os.fstat(out.fileno()).st_mode):
        os.fsync(out.fileno())
    if isinstance(out, _Pending):
        out.check_target()
    elif isinstance(out, _Existing):
        out.check_end()


def is_same_file(opened: IO[bytes], other: File | None) -> bool:
    """Whether `other` is a path of the file that is open."""
    if isinstance(other, str | os.PathLike):
        with contextlib.suppress(OSError, AttributeError):
            return Path(other).is_file() and os.path.samestat(
                os.fstat(opened.fileno()), Path(other).stat()
            )
    return False


def read_some(file: IO[bytes], size: int) -> bytes:
    data: bytes | None = file.read(size)
    if data is None:
        raise BlockingIOError("the input must be a file that blocks")
    return data


def read_fully(file: IO[bytes], size: int) -> bytes:
    data = read_some(file, size)
    while len(data) < size and (more := read_some(file, size - len(data))):
        data += more
    return data


def refuse_secret_key(data: bytes) -> bytes:
    if b"PRIVATE KEY--" in data[:4096] or data.startswith(b"c4gh-v1"):
        raise HistoneError("BAD_KEY_FILE", "this is a secret key, which must not be shared")
    return data


def public_key(key: PublicKey) -> bytes:
    if isinstance(key, str) and "PRIVATE KEY--" in key:
        key = key.encode()
    with file_errors():
        return refuse_secret_key(key if isinstance(key, bytes) else local_path(key).read_bytes())


def take_header(file: IO[bytes]) -> tuple[bytes, bytes]:
    """A Crypt4GH header, which leaves `file` at the body; or else nothing, and the bytes read."""
    header = bytearray(read_fully(file, 16))
    if len(header) < 16 or not header.startswith(_MAGIC):
        return b"", refuse_secret_key(bytes(header) + read_fully(file, 4096))
    for _ in range(struct.unpack("<I", header[12:])[0]):
        length = read_fully(file, 4)
        size = int.from_bytes(length, "little") - 4
        if len(length) == 4 and not 0 < size < _LARGEST_HEADER - len(header):
            raise HistoneError(
                "MALFORMED", "the header is damaged, too large, or a Crypt4GH draft's"
            )
        packet = read_fully(file, max(size, 0))
        if len(packet) != size:
            raise HistoneError("CUT_SHORT", "the file ends inside its header; fetch it again")
        header += length + packet
    return bytes(header), b""
