"""What an orchestrator relies on: settings, probes, metrics, draining and replicas."""

import contextlib
import json
import queue
import re
import signal
import time
from concurrent.futures import ThreadPoolExecutor

import grpc
import pytest
from grpc_health.v1 import health_pb2, health_pb2_grpc

from harness import oracle
from harness.api import Api, pb, refused
from harness.cli import Cli
from harness.observe import (
    METRICS,
    NOT_SERVING,
    PROBES,
    SERVING,
    eventually,
    health,
    probe_address,
    scrape,
    scrape_at,
)
from harness.paths import DATA
from harness.pki import TlsServer
from harness.server import Server, ServerRefusedError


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
        ("max-calls = 1\nmax_calls = 2\n", {}, "are the same setting"),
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


CONFIG = """\
# Limits, für die Probe.
max-recipients = 2
log-format = "text"
bind = [
"jwt:zoë auditor",
]
"""
SAVED = {
    "clean": CONFIG.encode(),
    "byte-order mark": CONFIG.encode("utf-8-sig"),
    "UTF-16": CONFIG.replace("\n", "\r\n").encode("utf-16"),
    "UTF-16, big-endian": ("\ufeff" + CONFIG).encode("utf-16-be"),
    "CRLF": CONFIG.replace("\n", "\r\n").encode(),
    "CR": CONFIG.replace("\n", "\r").encode(),
    "indented, with blank lines": ("\n \t" + CONFIG.replace("\n", "  \n\n\t ")).encode(),
    "no final newline": CONFIG.rstrip().encode(),
    "as variables are spelt": CONFIG.replace("max-recipients", "MAX_RECIPIENTS").encode(),
}


@pytest.mark.parametrize("form", SAVED)
def test_a_config_file_as_people_save_it(tmp_path, form):
    (tmp_path / "histoned.toml").write_bytes(SAVED[form])
    readers = {"recipients": [oracle.KeyPair().public for _ in range(3)]}
    with Server("--config", tmp_path / "histoned.toml") as server, Api(server.address) as api:
        with refused("LIMIT_EXCEEDED") as failure:
            api.headers.Rewrap(pb.RewrapRequest(readers=readers))
        bindings = api.access.ListRoleBindings(pb.ListRoleBindingsRequest()).bindings
        assert not server.log.startswith("{")
    assert failure.message.endswith("max_recipients = 2")
    assert [(binding.caller, binding.role) for binding in bindings] == [("jwt:zoë", "auditor")]


@pytest.mark.parametrize("log_format", ["json", "text"])
def test_names_stay_text_in_the_log_and_out_of_the_metrics(log_format):
    quoted, controls = 'x","level":"forged\\" y=\\', "x\nforged\x1b[2J\u202e"
    with TlsServer("--log-format", log_format, *METRICS) as server:
        address = eventually(
            lambda: re.search(r"serving metrics\W+address\W+([\d.:]+)", server.log)
        )
        for subject, reason in (quoted, "NOT_ALLOWED"), (controls, "UNAUTHENTICATED"):
            with server.api(f"jwt:{subject}") as api, refused(reason):
                api.keys.ListKeys(pb.ListKeysRequest())
        with Api(server.address) as admin, refused("INVALID_ARGUMENT"):
            admin.keys.GetKey(pb.GetKeyRequest(name=quoted + controls))
        assert not [name for name in scrape_at(address[1]) if "forged" in name]
        lines = server.log.split("\n")[:-1]
    assert all(line.isprintable() for line in lines)
    if log_format == "json":
        calls = [fields for fields in map(json.loads, lines) if fields["message"] == "call"]
        assert {fields["level"] for fields in calls} == {"info"}
    else:
        pair = r' (\w+)=("(?:[^"\\]|\\.)*")'
        lines = [line.split(" call", 1)[1] for line in lines if " call rpc=" in line]
        assert all(re.fullmatch(f"({pair})+", line) for line in lines)
        calls = [{k: json.loads(v) for k, v in re.findall(pair, line)} for line in lines]
    assert len(calls) == 3
    assert calls[0]["caller"] == f"jwt:{quoted}"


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
        probe = Api(probe_address(server))
        assert [health(probe, name) for name in ("", "liveness")] == [SERVING, SERVING]
        with refused(None, grpc.StatusCode.UNIMPLEMENTED):
            probe.keys.ListKeys(pb.ListKeysRequest())


@pytest.mark.parametrize("finishes", [True, False])
def test_sigterm_drains_a_stream_within_the_deadline(finishes):
    drain = "25s" if finishes else "300ms"
    with Server(*PROBES, "--drain-timeout", drain) as server, ThreadPoolExecutor() as pool:
        api, chunks = Api(server.address), queue.SimpleQueue()
        probe = Api(probe_address(server))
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
