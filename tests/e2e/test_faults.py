"""Kills, failing disks and damaged databases. HISTONE_KILL_ROUNDS sets how many kills."""

import contextlib
import functools
import os
import re
import shutil
import signal
import sqlite3
import subprocess
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime, timedelta

import grpc
import pytest

from harness import disk, oracle
from harness.api import Api, pb, reason_of, refused
from harness.cli import Cli
from harness.observe import all_grants, all_keys, audit_events, eventually, ready
from harness.paths import HISTONED
from harness.server import Server, ServerRefusedError

ROUNDS = int(os.environ.get("HISTONE_KILL_ROUNDS", "4"))
TOMORROW = datetime.now(UTC) + timedelta(days=1)


class Acknowledged:
    """Makes changes until the server dies, and remembers each that it confirmed."""

    def __init__(self):
        self.versions, self.grants, self.request_ids = set(), set(), set()

    def work(self, address, started):
        def done(method, request):
            response, call = method.with_call(request, timeout=30)
            self.request_ids.add(dict(call.trailing_metadata())["histone-request-id"])
            started.set()
            return response

        with Api(address) as api, pytest.raises(grpc.RpcError) as end:  # noqa: PT012
            for _ in range(100_000):
                key, reader = oracle.KeyPair(), oracle.KeyPair()
                name = key.public.hex()
                done(api.keys.ImportKey, pb.ImportKeyRequest(name=name, secret=key.secret, type=1))
                self.versions.add((name, key.public))
                rotated = done(api.keys.RotateKey, pb.RotateKeyRequest(name=name)).key
                self.versions.add((name, rotated.versions[1].public_key))
                grant = pb.CreateGrantRequest(
                    key=name, recipient=reader.public, expire_time=TOMORROW
                )
                self.grants.add(done(api.access.CreateGrant, grant).grant.id)
                header, body = oracle.split(oracle.encrypt(b"genome", key.public))
                terms = {"open": {"key": name}, "readers": {"recipients": [reader.public]}}
                header = done(api.headers.Rewrap, pb.RewrapRequest(header=header, **terms)).header
                assert oracle.decrypt(header + body, reader) == b"genome"
        assert reason_of(end.value) is None, end.value

    def check(self, api):
        assert self.versions <= {(k.name, v.public_key) for k in all_keys(api) for v in k.versions}
        assert self.grants <= {grant.id for grant in all_grants(api)}
        assert self.request_ids <= {event.request_id for event in audit_events(api)}
        api.admin.VerifyAudit(pb.VerifyAuditRequest())


def test_nothing_acknowledged_is_lost_to_a_kill(new_server, rng):
    acknowledged = Acknowledged()
    new_server.start()
    for _ in range(ROUNDS):
        started = threading.Event()
        with ThreadPoolExecutor() as pool:
            workers = [
                pool.submit(acknowledged.work, new_server.address, started) for _ in range(3)
            ]
            started.wait(30)
            time.sleep(rng.uniform(0, 0.06))
            new_server.stop(signal.SIGKILL)
            for worker in workers:
                worker.result()
        new_server.start()
        with Api(new_server.address) as api:
            acknowledged.check(api)
    assert len(acknowledged.request_ids) >= ROUNDS


class Site:
    """A running server with one key and one grant, whose disk fails within `fault()`."""

    def __init__(self, server, fault, cause):
        self.server, self.fault, self.cause = server, fault, cause
        server.start()
        self.api = Api(server.address)
        key = oracle.KeyPair()
        self.api.keys.ImportKey(pb.ImportKeyRequest(name="a", secret=key.secret, type=1))
        self.file = oracle.encrypt(b"genome", key.public)
        self.grant = pb.CreateGrantRequest(
            key="a", recipient=oracle.KeyPair().public, expire_time=TOMORROW
        )
        self.grant_id = self.api.access.CreateGrant(self.grant).grant.id

    def kill_and_start(self):
        self.api.channel.close()
        self.server.restart(signal.SIGKILL)
        self.api = Api(self.server.address)

    def state(self):
        self.api.admin.VerifyAudit(pb.VerifyAuditRequest())
        return all_keys(self.api), all_grants(self.api)

    def changes(self):
        keys, access, admin = self.api.keys, self.api.access, self.api.admin
        new_master_key = os.urandom(32).hex().encode()
        return [
            lambda: keys.CreateKey(pb.CreateKeyRequest(name="b")),
            lambda: keys.RotateKey(pb.RotateKeyRequest(name="a")),
            lambda: access.RevokeGrant(pb.RevokeGrantRequest(id=self.grant_id)),
            lambda: admin.RotateMasterKey(pb.RotateMasterKeyRequest(key_file=new_master_key)),
        ]

    def uses(self):
        """Each returns the first message of a result."""
        api, header = self.api, oracle.split(self.file)[0]
        readers = {"recipients": [self.grant.recipient]}
        return [
            lambda: api.headers.DecryptHeader(pb.DecryptHeaderRequest(header=header)),
            lambda: api.headers.Rewrap(pb.RewrapRequest(header=header, readers=readers)),
            lambda: next(api.open_stream("Decrypt", [self.file])),
            lambda: next(api.admin.Backup(pb.BackupRequest())),
        ]

    def assert_refused(self, call):
        with refused("STORE_UNAVAILABLE", grpc.StatusCode.UNAVAILABLE) as failure:
            call()
        assert self.cause in failure.message
        assert "free space, permissions and disk" in failure.message


@pytest.fixture(params=["sync", "space", "size limit", "full tmpfs"])
def site(request, new_server):
    with contextlib.ExitStack() as stack:
        if request.param == "full tmpfs":
            stack.enter_context(disk.small_disk(new_server))
        disk.preload_faults(new_server)
        fault, cause = {
            "sync": (functools.partial(disk.injected, kind="sync"), "failed to sync"),
            "space": (functools.partial(disk.injected, kind="space"), "disk is full"),
            "size limit": (disk.size_limited, "I/O error"),
            "full tmpfs": (disk.filled, "disk is full"),
        }[request.param]
        running = Site(new_server, functools.partial(fault, new_server), cause)
        yield running
        running.api.channel.close()


def test_a_failing_disk_releases_nothing_and_the_server_recovers(site):
    before = site.state()
    with site.fault():
        for call in site.changes() + site.uses():
            site.assert_refused(call)
        assert (all_keys(site.api), all_grants(site.api)) == before
        eventually(lambda: not ready(site.api))
    eventually(lambda: ready(site.api))
    assert "ResumeAudit" in [event.action for event in audit_events(site.api)]
    assert site.state() == before

    assert site.api.stream("Decrypt", [site.file]).data == b"genome"
    site.api.keys.CreateKey(pb.CreateKeyRequest(name="b"))
    after = site.state()
    site.kill_and_start()
    assert site.state() == after


def test_a_change_that_the_disk_refused_is_not_there_after_a_kill(site):
    before = site.state()
    for number in range(len(site.changes())):
        with site.fault():
            site.assert_refused(site.changes()[number])
            site.server.stop(signal.SIGKILL)
        site.kill_and_start()
        assert site.state() == before
    done = [event.action for event in audit_events(site.api) if event.outcome == "OK"]
    assert not {"CreateKey", "RotateKey", "RevokeGrant", "RotateMasterKey"} & set(done)


def test_a_refused_change_at_the_start_of_the_log_is_not_there_after_a_kill(new_server):
    disk.preload_faults(new_server)
    new_server.start()
    cli = Cli(new_server)
    # After its scrub the server has begun the log anew once, as any that has run for long has.
    cli("master-key", "rotate", "--new-key-file", new_server.master_key_file)
    with contextlib.closing(sqlite3.connect(new_server.data_dir / "histone.db")) as database:
        database.execute("PRAGMA busy_timeout = 30000")
        assert database.execute("PRAGMA wal_checkpoint(TRUNCATE)").fetchone() == (0, 0, 0)
    # The first sync is of the log's new header.
    with disk.injected(new_server, "sync", after=1):
        assert "failed to sync" in cli.fails("key", "create", "refused")
        new_server.stop(signal.SIGKILL)
    new_server.start()
    assert "NOT_FOUND" in cli.fails("key", "show", "refused")


@pytest.mark.parametrize("kind", ["sync", "space"])
def test_nothing_acknowledged_is_lost_to_a_disk_that_comes_and_goes(new_server, rng, kind):
    disk.preload_faults(new_server)
    new_server.start()
    acknowledged, failed = set(), set()

    def create(api, name):
        try:
            api.keys.CreateKey(pb.CreateKeyRequest(name=name), timeout=30)
            acknowledged.add(name)
        except grpc.RpcError as error:
            assert reason_of(error) == "STORE_UNAVAILABLE"  # noqa: PT017
            failed.add(name)

    # Enough to fill the write-ahead log, so that checkpoints are hit too.
    with Api(new_server.address) as api, ThreadPoolExecutor(4) as pool:
        for turn in range(30):
            with disk.injected(new_server, kind, rng.randrange(16 if kind == "sync" else 240)):
                list(pool.map(create, [api] * 16, [f"k{turn}-{i}" for i in range(16)]))
            create(api, f"k{turn}")
            assert f"k{turn}" in acknowledged
    assert failed
    new_server.restart(signal.SIGKILL)
    with Api(new_server.address) as api:
        assert {key.name for key in all_keys(api)} == acknowledged
        made = [e.key for e in audit_events(api) if (e.action, e.outcome) == ("CreateKey", "OK")]
        assert sorted(made) == sorted(acknowledged)
        api.admin.VerifyAudit(pb.VerifyAuditRequest())


def test_another_programs_checkpoint_loses_nothing_to_the_servers_commits(new_server):
    new_server.start()
    filler, rounds = b"\xff" * (8 << 20), 8
    file = new_server.data_dir / "histone.db"
    with (
        Api(new_server.address) as api,
        ThreadPoolExecutor(1) as pool,
        contextlib.closing(sqlite3.connect(file, isolation_level=None, timeout=30)) as other,
    ):
        other.execute("PRAGMA wal_autocheckpoint = 0")
        other.execute("CREATE TABLE other (filler)")
        for turn in range(rounds):
            other.execute("INSERT INTO other VALUES (?)", [filler])
            # Both make the file longer at once, a little further apart in each turn.
            commit = pool.submit(api.keys.CreateKey, pb.CreateKeyRequest(name=f"k{turn}"))
            time.sleep(turn / 4000)
            other.execute("PRAGMA wal_checkpoint")
            commit.result()
    new_server.stop()
    with contextlib.closing(sqlite3.connect(file)) as database:
        whole = database.execute("SELECT COUNT(*) FROM other WHERE filler = ?", [filler])
        assert whole.fetchone() == (rounds,)
        assert database.execute("PRAGMA integrity_check").fetchall() == [("ok",)]
    new_server.start()
    with Api(new_server.address) as api:
        assert [key.name for key in all_keys(api)] == [f"k{turn}" for turn in range(rounds)]


@pytest.mark.parametrize("fault", [None, "reserve", "kernel"])
def test_a_commit_reserves_its_pages_where_the_system_can(new_server, fault):
    disk.preload_faults(new_server)
    file = new_server.data_dir / "histone.db"
    with disk.injected(new_server, fault) if fault else contextlib.nullcontext():
        new_server.start()
        Cli(new_server)("key", "create", "a")
        with contextlib.closing(sqlite3.connect(file)) as database:
            query = "SELECT page_count * page_size FROM pragma_page_count, pragma_page_size"
            (needed,) = database.execute(query).fetchone()
        assert (file.stat().st_blocks * 512 >= needed) == (fault is None)
        new_server.restart()
        Cli(new_server)("key", "show", "a")


def test_a_commit_that_outgrows_a_quota_says_so(new_server):
    disk.preload_faults(new_server)
    new_server.start()
    with Api(new_server.address) as api:

        def fill_pages():
            for number in range(200):
                api.keys.CreateKey(pb.CreateKeyRequest(name=f"k{number}"))

        with disk.injected(new_server, "quota"), pytest.raises(grpc.RpcError) as refusal:
            fill_pages()
        assert reason_of(refusal.value) == "STORE_UNAVAILABLE"
        assert "quota exceeded" in refusal.value.details()
        api.keys.CreateKey(pb.CreateKeyRequest(name="later"))


def moments(kind):
    """How many operations succeed before the fault: every sync, and a spread of the writes."""
    yield from range(40) if kind == "sync" else (n * n // 2 + n for n in range(40))
    pytest.fail("it never got to its end")


@pytest.mark.parametrize("kind", ["sync", "space"])
def test_a_first_start_that_the_disk_cuts_short_can_be_repeated(kind):
    for after in moments(kind):
        with contextlib.closing(Server()) as server:
            disk.preload_faults(server)
            with disk.injected(server, kind, after), contextlib.suppress(ServerRefusedError):
                server.start()
                break
            log = server.log
            assert re.search("cannot (sync|write)|check the data directory", log)
            assert "DAMAGED" not in log
            # A key file is whole and announced, or absent; and no draft of it is left.
            announced = [server.master_key_file] if "Back it up now" in log else []
            left = server.master_key_file.parent.glob("*")
            assert [file for file in left if file.suffix != ".used"] == announced
            server.start()
            Cli(server)("key", "create", "a")
            server.restart(signal.SIGKILL)
            Cli(server)("key", "show", "a")
    assert after > 0


def test_a_master_key_that_cannot_be_written_makes_no_store(new_server):
    disk.preload_faults(new_server)
    # This start leaves the tables, so that the key is the next to be written.
    new_server.arguments = ["--master-passphrase-file", "absent"]
    with pytest.raises(ServerRefusedError):
        new_server.start()
    new_server.arguments = []
    for after in range(40):
        with disk.injected(new_server, "space", after), pytest.raises(ServerRefusedError):
            new_server.start()
        if "master.key" in new_server.log:
            break
    assert re.search(r"cannot write .*master\.key.*No space left", new_server.log)
    assert [file.name for file in new_server.master_key_file.parent.iterdir()] == [
        "master.key.used"
    ]
    new_server.start()
    assert "created a new store" in new_server.log


@pytest.fixture(scope="module")
def backup(server, cli):
    cli("key", "create", "a")
    cli("backup", "-o", "backup")
    return [server.home / "backup", "--master-key-file", server.master_key_file]


def restore(server, backup):
    command = [HISTONED, "restore", *backup]
    return subprocess.run(command, env=server.env, capture_output=True, text=True, timeout=60)


def assert_restored(server, backup):
    server.arguments = backup[1:]
    server.start()
    with Api(server.address) as api:
        assert [key.name for key in all_keys(api)] == ["a"]
        assert [event.action for event in audit_events(api)] == ["CreateKey", "RestoreBackup"]
        api.admin.VerifyAudit(pb.VerifyAuditRequest())
    server.stop()


@pytest.mark.parametrize("kind", ["sync", "space"])
def test_a_restore_that_the_disk_cuts_short_can_be_repeated(new_server, backup, kind):
    disk.preload_faults(new_server)
    for after in moments(kind):
        with disk.injected(new_server, kind, after):
            first = restore(new_server, backup)
        if first.returncode == 0:
            break
        assert first.returncode == 1
        assert re.search("cannot (sync|write)|check the data directory", first.stderr)
        second = restore(new_server, backup)
        assert second.returncode == 0, second.stderr
        assert_restored(new_server, backup)
        shutil.rmtree(new_server.data_dir.parent)
    assert after > 0
    assert_restored(new_server, backup)


def test_a_restore_onto_a_full_disk_works_once_there_is_room(new_server, backup):
    with disk.small_disk(new_server):
        with disk.filled(new_server):
            assert "free space" in restore(new_server, backup).stderr
        assert restore(new_server, backup).returncode == 0
        assert_restored(new_server, backup)


@pytest.mark.parametrize("damage", ["emptied", "cut", "overwritten", "noise after page one"])
def test_a_damaged_database_is_reported_and_left_as_it_is(new_server, rng, damage):
    new_server.start()
    with Api(new_server.address) as api:
        api.keys.CreateKey(pb.CreateKeyRequest(name="a"))
    new_server.stop()
    database = new_server.data_dir / "histone.db"
    sound = database.read_bytes()
    damaged = {
        "emptied": b"",
        "cut": sound[: len(sound) // 2],
        "overwritten": rng.randbytes(len(sound)),
        "noise after page one": sound[:4096] + rng.randbytes(len(sound) - 4096),
    }[damage]
    database.write_bytes(damaged)
    with pytest.raises(ServerRefusedError, match="STORE_DAMAGED"):
        new_server.start()
    assert database.read_bytes() == damaged
