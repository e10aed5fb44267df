"""Makes the pages of settings and alerts, from `histoned serve --help` and the chart's rules."""

import re
import subprocess
from collections.abc import Iterator
from pathlib import Path

CHART = Path(__file__).resolve().parent.parent / "helm"
# A flag, what stands for its value, and its description, which starts in column 30.
FLAG = re.compile(r"^  --([\w-]+) ?(.*?)(?: \.\.\.)?\s+(?<=^.{30})(\S.*)$", re.MULTILINE)
DEFAULT = re.compile(r" \(default:? ([^)]*)\)")


def size(count: int) -> str:
    for unit, shift in ("GiB", 30), ("MiB", 20), ("KiB", 10):
        if count % (1 << shift) == 0:
            return f"{count >> shift:,} {unit}"
    return f"{count:,}"


def setting_row(name: str, value: str, meaning: str) -> str:
    default = ""
    # After "Options:", a default is that of an option within the value.
    if found := DEFAULT.search(meaning.partition("Options:")[0]):
        default, meaning = found[1], meaning.replace(found[0], "", 1)
    if default.isdigit():
        default = size(int(default)) if meaning.startswith("Bytes") else f"{int(default):,}"
    return f"| `{f'{name} {value}'.strip()}` | {default} | {meaning} |"


def settings(histoned: Path) -> Iterator[str]:
    text = subprocess.check_output([histoned, "serve", "--help"], text=True, env={})
    yield "# Settings"
    yield (
        "Generated from `histoned serve --help`. [The server](../server.md#settings) says how to "
        "give them. `histoned restore` takes those of the store and the log."
    )
    for title, lines in re.findall(r"^(\w+):\n((?:  .*\n)+)", text, re.MULTILINE):
        if title == "Options":
            continue
        rows = [setting_row(*flag) for flag in FLAG.findall(lines)]
        if len(rows) != len(re.findall(r"^  -", lines, re.MULTILINE)):
            raise SystemExit(f"cannot read every flag under {title} in `histoned serve --help`")
        yield f"## {title}"
        yield "\n".join(["| Setting | Default | Meaning |", "| --- | --- | --- |", *rows])


def alert_row(rule: str) -> str:
    """Reads by pattern, since the rules that depend on values are a template and not YAML."""
    rule = re.sub(r"\{\{ \$labels\.(\w+) \}\}", lambda label: label[1].upper(), rule)
    fields = dict(re.findall(r"\b(for|severity|summary|description): (.+)", rule))
    cells = [
        f"`{rule.split()[0]}`",
        fields["severity"].rstrip("}").partition(",")[0],
        fields["summary"].replace("{{ . }}", "N"),
        fields.get("for", ""),
        fields["description"],
    ]
    return f"| {' | '.join(cells)} |"


def alerts() -> Iterator[str]:
    sources = "files/alerts.yaml", "templates/monitoring.yaml", "files/gateway-alerts.yaml"
    rules = [rule for each in sources for rule in (CHART / each).read_text().split("- alert: ")[1:]]
    yield "# Alerts"
    yield (
        "Generated from [the chart's rules](../../helm/files), which have the exact "
        "conditions. The values under `metrics.prometheusRule` set the bounds for the store's size "
        "and the age of backups and keys."
    )
    headings = "| Alert | Severity | Fires when | For | What to do |\n" + "| --- " * 5 + "|"
    yield "\n".join([headings, *map(alert_row, rules)])


def pages(bin_dir: Path) -> dict[str, str]:
    """The text of each page, by its file name in docs/reference."""
    made = {"settings.md": settings(bin_dir / "histoned"), "alerts.md": alerts()}
    return {name: "\n\n".join(paragraphs) + "\n" for name, paragraphs in made.items()}
