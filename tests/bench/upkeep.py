"""What an old store costs: grants that have ended, and pruning them and the audit log."""

import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime

from bench.headers import BATCH, Headers, Load
from bench.measure import MIB, Row, Setup, at_most, check
from harness import oracle
from harness.api import Api, pb
from harness.bulk import add_expired_grants
from harness.server import Server, peak_memory

COUNT = 500_000


def _start(server: Server) -> tuple[float, int]:
    """The seconds that it takes, and the peak memory."""
    server.stop()
    start = time.perf_counter()
    server.start()
    return time.perf_counter() - start, peak_memory(server.pid)


def _slowest_rewrap(setup: Setup, what: str, work: Callable[[Api], int]) -> Row:
    header = oracle.encrypt(b"", setup.archive.public)
    request = pb.RewrapRequest(header=header, readers={"keys": ["archive"]})
    with Api(setup.server.address) as api, ThreadPoolExecutor(1) as pool:
        start, slowest = time.perf_counter(), 0.0
        working = pool.submit(work, api)
        while not working.done():
            before = time.perf_counter()
            api.headers.Rewrap(request)
            slowest = max(slowest, time.perf_counter() - before)
        check(working.result() >= COUNT, "too little was pruned")
        took = time.perf_counter() - start
    name = f"Slowest `Rewrap` while {COUNT:,} {what} are pruned"
    return Row(name, f"{slowest * 1000:.0f} ms", f"the pruning: {took:.0f} s")


def old_store(setup: Setup) -> Iterator[Row]:
    server = setup.server
    quick, small = _start(server)
    server.stop()
    add_expired_grants(server, COUNT)
    seconds, memory = _start(server)
    ours, theirs = f"{memory / MIB:.0f} MiB", f"none: {small / MIB:.0f} MiB"
    yield at_most(f"Memory with {COUNT:,} ended grants", ours, theirs, memory / small, 1.2)
    yield Row("Time to start with them", f"{seconds:.2f} s", f"none: {quick:.2f} s")

    headers = Headers(setup.archive, BATCH, oracle.KeyPair())
    Load(setup.folder, server.address).batch(headers, calls=COUNT // BATCH)
    now = datetime.now(UTC)
    records, grants = pb.PruneAuditRequest(before=now), pb.PruneGrantsRequest(before=now)
    yield _slowest_rewrap(
        setup, "audit records", lambda api: api.admin.PruneAudit(records).pruned_count
    )
    yield _slowest_rewrap(setup, "grants", lambda api: api.access.PruneGrants(grants).pruned_count)
    yield Row("Time to start after that", f"{_start(server)[0]:.2f} s")
