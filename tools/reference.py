"""Writes the reference pages, from the programs' --help and reports and the comments in proto/."""

import argparse
import importlib.resources
import json
import os
import re
import subprocess
import sys
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from google.protobuf.descriptor_pb2 import (
    DescriptorProto,
    FieldDescriptorProto,
    FileDescriptorProto,
    FileDescriptorSet,
)
from grpc_tools import protoc

import reference_settings

ROOT = Path(__file__).resolve().parent.parent
# Where --help starts the description of an option or command.
HELP_COLUMN = 30
PACKAGE = ".histone.v1."

# The names in a JSON report, each with the names inside it.
Fields = dict[str, "Fields"]


def table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [headings, ["---"] * len(headings), *rows]
    cells = ([cell.replace("|", "\\|") for cell in line] for line in lines)
    return "\n".join(f"| {' | '.join(line)} |" for line in cells)


def link(title: str) -> str:
    return f"[`{title}`](#{title.lower().replace(' ', '-')})"


def entries(lines: Sequence[str]) -> Iterator[tuple[str, str]]:
    """A name that is too long for its column has its description on the next line."""
    text = re.sub(rf"\n {{{HELP_COLUMN}}}", "\t", "\n".join(lines))
    for line in text.splitlines():
        name, _, description = line.partition("\t")
        if not description:
            name, description = line[:HELP_COLUMN], line[HELP_COLUMN:]
        if not name.strip().startswith("-h,"):
            yield name.strip().replace(",-", ", -"), description.strip()


def command_pages(program: Path, *words: str) -> Iterator[str]:
    """The paragraphs for a command, and then for those below it."""
    text = subprocess.check_output([program, *words, "--help"], text=True, env={})
    opening, *sections = re.split(r"\n\n+", text.strip())
    summary, usage = opening.splitlines()
    name, below = " ".join([program.name, *words]), []
    yield f"{'###' if len(words) > 1 else '##'} {name}"
    yield f"{summary.rstrip('.')}.\n\n`{usage.removeprefix('Usage: ')}`"
    for section in sections:
        title, *lines = section.splitlines()
        if title == "Examples:":
            yield "\n".join(["```sh", *(line.strip() for line in lines), "```"])
        elif title in ("Commands:", "Subcommands:"):
            below = list(entries(lines))
            yield table(["Command", "Does"], ([link(f"{name} {w}"), does] for w, does in below))
        elif program.name == "histoned" and title not in ("Options:", "Positionals:"):
            continue  # These are settings, which have their own page.
        elif rows := [[f"`{option}`", means] for option, means in entries(lines)]:
            yield table([title.rstrip(":").replace("Positionals", "Arguments"), "Meaning"], rows)
    for word, _ in below:
        yield from command_pages(program, *words, word)


def commands(programs: Path) -> Iterator[str]:
    yield "# Command reference"
    yield (
        "Generated from `--help`. The options of [`histone`](#histone) itself go with every "
        "command. [The command line](../cli.md) explains the rules behind them. `histoned` also "
        "takes [settings](settings.md)."
    )
    for name in "histone", "histoned", "histone-gateway":
        yield from command_pages(programs / name)


def field_list(fields: Fields) -> str:
    return ", ".join(
        f"`{name}` ({field_list(inner)})" if inner and name != "error" else f"`{name}`"
        for name, inner in fields.items()
    )


def reported_fields(programs: Path) -> Fields:
    """By command line. Fails if a command is never run, so that none can be forgotten."""
    where = {"PYTHONPATH": str(ROOT / "tests"), "HISTONE_BUILD_DIR": str(programs.parent)}
    command = [sys.executable, "-m", "harness.report_fields"]
    seen: Fields = json.loads(subprocess.check_output(command, env=os.environ | where))
    usages = "\n".join(command_pages(programs / "histone"))
    for name in re.findall(r"^`histone ([a-z -]+) \[OPTIONS\](?! \[COMMAND)", usages, re.MULTILINE):
        if name not in seen:
            raise SystemExit(f"add a run of `histone {name}` to tests/harness/report_fields.py")
    return seen


def reports(programs: Path) -> Iterator[str]:
    seen = reported_fields(programs)
    failure, header_line = seen.pop("failure")["error"], seen.pop("header line")
    # Commands with the same fields share a row, and an option's row has only what it adds.
    rows: dict[str, list[str]] = {}
    for title, fields in seen.items():
        plain = seen.get(title.partition(" --")[0], fields)
        added = {name: inner for name, inner in fields.items() if name not in plain}
        extends = added and plain.keys() - {"error"} <= fields.keys()
        text = f"Also {field_list(added)}" if extends else field_list(fields)
        rows.setdefault(text, []).append(f"`{title}`")
    yield "# JSON reports"
    yield (
        "Generated from runs of each command with `--json`. A report is one line on stdout, or on "
        "stderr when data goes to stdout. `verify` and `--output-dir` print a line for each file, "
        "with `error` if it failed. Fields are named as in [the API](api.md). Public keys, headers "
        "and fingerprints are hex, times are RFC 3339, sizes are numbers, and an absent value is "
        "`null`. Parentheses hold the fields of a record, or of each record in an array."
    )
    yield table(["Command", "Fields"], ([", ".join(who), text] for text, who in rows.items()))
    yield f"A failure goes to stderr as one `error`. Every `error` has {field_list(failure)}."
    yield (
        f"`rewrap --dataset` writes a line for each file, with {field_list(header_line)}, or with "
        "an `error`. Files that await erasure are left out. `audit export` writes a line for each "
        "record, with `filtered` if a filter other than a time was given. Only `key show` sets a "
        "version's `file_count`."
    )


def proto_files() -> list[FileDescriptorProto]:
    well_known = importlib.resources.files("grpc_tools") / "_proto"
    sources = sorted(map(str, (ROOT / "proto/histone/v1").glob("*.proto")))
    with tempfile.TemporaryDirectory() as folder:
        out = Path(folder, "set")
        flags = [f"-I{ROOT}/proto", f"-I{well_known}", "--include_source_info", f"-o{out}"]
        if protoc.main(["protoc", *flags, *sources]) != 0:
            raise SystemExit("proto/ does not compile")
        return sorted(FileDescriptorSet.FromString(out.read_bytes()).file, key=lambda f: f.name)


def type_link(name: str) -> str:
    return link(name.removeprefix(PACKAGE)) if name.startswith(PACKAGE) else f"`{name[1:]}`"


def type_of(field: FieldDescriptorProto, message: DescriptorProto) -> str:
    plain = FieldDescriptorProto.Type.Name(field.type).removeprefix("TYPE_").lower()
    name = type_link(field.type_name) if field.type_name else plain
    if field.label == FieldDescriptorProto.LABEL_REPEATED:
        return f"repeated {name}"
    if field.proto3_optional:
        return f"optional {name}"
    if field.HasField("oneof_index"):
        return f"{name}, one of `{message.oneof_decl[field.oneof_index].name}`"
    return name


class ProtoFile:
    """A comment's path is made of the field numbers in descriptor.proto, and of indexes."""

    MESSAGE, ENUM, SERVICE, MEMBER, ONEOF = 4, 5, 6, 2, 8

    def __init__(self, file: FileDescriptorProto) -> None:
        self._file = file
        self._comments = {
            tuple(each.path): each.leading_comments for each in file.source_code_info.location
        }

    def services(self) -> Iterator[str]:
        for at, service in enumerate(self._file.service):
            yield from self._heading(service.name, self.SERVICE, at)
            rows = (
                [
                    f"`{rpc.name}`",
                    "stream " * rpc.client_streaming + type_link(rpc.input_type),
                    "stream " * rpc.server_streaming + type_link(rpc.output_type),
                    self._line(self.SERVICE, at, self.MEMBER, number),
                ]
                for number, rpc in enumerate(service.method)
            )
            yield table(["RPC", "Request", "Response", "Does"], rows)

    def types(self) -> Iterator[str]:
        for at, message in enumerate(self._file.message_type):
            if message.nested_type or message.enum_type:
                raise SystemExit(f"{message.name} has nested types, which this cannot show")
            yield from self._heading(message.name, self.MESSAGE, at)
            for number, oneof in enumerate(message.oneof_decl):
                if text := self._line(self.MESSAGE, at, self.ONEOF, number):
                    yield f"`{oneof.name}`: {text}"
            rows = [
                [f"`{f.name}`", type_of(f, message), self._line(self.MESSAGE, at, self.MEMBER, n)]
                for n, f in enumerate(message.field)
            ]
            if rows:
                yield table(["Field", "Type", "Meaning"], rows)
        for at, enum in enumerate(self._file.enum_type):
            yield from self._heading(enum.name, self.ENUM, at)
            rows = [
                [f"`{value.name}`", self._line(self.ENUM, at, self.MEMBER, number)]
                for number, value in enumerate(enum.value)
            ]
            yield table(["Value", "Meaning"], rows)

    def _heading(self, name: str, *path: int) -> Iterator[str]:
        yield f"### {name}"
        yield from (" ".join(part.split()) for part in self._comments[path].split("\n\n"))

    def _line(self, *path: int) -> str:
        return " ".join(self._comments.get(path, "").split())


def api() -> Iterator[str]:
    files = [ProtoFile(file) for file in proto_files()]
    yield "# API reference"
    yield (
        "Generated from [the protos](../../proto/histone/v1) of the package `histone.v1`. "
        "[The API](../api.md) explains streams, errors and what else holds for every call."
    )
    yield "## Services"
    for file in files:
        yield from file.services()
    yield "## Messages and enums"
    for file in files:
        yield from file.types()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("programs", type=Path, help="the folder with the programs")
    parser.add_argument("out", type=Path, help="the folder for the pages")
    arguments = parser.parse_args()
    arguments.out.mkdir(parents=True, exist_ok=True)
    programs = arguments.programs.resolve()
    made = {"commands.md": commands(programs), "json.md": reports(programs), "api.md": api()}
    pages = {name: "\n\n".join(paragraphs) + "\n" for name, paragraphs in made.items()}
    for name, text in (pages | reference_settings.pages(programs)).items():
        (arguments.out / name).write_text(text)


if __name__ == "__main__":
    main()
