"""A million registered files in 10,000 datasets, and ten million audit records."""

import contextlib
import functools
import os
import random
import sqlite3
import struct
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from cryptography.hazmat.primitives.ciphers.aead import ChaCha20Poly1305

from bench.headers import BATCH, CALLS, RESEARCHER, TOMORROW, Headers, Load
from bench.measure import Row, Setup, at_least, at_most, check, memory_row
from harness import oracle
from harness.api import Api, pb
from harness.observe import audit_events
from harness.paths import HISTONE
from harness.pki import TlsServer
from harness.server import Server, cpu_seconds, peak_memory

FILES = 1_000_000
DATASETS = 10_000
RECORDS = 10_000_000
STRETCH = 8192
FOR_RESEARCHER = {"recipients": [RESEARCHER.public]}


def _write_list(path: Path, reader: oracle.KeyPair, count: int) -> list[tuple[str, bytes]]:
    """Ids are in order, and no two headers of a batch share a writer. Returns a sample."""
    writers = [oracle.KeyPair() for _ in range(min(count, BATCH))]
    ciphers = [ChaCha20Poly1305(each.header_key(reader.public, each.public)) for each in writers]
    sample = []
    with path.open("w") as out:
        out.write("id,header,dataset\n")
        for number in range(count):
            nonce, turn = os.urandom(12), number % len(writers)
            sealed = nonce + ciphers[turn].encrypt(nonce, oracle.new_data_key(0).payload(), b"")
            packet = struct.pack("<II", 40 + len(sealed), 0) + writers[turn].public + sealed
            name, header = f"EGAF{number:011}", oracle.join_packets([packet])
            out.write(f"{name},{header.hex()},EGAD{number * DATASETS // FILES:011}\n")
            if number % 50 == 0:
                sample.append((name, header))
    random.shuffle(sample)
    return sample


class Registry:
    """A server with so many files, whose datasets are all granted to the researcher."""

    def __init__(self, setup: Setup, server: TlsServer, count: int) -> None:
        self.setup, self.server, self.count = setup, server, count
        self.sample = _write_list(setup.folder / "list.csv", setup.archive, count)
        self.import_rate = self.rate_of("file", "import", "--quiet", setup.folder / "list.csv")
        grants = [
            pb.CreateGrantRequest(
                dataset=f"EGAD{number:011}", recipient=RESEARCHER.public, expire_time=TOMORROW
            )
            for number in range(max(1, count * DATASETS // FILES))
        ]
        Load(setup.folder, server.address).run(
            "/histone.v1.AccessService/CreateGrant", grants, callers=4
        )

    def rate_of(self, *command: str | Path) -> float:
        return self.count / self.setup.timer([HISTONE, *command, "--server", self.server.address])()

    def rewrap_rate(self, by_id: bool) -> float:
        """As a download service, so that each call needs its dataset's grant."""
        requests = [
            pb.RewrapRequest(
                readers=FOR_RESEARCHER,
                **({"open": {"file_id": name}} if by_id else {"header": header}),
            )
            for name, header in self.sample
        ]
        load = Load.over_tls(self.setup.folder, self.server)
        figures, replies = load.run("/histone.v1.HeaderService/Rewrap", requests, CALLS)
        for (name, header), reply in zip(
            self.sample[:100], map(pb.RewrapResponse.FromString, replies), strict=False
        ):
            keys = oracle.open_header(header, self.setup.archive).keys
            check(oracle.open_header(reply.header, RESEARCHER).keys == keys, "a header is wrong")
            check(reply.info.file_id == name, "a header is another file's")
        return figures["rate"]


def _sql(server: Server, statement: str) -> Any:
    with contextlib.closing(sqlite3.connect(server.data_dir / "histone.db", timeout=60)) as db, db:
        return db.execute(statement).fetchone()


def _await_index(server: Server) -> int:
    """Returns how many records there are."""
    deadline = time.monotonic() + 900
    (count,) = _sql(server, "SELECT MAX(sequence) FROM audit_log")
    query = "SELECT COALESCE(MAX(last_sequence), 0) FROM audit_index WHERE bucket = 0"
    while _sql(server, query)[0] + STRETCH <= count:
        check(time.monotonic() < deadline, "the audit log was not indexed")
        time.sleep(0.2)
    return int(count)


def million(setup: Setup) -> Iterator[Row]:
    with setup.second_server("download") as large, setup.second_server("download") as small:
        one, headers = Registry(setup, small, 1), Headers(setup.archive, BATCH)
        batch = functools.partial(Load(setup.folder, setup.server.address).batch, headers, 5)

        def against_batch(what: str, rate: float) -> Row:
            peer = setup.medians({"batch": batch})["batch"]
            return at_least(
                what, f"{rate:,.0f} files/s", f"`BatchRewrap`: {peer:,.0f}/s", rate / peer, 0.5
            )

        full = Registry(setup, large, FILES)
        _await_index(large)
        yield against_batch("`file import` of a million files", full.import_rate)
        yield memory_row("Peak memory of the server during it", peak_memory(large.pid), 128)
        sizes = "SELECT SUM(pgsize), SUM(pgsize * (name LIKE 'audit%')) FROM dbstat"
        total, audit = (size / FILES for size in _sql(large, sizes))
        yield Row(
            "Bytes on disk", f"{total - audit:.0f} for a file, {audit:.0f} for an audit record"
        )

        large.stop()
        start = time.perf_counter()
        large.start()
        seconds = time.perf_counter() - start
        yield Row("Time to start with them", f"{seconds:.2f} s", target="2 s", met=seconds <= 2)
        for how in "id", "header":
            rate = setup.medians(
                {
                    name: functools.partial(each.rewrap_rate, how == "id")
                    for name, each in (("full", full), ("one", one))
                }
            )
            what = f"Time for `Rewrap` by {how} under a dataset's grant, with a million files"
            cells = (f"{rate['full']:,.0f}/s", f"one file: {rate['one']:,.0f}/s")
            yield at_most(what, *cells, rate["one"] / rate["full"], 1.2)

        with Api(large.address) as api:
            api.keys.RotateKey(pb.RotateKeyRequest(name="archive"))
            migrated = full.rate_of("migrate", "--registered", "--to-key", "archive")
            key = api.keys.GetKey(pb.GetKeyRequest(name="archive", count_files=True)).key
        check([each.file_count for each in key.versions] == [0, FILES], "files were left behind")
        _await_index(large)
        yield against_batch("`migrate --registered` of them", migrated)
        yield memory_row(
            "Peak memory of the server, rewrapping and migrating", peak_memory(large.pid), 128
        )


def audit_search(setup: Setup) -> Iterator[Row]:
    with setup.second_server("download") as server, Api(server.address) as api:
        registry = Registry(setup, server, FILES // 10)
        before = cpu_seconds(server.pid)
        registry.rewrap_rate(by_id=True)
        for_call = (cpu_seconds(server.pid) - before) / CALLS

        # After a migration headers share their writers, which makes the log grow faster.
        api.keys.RotateKey(pb.RotateKeyRequest(name="archive"))
        registry.rate_of("migrate", "--registered", "--to-key", "archive")
        lines = (setup.folder / "list.csv").read_text().splitlines()[1:]
        ids = sorted(line.partition(",")[0] for line in lines)
        for number in range(RECORDS // BATCH):
            first = number * BATCH % len(ids)
            for user, some in (
                (f"user {number}", ids[first : first + BATCH]),
                ("wanted", ids[number : number + 1]),
            ):
                request = pb.BatchRewrapRequest(file_ids=some, readers=FOR_RESEARCHER)
                api.headers.BatchRewrap(request, metadata=[("histone-on-behalf-of", user)])
        count = _await_index(server)

        def seconds(least: int, **filters: str) -> float:
            start = time.perf_counter()
            check(len(audit_events(api, **filters)) >= least, "a search missed records")
            return time.perf_counter() - start

        taken = setup.medians(
            {
                "a file's 100 records": lambda: seconds(100, file_id=ids[-1]),
                "a person's 2,000 records": lambda: seconds(2000, user="wanted"),
            }
        )
        for what, time_taken in taken.items():
            name = f"Time to find {what} among {count // 1_000_000} million"
            yield Row(name, f"{time_taken:.2f} s", target="1 s", met=time_taken < 1)

        redone = 100 * STRETCH
        before = cpu_seconds(server.pid)
        _sql(server, f"DELETE FROM audit_index WHERE last_sequence > {count - redone}")
        _await_index(server)
        for_index = (cpu_seconds(server.pid) - before) / redone
        cells = (f"{for_index * 1e6:.1f} µs", f"a `Rewrap`: {for_call * 1e6:.0f} µs")
        yield at_most("CPU time to index a record", *cells, for_index / for_call, 0.1)
