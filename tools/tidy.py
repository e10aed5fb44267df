"""Runs clang-tidy on the project's sources, skipping those that passed before and are unchanged.

A pass is remembered under a digest of all that decides the result: the tool, its configuration,
the compiler flags, the source and every header of ours that it can reach. The digest holds no
absolute path, so checkouts share the cache.
"""

import argparse
import functools
import hashlib
import json
import os
import re
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
INCLUDE = re.compile(rb'^\s*#\s*include\s*["<]([^">]+)[">]', re.MULTILINE)


def tool_arguments(source: Path) -> list[str]:
    """Adds the static analyzer, which would spend most of a test's time inside GoogleTest."""
    if source.is_relative_to(ROOT / "tests"):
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


def reachable_from(source: Path, build: Path) -> list[Path]:
    files = [source]
    for file in files:
        files += [h for h in dict.fromkeys(included_by(file, build)) if h not in files]
    return files


@functools.cache
def tool_versions() -> str:
    """The compiler's version stands for the release of the system's headers."""
    tidy = subprocess.check_output(["clang-tidy", "--version"], text=True)
    compiler = subprocess.check_output(["c++", "--version"], text=True)
    return "\n".join(line for line in tidy.splitlines() if "version" in line) + compiler


def digest(source: Path, command: str, build: Path) -> str:
    flags = command.replace(str(build), "BUILD").replace(str(ROOT), "ROOT")
    folders = [folder for folder in source.parents if folder.is_relative_to(ROOT)]
    configs = [folder / ".clang-tidy" for folder in folders if (folder / ".clang-tidy").exists()]
    result = hashlib.sha256(repr((tool_versions(), flags, tool_arguments(source))).encode())
    for file in configs + reachable_from(source, build):
        result.update(hashlib.sha256(file.read_bytes()).digest())
    return result.hexdigest()


def check(source: Path, stamp: Path, build: Path) -> bool:
    start = time.monotonic()
    result = subprocess.run(
        ["clang-tidy", "--quiet", "-p", build, *tool_arguments(source), source],
        capture_output=True,
        text=True,
    )
    passed = result.returncode == 0
    report = f"{'ok' if passed else 'FAILED':6} {time.monotonic() - start:5.1f} s  "
    report += str(source.relative_to(ROOT))
    print(report if passed else f"{report}\n{result.stdout}{result.stderr}", flush=True)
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

    database = json.loads((build / "compile_commands.json").read_text())
    commands = {Path(entry["file"]).resolve(): entry["command"] for entry in database}
    ours = [source for source in commands if not source.is_relative_to(build)]
    sources = [file.resolve() for file in arguments.files] or ours
    for source in sources:
        if source not in commands:
            parser.error(f"{source} is not compiled by any target")

    stamps = {s: arguments.cache / digest(s, commands[s], build) for s in sources}
    pending = [source for source in sources if not stamps[source].exists()]
    jobs = int(os.environ.get("HISTONE_JOBS", len(os.sched_getaffinity(0))))
    with ThreadPoolExecutor(jobs) as pool:
        failures = list(pool.map(lambda s: check(s, stamps[s], build), pending)).count(False)
    print(f"{len(sources)} sources: {len(sources) - len(pending)} unchanged, {failures} failed")
    return 1 if failures else 0


if __name__ == "__main__":
    sys.exit(main())
