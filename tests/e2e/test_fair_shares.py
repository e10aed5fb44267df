"""No caller, and no number of connections, keeps the others or the administrator out."""

import contextlib
import resource
import socket
import sqlite3
import time

import pytest

from harness import oracle
from harness.api import Api, pb, refused
from harness.cli import Cli
from harness.http2 import Connection
from harness.observe import METRICS, eventually, logged, scrape, scrape_at
from harness.paths import SANITIZED
from harness.pki import TlsServer
from harness.server import Server

TO_ANYONE = {"readers": {"recipients": [oracle.KeyPair().public]}}
ADMINS = [f"--bind=jwt:{name} admin" for name in "abc"]
ENCRYPT = "/histone.v1.FileService/Encrypt"


def raw_connection(server, stack):
    return stack.enter_context(Connection(server.tcp_address, server.authority.pem))


def hold_streams(api, count, stall):
    streams = [api.open_stream("Encrypt", stall(), 120, output=TO_ANYONE) for _ in range(count)]
    for stream in streams:
        next(stream)
    return streams


def works(api):
    return api.stream("Encrypt", [b"ACGT"], output=TO_ANYONE).summary is not None


@pytest.mark.parametrize("limit", ["--max-streams=4", "--max-calls=4", "--max-buffer-memory=28MiB"])
def test_one_caller_gets_its_share_and_the_administrator_gets_in_beside_all(stall, limit):
    with (
        TlsServer(limit, "--max-caller-share=75%", *ADMINS, *METRICS) as server,
        contextlib.ExitStack() as stack,
    ):
        a, again, b, c = (stack.enter_context(server.api(f"jwt:{name}")) for name in "aabc")
        held = hold_streams(a, 3, stall)
        with refused("OVERLOADED") as failure:
            works(again)
        assert "max_caller_share" in failure.message
        held += hold_streams(b, 1, stall)
        with refused("OVERLOADED") as failure:
            works(c)
        assert "the server is at its limit" in failure.message
        assert works(stack.enter_context(Api(server.address)))
        # The gauge is sampled, so a zero could otherwise be from before the streams.
        eventually(lambda: scrape(server)["histone_calls_in_progress"] >= 4)
        for stream in held:
            stream.cancel()
        eventually(lambda: scrape(server)["histone_calls_in_progress"] == 0)
        assert len(hold_streams(again, 3, stall)) == 3


def test_by_default_one_caller_has_128_streams_and_512_calls(stall):
    with (
        TlsServer(*ADMINS, *METRICS) as server,
        server.api("jwt:a") as a,
        server.api("jwt:b") as b,
        contextlib.ExitStack() as stack,
    ):
        held = hold_streams(a, 128, stall)
        with refused("OVERLOADED"):
            works(a)
        raw = raw_connection(server, stack)
        token = {"authorization": f"Bearer {server.signer.token('a')}"}
        for _ in range(512 - len(held)):
            raw.open(ENCRYPT, token)
        eventually(lambda: scrape(server)["histone_calls_in_progress"] == 512)
        raw.wait_for_end(raw.open(ENCRYPT, token))
        assert works(b)
        Cli(server)("key", "list")


def has_ended(connection):
    try:
        return connection.recv(4096, socket.MSG_DONTWAIT) == b""
    except BlockingIOError:
        return False
    except ConnectionError:
        return True


def connect(server, stack):
    host, port = server.tcp_address.split(":")
    return stack.enter_context(socket.create_connection((host, int(port))))


def test_connections_that_never_shake_hands_or_never_call_are_closed(stall):
    with (
        TlsServer("--max-connection-idle=2s", *ADMINS) as server,
        server.api("jwt:a") as api,
        contextlib.ExitStack() as stack,
    ):
        (stream,) = hold_streams(api, 1, stall)
        silent, idle = connect(server, stack), raw_connection(server, stack)
        with pytest.raises(ConnectionError):
            idle.wait_for_end(1)
        eventually(lambda: has_ended(silent))
        assert stream.is_active()


@pytest.mark.skipif(SANITIZED, reason="the sanitizers need descriptors of their own")
@pytest.mark.parametrize("host", ["127.0.0.1", "[::1]"])
def test_short_of_descriptors_it_sheds_strangers_first(stall, host):
    if host == "[::1]":
        require_ipv6()
    flags = (f"--listen={host}:0", "--insecure-plaintext-role=admin", *METRICS)
    with contextlib.closing(Server(*flags)) as server, contextlib.ExitStack() as stack:
        server.arguments.append(f"--listen={server.address}")
        server.start()
        resource.prlimit(server.pid, resource.RLIMIT_NOFILE, (128, 128))
        address = logged(server, "listening")[0]["address"]
        (stream,) = hold_streams(stack.enter_context(Api(address)), 1, stall)
        place = (host.strip("[]"), int(address.rpartition(":")[2]))
        strangers = [stack.enter_context(socket.create_connection(place)) for _ in range(300)]
        eventually(lambda: sum(map(has_ended, strangers)) > 200)
        Cli(server)("key", "create", "a")
        time.sleep(1)  # The newest are spared for that long.
        oldest, *newer = (each for each in strangers if not has_ended(each))

        def makes_room():
            api = stack.enter_context(Api(address))
            assert api.keys.ListKeys(pb.ListKeysRequest(), timeout=30).keys
            stack.enter_context(socket.create_connection(place))
            return has_ended(oldest)

        eventually(makes_room)
        assert not has_ended(newer[-1])
        assert stream.is_active()
        assert scrape(server)["histone_connections_shed_total"] > 200


@pytest.mark.skipif(SANITIZED, reason="the sanitizers need descriptors of their own")
def test_with_no_descriptor_left_it_waits_and_then_serves_again(new_server):
    new_server.start()
    resource.prlimit(new_server.pid, resource.RLIMIT_NOFILE, (64, 64))
    with contextlib.ExitStack() as stack:
        for _ in range(64):
            stack.enter_context(socket.socket(socket.AF_UNIX)).connect(str(new_server.socket))
        eventually(lambda: "short of descriptors" in new_server.log)
    Cli(new_server)("key", "list")


def require_ipv6():
    try:
        socket.create_server(("::1", 0), family=socket.AF_INET6).close()
    except OSError:
        pytest.skip("this machine has no IPv6 loopback")


def test_metrics_over_ipv6_tell_of_size_and_backups(tmp_path):
    require_ipv6()
    with Server("--metrics-listen", "[::1]:0") as server:
        address = logged(server, "serving metrics")[0]["address"]
        before = scrape_at(address)
        assert before["histone_store_size_bytes"] > 20_000
        assert (
            before["histone_last_backup_timestamp_seconds"] == before["histone_erasure_owed"] == 0
        )
        Cli(server)("backup", "-o", tmp_path / "backup")
        assert abs(scrape_at(address)["histone_last_backup_timestamp_seconds"] - time.time()) < 60


def test_metrics_tell_of_an_owed_erasure_and_an_audit_break(tmp_path):
    with (
        Server(*METRICS) as server,
        contextlib.closing(sqlite3.connect(server.data_dir / "histone.db")) as db,
    ):
        cli = Cli(server)
        db.execute("BEGIN")
        db.execute("SELECT * FROM store_header").fetchall()
        cli("master-key", "rotate", "--new-key-file", tmp_path / "new")
        eventually(lambda: scrape(server)["histone_erasure_owed"] == 1)
        db.rollback()
        eventually(lambda: scrape(server)["histone_erasure_owed"] == 0)
        cli("audit", "verify")
        assert scrape(server)["histone_audit_breaks_total"] == 0
        with db:
            db.execute("DELETE FROM audit_log WHERE sequence = 1")
        assert "AUDIT_BROKEN" in cli.fails("audit", "verify")
        assert scrape(server)["histone_audit_breaks_total"] == 1
