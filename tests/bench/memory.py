"""Peak resident memory: of one long stream, of each format, and of many streams at once."""

import functools
import itertools
import os
import subprocess
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from bench.measure import CALLER, GIB, MIB, Row, Setup, check, memory_row
from harness import envelopes, oracle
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


def formats(setup: Setup) -> Iterator[Row]:
    """The server is restarted for each stream, so that each peak is that stream's own."""
    with Api(setup.server.address) as api:
        envelopes.create_keys(api)
    for envelope, size in SIZES.items():
        for doing, run in ("writing", _write), ("reading", _read):
            setup.server.restart()
            run(Cli(setup.server), envelope, size, setup.folder / "encrypted")
            what = f"Peak memory of the server, {doing} {size // GIB} GiB of {envelope}"
            yield memory_row(what, peak_memory(setup.server.pid))


def one_stream(setup: Setup) -> Iterator[Row]:
    """Pipes 10 GiB through `histone decrypt`. Method 0 lets the same segments repeat."""
    block = os.urandom(MIB)
    header, body = oracle.split(oracle.encrypt(block, setup.archive.public))
    blocks = 10 * GIB // MIB

    def feed(client: subprocess.Popen[bytes]) -> int:
        assert client.stdin
        with client.stdin as pipe:
            pipe.write(header)
            for _ in range(blocks):
                pipe.write(body)
            # Read while it still runs: the peak that wait4 reports includes this process's own.
            return peak_memory(client.pid)

    with ThreadPoolExecutor(1) as pool, Cli(setup.server).popen("decrypt", stderr=None) as client:
        assert client.stdout
        client_peak = pool.submit(feed, client)
        matches = [got == block for got in iter(functools.partial(client.stdout.read, MIB), b"")]
    if client.returncode != 0 or matches != [True] * blocks:
        raise RuntimeError("the stream was decrypted wrongly")

    peaks = {"server": peak_memory(setup.server.pid), "client": client_peak.result()}
    for name, peak in peaks.items():
        yield memory_row(f"Peak memory of the {name}, 10 GiB piped", peak)


def many_streams(setup: Setup) -> Iterator[Row]:
    """All 64 stall on unread output, and so hold full buffers, before any is read."""
    block, file, blocks = os.urandom(MIB), setup.folder / "encrypted", 64
    header, body = oracle.split(oracle.encrypt(block, setup.archive.public))
    file.write_bytes(header + blocks * body)
    clients = [Cli(setup.server).popen("decrypt", file, stderr=None) for _ in range(64)]

    def read_all(client: subprocess.Popen[bytes]) -> bool:
        assert client.stdout
        pieces = [got == block for got in iter(functools.partial(client.stdout.read, MIB), b"")]
        return client.wait() == 0 and pieces == [True] * blocks

    time.sleep(3)
    with ThreadPoolExecutor(len(clients)) as pool:
        check(all(pool.map(read_all, clients)), "a stream was decrypted wrongly")
    yield memory_row("Peak memory of the server, 64 streams", peak_memory(setup.server.pid), 512)


def several_connections(setup: Setup) -> Iterator[Row]:
    """The output stalls at first, so that every connection's buffers fill."""
    block, file, blocks = os.urandom(MIB), setup.folder / "encrypted", 512
    header, body = oracle.split(oracle.encrypt(block, setup.archive.public))
    file.write_bytes(header + blocks * body)
    with (
        setup.second_server("plaintext-reader") as server,
        Cli(server).popen("decrypt", file, *server.flags(CALLER), stderr=None) as client,
    ):
        assert client.stdout
        time.sleep(2)
        matches = [client.stdout.read(MIB) == block for _ in range(blocks - 1)]
        peaks = {"server": peak_memory(server.pid), "client": peak_memory(client.pid)}
        check(all(matches) and client.stdout.read() == block, "the file was decrypted wrongly")
    text = ", ".join(f"{name} {peak / MIB:.0f} MiB" for name, peak in peaks.items())
    yield Row("Peak memory of `decrypt` on several mTLS connections", text)
