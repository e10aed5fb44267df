"""How a server reaches PostgreSQL: whose identity it checks, and poolers in between."""

import os
from concurrent.futures import ThreadPoolExecutor

import pytest

from harness import oracle
from harness.api import Api, pb
from harness.cli import Cli
from harness.observe import eventually
from harness.pgbouncer import pgbouncer
from harness.pki import Authority, replace_file
from harness.postgres import Postgres
from harness.server import Server, ServerRefusedError

# Never looked up, since `hostaddr` always leads to the test's own cluster.
REMOTE = "db.archive.test"
ADVICE = "add sslrootcert=CA-FILE"


@pytest.fixture(scope="module")
def postgres():
    with Postgres(synchronous_commit="off") as cluster:
        yield cluster


@pytest.fixture
def master(tmp_path):
    return ["--master-key-file", replace_file(tmp_path / "master", os.urandom(32).hex().encode())]


@pytest.fixture
def start(postgres, master):
    """Starts and stops a server, and returns its log."""

    def run(hosts, options="", cluster=postgres, **env):
        name = cluster.new_database()
        addresses = ",".join("127.0.0.1" for _ in hosts.split(","))
        url = f"postgresql://{name}@/{name}?host={hosts}&hostaddr={addresses}&port={cluster.port}"
        flags = ["--database", url + options, "--database-password-file", cluster.password_file]
        with Server(*flags, *master, "--new-store", env=env) as server:
            return server.log

    return run


def refusal(start, *arguments, **more):
    with pytest.raises(ServerRefusedError) as caught:
        start(*arguments, **more)
    return caught.value.log


@pytest.mark.parametrize(
    "hosts", [REMOTE, f"localhost,{REMOTE}", f"{REMOTE},localhost", "127.0.0.1.archive.test"]
)
def test_another_machine_must_prove_its_identity(start, hosts):
    assert ADVICE in refusal(start, hosts)


@pytest.mark.parametrize("hosts", ["localhost", "127.0.0.1", "localhost,127.0.0.1"])
def test_loopback_need_not(start, hosts):
    assert "created a new store" in start(hosts)


def test_the_certificate_must_be_for_the_host_and_from_the_authority(start, postgres, tmp_path):
    log = refusal(start, REMOTE, f"&sslrootcert={postgres.ca_file}")
    assert "does not match host name" in log
    assert ADVICE in log
    own = postgres.authority.issue(REMOTE)
    cluster = Postgres(postgres.authority)
    (cluster.home / "server.pem").write_bytes(own.pem)
    (cluster.home / "server.key").write_bytes(own.key)
    other = replace_file(tmp_path / "other.pem", Authority("Another CA").pem)
    with cluster:
        assert "created a new store" in start(REMOTE, f"&sslrootcert={cluster.ca_file}", cluster)
        assert "verify failed" in refusal(start, REMOTE, f"&sslrootcert={other}", cluster)


@pytest.mark.parametrize("where", ["url", "environment", "service"])
def test_an_explicit_choice_holds(start, tmp_path, where):
    def choose(host, mode):
        services = replace_file(tmp_path / "services", f"[db]\nsslmode={mode}\n".encode())
        if where == "environment":
            return start(host, PGSSLMODE=mode)
        option = f"&sslmode={mode}" if where == "url" else "&service=db"
        return start(host, option, PGSERVICEFILE=str(services))

    for mode in ("prefer", "require"):
        assert "created a new store" in choose(REMOTE, mode)
    assert "root certificate" in refusal(choose, "localhost", "verify-full")


def test_a_host_from_a_service_or_the_environment_is_checked_too(postgres, master, tmp_path):
    services = replace_file(tmp_path / "services", f"[db]\nhost={REMOTE}\n".encode())
    url = f"postgresql:///x?hostaddr=127.0.0.1&port={postgres.port}"
    for env in ({"PGHOST": REMOTE}, {"PGSERVICE": "db", "PGSERVICEFILE": str(services)}):
        with (
            pytest.raises(ServerRefusedError, match=ADVICE),
            Server("--database", url, *master, env=env),
        ):
            pass


# With resets it is certain, and not luck, that no transaction finds what an earlier one left.
@pytest.mark.parametrize(
    "pooling",
    [["session"], ["transaction"], ["transaction", "server_reset_query_always = 1"]],
    ids=["session", "transaction", "transaction with resets"],
)
def test_every_commit_is_durable_behind_a_pooler(postgres, master, tmp_path, pooling):
    name = postgres.new_database()

    def sql(*statements):
        return postgres.sql(*statements, database=name)

    def use_new_key(number):
        key = api.keys.CreateKey(pb.CreateKeyRequest(name=f"k{number}"), 30).key
        header = oracle.encrypt(b"", key.versions[0].public_key)
        api.headers.Rewrap(pb.RewrapRequest(header=header, readers={"keys": [key.name]}), 30)

    with (
        pgbouncer(postgres, name, *pooling) as url,
        Server("--database", url, *master) as server,
        Api(server.address) as api,
    ):
        sql(
            "ALTER TABLE audit_log ADD settings text DEFAULT "
            "current_setting('synchronous_commit') || ' ' || current_setting('lock_timeout')",
            "UPDATE audit_log SET settings = NULL",
        )
        with ThreadPoolExecutor(4) as pool:
            list(pool.map(use_new_key, range(20)))
        seen = "SELECT DISTINCT settings FROM audit_log WHERE settings IS NOT NULL"
        assert sql(seen) == "on 5s"

        cli, file = Cli(server), "SELECT pg_relation_filenode('store_header')"
        before = sql(file)
        new_key = replace_file(tmp_path / "new", os.urandom(32).hex().encode())
        cli("master-key", "rotate", "--new-key-file", new_key)
        eventually(lambda: sql("SELECT scrub_owed FROM store_header") == "0")
        assert sql(file) != before
        cli("backup", "-o", tmp_path / "backup")
        cli("audit", "verify")


def test_a_pooler_without_transactions_is_refused_by_name(postgres, master):
    with (
        pgbouncer(postgres, postgres.new_database(), "statement") as url,
        pytest.raises(ServerRefusedError, match="statement pooling"),
        Server("--database", url, *master),
    ):
        pass
