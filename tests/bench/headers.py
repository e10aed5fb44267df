"""Rates of header calls, with the audit log on. The load comes from load.cc."""

import contextlib
import io
import json
import os
import statistics
import struct
import subprocess
import threading
import time
from collections import defaultdict
from collections.abc import Callable, Generator, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any

from crypt4gh import header as reference

from bench.measure import CALLER, MIB, Command, Row, Setup, at_least, at_most, check
from harness import oracle
from harness.api import Api, pb
from harness.cli import Cli
from harness.observe import METRICS, scrape
from harness.paths import BUILD, HISTONE
from harness.pki import TlsServer
from harness.postgres import Postgres
from harness.server import cpu_seconds

CALLERS = 32
CALLS = 20_000
BATCH = 10_000
RESEARCHER = oracle.KeyPair()
TOMORROW = datetime.now(UTC) + timedelta(days=1)


@dataclass(frozen=True)
class Load:
    folder: Path
    address: str
    tls_files: Sequence[str] = ()

    @classmethod
    def over_tls(cls, folder: Path, server: TlsServer) -> "Load":
        flags = server.flags(CALLER)
        files = [flags[flags.index(f"--tls-{name}") + 1] for name in ("ca", "key", "cert")]
        return cls(folder, server.tcp_address, files)

    def run(
        self, method: str, requests: Sequence[Any], calls: int = 0, callers: int = CALLERS
    ) -> tuple[dict[str, float], list[bytes]]:
        """The rate and latencies, and the first reply to each request. Every call must succeed."""
        sent, received = self.folder / "requests", self.folder / "replies"
        messages = (request.SerializeToString() for request in requests)
        sent.write_bytes(b"".join(struct.pack("<I", len(each)) + each for each in messages))
        arguments = [self.address, method, sent, received, callers, calls or len(requests)]
        command = map(str, [BUILD / "tests/load", *arguments, *self.tls_files])
        figures = json.loads(subprocess.check_output(list(command), timeout=600))
        replies, file = [], io.BytesIO(received.read_bytes())
        while size := file.read(4):
            replies.append(file.read(int.from_bytes(size, "little")))
        return figures, replies

    def rewrap(self, headers: "Headers", by_id: bool = False) -> dict[str, float]:
        requests = [
            pb.RewrapRequest(**headers.terms | {"open": {"file_id": f"{number:05}"}})
            if by_id
            else pb.RewrapRequest(header=header, **headers.terms)
            for number, header in enumerate(headers.sealed[:200])
        ]
        figures, replies = self.run("/histone.v1.HeaderService/Rewrap", requests, CALLS)
        headers.check([pb.RewrapResponse.FromString(reply).header for reply in replies])
        return figures

    def batch(self, headers: "Headers", calls: int = 2) -> float:
        request = pb.BatchRewrapRequest(headers=headers.sealed, **headers.terms)
        figures, replies = self.run("/histone.v1.HeaderService/BatchRewrap", [request], calls, 1)
        results = pb.BatchRewrapResponse.FromString(replies[0]).results
        check(len(results) == BATCH and all(each.header for each in results), "a header failed")
        headers.check([each.header for each in results[:200]])
        return figures["rate"] * BATCH


class Headers:
    """Each has a data key of its own, and a writer of its own unless one is given."""

    def __init__(
        self, reader: oracle.KeyPair, count: int, writer: oracle.KeyPair | None = None
    ) -> None:
        self._reader = reader
        self.terms = {"open": {"key": "archive"}, "readers": {"recipients": [RESEARCHER.public]}}
        self._keys = [oracle.new_data_key(0) for _ in range(count)]
        self.sealed = [
            oracle.encrypt(b"", reader.public, keys=[k], writer=writer) for k in self._keys
        ]

    def reference_rate(self) -> float:
        """How many a second the reference library rewraps in this process."""
        secret = self._reader.secret
        keys, readers = [(0, secret, None)], [(0, secret, RESEARCHER.public)]
        start = time.perf_counter()
        done = [
            reference.serialize(
                reference.reencrypt(reference.parse(io.BytesIO(each)), keys, readers)
            )
            for each in self.sealed
        ]
        taken = time.perf_counter() - start
        self.check(done[:200])
        return len(done) / taken

    def register(self, address: str) -> None:
        """Under their numbers, in the dataset `study`."""
        files = [
            pb.NewFile(id=f"{number:05}", header=header, datasets=["study"])
            for number, header in enumerate(self.sealed)
        ]
        with Api(address) as api:
            results = api.datasets.RegisterFiles(pb.RegisterFilesRequest(files=files)).results
        check(not any(result.error.code for result in results), "a header was not registered")

    def check(self, rewrapped: Sequence[bytes]) -> None:
        for key, header in zip(self._keys, rewrapped, strict=False):
            check(oracle.open_header(header, RESEARCHER).keys == [key], "a header is wrong")


def grant_to_researcher(address: str) -> None:
    with Api(address) as api:
        grant = {"key": "archive", "recipient": RESEARCHER.public, "expire_time": TOMORROW}
        api.access.CreateGrant(pb.CreateGrantRequest(**grant))


@contextlib.contextmanager
def _second_server(setup: Setup, *settings: str | Path) -> Iterator[TlsServer]:
    with setup.second_server("download", *settings) as server:
        grant_to_researcher(server.address)
        yield server


def _against_reference(
    setup: Setup, headers: Headers, ours: Mapping[str, tuple[Callable[[], float], float | None]]
) -> Generator[Row, None, dict[str, float]]:
    """`ours` maps a row's name to what measures its rate, and its target. Returns the rates."""
    rivals = {what: measure for what, (measure, _) in ours.items()}
    rate = setup.medians(rivals | {"theirs": headers.reference_rate})
    for what, (_, least) in ours.items():
        theirs = f"crypt4gh in process: {rate['theirs']:,.0f}/s"
        cells = (what, f"{rate[what]:,.0f} headers/s", theirs, rate[what] / rate["theirs"])
        yield at_least(*cells, least) if least else Row(*cells)
    return rate


def batch(setup: Setup) -> Iterator[Row]:
    headers, load = Headers(setup.archive, BATCH), Load(setup.folder, setup.server.address)
    grant_to_researcher(load.address)
    yield from _against_reference(
        setup, headers, {"`BatchRewrap`": (lambda: load.batch(headers), 4.5)}
    )


def dataset(setup: Setup) -> Iterator[Row]:
    """Through the command line, over mTLS. A migration leaves many headers with one writer."""
    headers, output = Headers(setup.archive, BATCH), setup.folder / "headers"
    with _second_server(setup) as server:
        headers.register(server.address)
        flags = ["--dataset=study", "--header-only", "-r", RESEARCHER.public.hex()]
        command: Command = [HISTONE, "rewrap", *flags, *server.flags(CALLER)]

        def measure(what: str) -> Iterator[Row]:
            setup.run(command, sink=output)
            lines = output.read_text().splitlines()
            check(len(lines) == BATCH, "headers are missing")
            headers.check([bytes.fromhex(json.loads(line)["header"]) for line in lines])
            seconds = setup.timer(command)
            yield from _against_reference(setup, headers, {what: (lambda: BATCH / seconds(), 6)})

        yield from measure("A dataset's headers, as ingested")
        Cli(server)("key", "rotate", "archive")
        Cli(server)("migrate", "--registered", "--to-key", "archive")
        yield from measure("The same after `migrate`")


@contextlib.contextmanager
def _two_streams(setup: Setup) -> Iterator[None]:
    header, body = oracle.split(oracle.encrypt(os.urandom(MIB), setup.archive.public))
    (setup.folder / "stream").write_bytes(header + 512 * body)
    enough = threading.Event()

    def decrypt_away() -> None:
        while not enough.is_set():
            setup.run([HISTONE, "decrypt", setup.folder / "stream"])

    with ThreadPoolExecutor(2) as pool:
        streams = [pool.submit(decrypt_away) for _ in range(2)]
        try:
            yield
        finally:
            enough.set()
        for stream in streams:
            stream.result()


def single(setup: Setup) -> Iterator[Row]:
    headers = Headers(setup.archive, 4000)
    latencies: dict[str, list[dict[str, float]]] = defaultdict(list)

    def rate_of(name: str, load: Load, by_id: bool = False) -> Callable[[], float]:
        def measure() -> float:
            latencies[name].append(load.rewrap(headers, by_id))
            return latencies[name][-1]["rate"]

        return measure

    with (
        Postgres(fsync="on") as postgres,
        _second_server(setup) as on_sqlite,
        _second_server(
            setup,
            *METRICS,
            *postgres.flags(postgres.new_database()),
            "--master-key-file",
            setup.server.master_key_file,
            "--new-store",
        ) as on_postgres,
    ):
        for server in on_sqlite, on_postgres:
            headers.register(server.address)
        sqlite, shared = (Load.over_tls(setup.folder, each) for each in (on_sqlite, on_postgres))
        what, there = f"`Rewrap`, {CALLERS} callers, mTLS", "The same on PostgreSQL"
        before = cpu_seconds(on_postgres.pid), postgres.cpu_seconds()
        rate = yield from _against_reference(
            setup,
            headers,
            {
                what: (rate_of("SQLite", sqlite), 1.0),
                "The same by file id": (rate_of("by id", sqlite, by_id=True), 1.3),
                there: (rate_of("PostgreSQL", shared), None),
            },
        )
        cells = (f"{rate[there]:,.0f} headers/s", f"SQLite: {rate[what]:,.0f}/s")
        yield at_least("PostgreSQL against SQLite", *cells, rate[there] / rate[what], 0.85)
        for name in "SQLite", "PostgreSQL":
            p50, p99 = (
                statistics.median(run[p] for run in latencies[name]) for p in ("p50", "p99")
            )
            yield Row(f"Latency of those calls on {name}", f"p50 {p50:.1f} ms, p99 {p99:.1f} ms")
        after, calls = (cpu_seconds(on_postgres.pid), postgres.cpu_seconds()), CALLS * setup.runs
        replica, database = ((b - a) / calls * 1e6 for a, b in zip(before, after, strict=True))
        costs = f"replica {replica:.0f} µs, database {database:.0f} µs"
        yield Row("CPU time for each call on PostgreSQL", costs)
        metrics = scrape(on_postgres)
        commits = metrics["histone_audit_commit_seconds_count"]
        seconds = metrics["histone_audit_commit_seconds_sum"] / commits
        yield Row("Its audit commits", f"{seconds * 1e3:.2f} ms for {calls / commits:.1f} records")

    local = Load(setup.folder, setup.server.address)
    grant_to_researcher(local.address)
    with _two_streams(setup):
        busy = {"`Rewrap` on the socket, beside two streams": (rate_of("busy", local), None)}
        yield from _against_reference(setup, headers, busy)


def scale(setup: Setup) -> Iterator[Row]:
    full, headers = Load(setup.folder, setup.server.address), Headers(setup.archive, 200)
    grant_to_researcher(full.address)
    keys = [pb.CreateKeyRequest(name=f"key{number}") for number in range(10_000)]
    full.run("/histone.v1.KeyService/CreateKey", keys, callers=4)
    recipients = [oracle.KeyPair().public for _ in range(10)]
    grants = [
        pb.CreateGrantRequest(key=key.name, recipient=recipient, expire_time=TOMORROW)
        for key in keys
        for recipient in recipients
    ]
    full.run("/histone.v1.AccessService/CreateGrant", grants, callers=4)
    full.batch(Headers(setup.archive, BATCH, oracle.KeyPair()), calls=1_000_000 // BATCH)

    with _second_server(setup) as server:
        empty = Load(setup.folder, server.address)
        rate = setup.medians(
            {
                "full": lambda: full.rewrap(headers)["rate"],
                "empty": lambda: empty.rewrap(headers)["rate"],
            }
        )
    what = "Time for `Rewrap` with 10,000 keys, 100,000 grants and a million audit records"
    ours, theirs = f"{rate['full']:,.0f}/s", f"empty store: {rate['empty']:,.0f}/s"
    yield at_most(what, ours, theirs, rate["empty"] / rate["full"], 1.2)
