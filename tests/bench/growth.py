"""How time and memory grow when a request has ten times as many parts, up to their limit."""

import os
import statistics
from collections.abc import Callable, Iterator

from bench.measure import MIB, Row, Setup, at_most, check
from harness import oracle
from harness.api import Api, byte_ranges, pb, pieces
from harness.oracle import KeyPair
from harness.server import cpu_seconds, peak_memory

# Makes the input for a count, and returns the call that sends it and checks the answer.
Case = Callable[[KeyPair, int], Callable[[Api], None]]

# Linear growth gives 10 and quadratic 100. The rest allows for sorting, caches and noise.
MOST = 15


def _packets(archive: KeyPair, count: int) -> Callable[[Api], None]:
    stranger = KeyPair().public
    others = [oracle.seal_packet(bytes(40), stranger, KeyPair()) for _ in range(count - 1)]
    header = oracle.join_packets([*others, *oracle.packets_of(oracle.encrypt(b"", archive.public))])
    request = pb.AddRecipientsRequest(header=header, readers={"recipients": [stranger]})
    return lambda api: check(
        len(oracle.packets_of(api.headers.AddRecipients(request).header)) == count + 1, "packets"
    )


def _recipients(archive: KeyPair, count: int) -> Callable[[Api], None]:
    readers = {"recipients": [KeyPair().public for _ in range(count)]}
    request = pb.RewrapRequest(header=oracle.encrypt(b"", archive.public), readers=readers)
    return lambda api: check(
        len(oracle.packets_of(api.headers.Rewrap(request).header)) == count, "recipients"
    )


def _edits(archive: KeyPair, count: int) -> Callable[[Api], None]:
    content = os.urandom(count)
    file = pieces(oracle.encrypt(content, archive.public, edits=[1] * count))
    return lambda api: check(api.stream("Decrypt", file).data == content[1::2], "edits")


def _ranges(archive: KeyPair, count: int) -> Callable[[Api], None]:
    content, reader = os.urandom(4 * count), KeyPair()
    header, body = oracle.split(oracle.encrypt(content, archive.public, edits=[1] * 4 * count))
    ranges = byte_ranges((2 * i, 2 * i + 1) for i in reversed(range(count)))

    def splice(api: Api) -> None:
        reply = api.seek(
            "Splice",
            header,
            body,
            ranges=ranges,
            edges="EDGES_COPY",
            readers={"recipients": [reader.public]},
        )
        check(oracle.decrypt(reply.data, reader) == content[1::4], "ranges")

    return splice


CASES: dict[str, tuple[Case, int]] = {
    "packets from distinct writers": (_packets, 16_000),
    "recipients": (_recipients, 10_000),
    "edit list entries": (_edits, 500_000),
    "ranges spliced through an edit list": (_ranges, 100_000),
}


def _cost(setup: Setup, call: Callable[[Api], None]) -> tuple[float, float]:
    """CPU seconds, and MiB by which the call raises a fresh server's peak."""
    setup.server.restart()
    pid = setup.server.pid
    with Api(setup.server.address) as api:
        _recipients(setup.archive, 1)(api)
        memory, start = peak_memory(pid), cpu_seconds(pid)
        call(api)
        return cpu_seconds(pid) - start, (peak_memory(pid) - memory) / MIB


def tenfold(setup: Setup) -> Iterator[Row]:
    for name, (case, count) in CASES.items():
        calls = [case(setup.archive, count // 10), case(setup.archive, count)]
        runs = [[_cost(setup, call) for call in calls] for _ in range(setup.runs)]
        for part, (what, unit, scale) in enumerate(
            [("CPU time", "ms", 1000), ("Memory", "MiB", 1)]
        ):
            few, many = (statistics.median(run[i][part] for run in runs) * scale for i in (0, 1))
            cells = f"{many:,.1f} {unit}", f"{count // 10:,}: {few:,.1f} {unit}"
            yield at_most(f"{what} for {count:,} {name}", *cells, many / few, MOST)
