"""Runs folders of test vectors, in any format, through the command line.

A folder has a manifest.json listing `file`, `key`, `key_type` (for bare hex keys), `passphrase`,
`expect` (`ok` or `reject`) and the content's `size` and `sha256`. BDAP and Tanker files have no
magic number, so give their runner a format.
"""

import hashlib
import json
from dataclasses import dataclass
from pathlib import Path

from harness.cli import Cli
from harness.paths import DATA, ROOT

# A selection ships with the project; a larger collection is used too if it lies beside it.
COLLECTIONS = {"shipped": DATA / "vectors", "shared": ROOT.parent / "shared" / "vectors"}


@dataclass(frozen=True)
class Vector:
    label: str
    file: Path
    key_file: Path
    key_type: str | None
    passphrase: str | None
    size: int | None
    sha256: str | None

    def __str__(self) -> str:
        return self.label

    def check(self, content: bytes) -> None:
        assert (len(content), hashlib.sha256(content).hexdigest()) == (self.size, self.sha256)


def load(*folders: str, expect: str) -> list[Vector]:
    vectors = []
    for collection, root in COLLECTIONS.items():
        for folder in folders if root.is_dir() else ():
            for entry in json.loads((root / folder / "manifest.json").read_text()):
                assert entry["expect"] in ("ok", "reject")
                if entry["expect"] == expect:
                    vector = Vector(
                        label=f"{collection}/{folder}/{entry['file']}",
                        file=root / folder / entry["file"],
                        key_file=root / folder / entry["key"],
                        key_type=entry.get("key_type"),
                        passphrase=entry.get("passphrase"),
                        size=entry.get("size"),
                        sha256=entry.get("sha256"),
                    )
                    vectors.append(vector)
    assert vectors, f"no vectors in {folders}"
    return vectors


class VectorRunner:
    """Imports each vector's key once, and names it in every command so that no other can match."""

    def __init__(self, cli: Cli, format: str | None = None) -> None:
        self._cli = cli
        self._format = ["--format", format] if format else []
        self._imported: set[tuple[str, str | None]] = set()

    def key(self, vector: Vector, status: int = 0) -> str:
        """The name of the vector's key, after an import that exits with `status`."""
        identity = vector.key_file.read_bytes() + (vector.key_type or "").encode()
        name = hashlib.sha256(identity).hexdigest()[:16]
        if (name, vector.passphrase) not in self._imported:
            flags = ["--type", vector.key_type] if vector.key_type else []
            env = {"C4GH_PASSPHRASE": vector.passphrase} if vector.passphrase else {}
            self._cli("key", "import", name, vector.key_file, *flags, env=env, status=status)
            if status == 0:
                self._imported.add((name, vector.passphrase))
        return name

    def run(self, command: str, vector: Vector, *flags: str | Path) -> bytes:
        return self._cli(command, vector.file, "--key", self.key(vector), *self._format, *flags)

    def decrypt(self, vector: Vector, *flags: str) -> bytes:
        """The content, checked against the manifest."""
        content = self.run("decrypt", vector, *flags)
        vector.check(content)
        return content

    def reject(self, vector: Vector, empty_folder: Path, *flags: str) -> str:
        """The message of a decryption that must fail and leave nothing behind."""
        output = empty_folder / "out"
        key = self.key(vector)
        arguments = ["--key", key, *self._format, *flags]
        message = self._cli.fails("decrypt", vector.file, "-o", output, *arguments)
        assert not list(empty_folder.iterdir())
        return message
