"""Runs benchmarks and prints a Markdown table. Exits with 1 if a target is missed."""

import argparse
import os
import platform
import re
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path

from bench import (
    cohorts,
    datasets,
    gateway,
    growth,
    headers,
    htslib,
    memory,
    page,
    pipelines,
    regions,
    shares,
    stalls,
    store_stalls,
    streams,
    upkeep,
)
from bench.measure import Row, Setup
from harness.cli import Cli
from harness.oracle import KeyPair
from harness.server import Server

PAGE = Path(__file__).resolve().parents[2] / "docs/benchmarks.md"
# Each gets a fresh server and an empty folder.
BENCHMARKS: dict[str, Callable[[Setup], Iterator[Row]]] = {
    "crypt4gh": streams.crypt4gh,
    "saltpack": streams.saltpack,
    "tanker": streams.tanker,
    "batch": headers.batch,
    "rewrap": headers.single,
    "dataset": headers.dataset,
    "ingest": cohorts.ingest,
    "gene": cohorts.gene,
    "gateway": gateway.downloads,
    "shares": shares.beside_a_crowd,
    "ranges": streams.ranges,
    "htslib": htslib.count,
    "objects": pipelines.objects,
    "python": pipelines.python,
    "scale": headers.scale,
    "datasets": datasets.million,
    "audit": datasets.audit_search,
    "regions": regions.cuts,
    "upkeep": upkeep.old_store,
    "growth": growth.tenfold,
    "stalls": stalls.tenfold,
    "store-stalls": store_stalls.tenfold,
    "memory": memory.one_stream,
    "memory-mtls": memory.several_connections,
    "memory-64": memory.many_streams,
    "memory-files": cohorts.memory,
    "memory-formats": memory.formats,
}


def machine(runs: int) -> str:
    model = re.search(r"^model name\s*: (.+)$", Path("/proc/cpuinfo").read_text(), re.MULTILINE)
    cores = len(os.sched_getaffinity(0))
    system = platform.freedesktop_os_release()["PRETTY_NAME"]
    return (
        f"{model[1] if model else platform.machine()}, {cores} cores, {system}, "
        f"load {os.getloadavg()[0]:.1f}. Repeated timings are medians of {runs} runs."
    )


def main() -> int:
    parser = argparse.ArgumentParser(prog="./dev bench", description=__doc__)
    parser.add_argument("names", nargs="*", help=f"any of {', '.join(BENCHMARKS)}; default: all")
    parser.add_argument("--runs", type=int, default=5, help="timed runs behind each median")
    parser.add_argument("--record", action="store_true", help=f"write the rows to {PAGE.name}")
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - set(BENCHMARKS):
        parser.error(f"there is no benchmark {', '.join(sorted(unknown))}")

    print(machine(arguments.runs), end="\n\n")
    print("| Work | Histone | Compared with | Ratio | Target |\n|---|---|---|---|---|")
    met = True
    for name in arguments.names or BENCHMARKS:
        rows, ran_on = [], machine(arguments.runs)
        with Server() as server, tempfile.TemporaryDirectory(prefix="histone-bench-") as folder:
            archive = KeyPair().save(server.home / "archive")
            Cli(server)("key", "import", "archive", archive.sec)
            for row in BENCHMARKS[name](Setup(server, archive, Path(folder), arguments.runs)):
                print(row, flush=True)
                rows.append(row)
        met &= all(row.met for row in rows)
        if arguments.record:
            page.record(PAGE, BENCHMARKS, name, ran_on, rows)
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
