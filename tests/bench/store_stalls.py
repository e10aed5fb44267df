"""What erasing a secret and a stalled backup cost other calls, in stores ten times apart."""

import contextlib
import os
import sqlite3
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor

from bench.measure import MIB, Row, Setup, check
from harness import oracle
from harness.api import Api, pb
from harness.bulk import add_expired_grants
from harness.cli import Cli
from harness.server import Server, peak_memory

SIZES = (40_000, 400_000)
STALL_SECONDS = 10


def _rotate_master_key(server: Server) -> None:
    key = os.urandom(32).hex()
    with Api(server.address) as api:
        api.admin.RotateMasterKey(pb.RotateMasterKeyRequest(key_file=key.encode()))
    server.master_key_file.write_text(key)


def _destroy_key(server: Server) -> None:
    cli = Cli(server)
    cli("key", "destroy", "doomed", "--key-version", "1", "--wait", "0")
    while cli.json("key", "show", "doomed")["versions"][0]["state"] != "destroyed":
        time.sleep(0.1)
    with contextlib.closing(sqlite3.connect(server.data_dir / "histone.db")) as database:
        while database.execute("SELECT scrub_owed FROM store_header").fetchall() != [(0,)]:
            time.sleep(0.1)


def _stall_backup(server: Server) -> None:
    with Api(server.address, options=[("grpc.http2.bdp_probe", 0)]) as api:
        call = api.admin.Backup(pb.BackupRequest())
        next(call)
        time.sleep(STALL_SECONDS)
        check(sum(len(each.data) for each in call) > MIB, "the backup did not stall")


WORK: dict[str, Callable[[Server], None]] = {
    "`master-key rotate`": _rotate_master_key,
    "a key's destruction": _destroy_key,
    f"a backup that stalls for {STALL_SECONDS} s": _stall_backup,
}


def _cost(server: Server, work: Callable[[Server], None], header: bytes) -> list[float]:
    """The slowest rewrap in ms; and in MiB the rise in peak memory, and the largest log."""
    server.restart()
    request = pb.RewrapRequest(header=header, readers={"keys": ["archive"]})
    with Api(server.address) as api, ThreadPoolExecutor(1) as pool:
        api.headers.Rewrap(request)
        memory, slowest, log = peak_memory(server.pid), 0.0, 0
        working = pool.submit(work, server)
        while not working.done():
            start = time.perf_counter()
            api.headers.Rewrap(request)
            slowest = max(slowest, time.perf_counter() - start)
            log = max(log, (server.data_dir / "histone.db-wal").stat().st_size)
        working.result()
    return [slowest * 1000, (peak_memory(server.pid) - memory) / MIB, log / MIB]


def _costs(setup: Setup, size: int) -> list[list[float]]:
    with Server("--min-destroy-wait", "0") as server:
        cli = Cli(server)
        cli("key", "import", "archive", setup.archive.sec)
        cli("key", "create", "doomed")
        cli("key", "rotate", "doomed")
        server.stop()
        add_expired_grants(server, size)
        header = oracle.encrypt(b"", setup.archive.public)
        return [_cost(server, work, header) for work in WORK.values()]


def tenfold(setup: Setup) -> Iterator[Row]:
    figures = [("Slowest `Rewrap`", "ms", 1000), ("Extra memory", "MiB", 32), ("Log", "MiB", 64)]
    for name, *costs in zip(WORK, *(_costs(setup, size) for size in SIZES), strict=True):
        for (what, unit, most), few, many in zip(figures, *costs, strict=True):
            yield Row(
                f"{what} during {name}, {SIZES[1]:,} records",
                f"{many:,.0f} {unit}",
                f"{SIZES[0]:,}: {few:,.0f} {unit}",
                target=f"{most:,} {unit}",
                met=max(few, many) <= most,
            )
