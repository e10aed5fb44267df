"""A plain Crypt4GH reader and writer that shares no code with Histone.

It holds whole files in memory and follows the specification step by step, so that it is easy to
believe. tests/e2e/test_vectors.py holds it to files from other implementations.
"""

import base64
import hashlib
import os
import struct
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple, Self

from cryptography.exceptions import InvalidTag
from cryptography.hazmat.primitives.asymmetric.x25519 import X25519PrivateKey, X25519PublicKey
from cryptography.hazmat.primitives.ciphers.aead import ChaCha20Poly1305

SEGMENT = 65536
SEALED_SEGMENT = SEGMENT + 28
PREAMBLE = b"crypt4gh" + struct.pack("<I", 1)


def armor(label: str, data: bytes) -> bytes:
    text = base64.b64encode(data).decode()
    return f"-----BEGIN {label}-----\n{text}\n-----END {label}-----\n".encode()


def unarmor(text: bytes) -> bytes:
    return base64.b64decode(b"".join(text.strip().splitlines()[1:-1]))


class KeyPair:
    _UNLOCKED = b"c4gh-v1\0\4none\0\4none\0\x20"

    def __init__(self, secret: bytes | None = None) -> None:
        self.secret = secret or os.urandom(32)
        self._key = X25519PrivateKey.from_private_bytes(self.secret)
        self.public = self._key.public_key().public_bytes_raw()

    @classmethod
    def load(cls, unlocked_file: Path) -> Self:
        record = unarmor(unlocked_file.read_bytes())
        assert record.startswith(cls._UNLOCKED)
        return cls(record.removeprefix(cls._UNLOCKED)[:32])

    def save(self, stem: Path) -> Self:
        """Writes the key files `self.sec` and `self.pub`."""
        self.sec, self.pub = stem.with_suffix(".sec"), stem.with_suffix(".pub")
        self.sec.write_bytes(armor("CRYPT4GH PRIVATE KEY", self._UNLOCKED + self.secret))
        self.sec.chmod(0o600)
        self.pub.write_bytes(armor("CRYPT4GH PUBLIC KEY", self.public))
        return self

    def header_key(self, reader: bytes, writer: bytes) -> bytes:
        other = writer if reader == self.public else reader
        shared = self._key.exchange(X25519PublicKey.from_public_bytes(other))
        return hashlib.blake2b(shared + reader + writer).digest()[:32]


class DataKey(NamedTuple):
    key: bytes
    sequence_number: int | None = None  # Present for method 1.

    def associated_data(self, index: int) -> bytes:
        if self.sequence_number is None:
            return b""
        return struct.pack("<Q", (self.sequence_number + index) % 2**64)

    def payload(self) -> bytes:
        method = self.sequence_number is not None
        return struct.pack("<II", 0, method) + self.key + self.associated_data(0)


def new_data_key(method: int) -> DataKey:
    return DataKey(os.urandom(32), int.from_bytes(os.urandom(8)) if method else None)


def _seal(key: bytes, data: bytes, associated: bytes = b"") -> bytes:
    nonce = os.urandom(12)
    return nonce + ChaCha20Poly1305(key).encrypt(nonce, data, associated)


def _open(key: bytes, sealed: bytes, associated: bytes = b"") -> bytes | None:
    try:
        return ChaCha20Poly1305(key).decrypt(sealed[:12], sealed[12:], associated)
    except InvalidTag:
        return None


def edit_payload(lengths: Sequence[int]) -> bytes:
    return struct.pack(f"<II{len(lengths)}Q", 1, len(lengths), *lengths)


def seal_packet(payload: bytes, reader: bytes, writer: KeyPair) -> bytes:
    sealed = _seal(writer.header_key(reader, writer.public), payload)
    return struct.pack("<II", 40 + len(sealed), 0) + writer.public + sealed


def join_packets(packets: Sequence[bytes]) -> bytes:
    return PREAMBLE + struct.pack("<I", len(packets)) + b"".join(packets)


def seal_body(content: bytes, keys: Sequence[DataKey]) -> bytes:
    """The keys take turns, a segment each."""
    ends_short = keys[0].sequence_number is not None
    segments = []
    for index, at in enumerate(range(0, len(content) + ends_short, SEGMENT)):
        key = keys[index % len(keys)]
        segments.append(_seal(key.key, content[at : at + SEGMENT], key.associated_data(index)))
    return b"".join(segments)


def encrypt(
    content: bytes,
    *readers: bytes,
    method: int = 0,
    edits: Sequence[int] | None = None,
    keys: Sequence[DataKey] = (),
    writer: KeyPair | None = None,
    padding: int = 0,
) -> bytes:
    keys = keys or [new_data_key(method)]
    writer = writer or KeyPair()
    payloads = [key.payload() for key in keys] + ([] if edits is None else [edit_payload(edits)])
    packets = [seal_packet(p + os.urandom(padding), r, writer) for r in readers for p in payloads]
    return join_packets(packets) + seal_body(content, keys)


def packets_of(file: bytes) -> list[bytes]:
    assert file.startswith(PREAMBLE), "not a Crypt4GH file"
    packets, at = [], 16
    for _ in range(int.from_bytes(file[12:16], "little")):
        (size,) = struct.unpack_from("<I", file, at)
        assert 8 <= size <= len(file) - at, "a packet has an impossible length"
        packets.append(file[at : at + size])
        at += size
    return packets


def split(file: bytes) -> tuple[bytes, bytes]:
    """The header and the body."""
    size = 16 + sum(map(len, packets_of(file)))
    return file[:size], file[size:]


@dataclass
class Header:
    """What one reader finds in a header."""

    keys: list[DataKey] = field(default_factory=list)
    edits: list[int] | None = None
    writers: set[bytes] = field(default_factory=set)


def open_header(file: bytes, reader: KeyPair) -> Header:
    header = Header()
    for packet in packets_of(file):
        writer = packet[8:40]
        if packet[4:8] != bytes(4):
            continue
        if (payload := _open(reader.header_key(reader.public, writer), packet[40:])) is None:
            continue
        header.writers.add(writer)
        match struct.unpack_from("<II", payload):
            case 0, 0:
                header.keys.append(DataKey(*struct.unpack_from("<32s", payload, 8)))
            case 0, 1:
                header.keys.append(DataKey(*struct.unpack_from("<32sQ", payload, 8)))
            case 1, count:
                assert header.edits is None, "one reader has two edit lists"
                header.edits = list(struct.unpack_from(f"<{count}Q", payload, 8))
            case other:
                raise AssertionError(f"unknown packet type or method: {other}")
    return header


def decrypt_without_edits(file: bytes, reader: KeyPair) -> bytes:
    """All that a reader can see by ignoring the edit list."""
    keys = open_header(file, reader).keys
    assert keys, "the file is not for this reader"
    assert len({key.sequence_number is None for key in keys}) == 1, "the methods are mixed"
    body = split(file)[1]
    if keys[0].sequence_number is not None:
        assert len(body) % SEALED_SEGMENT, "a method 1 body must end in a short segment"
    segments = []
    for index, at in enumerate(range(0, len(body), SEALED_SEGMENT)):
        sealed = body[at : at + SEALED_SEGMENT]
        attempts = (_open(key.key, sealed, key.associated_data(index)) for key in keys)
        segment = next((opened for opened in attempts if opened is not None), None)
        assert segment is not None, f"no key opens segment {index}"
        segments.append(segment)
    return b"".join(segments)


def apply_edits(content: bytes, lengths: Sequence[int] | None) -> bytes:
    if not lengths:
        return content
    kept, at = [], 0
    for skip, keep in zip(lengths[::2], [*lengths[1::2], len(content)], strict=False):
        kept.append(content[at + skip : at + skip + keep])
        at += skip + keep
    return b"".join(kept)


def decrypt(file: bytes, reader: KeyPair) -> bytes:
    return apply_edits(decrypt_without_edits(file, reader), open_header(file, reader).edits)


def select(content: bytes, ranges: Iterable[tuple[int, int | None]]) -> bytes:
    """The union of the ranges, in file order."""
    kept, at = [], 0
    for begin, end in sorted((b, len(content) if e is None else e) for b, e in ranges):
        kept.append(content[max(at, begin) : end])
        at = max(at, end)
    return b"".join(kept)
