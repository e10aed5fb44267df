"""Speed and memory of whole-file streams."""

import filecmp
import functools
import os
import subprocess
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from bench.measure import GIB, MIB, Row, Setup, memory_row
from harness import oracle
from harness.cli import Cli
from harness.paths import HISTONE
from harness.server import peak_memory


def decrypt(setup: Setup) -> Iterator[Row]:
    """Decrypts one file with Histone and with the reference tool."""
    plain, encrypted, output = (setup.folder / name for name in ("plain", "encrypted", "output"))
    with plain.open("wb") as file:
        for _ in range(GIB // MIB):
            file.write(os.urandom(MIB))
    setup.run(["crypt4gh", "encrypt", "--recipient_pk", setup.archive.pub], plain, encrypted)

    commands: dict[str, list[str | Path]] = {
        "histone": [HISTONE, "decrypt"],
        "crypt4gh": ["crypt4gh", "decrypt", "--sk", setup.archive.sec],
    }
    for name, command in commands.items():
        setup.run(command, encrypted, output)
        if not filecmp.cmp(plain, output, shallow=False):
            raise RuntimeError(f"{name} decrypted the file wrongly")
        output.unlink()
    plain.unlink()  # So that writing it back to disk does not disturb the timed runs.

    null = Path(os.devnull)
    seconds = setup.median_seconds(
        {name: functools.partial(setup.run, c, encrypted, null) for name, c in commands.items()}
    )
    for name, taken in seconds.items():
        yield Row(f"`{name} decrypt`, 1 GiB", f"{taken:.2f} s, {GIB / MIB / taken:.0f} MiB/s")
    ratio = seconds["crypt4gh"] / seconds["histone"]
    yield Row("Speed relative to `crypt4gh`", f"{ratio:.2f}", "over 1", ratio > 1)


def memory(setup: Setup) -> Iterator[Row]:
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
