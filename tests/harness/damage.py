"""Bodies in which every segment is authentic, but which are not the one that was written."""

import hashlib
from collections.abc import Callable

from harness.oracle import SEALED_SEGMENT as SEALED

# Each takes a body of over three segments.
RESIZED: dict[str, Callable[[bytes], bytes]] = {
    "cut": lambda body: body[: 2 * SEALED],
    "emptied": lambda body: b"",
    "lacking": lambda body: body[:SEALED] + body[2 * SEALED :],
}


def swapped(body: bytes, first: int = 1) -> bytes:
    one, two, end = ((first + step) * SEALED for step in range(3))
    return body[:one] + body[two:end] + body[one:two] + body[end:]


DAMAGES: dict[str, Callable[[bytes], bytes]] = {**RESIZED, "swapped": swapped}


def order_sha256(body: bytes) -> bytes:
    segments = (body[at : at + SEALED] for at in range(0, len(body), SEALED))
    return hashlib.sha256(b"".join(each[:12] + each[-16:] for each in segments)).digest()
