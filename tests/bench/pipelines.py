"""A 1 GiB object in versitygw on loopback, and the Python package."""

import os
import subprocess
import sys
import time
from collections.abc import Iterator

from bench.measure import GIB, MIB, Command, Row, Setup, at_least, check, digest_of, memory_row
from bench.streams import random_file
from harness.paths import HISTONE, ROOT
from harness.s3 import running_store
from harness.server import peak_memory
from harness.wire_tap import tap_on


def _encrypted(setup: Setup) -> tuple[str, str]:
    """A file's path, and its content's SHA-256."""
    plain, file = random_file(setup, GIB), setup.folder / "encrypted"
    setup.run(["crypt4gh", "encrypt", "--recipient_pk", setup.archive.pub], plain, file)
    return str(file), digest_of(plain)


def _check_gives(setup: Setup, command: Command, sha256: str) -> None:
    setup.run(command, sink=setup.folder / "plain")
    check(digest_of(setup.folder / "plain") == sha256, f"{command} gave the wrong content")


def _rates(setup: Setup, what: str, ours: Command, peer: tuple[str, Command], least: float) -> Row:
    taken = setup.medians({"ours": setup.timer(ours), "theirs": setup.timer(peer[1])})
    cells = (
        f"{GIB / MIB / taken['ours']:,.0f} MiB/s",
        f"{peer[0]}: {GIB / MIB / taken['theirs']:,.0f} MiB/s",
    )
    return at_least(what, *cells, taken["theirs"] / taken["ours"], least)


def objects(setup: Setup) -> Iterator[Row]:
    file, sha256 = _encrypted(setup)
    with running_store("versitygw") as s3, open(file, "rb") as content:  # noqa: PTH123
        url = s3.put("large", content)

        def histone(*arguments: str, port: int = 0) -> Command:
            return [
                "env",
                *(f"{name}={value}" for name, value in s3.variables(port).items()),
                HISTONE,
                *arguments,
            ]

        with tap_on(s3.port) as tap:
            setup.run(histone("rewrap", "--to-key", "archive", url, "-o", f"{url}2", port=tap.port))
        yield memory_row("Bytes through the client to `rewrap` a 1 GiB object", tap.passed, 16)

        decrypt = histone("decrypt", "--local", f"{url}2")
        _check_gives(setup, decrypt, sha256)
        download = ["curl", "--silent", "--fail", "--noproxy", "*", s3.signed_url("large2")]
        yield _rates(setup, "`decrypt --local` from S3", decrypt, ("curl", download), 0.7)
        peak = 0
        with subprocess.Popen(
            decrypt, stdout=subprocess.DEVNULL, env=setup.server.isolated_env
        ) as process:
            while process.poll() is None:
                peak = max(peak, peak_memory(process.pid))
                time.sleep(0.01)
        yield memory_row("Peak memory of the client during it", peak, 128)


def python(setup: Setup) -> Iterator[Row]:
    file, sha256 = _encrypted(setup)
    script = "import histone, sys; histone.Client().decrypt(sys.argv[1], sys.stdout.buffer)"
    path = os.fspath(ROOT / "sdk/python/src")
    ours = ["env", f"PYTHONPATH={path}", sys.executable, "-c", script, file]
    _check_gives(setup, ours, sha256)
    yield _rates(setup, "`decrypt` from Python", ours, ("the CLI", [HISTONE, "decrypt", file]), 0.5)
