"""Fails on an include that points the wrong way. docs/architecture.md draws the same rules."""

import graphlib
import os
import re
import sys
from collections.abc import Iterator
from pathlib import Path

# Each folder may include what it lists, and whatever those may. A file belongs to the longest name
# that its path starts with, so `service` stands for the files that lie directly in it.
USES = {
    "base": [],
    "crypto": ["base"],
    "formats": ["crypto"],
    "net": ["base"],
    "genomics": ["formats"],
    "proto": ["base"],
    "storage": ["base"],
    "service/telemetry": ["base"],
    "service/identity": ["service/telemetry", "formats", "net"],
    "service/keyring": ["service/telemetry", "formats", "net", "proto"],
    "service/access": ["service/keyring"],
    "service/audit": ["service/keyring", "storage"],
    "service/state": ["service/access", "service/audit"],
    "service/rpc": ["service/state", "service/identity", "genomics"],
    "service/operations": ["service/rpc"],
    "service/settings": ["service/rpc"],
    "service": ["service/operations", "service/settings"],
    "client/include": [],
    "client/io": ["client/include", "crypto"],
    "client/transport": ["client/include", "formats", "proto"],
    "client/calls": ["client/io", "client/transport", "genomics"],
    "client/local": ["client/calls"],
    "client/objects": ["client/io", "formats", "net"],
    "client/archive": ["client/objects", "client/calls"],
    "client/migrate": ["client/calls"],
    "client/cli": ["client/include", "genomics"],
    "gateway/http": ["base"],
    "gateway/protocols": ["gateway/http", "client/include"],
    "gateway": ["gateway/protocols"],
    "sdk/bdap": ["formats"],
    "sdk/htslib": ["client/include", "base"],
}
# These may include anything, and nothing may include them.
OUTSIDE = ("tests", "examples")
# Where an include is looked for, in the compiler's order.
INCLUDE_PATH = (".", "client/include", "sdk/bdap/include")
# Libraries that have one home.
LIBRARIES = {
    "crypto": re.compile(r"(botan|openssl|p11-kit)/|sodium"),
    "net": re.compile(r"curl/"),
    "client/objects": re.compile(r"pugixml"),
    "client/cli": re.compile(r"csv\.h"),
    "genomics": re.compile(r"libdeflate"),
    "storage": re.compile(r"sqlite3|libpq"),
    "sdk/htslib": re.compile(r"htslib/"),
}
INCLUDE = re.compile(r'^\s*#\s*include\s*["<]([^">]+)[">]')


def folder_of(path: Path) -> str | None:
    """None for a folder that has no place yet, so that a new one cannot pass unnoticed."""
    folder = next((str(each) for each in path.parents if str(each) in USES), None)
    has_rooms = any(name.startswith(f"{folder}/") for name in USES)
    return None if has_rooms and str(path.parent) != folder else folder


def allowed_folders() -> dict[str, set[str]]:
    """Raises CycleError if the table itself lets two folders need each other."""
    allowed: dict[str, set[str]] = {}
    for folder in graphlib.TopologicalSorter(USES).static_order():
        allowed[folder] = {folder}.union(*(allowed[used] for used in USES[folder]))
    return allowed


def home_of(name: str, source: Path) -> str | None:
    """The folder that an include leads to; None for a library that any folder may use."""
    if name.endswith(".pb.h") and not name.startswith("google/"):
        return "proto"
    for start in (source.parent, *map(Path, INCLUDE_PATH)):
        if (start / name).is_file():
            found = Path(os.path.relpath(start / name))
            return folder_of(found) or str(found.parent)
    return None


def faults(sources: list[Path]) -> Iterator[str]:
    allowed = allowed_folders()
    for source in sources:
        if source.parts[0] in OUTSIDE:
            continue
        folder = folder_of(source)
        if folder is None:
            yield f"{source}: its folder has no place in USES, in tools/layers.py"
            continue
        for number, line in enumerate(source.read_text().splitlines(), 1):
            if not (found := INCLUDE.match(line)):
                continue
            name = found[1]
            if (home := home_of(name, source)) and home not in allowed[folder]:
                yield f"{source}:{number}: {folder} may not include {name}, which is in {home}"
            for owner, library in LIBRARIES.items():
                if library.match(name) and folder != owner:
                    yield f"{source}:{number}: only {owner} may include {name}"


def main() -> int:
    """Takes the files to check, named from the top of the checkout."""
    found = list(faults([Path(argument) for argument in sys.argv[1:]]))
    for fault in found:
        print(fault)
    return 1 if found else 0


if __name__ == "__main__":
    sys.exit(main())
