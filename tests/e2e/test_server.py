"""Starting, stopping and what the server leaves on disk."""

import base64
import os
import signal
import stat
from pathlib import Path

import grpc
import pytest
from google.protobuf import descriptor_pool
from grpc_health.v1 import health_pb2, health_pb2_grpc
from grpc_reflection.v1alpha import reflection_pb2 as messages
from grpc_reflection.v1alpha.proto_reflection_descriptor_database import (
    ProtoReflectionDescriptorDatabase,
)

from harness import oracle
from harness.api import Api, refused
from harness.cli import Cli
from harness.observe import NOT_SERVING, SERVING, health
from harness.server import Server, ServerRefusedError


def mode(path):
    return stat.S_IMODE(path.stat().st_mode)


def refusal(server):
    with pytest.raises(ServerRefusedError) as caught:
        server.start()
    assert caught.value.status == 1
    return caught.value.log.lower()


@pytest.fixture
def stopped_store(new_server):
    """A stopped server with one key, and a file that only this key opens."""
    new_server.start()
    Cli(new_server)("key", "create", "archive")
    file = Cli(new_server)("encrypt", "--to-key", "archive", data=b"kept")
    new_server.stop()
    return new_server, file


def test_every_thread_is_scheduled_for_throughput(server):
    threads = [int(task.name) for task in Path(f"/proc/{server.pid}/task").iterdir()]
    assert {os.sched_getscheduler(thread) for thread in threads} == {os.SCHED_BATCH}


def test_start_with_no_settings_keeps_everything_private(server, cli, archive):
    cli("key", "list")
    assert mode(server.master_key_file) == 0o600
    assert mode(server.data_dir) == 0o700
    assert mode(server.socket) & 0o077 == 0
    assert {mode(file) & 0o077 for file in server.data_dir.iterdir()} == {0}


def test_only_the_first_start_asks_for_a_backup_of_the_master_key(new_server):
    def notices():
        lines = new_server.log.splitlines()
        return [x for x in lines if str(new_server.master_key_file) in x and "back" in x.lower()]

    new_server.start()
    assert notices()
    new_server.restart()
    assert not notices()


def test_flags_move_the_store_the_master_key_and_the_socket(new_server):
    server = new_server
    default_socket, server.socket = server.socket, server.home / "other.sock"
    server.arguments = ["--data-dir", "store", "--master-key-file", "m.key"]
    server.arguments += ["--listen", server.address]
    server.start()
    Cli(server)("--server", server.address, "key", "create", "archive")
    assert list((server.home / "store").iterdir())
    assert mode(server.home / "m.key") == 0o600
    assert not any(p.exists() for p in (server.data_dir, server.master_key_file, default_socket))


def test_master_key_inside_the_data_directory_is_refused(new_server):
    inside = new_server.data_dir / "master.key"
    new_server.arguments = ["--master-key-file", inside]
    with pytest.raises(ServerRefusedError, match="data directory"):
        new_server.start()
    assert not inside.exists()


@pytest.mark.parametrize("how", [signal.SIGTERM, signal.SIGKILL], ids=["stop", "kill"])
def test_keys_survive_a_restart(new_server, recipient, how):
    new_server.start()
    cli = Cli(new_server)
    cli("key", "create", "created")
    public = oracle.unarmor(cli("key", "public", "created"))
    cli("key", "import", "imported", recipient.sec)
    new_server.restart(how)
    for reader in (public, recipient.public):
        assert cli("decrypt", data=oracle.encrypt(b"kept", reader)) == b"kept"


def test_missing_master_key_is_refused_and_not_replaced(stopped_store):
    server, file = stopped_store
    moved = server.master_key_file.rename(server.home / "moved.key")
    assert "master key" in refusal(server)
    assert not server.master_key_file.exists()

    moved.rename(server.master_key_file)
    server.start()
    assert Cli(server)("decrypt", data=file) == b"kept"


def test_wrong_master_key_is_refused_and_harms_nothing(stopped_store):
    server, file = stopped_store
    right = server.master_key_file.read_bytes()
    with Server() as other:
        server.master_key_file.write_bytes(other.master_key_file.read_bytes())
    assert "master key" in refusal(server)

    server.master_key_file.write_bytes(right)
    server.start()
    assert Cli(server)("decrypt", data=file) == b"kept"


def test_second_server_does_not_take_over_a_live_socket(server, cli, archive, new_server):
    new_server.arguments = ["--listen", server.address]
    assert str(server.socket).lower() in refusal(new_server)
    assert oracle.unarmor(cli("key", "public", "archive")) == archive.public


def encodings(secret):
    """Forms of the middle of a secret, which X25519's clamping leaves alone."""
    middle = secret[1:-1]
    yield from (middle, middle.hex().encode(), middle.hex().upper().encode())
    for shift in range(3):
        yield base64.b64encode(middle[shift : shift + 27])
        yield base64.urlsafe_b64encode(middle[shift : shift + 27])


@pytest.mark.parametrize("offset", range(3))
def test_the_search_finds_base64_at_any_alignment(offset):
    secret = os.urandom(32)
    text = base64.b64encode(bytes(offset) + secret + b"more")
    assert any(form in text for form in encodings(secret))


def test_no_secret_reaches_the_data_directory_or_the_log(new_server, recipient):
    new_server.start()
    cli = Cli(new_server)
    data_key, symmetric, content = oracle.new_data_key(0), os.urandom(32), os.urandom(32)
    (new_server.home / "symmetric.hex").write_text(symmetric.hex())
    cli("key", "import", "archive", recipient.sec)
    cli("key", "import", "symmetric", "symmetric.hex", "--type", "symmetric")
    file = oracle.encrypt(content, recipient.public, keys=[data_key])
    assert cli("decrypt", data=file) == content
    cli("rewrap", "--recipient", recipient.pub, data=file)
    master_key = new_server.master_key_file.read_bytes().strip()
    secrets = [recipient.secret, symmetric, data_key.key, content, master_key]

    def search():
        files = [file for file in new_server.data_dir.rglob("*") if file.is_file()]
        stored = b"".join(file.read_bytes() for file in files)
        assert b"archive" in stored, "these are not the files that hold the keys"
        for secret in secrets:
            assert not any(form in stored + new_server.log.encode() for form in encodings(secret))

    search()  # While the write-ahead log is there.
    new_server.stop()
    search()


def test_health(api):
    assert [health(api, name) for name in ("", "liveness", "histone.v1.KeyService")] == [
        SERVING
    ] * 3
    with refused(None, grpc.StatusCode.NOT_FOUND):
        health(api, "other")
    with refused(None, grpc.StatusCode.INVALID_ARGUMENT):
        health(api, "a" * 2000)


def test_a_health_watch_follows_its_service(new_server):
    new_server.arguments = ["--shutdown-delay", "1h"]
    new_server.start()
    with Api(new_server.address) as api:
        watch = health_pb2_grpc.HealthStub(api.channel).Watch
        names = ("", "liveness", "other")
        watches = [watch(health_pb2.HealthCheckRequest(service=name), 60) for name in names]
        unknown = health_pb2.HealthCheckResponse.SERVICE_UNKNOWN
        assert [next(each).status for each in watches] == [SERVING, SERVING, unknown]
        os.kill(new_server.pid, signal.SIGTERM)
        assert next(watches[0]).status == NOT_SERVING
        new_server.stop()
        for each in watches:
            with pytest.raises(grpc.RpcError):
                next(each)


@pytest.mark.parametrize(
    ("service", "method"),
    [("KeyService", "ImportKey"), ("HeaderService", "Rewrap"), ("FileService", "Decrypt")],
)
def test_reflection(api, service, method):
    reflection = ProtoReflectionDescriptorDatabase(api.channel)
    assert f"histone.v1.{service}" in reflection.get_services()
    file = reflection.FindFileContainingSymbol(f"histone.v1.{service}")
    assert method in [m.name for s in file.service for m in s.method]


def test_reflection_gives_all_that_a_client_needs_to_build_a_request(api):
    pool = descriptor_pool.DescriptorPool(ProtoReflectionDescriptorDatabase(api.channel))
    request = pool.FindMessageTypeByName("histone.v1.CreateGrantRequest")
    assert request.fields_by_name["expire_time"].message_type.name == "Timestamp"


@pytest.mark.parametrize("version", ["v1", "v1alpha"])
def test_reflection_answers_each_kind_of_question(api, version):
    questions = [
        {"file_by_filename": "histone/v1/keys.proto", "host": "here"},
        {"file_containing_symbol": "histone.v1.KeyService.GetKey"},
        {"all_extension_numbers_of_type": "histone.v1.Key"},
        {"file_containing_extension": {"containing_type": "histone.v1.Key"}},
        {"file_containing_symbol": "histone.v1.Nothing"},
        {},
    ]
    requests = [messages.ServerReflectionRequest(**question) for question in questions]
    replies = list(
        api.channel.stream_stream(
            f"/grpc.reflection.{version}.ServerReflection/ServerReflectionInfo",
            messages.ServerReflectionRequest.SerializeToString,
            messages.ServerReflectionResponse.FromString,
        )(iter(requests), timeout=30)
    )
    assert [reply.original_request for reply in replies] == requests
    assert [reply.error_response.error_code for reply in replies] == [0, 0, 0, 5, 5, 12]
    assert replies[0].valid_host == "here"
    assert b"KeyService" in replies[0].file_descriptor_response.file_descriptor_proto[0]
    assert replies[0].file_descriptor_response == replies[1].file_descriptor_response
    assert replies[2].all_extension_numbers_response.base_type_name == "histone.v1.Key"
