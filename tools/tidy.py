"""Runs clang-tidy on each folder as one unit, skipping those that passed before and are unchanged.

Most of a file's time goes to the same headers as its neighbours', so the sources that the build
compiles together are checked together. They are joined into one text, not included as in the build,
because the static analyzer and several checks and warnings look only at the main file.

A pass is remembered under a digest of all that decides the result: the tool, its configuration,
this script, the compiler flags, the sources and every header of ours that they can reach. The
digest holds no absolute path, so checkouts share the cache.
"""

import argparse
import functools
import hashlib
import json
import os
import re
import shlex
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
INCLUDE = re.compile(rb'^\s*#\s*include\s*["<]([^">]+)[">]', re.MULTILINE)
# Beside quoted code, where the numbers count lines of the joined text.
MARGIN = re.compile(r"^ +\d* \|", re.MULTILINE)
# At any #undef, readability-duplicate-include forgets the includes that it has seen.
END_OF_SOURCE = b"#undef HISTONE_END_OF_SOURCE"


@dataclass(frozen=True)
class Unit:
    """Sources of one folder, and the command that compiles them, without its input and output."""

    sources: tuple[Path, ...]
    command: tuple[str, ...]

    @property
    def folder(self) -> Path:
        return self.sources[0].parent

    @property
    def name(self) -> str:
        first, *others = self.sources
        return f"{first.relative_to(ROOT)}{f' and {len(others)} more' if others else ''}"


def units_of(build: Path) -> list[Unit]:
    """Follows the build's own groups. A source that several programs compile is checked once."""
    units: dict[tuple[Path, ...], Unit] = {}
    for entry in json.loads((build / "compile_commands.json").read_text()):
        file = Path(entry["file"])
        grouped = file.parent.name == "Unity"
        names = [n.decode() for n in INCLUDE.findall(file.read_bytes())] if grouped else [str(file)]
        files = [Path(name).resolve() for name in names]
        if sources := tuple(source for source in files if not source.is_relative_to(build)):
            command = shlex.split(entry["command"])
            units.setdefault(sources, Unit(sources, tuple(command[: command.index("-o")])))
    return list(units.values())


def tool_arguments(folder: Path) -> list[str]:
    """Adds the static analyzer, which would spend most of a test's time inside GoogleTest."""
    if folder.is_relative_to(ROOT / "tests"):
        return []
    groups = ["core", "cplusplus", "deadcode", "security", "unix"]
    checks = ",".join(f"clang-analyzer-{group}.*" for group in groups)
    # Shallow analysis does not follow std::function's destructor, and so sees leaks everywhere.
    checks += ",-clang-analyzer-cplusplus.NewDeleteLeaks"
    shallow = ["-Xclang", "-analyzer-config", "-Xclang", "mode=shallow,max-nodes=20000"]
    return [f"--checks={checks}", *(f"--extra-arg={argument}" for argument in shallow)]


@functools.cache
def included_by(file: Path, build: Path) -> list[Path]:
    """Our headers that `file` names. Ignoring #if can only add to them."""
    names = [name.decode() for name in INCLUDE.findall(file.read_bytes())]
    folders = [file.parent, ROOT, ROOT / "client/include", build / "generated"]
    return [folder / name for name in names for folder in folders if (folder / name).is_file()]


def reachable_from(sources: tuple[Path, ...], build: Path) -> list[Path]:
    files = list(sources)
    for file in files:
        files += [h for h in dict.fromkeys(included_by(file, build)) if h not in files]
    return files


@functools.cache
def tool_versions() -> str:
    """The compiler's version stands for the release of the system's headers."""
    tidy = subprocess.check_output(["clang-tidy", "--version"], text=True)
    compiler = subprocess.check_output(["c++", "--version"], text=True)
    return "\n".join(line for line in tidy.splitlines() if "version" in line) + compiler


def digest(unit: Unit, build: Path) -> str:
    flags = shlex.join(unit.command).replace(str(build), "BUILD").replace(str(ROOT), "ROOT")
    folders = [folder for folder in unit.sources[0].parents if folder.is_relative_to(ROOT)]
    configs = [folder / ".clang-tidy" for folder in folders if (folder / ".clang-tidy").exists()]
    result = hashlib.sha256(repr((tool_versions(), flags, unit.name)).encode())
    for file in [Path(__file__), *configs, *reachable_from(unit.sources, build)]:
        result.update(hashlib.sha256(file.read_bytes()).digest())
    return result.hexdigest()


def join(sources: tuple[Path, ...]) -> tuple[bytes, list[str]]:
    """Returns the sources as one text, and where each of its lines is from, as FILE:LINE."""
    lines: list[bytes] = []
    origins: list[str] = []
    for source in sources:
        own = [*source.read_bytes().splitlines(), END_OF_SOURCE]
        lines += own
        origins += [f"{source}:{number + 1}" for number in range(len(own))]
    return b"\n".join(lines) + b"\n", origins


def run_tidy(unit: Unit, build: Path) -> tuple[bool, str]:
    """Returns whether the unit passed, and the findings."""
    text, origins = join(unit.sources)
    # The text appears to lie beside its sources, where their includes and .clang-tidy are found.
    joined = unit.folder / f"joined-sources{unit.sources[0].suffix}"
    with tempfile.TemporaryDirectory() as temporary:
        scratch = Path(temporary)
        (scratch / "text").write_bytes(text)
        file = {"type": "file", "name": str(joined), "external-contents": str(scratch / "text")}
        overlay = {"version": 0, "use-external-names": False, "roots": [file]}
        (scratch / "overlay.json").write_text(json.dumps(overlay))
        arguments = [*unit.command, "-c", str(joined)]
        entry = {"directory": str(build), "file": str(joined), "arguments": arguments}
        (scratch / "compile_commands.json").write_text(json.dumps([entry]))
        options = ["--quiet", f"-p={scratch}", f"--vfsoverlay={scratch}/overlay.json"]
        result = subprocess.run(
            ["clang-tidy", *options, *tool_arguments(unit.folder), joined],
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
        )
    place = re.compile(rf"{re.escape(str(joined))}:(\d+)")
    findings = place.sub(lambda at: origins[int(at[1]) - 1], result.stdout)
    return result.returncode == 0, MARGIN.sub("    |", findings)


def check(unit: Unit, stamp: Path, build: Path) -> bool:
    start = time.monotonic()
    passed, findings = run_tidy(unit, build)
    report = f"{'ok' if passed else 'FAILED':6} {time.monotonic() - start:5.1f} s  {unit.name}"
    print(report if passed else f"{report}\n{findings}", flush=True)
    if passed:
        stamp.touch()
    return passed


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--build", type=Path, required=True, help="a configured build folder")
    parser.add_argument("--cache", type=Path, required=True, help="where passes are remembered")
    parser.add_argument("files", type=Path, nargs="*", help="the sources to check; default: all")
    arguments = parser.parse_args()
    build = arguments.build.resolve()
    arguments.cache.mkdir(parents=True, exist_ok=True)

    units = units_of(build)
    if named := {file.resolve() for file in arguments.files}:
        for source in named.difference(*(unit.sources for unit in units)):
            parser.error(f"{source} is not compiled by any target")
        narrowed = (Unit(tuple(s for s in u.sources if s in named), u.command) for u in units)
        units = [unit for unit in narrowed if unit.sources]

    stamps = {unit: arguments.cache / digest(unit, build) for unit in units}
    pending = [unit for unit in units if not stamps[unit].exists()]
    # Largest first, so that no core is left to finish a large one alone.
    pending.sort(key=lambda unit: len(unit.sources), reverse=True)
    jobs = int(os.environ.get("HISTONE_JOBS", len(os.sched_getaffinity(0))))
    with ThreadPoolExecutor(jobs) as pool:
        failures = list(pool.map(lambda u: check(u, stamps[u], build), pending)).count(False)
    sources = sum(len(unit.sources) for unit in units)
    unchanged = len(units) - len(pending)
    print(f"{sources} sources in {len(units)} units: {unchanged} unchanged, {failures} failed")
    return 1 if failures else 0


if __name__ == "__main__":
    sys.exit(main())
