"""Keeps each benchmark's latest rows in a page, and leaves the other benchmarks' rows alone."""

import re
from collections.abc import Iterable, Sequence
from pathlib import Path

from bench.measure import Row

OPENING = """# Benchmarks

Written by `./dev bench --record NAME`, where each heading is a name.
[Performance](performance.md) has the method.
"""
HEADINGS = "| Work | Histone | Compared with | Ratio |\n|---|---|---|---|"


def record(page: Path, order: Iterable[str], name: str, machine: str, rows: Sequence[Row]) -> None:
    """`order` names every benchmark, so the section of one that is gone goes too."""
    text = page.read_text() if page.exists() else ""
    sections = dict(re.findall(r"^## (\S+)\n(.*?)(?=\n## |\Z)", text, re.MULTILINE | re.DOTALL))
    sections[name] = "\n".join(["", machine, "", HEADINGS, *(row.figures() for row in rows), ""])
    kept = (f"## {each}\n{sections[each]}" for each in order if each in sections)
    page.write_text("\n".join([OPENING, *kept]))
