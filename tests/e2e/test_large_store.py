"""Erasing secrets from a large SQLite store, and backing it up for a slow reader."""

import contextlib
import os
import shutil
import signal
import sqlite3
from datetime import UTC, datetime
from pathlib import Path

import pytest

from harness import disk, oracle
from harness.api import Api, pb, refused
from harness.bulk import add_expired_grants
from harness.cli import Cli
from harness.observe import eventually
from harness.paths import SANITIZED
from harness.server import Server, peak_memory

MIB = 1 << 20
GRANTS = 60_000


def query(server, sql):
    with contextlib.closing(sqlite3.connect(server.data_dir / "histone.db")) as database:
        return database.execute(sql).fetchall()


def owes_scrub(server):
    return query(server, "SELECT scrub_owed FROM store_header") != [(0,)]


def log_size(server):
    return (server.data_dir / "histone.db-wal").stat().st_size


def spools(server):
    """The server's open files that have no name."""
    found = []
    for link in Path(f"/proc/{server.pid}/fd").iterdir():
        with contextlib.suppress(FileNotFoundError):
            if str(link.readlink()).startswith(f"{server.data_dir}/.histone"):
                found.append(link)
    return found


def fill(server):
    server.start()
    Cli(server)("key", "create", "archive")
    server.stop()
    add_expired_grants(server, GRANTS)
    server.start()


@pytest.fixture
def large():
    with contextlib.closing(Server("--min-destroy-wait", "0")) as server:
        fill(server)
        yield server


@contextlib.contextmanager
def stalled_backup(server):
    """Gives the first bytes, and the call. A small window keeps gRPC from reading ahead."""
    with Api(server.address, options=[("grpc.http2.bdp_probe", 0)]) as api:
        call = api.admin.Backup(pb.BackupRequest())
        yield next(call).data, call


def rewraps(api):
    key = api.keys.CreateKey(pb.CreateKeyRequest(name="busy")).key
    header = oracle.encrypt(b"", key.versions[0].public_key)
    request = pb.RewrapRequest(header=header, readers={"keys": ["busy"]})
    return lambda: api.headers.Rewrap(request, 30)


def test_rotating_the_master_key_leaves_the_records_alone(large):
    new_key = large.home / "new.key"
    new_key.write_text(os.urandom(32).hex())
    new_key.chmod(0o600)
    [(old,)] = query(large, "SELECT wrapped_key FROM store_header")

    def written():
        return int(Path(f"/proc/{large.pid}/io").read_text().split("wchar:")[1].split()[0])

    before = written()
    Cli(large)("master-key", "rotate", "--new-key-file", new_key)
    assert written() - before < MIB
    assert not any(old[-24:] in file.read_bytes() for file in large.data_dir.iterdir())


def destroy_a_secret(server):
    """Returns it, as it was stored, once the scrub is owed."""
    cli = Cli(server)
    cli("key", "rotate", "archive")
    [(body,)] = query(server, "SELECT body FROM records WHERE id = 'key/archive'")
    cli("key", "destroy", "archive", "--key-version", "1", "--wait", "0")
    eventually(lambda: owes_scrub(server))
    return pb.Record.FromString(body).key.secrets[0].box


def test_a_scrub_outlasts_a_kill_and_brings_back_no_pruned_grant(large):
    doomed = destroy_a_secret(large)
    large.restart(signal.SIGKILL)
    with Api(large.address) as api:
        pruned = api.access.PruneGrants(pb.PruneGrantsRequest(before=datetime.now(UTC)), 120)
    assert pruned.pruned_count == GRANTS
    eventually(lambda: not owes_scrub(large))
    assert not any(doomed in file.read_bytes() for file in large.data_dir.iterdir())
    large.restart()
    assert not query(large, "SELECT id FROM records WHERE id LIKE 'grant/%'")


def test_calls_go_on_while_a_destroyed_secret_is_scrubbed(large):
    memory, made = peak_memory(large.pid), 0
    doomed = destroy_a_secret(large)
    with Api(large.address) as api:
        api.keys.CreateKey(pb.CreateKeyRequest(name="rotated"), 30)
        while owes_scrub(large):
            api.keys.CreateKey(pb.CreateKeyRequest(name=f"k{made}"), 30)
            if made < 20:
                api.keys.RotateKey(pb.RotateKeyRequest(name="rotated"), 30)
            made += 1
    assert made > 5
    # The writer's cache of pages may fill, and has 12 MiB.
    assert SANITIZED or peak_memory(large.pid) - memory < 18 * MIB
    assert not any(doomed in file.read_bytes() for file in large.data_dir.iterdir())
    large.restart()  # Which checks every record against the seal.
    assert query(large, "SELECT count(*) FROM records WHERE id LIKE 'key/k%'") == [(made,)]


def test_a_stalled_backup_does_not_grow_the_log_and_is_one_snapshot(large, new_server):
    with Api(large.address) as api, stalled_backup(large) as (start, call):
        rewrap = rewraps(api)
        # An erasure empties the log, which it can do only once the snapshot has ended.
        api.admin.RotateMasterKey(pb.RotateMasterKeyRequest(key_file=os.urandom(32).hex().encode()))
        eventually(lambda: not owes_scrub(large))
        for _ in range(1200):
            rewrap()
        assert log_size(large) < 6 * MIB
        [spool] = spools(large)
        waiting = spool.read_bytes()
        assert b"A researcher" not in waiting
        assert start[40:72] not in waiting
        backup = new_server.home / "backup"
        backup.write_bytes(start + b"".join(each.data for each in call))
    assert not spools(large)
    new_server.master_key_file.parent.mkdir(parents=True)
    shutil.copy(large.master_key_file, new_server.master_key_file)
    new_server.restore(backup)
    assert query(new_server, "SELECT count(*) FROM records WHERE id LIKE 'grant/%'") == [(GRANTS,)]
    assert query(new_server, "SELECT id FROM records WHERE id LIKE 'key/%'") == [("key/archive",)]


def test_a_backup_that_is_given_up_leaves_nothing(large):
    with stalled_backup(large) as (_, call):
        eventually(lambda: spools(large))
        call.cancel()
    eventually(lambda: not spools(large))


def test_a_stalled_backup_never_fills_the_disk(new_server):
    with disk.small_disk(new_server, "40m"):
        fill(new_server)
        with disk.filled(new_server, but=4 * MIB), Api(new_server.address) as api:
            Cli(new_server)("backup", "-o", new_server.home / "larger than the free space")
            rewrap = rewraps(api)
            with stalled_backup(new_server) as (_, call):
                eventually(lambda: spools(new_server))
                while shutil.disk_usage(new_server.data_dir).free > 0.8 * MIB:
                    rewrap()
                # An erasure empties the log, which it can do only once the snapshot has ended.
                key = os.urandom(32).hex().encode()
                api.admin.RotateMasterKey(pb.RotateMasterKeyRequest(key_file=key))
                eventually(lambda: log_size(new_server) < MIB)
                with refused("STORE_UNAVAILABLE"):
                    list(call)
            rewrap()
