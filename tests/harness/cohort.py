"""A submission on disk, and an archive whose callers each have only their own role."""

import csv
import hashlib
import json
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from harness import oracle, variants
from harness.archive import Archive
from harness.cli import Argument, Cli

Row = dict[str, Any]


def write_list(path: Path, rows: Iterable[Mapping[str, Any]]) -> Path:
    rows = list(rows)
    with path.open("w", newline="") as file:
        writer = csv.DictWriter(file, list(dict.fromkeys(name for row in rows for name in row)))
        writer.writeheader()
        writer.writerows(rows)
    return path


def outcomes(report: Mapping[str, Any]) -> dict[str, str]:
    """Each file's result, or the reason of its failure."""
    return {
        each["id"]: each["error"]["reason"] if "error" in each else each["result"]
        for each in report["results"]
    }


def manifest_of(folder: Path) -> list[Row]:
    return [json.loads(line) for line in (folder / "manifest.jsonl").read_text().splitlines()]


def files_in(folder: Path) -> list[str]:
    """Without an export's receipts."""
    paths = (each.relative_to(folder) for each in folder.rglob("*") if each.is_file())
    return sorted(str(each) for each in paths if each.parts[0] != ".histone")


class Cohort:
    """Uploads are for the key `inbox`, and are ingested under `archive`."""

    def __init__(self, store: Archive, folder: Path) -> None:
        self.store, self.folder, self.cli = store, folder, Cli(store.server)
        self.inbox, self.bodies, self.out = folder / "inbox", folder / "bodies", folder / "out"
        self.inbox.mkdir()
        self.researcher = store.researcher.save(folder / "researcher")
        self.contents: dict[str, bytes] = {}
        store.create("archive")
        store.route("archive")
        store.caller("ingest inbox", "ingest archive", name="jwt:ingest").channel.close()
        for role in ("download", "checker"):
            store.caller(f"{role} archive", name=f"jwt:{role}").channel.close()

    def upload(self, file_id: str, name: str, content: bytes = b"genome", **more: Any) -> Row:
        path = self.inbox / f"{name}.c4gh"
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(oracle.encrypt(content, self.store.inbox.public))
        self.contents[file_id] = content
        checksum = hashlib.sha256(content).hexdigest()
        return {"id": file_id, "file": f"{name}.c4gh", "plaintext_sha256": checksum, **more}

    def upload_vcf(self, file_id: str, name: str, vcf: variants.Vcf) -> list[Row]:
        return [
            self.upload(f"{file_id}i", f"{name}.tbi", vcf.index),
            self.upload(file_id, name, vcf.file),
        ]

    def command(self, role: str, *arguments: Argument) -> list[Argument]:
        caller = self.store.server.flags(f"jwt:{role}") if role != "admin" else []
        return [*caller, "--bodies", self.bodies, *arguments]

    def report(self, role: str, *arguments: Argument, status: int = 0) -> Any:
        return self.cli.json(*self.command(role, *arguments), status=status)

    def ingesting(self, rows: Iterable[Row]) -> list[Argument]:
        return ["ingest", write_list(self.inbox / "list.csv", rows), "--to-key", "archive"]

    def ingest(self, rows: Iterable[Row], *flags: str, status: int = 0) -> Any:
        return self.report("ingest", *self.ingesting(rows), *flags, status=status)

    def publish(self, rows: list[Row]) -> None:
        """Ingests them into the dataset D, and grants that to the researcher."""
        self.ingest(rows)
        assert not any(
            each.HasField("error") for each in self.store.put("D", *(row["id"] for row in rows))
        )
        self.store.approve("D")

    def exporting(self) -> list[Argument]:
        return ["dataset", "export", "D", "-r", self.researcher.pub, "--output-dir", self.out]

    def export(self, *flags: Argument, status: int = 0) -> Any:
        return self.report("download", *self.exporting(), *flags, status=status)

    def body(self, file_id: str) -> Path:
        return self.bodies / self.store.show(file_id).body_path

    def received(self) -> dict[str, bytes]:
        """What the researcher gets from the export, once it has been held against its manifest."""
        contents, entries = {}, manifest_of(self.out)
        assert files_in(self.out) == sorted(["manifest.jsonl", *(each["file"] for each in entries)])
        for entry in entries:
            file = (self.out / entry["file"]).read_bytes()
            assert len(file) == entry["file_size"]
            assert hashlib.sha256(file).hexdigest() == entry["file_sha256"]
            contents[entry["id"]] = oracle.decrypt(file, self.researcher)
        return contents
