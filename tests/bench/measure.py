"""What benchmarks share: a prepared server, timing, and the rows of the report."""

import statistics
import subprocess
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from harness.oracle import KeyPair
from harness.server import Server

MIB = 1 << 20
GIB = 1 << 30


@dataclass(frozen=True)
class Setup:
    server: Server
    archive: KeyPair  # Imported under the name `archive`.
    folder: Path  # For large files.
    runs: int

    def run(self, command: Sequence[str | Path], source: Path, sink: Path) -> None:
        with source.open("rb") as stdin, sink.open("wb") as stdout:
            env = self.server.isolated_env
            subprocess.run(command, stdin=stdin, stdout=stdout, env=env, check=True)

    def median_seconds(self, rivals: Mapping[str, Callable[[], None]]) -> dict[str, float]:
        """The rivals take turns, so that a change in the machine's load falls on all of them."""
        seconds: dict[str, list[float]] = {name: [] for name in rivals}
        for _ in range(self.runs):
            for name, action in rivals.items():
                start = time.perf_counter()
                action()
                seconds[name].append(time.perf_counter() - start)
        return {name: statistics.median(values) for name, values in seconds.items()}


@dataclass(frozen=True)
class Row:
    what: str
    result: str
    target: str = ""
    met: bool = True

    def __str__(self) -> str:
        return f"| {self.what} | {self.result} | {self.target}{'' if self.met else ' (MISSED)'} |"


def memory_row(what: str, peak: int) -> Row:
    return Row(what, f"{peak / MIB:.1f} MiB", "under 64 MiB", 0 < peak < 64 * MIB)
