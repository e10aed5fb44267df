"""What an orchestrator relies on: settings, probes, metrics, draining and replicas."""

import contextlib
import json
import queue
import signal
import time
import urllib.request
from concurrent.futures import ThreadPoolExecutor

import grpc
import pytest
from grpc_health.v1 import health_pb2, health_pb2_grpc

from harness import oracle
from harness.api import Api, pb, refused
from harness.cli import Cli
from harness.paths import DATA
from harness.pki import TlsServer
from harness.server import Server, ServerRefusedError

PROBES = ("--health-listen", "127.0.0.1:0", "--metrics-listen", "127.0.0.1:0")
SERVING, NOT_SERVING = 1, 2


def eventually(condition):
    deadline = time.monotonic() + 15
    while not (result := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.02)
    return result


def logged(server, message):
    def find():
        lines = (json.loads(line) for line in server.log.split("\n")[:-1])
        return [line for line in lines if line["message"] == message]

    return eventually(find)


def scrape(server):
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    address = logged(server, "serving metrics")[0]["address"]
    lines = opener.open(f"http://{address}/metrics", timeout=10).read().decode().splitlines()
    return {line.rsplit(" ", 1)[0]: float(line.split()[-1]) for line in lines if line[0] != "#"}


def health(api, service=""):
    request = health_pb2.HealthCheckRequest(service=service)
    return health_pb2_grpc.HealthStub(api.channel).Check(request, timeout=10).status


def test_a_flag_beats_a_variable_which_beats_the_file(tmp_path):
    config = tmp_path / "histoned.toml"
    config.write_text("max_recipients = 1\nmax-ranges = 1\nmax-batch-items = 1\n")
    env = {"HISTONED_MAX_RANGES": "2", "HISTONED_MAX_BATCH_ITEMS": "2", "HISTONED_PORT": "tcp://x"}
    keys = [oracle.KeyPair().public for _ in range(4)]
    with Server("--config", config, "--max-batch-items", "3", env=env) as server:
        api = Api(server.address)
        with refused("LIMIT_EXCEEDED") as recipients:
            api.headers.Rewrap(pb.RewrapRequest(readers={"recipients": keys}))
        with refused("LIMIT_EXCEEDED") as ranges:
            api.stream("Decrypt", [], ranges=[{}] * 4)
        with refused("LIMIT_EXCEEDED") as items:
            api.headers.BatchRewrap(pb.BatchRewrapRequest(headers=keys))
    assert [each.message[-3:] for each in (recipients, ranges, items)] == ["= 1", "= 2", "= 3"]


@pytest.mark.parametrize(
    ("config", "env", "named"),
    [
        ("", {"HISTONED_MAX_STREAM": "1"}, "HISTONED_MAX_STREAM is not a setting"),
        ("", {"HISTONED_IDLE_TIMEOUT": "soon"}, 'HISTONED_IDLE_TIMEOUT: "soon" is not a length'),
        ("\nlog-level = debug\n", {}, "line 2"),
        ("[limits]\nmax-calls = 1\n", {}, "no sections"),
        ('max-calls = "0"\n', {}, '"max-calls" in'),
    ],
)
def test_a_bad_setting_is_named(tmp_path, config, env, named):
    (tmp_path / "histoned.toml").write_text(config)
    with (
        pytest.raises(ServerRefusedError) as refusal,
        Server("--config", tmp_path / "histoned.toml", env=env),
    ):
        pass
    assert (refusal.value.status, named in refusal.value.log) == (2, True)


def test_keys_from_the_settings_are_imported_once(tmp_path):
    folder = DATA / "vectors/crypt4gh"
    manifest = json.loads((folder / "manifest.json").read_text())
    entry = next(each for each in manifest if each["file"] == "key-c4gh-scrypt.c4gh")
    (tmp_path / "passphrase").write_text(entry["passphrase"] + "\n")
    with Server("--import-key", f"old {folder / entry['key']} {tmp_path}/passphrase") as server:
        server.restart()
        cli = Cli(server)
        assert len(cli("decrypt", folder / entry["file"])) == entry["size"]
        assert len(cli.json("key", "show", "old")["versions"]) == 1
        server.arguments = ["--import-key", f"old {oracle.KeyPair().save(tmp_path / 'new').sec}"]
        with pytest.raises(ServerRefusedError, match="import-key old: a different key"):
            server.restart()


def test_metrics_count_calls_and_name_no_key_or_caller():
    with TlsServer(*PROBES, tokens=False) as server:
        admin, key = Api(server.address), oracle.KeyPair()
        admin.keys.ImportKey(pb.ImportKeyRequest(name="hush", secret=key.secret, type=1))
        admin.stream("Decrypt", [oracle.encrypt(bytes(100_000), key.public)])
        with refused("NOT_FOUND"):
            admin.keys.GetKey(pb.GetKeyRequest(name="hush2"))
        eventually(lambda: scrape(server)['histone_key_versions{state="enabled"}'] == 1)
        metrics = scrape(server)
    assert metrics['histone_rpc_requests_total{code="OK",rpc="Decrypt"}'] == 1
    assert metrics['histone_rpc_requests_total{code="NOT_FOUND",rpc="GetKey"}'] == 1
    assert metrics['histone_rpc_duration_seconds_count{rpc="Decrypt"}'] == 1
    assert 100_000 < metrics['histone_rpc_bytes_total{direction="sent",rpc="Decrypt"}'] < 101_000
    assert metrics["histone_audit_commit_seconds_count"] == 2
    assert 0 < metrics["histone_certificate_expiry_timestamp_seconds"] - time.time() <= 86400
    assert 0 < metrics["histone_oldest_key_age_seconds"] < 60
    assert metrics["histone_ready"] == 1
    assert not [name for name in metrics if "hush" in name or "local" in name]


def test_the_probe_port_answers_health_and_nothing_else():
    with TlsServer(*PROBES, tokens=False) as server:
        probe = Api(logged(server, "listening for health checks")[0]["address"])
        assert [health(probe, name) for name in ("", "liveness")] == [SERVING, SERVING]
        with refused(None, grpc.StatusCode.UNIMPLEMENTED):
            probe.keys.ListKeys(pb.ListKeysRequest())


@pytest.mark.parametrize("finishes", [True, False])
def test_sigterm_drains_a_stream_within_the_deadline(finishes):
    drain = "25s" if finishes else "300ms"
    with Server(*PROBES, "--drain-timeout", drain) as server, ThreadPoolExecutor() as pool:
        api, chunks = Api(server.address), queue.SimpleQueue()
        probe = Api(logged(server, "listening for health checks")[0]["address"])
        watcher = health_pb2_grpc.HealthStub(api.channel).Watch(health_pb2.HealthCheckRequest())
        assert next(watcher).status == SERVING
        key = oracle.KeyPair()
        output = {"readers": {"recipients": [key.public]}}
        responses = api.open_stream("Encrypt", iter(chunks.get, None), output=output)
        file = next(responses).data
        stopped = pool.submit(server.stop)
        with contextlib.ExitStack() as ending:
            ending.callback(chunks.put, None)
            if finishes:
                eventually(lambda: health(probe) == NOT_SERVING)
                assert health(probe, "liveness") == SERVING
                chunks.put(b"late")
                ending.close()
                file += b"".join(response.data for response in responses)
                assert oracle.decrypt(file, key) == b"late"
            else:
                with pytest.raises(grpc.RpcError):
                    list(responses)
            stopped.result()


def test_the_client_balances_and_gets_past_a_dead_replica(tmp_path):
    """Separate stores with the same key stand in for replicas, so each log shows its share."""
    key = oracle.KeyPair().save(tmp_path / "key")
    for number in range(40):
        (tmp_path / f"{number}.c4gh").write_bytes(oracle.encrypt(b"x", key.public))
    flags = ["--import-key", f"a {key.sec}", "--insecure-plaintext-role", "ingest"]
    with contextlib.ExitStack() as stack:
        servers = [Server(*flags, "--listen", "127.0.0.1:0") for _ in range(2)]
        for server in servers:
            server.arguments += ["--listen", server.address]
            stack.enter_context(server)
        cli = Cli(servers[0])
        both = ["--plaintext", "--server", ",".join(server.tcp_address for server in servers)]
        cli("verify", *both, *tmp_path.glob("*.c4gh"))
        assert all('"rpc":"Verify"' in server.log for server in servers)
        servers[0].stop(signal.SIGKILL)
        assert cli.json("inspect", *both, tmp_path / "0.c4gh")["key"] == "a"


@pytest.mark.parametrize(
    ("command", "code", "reason", "attempts"),
    [
        (["key", "list"], grpc.StatusCode.UNAVAILABLE, "STORE_UNAVAILABLE", 5),
        (["key", "rotate", "a"], grpc.StatusCode.UNAVAILABLE, "STORE_UNAVAILABLE", 1),
        (["key", "rotate", "a"], grpc.StatusCode.RESOURCE_EXHAUSTED, "OVERLOADED", 5),
        (["key", "list"], grpc.StatusCode.PERMISSION_DENIED, "NOT_ALLOWED", 1),
    ],
)
def test_the_client_retries_only_what_is_safe(cli, server, command, code, reason, attempts):
    calls = []

    def fail(_, context):
        calls.append(code)
        context.set_trailing_metadata([("histone-reason", reason)])
        context.abort(code, "no")

    methods = dict.fromkeys(["ListKeys", "RotateKey"], grpc.unary_unary_rpc_method_handler(fail))
    handler = grpc.method_handlers_generic_handler("histone.v1.KeyService", methods)
    mock = grpc.server(ThreadPoolExecutor(1), [handler])
    mock.add_insecure_port(f"unix:{server.home}/mock.sock")
    mock.start()
    try:
        with cli.popen(*command, "--server", f"unix:{server.home}/mock.sock") as process:
            assert reason in process.communicate(timeout=30)[1].decode()
    finally:
        mock.stop(0).wait()
    assert len(calls) == attempts
