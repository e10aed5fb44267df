"""The server's memory while it writes and reads each format that can be of any size."""

import functools
import os
import subprocess
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor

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


def _round_trip(cli: Cli, envelope: Envelope, size: int) -> None:
    """Pipes numbered blocks through `encrypt` and on through `decrypt`, and checks each."""
    noise = os.urandom(MIB - 8)

    def blocks() -> Iterator[bytes]:
        return (number.to_bytes(8) + noise for number in range(size // MIB))

    def feed(writer: subprocess.Popen[bytes]) -> None:
        assert writer.stdin
        with writer.stdin as pipe:
            pipe.writelines(blocks())

    with (
        ThreadPoolExecutor(1) as pool,
        cli.popen("encrypt", *envelope.flags(), stderr=None) as writer,
        cli.popen("decrypt", stdin=writer.stdout, stderr=None) as reader,
    ):
        assert writer.stdout
        assert reader.stdout
        writer.stdout.close()
        fed = pool.submit(feed, writer)
        wanted = blocks()
        read = iter(functools.partial(reader.stdout.read, MIB), b"")
        matches = [block == next(wanted, None) for block in read]
        fed.result()
    if writer.returncode != 0 or reader.returncode != 0 or matches != [True] * (size // MIB):
        raise RuntimeError(f"{envelope} did not give its content back")


def memory(setup: Setup) -> Iterator[Row]:
    """Both directions run at once, on a server restarted for each format."""
    with Api(setup.server.address) as api:
        envelopes.create_keys(api)
    for envelope, size in SIZES.items():
        setup.server.restart()
        _round_trip(Cli(setup.server), envelope, size)
        what = f"Peak memory of the server, writing and reading {size // GIB} GiB of {envelope}"
        yield memory_row(what, peak_memory(setup.server.pid))
