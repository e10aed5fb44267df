"""What benchmarks share: a prepared server, timing, and the rows of the report."""

import hashlib
import os
import statistics
import subprocess
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from harness.oracle import KeyPair
from harness.pki import TlsServer
from harness.server import Server

MIB = 1 << 20
GIB = 1 << 30
NULL = Path(os.devnull)
CALLER = "cert:bench.test"

Command = Sequence[str | Path]


@dataclass(frozen=True)
class Setup:
    server: Server
    archive: KeyPair  # Imported under the name `archive`.
    folder: Path  # For large files.
    runs: int

    def second_server(self, role: str, *settings: str | Path) -> TlsServer:
        """An empty store but for the same key, where CALLER has `role`."""
        key = f"archive {self.archive.sec}"
        return TlsServer("--import-key", key, "--bind", f"{CALLER} {role}", *settings, tokens=False)

    def run(self, command: Command, source: Path = NULL, sink: Path = NULL) -> None:
        with source.open("rb") as stdin, sink.open("wb") as stdout:
            done = subprocess.run(
                command,
                stdin=stdin,
                stdout=stdout,
                stderr=subprocess.PIPE,
                env=self.server.isolated_env,
            )
        check(done.returncode == 0, f"{command} failed: {done.stderr.decode(errors='replace')}")

    def medians(self, rivals: Mapping[str, Callable[[], float]], runs: int = 0) -> dict[str, float]:
        """The rivals take turns, so that a change in the machine's load falls on all of them."""
        os.sync()  # Or writing the inputs back to disk would disturb the runs.
        rounds = [{name: run() for name, run in rivals.items()} for _ in range(runs or self.runs)]
        return {name: statistics.median(each[name] for each in rounds) for name in rivals}

    def timer(self, command: Command, source: Path = NULL) -> Callable[[], float]:
        def seconds() -> float:
            start = time.perf_counter()
            self.run(command, source)
            return time.perf_counter() - start

        return seconds


@dataclass(frozen=True)
class Row:
    what: str
    ours: str
    theirs: str = ""
    ratio: float | None = None
    target: str = ""
    met: bool = True

    def figures(self) -> str:
        ratio = "" if self.ratio is None else f"{self.ratio:.2f}"
        return f"| {self.what} | {self.ours} | {self.theirs} | {ratio} |"

    def __str__(self) -> str:
        return f"{self.figures()} {self.target}{'' if self.met else ' (missed)'} |"


def at_least(what: str, ours: str, theirs: str, ratio: float, least: float) -> Row:
    return Row(what, ours, theirs, ratio, f"at least {least:g}", ratio >= least)


def at_most(what: str, ours: str, theirs: str, ratio: float, most: float) -> Row:
    return Row(what, ours, theirs, ratio, f"at most {most:g}", ratio <= most)


def memory_row(what: str, peak: int, most: int = 64) -> Row:
    return Row(what, f"{peak / MIB:.0f} MiB", target=f"{most} MiB", met=0 < peak <= most * MIB)


def check(holds: object, fault: str) -> None:
    if not holds:
        raise RuntimeError(fault)


def digest_of(file: Path, name: str = "sha256") -> str:
    with file.open("rb") as content:
        return hashlib.file_digest(content, name).hexdigest()
