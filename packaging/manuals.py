"""Writes man pages and shell completion from what programs print for --help.

Usage: manuals.py FOLDER PROGRAM...
"""

import gzip
import subprocess
import sys
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

HELP_COLUMN = 30  # Where CLI11 starts each entry's description.
COMMAND_HEADINGS = ("Commands", "Subcommands")
PATH_VALUES = ("FILE", "PUB", "DIR", "PATH")


@dataclass
class Entry:
    """An option, positional or command, such as `-o,--output FILE`, with its description."""

    term: str
    text: str

    @property
    def names(self) -> list[str]:
        return self.term.split()[0].split(",")

    @property
    def value(self) -> str:
        """The name of an option's value; empty for a switch."""
        return "".join(self.term.split()[1:2])


@dataclass
class Command:
    words: list[str]
    summary: str
    usage: str
    sections: dict[str, list[Entry]] = field(default_factory=dict)
    examples: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    children: list["Command"] = field(default_factory=list)

    @property
    def page(self) -> str:
        return "-".join(self.words)

    @property
    def options(self) -> list[Entry]:
        return [e for entries in self.sections.values() for e in entries if e.term[0] == "-"]

    def walk(self) -> Iterator["Command"]:
        yield self
        for child in self.children:
            yield from child.walk()


def output_of(*arguments: str | Path) -> str:
    return subprocess.run(arguments, check=True, capture_output=True, text=True).stdout


def read_entries(lines: list[str]) -> list[Entry]:
    entries: list[Entry] = []
    for line, following in zip(lines, [*lines[1:], ""], strict=True):
        if line.startswith(" " * HELP_COLUMN):
            entries[-1].text = f"{entries[-1].text} {line.strip()}".strip()
        else:
            # A term too long for its column has the line to itself.
            alone = following.startswith(" " * HELP_COLUMN)
            end = len(line) if alone else HELP_COLUMN
            entries.append(Entry(line[:end].strip().removesuffix(" ..."), line[end:].strip()))
    return entries


def read_command(program: Path, *path: str) -> Command:
    head, *blocks = output_of(program, *path, "--help").strip().split("\n\n")
    summary, found, usage = head.partition("\nUsage: ")
    if not found:
        sys.exit(f"manuals.py: the help of {program.name} {' '.join(path)} has an unknown layout")
    command = Command([program.name, *path], summary.rstrip("."), usage)
    for block in filter(str.strip, blocks):
        heading, *lines = block.strip("\n").split("\n")
        if heading == "Examples:":
            command.examples = [line.removeprefix("  ") for line in lines]
        elif heading.endswith(":"):
            command.sections[heading.removesuffix(":")] = read_entries(lines)
        else:
            command.notes.append(block.strip())
    for heading in COMMAND_HEADINGS:
        for entry in command.sections.get(heading, []):
            command.children.append(read_command(program, *path, entry.names[0]))
    return command


def options_of(command: Command, root: Command) -> list[Entry]:
    """A program's own options, but for --version, may also follow any of its commands."""
    taken = {"--version", *(name for option in command.options for name in option.names)}
    return command.options + [option for option in root.options if taken.isdisjoint(option.names)]


def roff(text: str) -> str:
    for plain, escaped in [("\\", r"\e"), ("-", r"\-"), ("'", r"\(aq"), ("~", r"\(ti"), ("`", "")]:
        text = text.replace(plain, escaped)
    return rf"\&{text}" if text.startswith(".") else text


def man_page(command: Command, version: str, related: list[str]) -> str:
    lines = [f'.TH {roff(command.page.upper())} 1 "" "{version}" "Histone"', ".nh", ".ad l"]
    lines += [".SH NAME", rf"{roff(command.page)} \- {roff(command.summary)}"]
    lines += [".SH SYNOPSIS", roff(command.usage)]
    for heading, entries in command.sections.items():
        lines.append(f".SH {heading.upper()}")
        for entry in entries:
            lines += [".TP", rf"\fB{roff(entry.term.replace(',-', ', -'))}\fR", roff(entry.text)]
    if command.examples:
        lines += [".SH EXAMPLES", ".EX", *map(roff, command.examples), ".EE"]
    if command.notes:
        lines += [".SH NOTES", "\n.PP\n".join(map(roff, command.notes))]
    pages = [*related, *(child.page for child in command.children)]
    lines += [".SH SEE ALSO", ",\n".join(f".BR {roff(page)} (1)" for page in pages)]
    return "\n".join(lines) + "\n"


def bash_completion(root: Command) -> str:
    cases = ""
    for command in root.walk():
        options = options_of(command, root)
        lists = {
            "commands": [child.words[-1] for child in command.children],
            "options": [name for option in options for name in option.names],
            "valued": [name for option in options if option.value for name in option.names],
        }
        settings = " ".join(f"{name}='{' '.join(words)}'" for name, words in lists.items())
        cases += f"      '{' '.join(command.words)}') {settings} ;;\n"
    template = (Path(__file__).parent / "completion.bash.in").read_text()
    return template.replace("@CASES@\n", cases).replace("@PROGRAM@", root.page)


def zsh_word(text: str) -> str:
    return "'" + text.replace("'", "'\\''") + "'"


def zsh_function(command: Command, root: Command) -> str:
    specs = []
    for option in options_of(command, root):
        text = option.text.replace("[", r"\[").replace("]", r"\]")
        value = f":{option.value.replace(':', ' ')}:" if option.value else ""
        action = "_files" if option.value in PATH_VALUES else ""
        specs += [f"*{name}[{text}]{value}{action}" for name in option.names]
    specs += (
        [":command:->command", "*::argument:->argument"] if command.children else ["*: :_files"]
    )
    body = "  _arguments " + " \\\n    ".join(map(zsh_word, specs))
    if command.children:
        names = " ".join(zsh_word(f"{c.words[-1]}:{c.summary}") for c in command.children)
        body = f"""  local context state state_descr line commands=({names})
  local -A opt_args
{body} && return
  case $state in
    command) _describe command commands ;;
    argument) (($+functions[_{command.page}-$words[1]])) && _{command.page}-$words[1] ;;
  esac"""
    return f"_{command.page}() {{\n{body}\n}}\n"


def zsh_completion(root: Command) -> str:
    functions = "\n".join(zsh_function(command, root) for command in root.walk())
    return f'#compdef {root.page}\n\n{functions}\n_{root.page} "$@"\n'


def main(folder: Path, *programs: Path) -> None:
    for name in ("man1", "bash", "zsh"):
        (folder / name).mkdir(parents=True, exist_ok=True)
    for program in programs:
        root = read_command(program)
        version = output_of(program, "--version").strip()
        for command in root.walk():
            parent = "-".join(command.words[:-1])
            related = [parent] if parent else [p.name for p in programs if p != program]
            page = man_page(command, version, related).encode()
            (folder / f"man1/{command.page}.1.gz").write_bytes(gzip.compress(page, mtime=0))
        (folder / f"bash/{root.page}").write_text(bash_completion(root))
        (folder / f"zsh/_{root.page}").write_text(zsh_completion(root))


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
