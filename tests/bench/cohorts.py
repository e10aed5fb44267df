"""`ingest` and `dataset export`: against loops of other commands, and their memory."""

import contextlib
import hashlib
import json
import os
import shutil
import time
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

from bench.measure import CALLER, GIB, MIB, Command, Row, Setup, at_least, at_most, check
from harness import oracle, variants
from harness.cli import Cli
from harness.cohort import manifest_of, write_list
from harness.paths import HISTONE
from harness.server import peak_memory

GENE = ("chr2", 300_001, 380_000)
# Stores the body, and checks the content against the list, as `ingest` does.
THEIR_INGEST = """cd "$1"
  tail -n +2 list.csv | tr -d '\\r' | tr , ' ' | xargs -P "$(nproc)" -L 1 bash -c '
    set -o pipefail
    tail -c +125 "$3" | tee "$1/$2.body" | sha256sum &
    [[ $(crypt4gh decrypt --sk "$0" <"$3" | sha256sum) == "$4  -" ]] && wait $! && sync "$1/$2.body"
    ' "$2" "$3" """
LOOP_OF_SPLICES = """for id in $(seq 0 2 399); do
    "$1" splice --file-id "$id" --bodies "$2" -r "$3" --region "$4" -o "$5/$id.c4gh" || exit
done"""


def _submit(setup: Setup, files: Iterable[tuple[str, bytes]]) -> Path:
    """Each gets its number as its id."""
    inbox = setup.folder / "inbox"
    shutil.rmtree(inbox, ignore_errors=True)
    inbox.mkdir()
    rows = []
    for number, (name, content) in enumerate(files):
        (inbox / f"{name}.c4gh").write_bytes(oracle.encrypt(content, setup.archive.public))
        checksum = hashlib.sha256(content).hexdigest()
        rows.append({"id": number, "file": f"{name}.c4gh", "plaintext_sha256": checksum})
    return write_list(inbox / "list.csv", rows)


def _into_empty(folder: Path, run: Callable[[], float]) -> Callable[[], float]:
    def seconds() -> float:
        shutil.rmtree(folder, ignore_errors=True)
        folder.mkdir()
        os.sync()
        return run()

    return seconds


def _ingest_row(setup: Setup, what: str, count: int, size: int) -> Row:
    listed = _submit(setup, ((f"{n}.bin", os.urandom(size)) for n in range(count)))
    bodies = setup.folder / "bodies"

    def ours() -> float:
        with setup.second_server("ingest") as server:
            flags = ["--server", server.address, "--to-key", "archive", "--bodies", bodies]
            return setup.timer([HISTONE, "ingest", listed, *flags])()

    theirs = setup.timer(
        ["bash", "-c", THEIR_INGEST, "-", listed.parent, setup.archive.sec, bodies]
    )
    rivals = {"ours": _into_empty(bodies, ours), "theirs": _into_empty(bodies, theirs)}
    taken = setup.medians(rivals, min(setup.runs, 3))
    peer = f"crypt4gh and sha256sum on all cores: {taken['theirs']:.1f} s"
    return at_least(what, f"{taken['ours']:.1f} s", peer, taken["theirs"] / taken["ours"], 2)


def ingest(setup: Setup) -> Iterator[Row]:
    yield _ingest_row(setup, "`ingest` of 1,000 files of 1 MiB", 1000, MIB)
    yield _ingest_row(setup, "`ingest` of four files of 1 GiB", 4, GIB)


def gene(setup: Setup) -> Iterator[Row]:
    """As `download`, over mTLS."""
    vcf, reader = variants.make(1), oracle.KeyPair().save(setup.folder / "reader")
    pair = {"vcf.gz": vcf.file, "vcf.gz.tbi": vcf.index}
    listed = _submit(setup, ((f"{n}.{end}", pair[end]) for n in range(200) for end in pair))
    bodies, out, region = setup.folder / "bodies", setup.folder / "out", "{}:{}-{}".format(*GENE)
    with setup.second_server("download") as server:
        Cli(server)("ingest", listed, "--bodies", bodies, "--dataset", "D")
        Cli(server)("grant", "add", "--dataset", "D", "-r", reader.pub, "--expires", "1d")
        env = ["env", *map("=".join, server.variables(CALLER).items())]
        export: Command = [*env, HISTONE, "dataset", "export", "D", "--bodies", bodies]
        export = [*export, "-r", reader.pub, "--region", region, "--output-dir", out]
        setup.run(export)
        cuts = [
            oracle.decrypt((out / each["file"]).read_bytes(), reader) for each in manifest_of(out)
        ]
        check(list(map(variants.inflate, cuts)) == [vcf.text_of(GENE)] * 200, "a cut is wrong")
        loop: Command = [
            *env,
            "bash",
            "-c",
            LOOP_OF_SPLICES,
            "-",
            HISTONE,
            bodies,
            reader.pub,
            region,
            out,
        ]
        taken = setup.medians(
            {
                "ours": _into_empty(out, setup.timer(export)),
                "loop": _into_empty(out, setup.timer(loop)),
            }
        )
    yield at_least(
        "One gene from 200 VCFs, over mTLS",
        f"{taken['ours']:.2f} s",
        f"a loop of `histone splice`: {taken['loop']:.1f} s",
        taken["loop"] / taken["ours"],
        5,
    )


def _peak_of(cli: Cli, report: Path, *command: str | Path) -> tuple[int, int]:
    """The client's peak memory, and how many files it has reported."""
    peak = 0
    with report.open("wb") as out, cli.popen(*command, "--json", stdout=out, stderr=None) as client:
        while client.poll() is None:
            with contextlib.suppress(OSError, TypeError):
                peak = max(peak, peak_memory(client.pid))
            time.sleep(0.02)
    check(client.returncode == 0, f"{command} failed")
    return peak, len(json.loads(report.read_text())["results"])


def memory(setup: Setup) -> Iterator[Row]:
    """Every file takes part in a pair, which is the worst case."""
    reader, peaks = oracle.KeyPair().save(setup.folder / "reader"), {}
    for count in 10_000, 100_000:
        names = (f"sample-{n}.{end}" for n in range(count // 2) for end in ("bam", "bai"))
        listed = _submit(setup, ((name, b"ACGT") for name in names))
        bodies, out = setup.folder / f"bodies-{count}", setup.folder / f"out-{count}"
        commands: dict[str, list[str | Path]] = {
            "ingest": [listed, "--dataset", "D"],
            "dataset export": ["D", "-r", reader.pub, "--output-dir", out],
            "dataset check": ["D"],
        }
        with setup.second_server("ingest") as server:
            for name, rest in commands.items():
                command = [*name.split(), *rest, "--bodies", bodies]
                peaks[name, count], done = _peak_of(Cli(server), setup.folder / "report", *command)
                check(done == count, "files are missing")
    for name in commands:
        few, many = peaks[name, 10_000], peaks[name, 100_000]
        what = f"Peak memory of `{name}` for 100,000 files"
        yield at_most(
            what, f"{many / MIB:.0f} MiB", f"for 10,000: {few / MIB:.0f} MiB", many / few, 1.1
        )
