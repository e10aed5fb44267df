"""Replicas that share one PostgreSQL."""

import contextlib
import itertools
import os
import signal
import subprocess
import threading
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime, timedelta

import grpc
import pytest

from harness import oracle
from harness.api import Api, pb, refused
from harness.cli import Cli
from harness.observe import all_grants, all_keys, audit_events, eventually, ready
from harness.paths import HISTONED
from harness.pki import Authority, TlsServer, replace_file
from harness.postgres import PASSWORD, Postgres
from harness.server import Server, ServerRefusedError

CONTENT = b"genome" * 100
TOMORROW = datetime.now(UTC) + timedelta(days=1)
UNAVAILABLE = grpc.StatusCode.UNAVAILABLE


def new_master_key(path):
    return replace_file(path, os.urandom(32).hex().encode())


def create_key(api, name, **more):
    return api.keys.CreateKey(pb.CreateKeyRequest(name=name, **more), 30).key


def file_for(key):
    return oracle.encrypt(CONTENT, key.versions[0].public_key)


def grant(api, name, reader):
    request = pb.CreateGrantRequest(key=name, recipient=reader.public, expire_time=TOMORROW)
    return api.access.CreateGrant(request, 30).grant


def rewrap(api, name, file, reader):
    """Checks the answer, and returns the call's request id."""
    header, body = oracle.split(file)
    readers = {"recipients": [reader.public]}
    request = pb.RewrapRequest(header=header, open={"key": name}, readers=readers)
    reply, call = api.headers.Rewrap.with_call(request, 30)
    assert oracle.decrypt(reply.header + body, reader) == CONTENT
    return dict(call.trailing_metadata())["histone-request-id"]


def refusal(*flags, status=1):
    with pytest.raises(ServerRefusedError) as caught, Server(*flags):
        pass
    assert caught.value.status == status, caught.value.log
    return caught.value.log


class Fleet:
    """Three replicas on a new database. The second master key file does not exist yet."""

    def __init__(self, postgres, folder, stack, *flags):
        self.database = postgres.new_database()
        self.key_files = [new_master_key(folder / "master-1"), folder / "master-2"]
        keys = [word for file in self.key_files for word in ("--master-key-file", file)]
        flags = [*postgres.flags(self.database), *keys, *flags]
        self.servers = [TlsServer(*flags) for _ in range(3)]
        for server in self.servers:
            stack.callback(server.close)
        with ThreadPoolExecutor(3) as pool:
            list(pool.map(Server.start, self.servers))
        self.apis = [stack.enter_context(Api(server.address)) for server in self.servers]


@pytest.fixture(scope="module")
def postgres():
    with Postgres() as cluster:
        yield cluster


@pytest.fixture
def new_fleet(postgres, tmp_path):
    with contextlib.ExitStack() as stack:
        yield lambda *flags: Fleet(postgres, tmp_path, stack, *flags)


@pytest.fixture(scope="module")
def fleet(postgres, tmp_path_factory):
    with contextlib.ExitStack() as stack:
        yield Fleet(postgres, tmp_path_factory.mktemp("fleet"), stack)


@pytest.fixture
def master(tmp_path):
    return ["--master-key-file", new_master_key(tmp_path / "master")]


def test_replicas_that_start_together_make_one_store(postgres, fleet):
    assert sum(server.log.count("created a new store") for server in fleet.servers) == 1
    versions = "SELECT count(*) = max(version) FROM schema_versions"
    assert postgres.sql(versions, database=fleet.database) == "t"
    for server in fleet.servers:
        assert not server.data_dir.exists()
        assert "NOTICE" not in server.log


def test_a_new_key_works_everywhere_at_once(fleet):
    for number, (maker, user) in enumerate(itertools.permutations(fleet.apis, 2)):
        file = file_for(create_key(maker, f"new{number}"))
        assert user.stream("Decrypt", [file]).data == CONTENT


def test_what_is_taken_away_is_gone_everywhere_from_the_next_call(fleet):
    binding = {"caller": "jwt:portal", "role": "download", "scope": "*"}
    reader = oracle.KeyPair()
    with contextlib.ExitStack() as stack:
        portals = [stack.enter_context(server.api("jwt:portal")) for server in fleet.servers]

        def everywhere(name, file, reason=None):
            for portal in portals:
                with refused(reason) if reason else contextlib.nullcontext():
                    rewrap(portal, name, file, reader)

        for number, admin in enumerate(fleet.apis):
            name = f"cohort{number}"
            file = file_for(create_key(admin, name))
            admin.access.CreateRoleBinding(pb.CreateRoleBindingRequest(binding=binding))
            granted = grant(admin, name, reader)
            everywhere(name, file)
            admin.access.RevokeGrant(pb.RevokeGrantRequest(id=granted.id))
            everywhere(name, file, "NO_GRANT")
            grant(admin, name, reader)
            everywhere(name, file)
            admin.keys.DisableKeyVersion(pb.DisableKeyVersionRequest(name=name, version=1))
            everywhere(name, file, "WRONG_KEY_STATE")
            admin.keys.EnableKeyVersion(pb.EnableKeyVersionRequest(name=name, version=1))
            everywhere(name, file)
            admin.access.DeleteRoleBinding(pb.DeleteRoleBindingRequest(binding=binding))
            everywhere(name, file, "NOT_ALLOWED")


def test_a_key_that_is_due_is_rotated_once(fleet):
    period = timedelta(seconds=1)
    create_key(fleet.apis[0], "timed", rotation_period=period)
    request = pb.GetKeyRequest(name="timed")
    eventually(lambda: len(fleet.apis[1].keys.GetKey(request).key.versions) >= 3)
    key = fleet.apis[2].keys.UpdateKey(pb.UpdateKeyRequest(name="timed", rotation_period={})).key
    times = [version.create_time.ToDatetime() for version in key.versions]
    assert all(later - earlier >= period for earlier, later in itertools.pairwise(times))
    events = [(event.action, event.key) for event in audit_events(fleet.apis[0])]
    assert events.count(("RotateKey", "timed")) == len(times) - 1


class Load:
    """Two paced callers on each replica, which remember all that was acknowledged."""

    MOST_ROUNDS = 2000

    def __init__(self, apis):
        self.keys, self.grants, self.request_ids = {}, set(), set()
        self.rounds, self.failures = [0] * len(apis), []
        self._apis = apis
        self._stop = threading.Event()
        self._pool = ThreadPoolExecutor(2 * len(apis))

    def __enter__(self):
        workers = range(2 * len(self._apis))
        self._workers = [self._pool.submit(self._work, worker) for worker in workers]
        return self

    def __exit__(self, *_):
        self._stop.set()
        self._pool.shutdown()
        for worker in self._workers:
            worker.result()

    def await_progress(self, *replicas):
        before = list(self.rounds)
        eventually(lambda: all(self.rounds[i] >= before[i] + 10 for i in replicas))

    def assert_nothing_is_lost(self, api):
        keys = all_keys(api)
        assert self.keys.items() <= {(key.name, key.versions[0].public_key) for key in keys}
        assert self.grants <= {each.id for each in all_grants(api)}
        events = audit_events(api)
        assert self.request_ids <= {event.request_id for event in events if event.outcome == "OK"}
        assert api.admin.VerifyAudit(pb.VerifyAuditRequest()).record_count >= len(events)

    def _work(self, worker):
        replica = worker % len(self._apis)
        for number in range(self.MOST_ROUNDS):
            if self._stop.wait(0.02):
                return
            try:
                self._round(self._apis[replica], f"load{worker}-{number}")
                self.rounds[replica] += 1
            except grpc.RpcError as error:
                self.failures.append((replica, error.code(), error.details()))

    def _round(self, api, name):
        key, reader = create_key(api, name), oracle.KeyPair()
        self.keys[name] = key.versions[0].public_key
        self.grants.add(grant(api, name, reader).id)
        for _ in range(3):
            self.request_ids.add(rewrap(api, name, file_for(key), reader))


def test_the_master_key_rotates_under_many_writers(postgres, new_fleet):
    fleet = new_fleet()
    old, new = fleet.key_files
    with Load(fleet.apis) as load:
        load.await_progress(0, 1, 2)
        Cli(fleet.servers[0])("master-key", "rotate", "--new-key-file", new_master_key(new))
        owed = "SELECT scrub_owed FROM store_header"
        eventually(lambda: postgres.sql(owed, database=fleet.database) == "0")
        load.await_progress(0, 1, 2)
    assert not load.failures
    flags = postgres.flags(fleet.database)
    assert "WRONG_MASTER_KEY" in refusal(*flags, "--master-key-file", old)
    with Server(*flags, "--master-key-file", new) as later, Api(later.address) as api:
        load.assert_nothing_is_lost(api)


def test_nothing_is_lost_when_a_replica_is_killed_and_the_database_crashes(postgres, new_fleet):
    fleet = new_fleet()
    with Load(fleet.apis) as load:
        load.await_progress(0, 1, 2)
        fleet.servers[0].stop(signal.SIGKILL)
        load.await_progress(1, 2)
        assert {replica for replica, *_ in load.failures} == {0}
        with postgres.down():
            eventually(lambda: {replica for replica, *_ in load.failures} == {0, 1, 2})
        load.await_progress(1, 2)
        fleet.servers[0].start()
        load.await_progress(0, 1, 2)
    assert [failure for failure in load.failures if failure[1] != UNAVAILABLE] == []
    for api in fleet.apis:
        load.assert_nothing_is_lost(api)


@pytest.mark.parametrize("outage", [Postgres.down, Postgres.frozen])
def test_calls_and_readiness_follow_the_database(postgres, master, outage):
    flags = [*postgres.flags(postgres.new_database()), *master, "--database-timeout", "1s"]
    with Server(*flags) as server, Api(server.address) as api:
        file = file_for(create_key(api, "archive"))
        eventually(lambda: ready(api))
        with outage(postgres):
            with refused("STORE_UNAVAILABLE", UNAVAILABLE):
                api.stream("Decrypt", [file])
            eventually(lambda: not ready(api))
        eventually(lambda: ready(api))
        assert api.stream("Decrypt", [file]).data == CONTENT


@pytest.mark.parametrize("noticed", ["while behind", "once level"])
def test_a_replica_never_serves_a_state_that_the_database_has_lost(postgres, master, noticed):
    name, reader = postgres.new_database(), oracle.KeyPair()
    flags = [*postgres.flags(name), *master]
    tables = ["store_header", "records"]

    def put_back(copy):
        swaps = [f"DELETE FROM {t}; INSERT INTO {t} SELECT * FROM {copy}_{t};" for t in tables]
        postgres.sql("".join(swaps), database=name)

    def keep(copy):
        postgres.sql(*(f"CREATE TABLE {copy}_{t} AS TABLE {t}" for t in tables), database=name)

    with Server(*flags) as first, Api(first.address) as api:
        file = file_for(create_key(api, "archive"))
        granted = grant(api, "archive", reader)
        keep("common")
        api.access.RevokeGrant(pb.RevokeGrantRequest(id=granted.id))
        keep("revoked")
    put_back("common")
    with Server(*flags) as stale, Api(stale.address) as api:
        create_key(api, "lost")
        keep("lost")
        put_back("common" if noticed == "while behind" else "revoked")
        for state in ("revoked", "lost"):
            with refused("STORE_DAMAGED") as failure:
                rewrap(api, "archive", file, reader)
            assert "gone back" in failure.message
            put_back(state)
        with refused("STORE_DAMAGED"):
            create_key(api, "more")
        eventually(lambda: not ready(api))
        put_back("revoked")
    with Server(*flags) as restarted, Api(restarted.address) as api:
        assert [key.name for key in all_keys(api)] == ["archive"]


def test_after_a_commit_in_doubt_calls_do_not_wait_in_turn(postgres, master):
    name = postgres.new_database()
    flags = [*postgres.flags(name), *master, "--database-timeout", "1s"]
    with Server(*flags) as server, Api(server.address) as api:
        # Holds a change in its commit, for the database to freeze there.
        postgres.sql(
            "CREATE FUNCTION stall() RETURNS trigger LANGUAGE plpgsql "
            "AS 'BEGIN PERFORM pg_sleep(60); RETURN NULL; END'",
            "CREATE CONSTRAINT TRIGGER stall AFTER INSERT ON records INITIALLY DEFERRED "
            "FOR EACH ROW EXECUTE FUNCTION stall()",
            database=name,
        )
        with ThreadPoolExecutor(1) as pool:
            creating = pool.submit(create_key, api, "doubtful")
            stalled = f"FROM pg_stat_activity WHERE datname = '{name}' AND wait_event = 'PgSleep'"
            eventually(lambda: postgres.sql(f"SELECT 1 {stalled}"))
            with postgres.frozen():
                with refused("STORE_UNAVAILABLE"):
                    creating.result()
                # In turn, they would take twice their deadline.
                calls = [api.keys.ListKeys.future(pb.ListKeysRequest(), 25) for _ in range(50)]
                assert {call.code() for call in calls} == {UNAVAILABLE}
        postgres.sql(f"SELECT pg_terminate_backend(pid) {stalled}")
        eventually(lambda: ready(api))


def test_a_commit_that_stops_waiting_for_the_standby_is_not_acknowledged(master):
    with Postgres(client_min_messages="error") as postgres, ThreadPoolExecutor(1) as pool:
        flags = [*postgres.flags(postgres.new_database()), *master, "--database-timeout", "30s"]

        def need_standby(name):
            postgres.sql(
                f"ALTER SYSTEM SET synchronous_standby_names = '{name}'", "SELECT pg_reload_conf()"
            )
            eventually(lambda: postgres.sql("SHOW synchronous_standby_names") == name)
            postgres.sql("CHECKPOINT")  # The checkpointer puts the setting into force.

        with Server(*flags) as server, Api(server.address) as api:
            need_standby("absent")
            creating = pool.submit(create_key, api, "doubtful")
            cancel = (
                "SELECT pg_cancel_backend(pid) FROM pg_stat_activity WHERE wait_event = 'SyncRep'"
            )
            eventually(lambda: [postgres.sql(cancel)] and creating.done())
            with refused("STORE_UNAVAILABLE") as failure:
                creating.result()
            assert "synchronous replication" in failure.message
            need_standby("")
            assert create_key(api, "next").name == "next"


def test_a_replica_takes_a_rotation_by_another_but_no_other_wrapped_key(postgres, new_fleet):
    fleet = new_fleet()
    first, second, _ = map(Cli, fleet.servers)
    first("master-key", "rotate", "--new-key-file", new_master_key(fleet.key_files[1]))
    first("key", "create", "a")
    second("backup", "-o", "-")
    postgres.sql("UPDATE store_header SET wrapped_key = 'x'", database=fleet.database)
    first("key", "create", "b")
    for cli in first, second:
        assert "wrapped key was changed" in cli.fails("backup", "-o", "-")


def test_a_replica_waits_for_the_database_but_not_for_ever(postgres, master, new_server):
    new_server.arguments = [*postgres.flags(postgres.new_database()), *master]
    (new_server.home / "server.log").touch()
    with ThreadPoolExecutor(1) as pool:
        with postgres.down():
            started = pool.submit(new_server.start)
            eventually(lambda: "waiting for the database" in new_server.log)
            log = refusal(*new_server.arguments, "--database-timeout", "100ms")
            assert "STORE_UNAVAILABLE" in log
        started.result()


def test_a_backup_goes_from_sqlite_to_postgresql_and_back(postgres, master, tmp_path):
    file = listings = None
    for number, place in enumerate([[], postgres.flags(postgres.new_database()), []]):
        with contextlib.closing(Server(*place, *master)) as server:
            if number > 0:
                command = [HISTONED, "restore", tmp_path / f"backup{number - 1}", *place, *master]
                subprocess.run(command, env=server.env, check=True, timeout=60)
                again = subprocess.run(command, env=server.env, capture_output=True, timeout=60)
                assert b"never overwrites" in again.stderr
            server.start()
            cli = Cli(server)
            if number > 0:
                cli("reopen")
            with Api(server.address) as api:
                if number == 0:
                    file = file_for(create_key(api, "archive"))
                    grant(api, "archive", oracle.KeyPair())
                    cli("role", "bind", "jwt:portal", "download")
                    listings = [cli.json(kind, "list") for kind in ("grant", "role")]
                for _ in range(150):
                    assert api.stream("Decrypt", [file]).data == CONTENT
                assert [cli.json(kind, "list") for kind in ("grant", "role")] == listings
                verified = api.admin.VerifyAudit(pb.VerifyAuditRequest())
                assert verified.record_count > 150 * (number + 1)
            cli("backup", "-o", tmp_path / f"backup{number}")


def test_only_the_right_database_is_trusted(postgres, master, tmp_path):
    name = postgres.new_database()
    other_ca = replace_file(tmp_path / "other.pem", Authority("Other CA").pem)
    log = refusal(*postgres.flags(name, sslrootcert=other_ca), *master)
    assert "certificate verify failed" in log
    assert "waiting for" not in log
    assert "does not match" in refusal(*postgres.flags(name, host="127.0.0.1"), *master)
    with Server(*postgres.flags(name), *master):
        sessions = "pg_stat_ssl JOIN pg_stat_activity USING (pid)"
        assert postgres.sql(f"SELECT bool_and(ssl) FROM {sessions} WHERE usename = '{name}'") == "t"


def test_a_read_only_database_is_refused(postgres, master):
    name = postgres.new_database()
    postgres.sql(f"ALTER DATABASE {name} SET default_transaction_read_only = on")
    flags = postgres.flags(name, target_session_attrs="any")
    assert "session is read-only" in refusal(*flags, *master, "--database-timeout", "500ms")


def test_the_password_file_is_read_for_each_connection(postgres, master, tmp_path):
    name = postgres.new_database()
    file = replace_file(tmp_path / "password", b"hunter2\n")
    flags = ["--database", postgres.url(name), "--database-password-file", file, *master]
    log = refusal(*flags)
    assert "password authentication failed" in log
    assert "hunter2" not in log
    replace_file(file, f"{PASSWORD}\r\n".encode("utf-16"))
    with Server(*flags) as server, Api(server.address) as api:
        replace_file(file, b"hunter2\n")
        sessions = f"pg_stat_activity WHERE usename = '{name}'"
        postgres.sql(
            f"ALTER ROLE {name} PASSWORD 'hunter2'",
            f"SELECT pg_terminate_backend(pid, 9000) FROM {sessions}",
        )
        create_key(api, "archive")


def test_no_master_key_is_generated(postgres, new_server):
    new_server.arguments = postgres.flags(postgres.new_database())
    with pytest.raises(ServerRefusedError, match="openssl rand -hex 32"):
        new_server.start()
    assert not new_server.master_key_file.exists()


def test_wrong_settings_are_named_and_the_password_is_not(postgres):
    url = postgres.url("none").replace("@", ":hunter2@")
    for flags, words in [
        (["--database", url, "--data-dir", "data"], "give only one"),
        (["--database", url.replace("@", "%zz@")], "percent-encode"),
        (["--database", ""], "it is empty"),
        (["--database", url.replace("postgresql", "mysql")], "must start with"),
        (["--database", url, "--database", url], "--database"),
        (["--database", url, "--database-password-file", "file"], "keep one"),
        (["--database", url, "--database-pool-size", "1"], "at least 2"),
        (["--database-password-file", "file"], "needs --database"),
    ]:
        log = refusal(*flags, status=2)
        assert words in log
        assert "hunter2" not in log


def test_a_misspelt_flag_does_not_show_the_password(postgres):
    url = postgres.url("none").replace("@", ":hunter2@")
    for flags in (["--databse", url], [f"--databse={url}"]):
        log = refusal(*flags, status=2)
        assert "--databse" in log
        assert "hunter2" not in log
