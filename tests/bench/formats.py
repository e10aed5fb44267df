"""The server's memory while it writes and reads each format that can be of any size."""

import functools
import itertools
import os
from collections.abc import Iterator
from pathlib import Path

from bench.measure import GIB, MIB, Row, Setup, memory_row
from harness import envelopes
from harness.api import Api
from harness.cli import Cli
from harness.envelopes import BDAP, CRYPT4GH, SALTPACK, TANKER, Envelope
from harness.server import peak_memory

SIZES = {
    **dict.fromkeys([*CRYPT4GH, *SALTPACK, TANKER[4], TANKER[8], TANKER[11]], 2 * GIB),
    BDAP: GIB,
}


_NOISE = os.urandom(MIB - 8)


def _blocks(size: int) -> Iterator[bytes]:
    """Numbered, so that one out of place shows."""
    return (number.to_bytes(8) + _NOISE for number in range(size // MIB))


def _write(cli: Cli, envelope: Envelope, size: int, file: Path) -> None:
    with (
        file.open("wb") as output,
        cli.popen("encrypt", *envelope.flags(), stdout=output, stderr=None) as writer,
    ):
        assert writer.stdin
        writer.stdin.writelines(_blocks(size))
    if writer.returncode != 0:
        raise RuntimeError(f"{envelope} could not be written")


def _read(cli: Cli, envelope: Envelope, size: int, file: Path) -> None:
    with cli.popen("decrypt", file, stderr=None) as reader:
        assert reader.stdout
        read = iter(functools.partial(reader.stdout.read, MIB), b"")
        matches = [got == wanted for got, wanted in itertools.zip_longest(read, _blocks(size))]
    if reader.returncode != 0 or not all(matches):
        raise RuntimeError(f"{envelope} did not give its content back")


def memory(setup: Setup) -> Iterator[Row]:
    """The server is restarted for each stream, so that each peak is that stream's own."""
    with Api(setup.server.address) as api:
        envelopes.create_keys(api)
    for envelope, size in SIZES.items():
        for doing, run in ("writing", _write), ("reading", _read):
            setup.server.restart()
            run(Cli(setup.server), envelope, size, setup.folder / "encrypted")
            what = f"Peak memory of the server, {doing} {size // GIB} GiB of {envelope}"
            yield memory_row(what, peak_memory(setup.server.pid))
