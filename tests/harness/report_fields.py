"""Runs every command with --json and prints the fields that it saw, for tools/reference.py."""

import hashlib
import json
import shlex
from collections.abc import Iterator
from contextlib import closing
from typing import Any

from harness import variants
from harness.cli import Cli
from harness.server import Server
from harness.visas import Issuer

FALSE_HEAD = "999999:" + "00" * 32

# A title, the rest of its command line, and the exit status if that is not 0. Some fail on
# purpose, since an empty list of failures shows no fields.
RUNS: list[tuple[str, str] | tuple[str, str, int]] = [
    ("keygen", "--sk my.sec --pk my.pub --nocrypt"),
    ("key create", "archive"),
    ("key import", "mine my.sec"),
    ("key list", ""),
    ("key show", "archive"),
    ("key public", "archive -o archive.pub"),
    ("key update", "archive --rotate-every 90d"),
    ("encrypt", "--to-key archive calls.vcf.gz -o calls.vcf.gz.c4gh"),
    ("encrypt --checksums", "--local -r archive.pub calls.vcf.gz -o second.c4gh"),
    ("encrypt --output-dir", "out --to-key archive calls.vcf.gz missing", 1),
    ("encrypt --output-dir", ". --to-key archive x.bam x.bai"),
    ("convert", "--to crypt4gh --to-key archive second.c4gh -o third.c4gh"),
    ("verify", "calls.vcf.gz.c4gh missing", 1),
    ("verify --register", "F1 --dataset D1 calls.vcf.gz.c4gh"),
    ("verify --file-id", "F1 calls.vcf.gz.c4gh"),
    ("verify --header-out", "new.head --to-key archive calls.vcf.gz.c4gh"),
    ("inspect", "calls.vcf.gz.c4gh"),
    ("decrypt", "calls.vcf.gz.c4gh -o whole"),
    ("decrypt --region", "chr1 calls.vcf.gz.c4gh -o region"),
    ("decrypt --output-dir", "out calls.vcf.gz.c4gh missing.c4gh", 1),
    ("splice", "--range 0-9 -r my.pub calls.vcf.gz.c4gh -o range.c4gh"),
    ("splice --region", "chr1 -r my.pub calls.vcf.gz.c4gh -o region.c4gh"),
    ("add-recipient", "-r my.pub calls.vcf.gz.c4gh -o both.c4gh"),
    ("rewrap", "-r my.pub calls.vcf.gz.c4gh -o mine.c4gh"),
    ("rewrap --dataset", "D1 --header-only -r my.pub -o headers.jsonl"),
    ("file add", "F2 second.c4gh"),
    ("file import", "files.csv", 1),
    ("file list", ""),
    ("file show", "F1"),
    ("file header", "F1"),
    ("file erase", "F1"),
    ("file restore", "F1"),
    ("file erase --ids-file", "withdrawn.txt", 1),
    ("file restore --ids-file", "withdrawn.txt", 1),
    ("dataset add", "D1 F2 missing", 1),
    ("dataset remove", "D1 --ids-file ids.csv", 1),
    ("dataset list", ""),
    ("dataset show", "D1"),
    ("ingest", "uploads.csv --bodies bodies --dataset D3", 1),
    ("dataset export", "D3 -r my.pub --bodies bodies --output-dir export"),
    ("dataset check", "--bodies bodies", 1),
    ("grant add", "--dataset D1 -r my.pub --expires 1d --reference first --person ada"),
    ("link", "--dataset D1 -r my.pub --gateway https://download.example.org"),
    ("download", "https://download.example.org/no-link --output-dir fetched", 1),
    ("grant from-passport", "-r my.pub --passport-file passport.jwt"),
    ("grant list", ""),
    ("grant revoke", "--reference first"),
    ("grant prune", "--before 2000-01-01"),
    ("role bind", "cert:pipeline ingest"),
    ("role list", ""),
    ("role unbind", "cert:pipeline ingest"),
    ("whoami", ""),
    ("migrate", "--to-key archive third.c4gh cut.c4gh", 1),
    ("key rotate", "archive"),
    ("key disable", "archive --key-version 1"),
    ("migrate --registered", "--to-key archive", 1),
    ("key enable", "archive --key-version 1"),
    ("key destroy", "mine"),
    ("key restore", "mine"),
    ("master-key rotate", "--new-key-file master-2.key"),
    ("backup", "-o histone.backup"),
    ("backup --into", "out"),
    ("key create", "lost"),
    ("audit list", ""),
    ("audit report", ""),
    ("audit export", "-o audit.jsonl"),
    ("audit verify", f"--head {FALSE_HEAD}", 1),
    ("audit accept-break", f"--head {FALSE_HEAD} --reason example"),
    ("audit verify", ""),
    ("audit prune", "--before 2000-01-01"),
]

Fields = dict[str, "Fields"]


def note(fields: Fields, value: Any) -> None:
    """Adds the names in `value`. The items of a list share theirs."""
    if isinstance(value, list):
        for item in value:
            note(fields, item)
    elif isinstance(value, dict):
        for name, member in value.items():
            note(fields.setdefault(name, {}), member)


def reports(server: Server, issuer: Issuer) -> Iterator[tuple[str, Any]]:
    calls = variants.make(1)
    inputs = {
        "calls.vcf.gz": calls.file,
        "calls.vcf.gz.tbi": calls.index,
        "cut.c4gh": b"crypt4gh\1\0\0\0\1\0\0\0",
        "files.csv": b"id,header\nF3,00\n",
        "ids.csv": b"id,note\nF2,\n,no id\n",
        "withdrawn.txt": b"F1\nmissing\n",
        "passport.jwt": issuer.passport(issuer.visa("D1"), issuer.visa("D2")).encode(),
    }
    inputs["uploads.csv"] = b"id,file,plaintext_sha256\nF4,,\n"
    for number, name in enumerate(["x.bam", "x.bai"], 5):
        inputs[name] = b"reads"
        checksum = hashlib.sha256(b"reads").hexdigest()
        inputs["uploads.csv"] += f"F{number},{name}.c4gh,{checksum}\n".encode()
    for name, content in inputs.items():
        (server.home / name).write_bytes(content)
    (server.home / "out").mkdir()
    for title, rest, *status in RUNS:
        words = shlex.split(f"--json {title} {rest}")
        for line in Cli(server).run(*words, status=sum(status)).stdout.splitlines():
            yield title, json.loads(line)
    with closing(Server("--master-key-file", server.home / "master-2.key")) as restored:
        restored.restore(server.home / "histone.backup")
        restored.start()
        yield "reopen", Cli(restored).json("reopen", "--replay", server.home / "audit.jsonl")
        yield "audit verify", Cli(restored).json("audit", "verify")
    yield "header line", json.loads((server.home / "headers.jsonl").read_text())
    yield "failure", json.loads(Cli(server).fails("--json", "key", "show", "no"))


def main() -> None:
    seen: Fields = {}
    with Issuer() as issuer, Server(*issuer.as_broker(), *issuer.trusted("dataset=*")) as server:
        for title, report in reports(server, issuer):
            note(seen.setdefault(title, {}), report)
    print(json.dumps(seen))


if __name__ == "__main__":
    main()
