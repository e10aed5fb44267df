"""Makes a SQLite store large without the calls that it would take."""

import contextlib
import hmac
import os
import sqlite3
from datetime import UTC, datetime, timedelta

from cryptography.hazmat.primitives.ciphers.aead import ChaCha20Poly1305

from harness.api import pb
from harness.server import Server


def _mac(key: bytes, *fields: bytes) -> bytes:
    return hmac.digest(key, b"".join(len(f).to_bytes(8, "little") + f for f in fields), "sha256")


def add_expired_grants(server: Server, count: int) -> None:
    """Writes them as docs/storage.md describes. The server must be stopped."""
    with contextlib.closing(sqlite3.connect(server.data_dir / "histone.db")) as db, db:
        columns = "store_id, wrapped_key, generation"
        store_id, wrapped, generation = db.execute(f"SELECT {columns} FROM store_header").fetchone()

        def derived(key: bytes, purpose: bytes) -> bytes:
            return _mac(key, b"histone derive", purpose, store_id)

        master = bytes.fromhex(server.master_key_file.read_text().split()[-1])
        box = pb.WrappedKey.FromString(wrapped).box
        root = ChaCha20Poly1305(derived(master, b"store key")).decrypt(box[:12], box[12:], b"")
        for_rows, for_set = derived(root, b"records"), derived(root, b"record set")
        when, stamp = datetime.now(UTC) - timedelta(days=1), generation.to_bytes(8, "little")
        terms = {"key": "archive", "label": "A researcher", "reference": "DAC-2030-0001"}
        record = pb.Record(grant={**terms, "create_time": when, "expire_time": when})
        for number in range(count):
            record.grant.id, record.grant.recipient = f"{number:024x}", os.urandom(32)
            name, body = f"grant/{record.grant.id}", record.SerializeToString()
            row = (name, generation, body, _mac(for_rows, name.encode(), stamp, body))
            db.execute("INSERT INTO records VALUES (?, ?, ?, ?)", row)
        total = 0
        for (mac,) in db.execute("SELECT mac FROM records"):
            total ^= int.from_bytes(_mac(for_set, mac))
        db.execute("UPDATE store_header SET seal = ?", [_mac(for_set, stamp, total.to_bytes(32))])
