"""Backups of a running server, and `histoned restore`."""

import contextlib
import itertools
import os
import sqlite3
import subprocess
import threading
from types import SimpleNamespace

import pytest

from harness.api import Api, pb, refused
from harness.cli import Cli
from harness.observe import eventually
from harness.oracle import KeyPair
from harness.paths import HISTONED, SANITIZED
from harness.server import Server, peak_memory

KEY = "cohort-of-rare-disease"
CALLER = "cert:download.example.org"


def restore(server, backup, *flags, data=None, status=0):
    """Runs `histoned restore` on the server's own folders, and returns its log."""
    done = subprocess.run(
        [HISTONED, "restore", backup, *flags],
        input=data or b"",
        env=server.env,
        cwd=server.home,
        capture_output=True,
        timeout=60,
    )
    assert done.returncode == status, done.stderr
    return done.stderr.decode()


def give_key(server, key_file):
    server.master_key_file.parent.mkdir(parents=True, exist_ok=True)
    server.master_key_file.write_bytes(key_file.read_bytes())


def database(server):
    return contextlib.closing(sqlite3.connect(server.data_dir / "histone.db", isolation_level=None))


def rows(server, table):
    with database(server) as connection:
        return sorted(connection.execute(f"SELECT * FROM {table}"))


def content_of(table):
    """Without the two records that a restore writes."""
    return [row for row in table if row[0] not in ("last-change", "restoration")]


@pytest.fixture(scope="module")
def source(server, cli, api):
    """A store with key versions, a grant, a role and a long audit log, and its backup."""
    imported = KeyPair().save(server.home / "imported")
    reader = KeyPair().save(server.home / "reader")
    cli("key", "import", KEY, imported.sec)
    files = {}
    for _ in range(3):
        content = os.urandom(100)
        files[content] = cli("encrypt", "--to-key", KEY, data=content)
        cli("decrypt", data=files[content])
        cli("key", "rotate", KEY)
    cli("grant", "add", "--key", KEY, "--recipient", reader.pub, "--expires", "90d")
    cli("role", "bind", CALLER, "download")
    for _ in range(1100):
        api.headers.DecryptHeader(pb.DecryptHeaderRequest(header=files[content]))
    tables = {name: rows(server, name) for name in ("store_header", "records", "key_use")}
    audit = rows(server, "audit_log")
    backup = server.home / "backup"
    cli("backup", "-o", backup)
    return SimpleNamespace(
        backup=backup, files=files, tables=tables, audit=audit, imported=imported, reader=reader
    )


def test_a_restored_store_is_the_store(server, cli, source, new_server):
    give_key(new_server, server.master_key_file)
    restore(new_server, source.backup)
    assert rows(new_server, "store_header")[0][:3] == source.tables["store_header"][0][:3]
    for name in "records", "key_use":
        assert source.tables[name]
        assert content_of(rows(new_server, name)) == content_of(source.tables[name])
    *audit, last = rows(new_server, "audit_log")
    assert audit == source.audit
    assert pb.AuditEvent.FromString(last[2]).action == "RestoreBackup"

    new_server.start()
    restored = Cli(new_server)
    for content, file in source.files.items():
        assert restored("decrypt", data=file) == content
    for listing, mark in (("grant", KEY), ("role", CALLER)):
        assert restored.json(listing, "list") == cli.json(listing, "list")
        assert mark.encode() in restored(listing, "list")
    sequence, _, _, mac = source.audit[-1]
    restored("audit", "verify", "--head", f"{sequence}:{mac.hex()}")


def test_a_backup_shows_nothing_but_the_store_id_and_the_wrapped_key(server, source):
    backup = source.backup.read_bytes()
    _, store_id, wrapped_key, _, seal, _ = source.tables["store_header"][0]
    assert store_id in backup
    assert wrapped_key in backup
    hidden = [KEY.encode(), CALLER.encode(), b"DecryptHeader", seal, source.reader.public]
    hidden += [source.imported.secret[1:-1], source.imported.public]
    hidden += server.master_key_file.read_bytes().splitlines()[-1:]
    assert [value for value in hidden if value in backup] == []


def test_a_failed_restore_can_be_run_again(server, source, new_server):
    good = source.backup.read_bytes()
    assert "WRONG_MASTER_KEY" in restore(new_server, source.backup, status=1)
    assert not new_server.master_key_file.exists()
    (new_server.home / "other.key").write_text(os.urandom(32).hex())
    give_key(new_server, new_server.home / "other.key")
    assert "WRONG_MASTER_KEY" in restore(new_server, source.backup, status=1)

    give_key(new_server, server.master_key_file)
    assert len(good) > 2 * 65564, "rows must have been written before the fault is met"
    for data, words in [
        (b"", "not a backup"),
        (b"SQLite format 3\0", "not a backup"),
        (good[:30], "cut short"),
        (good[:-1], "cut short"),
        (good + b"\0", "damaged"),
        (good[:-40] + bytes([good[-40] ^ 1]) + good[-39:], "damaged"),
    ]:
        assert words in restore(new_server, "-", data=data, status=1)
        assert not rows(new_server, "store_header") + rows(new_server, "audit_log")
    assert "absent" in restore(new_server, "absent", status=1)

    restore(new_server, "-", data=good)
    assert content_of(rows(new_server, "records")) == content_of(source.tables["records"])


def test_restore_never_overwrites(server, source, new_server):
    new_server.start()
    Cli(new_server)("key", "create", "own")
    flags = ["--master-key-file", server.master_key_file]
    assert "another histoned" in restore(new_server, source.backup, *flags, status=1)
    new_server.stop()
    assert "never overwrites" in restore(new_server, source.backup, *flags, status=1)
    new_server.start()
    Cli(new_server)("key", "show", "own")


def test_restore_takes_the_servers_config_file(server, source, new_server):
    (new_server.home / "histoned.toml").write_text(
        f'data-dir = "store"\nmaster-key-file = "{server.master_key_file}"\nmax-streams = 4\n'
    )
    restore(new_server, source.backup, "--config", "histoned.toml")
    new_server.arguments = ["--config", "histoned.toml"]
    new_server.start()
    Cli(new_server)("key", "show", KEY)


def test_each_backup_needs_the_master_key_of_its_time(new_server):
    new_server.start()
    cli = Cli(new_server)
    (new_server.home / "passphrase").write_text("six or so random words here")
    cli("backup", "-o", "before")
    cli("master-key", "rotate", "--new-passphrase-file", "passphrase")
    cli("backup", "-o", "after")
    new = ["--master-passphrase-file", "passphrase"]
    assert "--master-key-file" in restore(new_server, "before", "--data-dir", "a", *new, status=1)
    assert "--master-passphrase-file" in restore(new_server, "after", "--data-dir", "b", status=1)
    restore(new_server, "before", "--data-dir", "a")
    restore(new_server, "after", "--data-dir", "b", *new)


def test_no_backup_is_made_of_records_changed_from_outside(new_server):
    new_server.start()
    cli = Cli(new_server)
    cli("key", "create", "lost")
    with database(new_server) as connection:
        connection.execute("DELETE FROM records WHERE id = 'key/lost'")
    assert "STORE_DAMAGED" in cli.fails("backup", "-o", "backup")
    assert not (new_server.home / "backup").exists()

    cli("key", "rotate", "lost")  # Writes the whole key again, from memory.
    cli("backup", "-o", "backup")
    restore(new_server, "backup", "--data-dir", "restored")


def test_a_changed_wrapped_key_is_reported_while_a_rotation_can_mend_it(new_server):
    new_server.start()
    cli = Cli(new_server)
    discarded = rows(new_server, "store_header")[0][2]
    cli("master-key", "rotate", "--new-key-file", "second.key")
    with database(new_server) as connection:
        connection.execute("UPDATE store_header SET wrapped_key = ?", [discarded])
    eventually(lambda: "wrapped key was changed" in new_server.log)
    cli("key", "create", "later")
    assert "master-key rotate" in cli.fails("backup", "-o", "backup")

    cli("master-key", "rotate", "--new-key-file", "second.key")
    cli("backup", "-o", "backup")
    restore(new_server, "backup", "--data-dir", "restored", "--master-key-file", "second.key")


def test_backups_during_writes_are_consistent(new_server):
    new_server.start()
    created, done, taken = [], threading.Event(), []

    def create_keys():
        with Api(new_server.address) as api:
            for number in itertools.takewhile(lambda _: not done.is_set(), range(20_000)):
                api.keys.CreateKey(pb.CreateKeyRequest(name=f"k{number}"))
                created.append(f"key/k{number}")

    writer = threading.Thread(target=create_keys)
    writer.start()
    try:
        while len(taken) < 3 and writer.is_alive():
            if before := set(created):
                taken.append((before, Cli(new_server)("backup", "-o", "-")))
    finally:
        done.set()
        writer.join()

    assert len(taken) == 3
    for before, backup in taken:
        with contextlib.closing(Server()) as copy:
            give_key(copy, new_server.master_key_file)
            restore(copy, "-", data=backup)
            keys = {row[0] for row in content_of(rows(copy, "records"))}
            events = [pb.AuditEvent.FromString(row[2]) for row in rows(copy, "audit_log")]
            assert keys >= before
            assert keys == {f"key/{e.key}" for e in events if e.action == "CreateKey"}
            copy.start()
            Cli(copy)("audit", "verify")


@pytest.fixture
def large_server(new_server):
    """Its backup has more than 96 MiB."""
    new_server.start()
    with database(new_server) as connection:
        connection.execute("BEGIN")
        connection.executemany(
            "INSERT INTO audit_log VALUES (?, 0, zeroblob(8192), x'')",
            [[sequence] for sequence in range(100, 100 + 12_288)],
        )
        connection.execute("COMMIT")
    return new_server


def test_a_backup_is_not_held_in_memory(large_server):
    before = peak_memory(large_server.pid)
    Cli(large_server)("backup", "-o", "backup")
    assert (large_server.home / "backup").stat().st_size > 96 << 20
    if not SANITIZED:
        assert peak_memory(large_server.pid) - before < 48 << 20


def test_one_backup_runs_at_a_time(large_server):
    with Api(large_server.address) as api:
        unread = api.admin.Backup(pb.BackupRequest())
        next(unread)
        with refused("OVERLOADED"):
            next(api.admin.Backup(pb.BackupRequest()))
        assert sum(len(part.data) for part in unread) > 90 << 20
        assert next(api.admin.Backup(pb.BackupRequest())).data
