"""Fills a store from outside, as docs/storage.md describes, where calls would take too long."""

import contextlib
import functools
import hmac
import operator
import os
import sqlite3
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import Any

from cryptography.hazmat.primitives.ciphers.aead import ChaCha20Poly1305

from harness import oracle
from harness.api import Api, pb
from harness.archive import Archive
from harness.postgres import Postgres
from harness.server import Server


def _mac(key: bytes, *fields: bytes) -> bytes:
    return hmac.digest(key, b"".join(len(f).to_bytes(8, "little") + f for f in fields), "sha256")


@dataclass
class _Tables:
    """The store of a stopped server."""

    server: Server
    postgres: Postgres | None = None
    database: str = ""

    def sql(self, statement: str) -> list[str]:
        """Returns the only column."""
        if self.postgres:
            return self.postgres.sql(statement, database=self.database).splitlines()
        with self._sqlite() as db, db:
            return [str(value) for (value,) in db.execute(statement)]

    def blobs(self, column: str, table: str) -> list[bytes]:
        in_hex = f"encode({column}, 'hex')" if self.postgres else f"hex({column})"
        return [bytes.fromhex(row) for row in self.sql(f"SELECT {in_hex} FROM {table}")]

    def insert_records(self, rows: Iterable[tuple[str, int, bytes, bytes]]) -> None:
        if self.postgres:
            path = self.postgres.home / "records.csv"
            path.write_text("".join(f"{a},{b},\\x{c.hex()},\\x{d.hex()}\n" for a, b, c, d in rows))
            self.sql(f"\\copy records FROM '{path}' CSV")
            return
        with self._sqlite() as db, db:
            db.executemany("INSERT INTO records VALUES (?, ?, ?, ?)", rows)

    def _sqlite(self) -> contextlib.closing[sqlite3.Connection]:
        return contextlib.closing(sqlite3.connect(self.server.data_dir / "histone.db"))


def grant_terms(number: int, ends_in: timedelta, **more: Any) -> dict[str, Any]:
    end = datetime.now(UTC) + ends_in
    times = {"create_time": end - timedelta(days=2), "expire_time": end}
    return {"id": f"{number:024x}", "recipient": os.urandom(32), **times, **more}


def _forge_grants(store: _Tables, grants: Iterable[dict[str, Any]]) -> None:
    (store_id,) = store.blobs("store_id", "store_header")
    box = pb.WrappedKey.FromString(store.blobs("wrapped_key", "store_header")[0]).box
    generation = int(store.sql("SELECT generation FROM store_header")[0])

    def derived(key: bytes, purpose: bytes) -> bytes:
        return _mac(key, b"histone derive", purpose, store_id)

    master = bytes.fromhex(store.server.master_key_file.read_text().split()[-1])
    root = ChaCha20Poly1305(derived(master, b"store key")).decrypt(box[:12], box[12:], b"")
    for_rows, for_set = derived(root, b"records"), derived(root, b"record set")
    stamp, rows = generation.to_bytes(8, "little"), []
    for grant in grants:
        name, body = f"grant/{grant['id']}", pb.Record(grant=grant).SerializeToString()
        rows.append((name, generation, body, _mac(for_rows, name.encode(), stamp, body)))
    store.insert_records(rows)
    terms = (int.from_bytes(_mac(for_set, mac)) for mac in store.blobs("mac", "records"))
    seal = _mac(for_set, stamp, functools.reduce(operator.xor, terms).to_bytes(32)).hex()
    literal = f"'\\x{seal}'" if store.postgres else f"x'{seal}'"
    store.sql(f"UPDATE store_header SET seal = {literal}")


def add_grants(store: Archive, grants: Iterable[dict[str, Any]]) -> None:
    """It restarts the server."""
    store.admin.channel.close()
    store.server.stop()
    _forge_grants(_Tables(store.server, store.postgres, store.database_name), grants)
    store.server.start()
    store.admin = Api(store.server.address)


def add_expired_grants(server: Server, count: int) -> None:
    """On the key `archive`, in SQLite. The server must be stopped."""
    terms = {"key": "archive", "label": "A researcher", "reference": "DAC-2030-0001"}
    grants = (grant_terms(number, timedelta(days=-1), **terms) for number in range(count))
    _forge_grants(_Tables(server), grants)


def add_counted_files(store: Archive, dataset: str, key: str, count: int) -> None:
    """Rows that are good only for being counted. Their ids start with the key's name."""
    numbers = f"WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < {count})"
    blob = "BYTEA" if store.postgres else "BLOB"
    name = f"CAST('{key}-' || (10000000 + i) AS {blob})"
    store.sql(
        f"{numbers} INSERT INTO files SELECT {name}, '{key}', 1, CAST('' AS {blob}) FROM n",
        f"{numbers} INSERT INTO dataset_files SELECT CAST('{dataset}' AS {blob}), {name} FROM n",
    )


def register_files(store: Archive, count: int) -> list[str]:
    """Real files, in no dataset. Returns their ids."""
    ids, writer = [f"F{number:07}" for number in range(count)], oracle.KeyPair()
    for first in range(0, count, 5000):
        files = []
        for name in ids[first : first + 5000]:
            packet = oracle.seal_packet(
                oracle.new_data_key(0).payload(), store.inbox.public, writer
            )
            files.append({"id": name, "header": oracle.join_packets([packet])})
        assert not any(result.error.code for result in store.register(files))
    return ids
