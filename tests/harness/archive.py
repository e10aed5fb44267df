"""A server with registered files, on either database."""

import contextlib
import os
import sqlite3
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any

from harness import oracle
from harness.api import Api, pb
from harness.pki import TlsServer, replace_file
from harness.postgres import Postgres
from harness.site import Site

TABLES = ("files", "file_fingerprints", "dataset_files")


@dataclass(frozen=True)
class Sample:
    id: str
    content: bytes
    header: bytes
    body: bytes


class Archive(Site):
    """Its files are under the key `inbox`, and `researcher` has no grant yet."""

    def __init__(self, server: TlsServer, postgres: Postgres | None, database: str) -> None:
        super().__init__(server)
        self.postgres, self.database_name = postgres, database
        self.researcher = oracle.KeyPair()

    def sample(self, name: str, size: int = 100, **options: Any) -> Sample:
        """A file that is not registered."""
        content = os.urandom(size)
        return Sample(
            name, content, *oracle.split(oracle.encrypt(content, self.inbox.public, **options))
        )

    def add(self, name: str, *datasets: str, size: int = 100) -> Sample:
        sample = self.sample(name, size)
        (result,) = self.register([{"id": name, "header": sample.header, "datasets": datasets}])
        assert not result.HasField("error"), result.error
        return sample

    def add_indexed(self, name: str, *indexes: str) -> None:
        for each in name, *indexes:
            self.add(each)
        links = [{"id": index, "index_of": name} for index in indexes]
        results = self.admin.datasets.UpdateFiles(pb.UpdateFilesRequest(files=links)).results
        assert not any(result.HasField("error") for result in results), results

    def register(self, files: Iterable[dict[str, Any]], by: Api | None = None, **more: Any) -> Any:
        request = pb.RegisterFilesRequest(files=files, **more)
        return (by or self.admin).datasets.RegisterFiles(request).results

    def show(self, name: str, by: Api | None = None) -> Any:
        return (by or self.admin).datasets.GetFile(pb.GetFileRequest(id=name)).file

    def put(self, dataset: str, *names: str, by: Api | None = None) -> Any:
        request = pb.AddDatasetFilesRequest(dataset=dataset, file_ids=names)
        return (by or self.admin).datasets.AddDatasetFiles(request).results

    def remove(self, dataset: str, *names: str, by: Api | None = None) -> Any:
        request = pb.RemoveDatasetFilesRequest(dataset=dataset, file_ids=names)
        return (by or self.admin).datasets.RemoveDatasetFiles(request).results

    def erase(self, name: str, wait: timedelta = timedelta(0), by: Api | None = None) -> Any:
        return (by or self.admin).datasets.EraseFile(pb.EraseFileRequest(id=name, wait=wait)).file

    def approve(self, dataset: str, by: Api | None = None, **terms: Any) -> Any:
        terms.setdefault("recipient", self.researcher.public)
        expiry = datetime.now(UTC) + timedelta(days=1)
        request = pb.CreateGrantRequest(dataset=dataset, expire_time=expiry, **terms)
        return (by or self.admin).access.CreateGrant(request).grant

    def hand_out(self, api: Api, file: str | bytes, **call: Any) -> Any:
        """Rewraps for the researcher, by id or by header."""
        which = {"open": {"file_id": file}} if isinstance(file, str) else {"header": file}
        request = pb.RewrapRequest(readers={"recipients": [self.researcher.public]}, **which)
        return api.headers.Rewrap(request, **call)

    def sql(self, *statements: str) -> list[str]:
        """Runs them beside the server, and returns the last one's rows."""
        if self.postgres:
            return self.postgres.sql(*statements, database=self.database_name).splitlines()
        path = self.server.data_dir / "histone.db"
        with contextlib.closing(sqlite3.connect(path, timeout=30)) as db, db:
            rows = [db.execute(statement).fetchall() for statement in statements][-1]
        return ["|".join(map(str, row)) for row in rows]

    def copy_tables(self, name: str = "old") -> None:
        self.sql(*(f"CREATE TABLE {name}_{table} AS SELECT * FROM {table}" for table in TABLES))

    def put_tables_back(self, name: str = "old") -> None:
        for table in TABLES:
            self.sql(f"DELETE FROM {table}", f"INSERT INTO {table} SELECT * FROM {name}_{table}")

    def restart(self) -> None:
        self.admin.channel.close()
        self.server.restart()
        self.admin = Api(self.server.address)


@contextlib.contextmanager
def running_archive(postgres: Postgres | None, folder: Path, *arguments: str) -> Iterator[Archive]:
    key = replace_file(folder / "master.key", os.urandom(32).hex().encode())
    key.chmod(0o600)
    database = postgres.new_database() if postgres else ""
    flags = ["--master-key-file", key, *(postgres.flags(database) if postgres else [])]
    with TlsServer("--min-destroy-wait", "0", *flags, *arguments) as server:
        server.master_key_file = key
        yield Archive(server, postgres, database)
