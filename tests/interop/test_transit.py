"""The master key in a real Vault."""

import collections
import contextlib
import http.server
import itertools
import json
import os
import random
import signal
import threading
import time
import urllib.error

import grpc
import pytest

from harness.api import Api, pb
from harness.cli import Cli
from harness.observe import logged
from harness.recipes import free_port
from harness.server import Server, ServerRefusedError
from harness.vault import Vault


@pytest.fixture(scope="module")
def vault():
    with Vault() as running:
        yield running


@pytest.fixture
def store():
    with contextlib.closing(Server()) as server:
        yield server


def start(server, *flags):
    server.stop()
    server.arguments = list(flags)
    server.start()


def fill(server):
    """Returns a check that the store still opens what it wrote."""
    cli = Cli(server)
    cli("key", "create", "a")
    file = cli("encrypt", "--to-key", "a", data=b"ACGT")
    return lambda where=server: Cli(where)("decrypt", data=file) == b"ACGT"


def refusal(server, *flags):
    with pytest.raises(ServerRefusedError) as failure:
        start(server, *flags)
    return json.loads(failure.value.log.splitlines()[-1])


def test_first_start_then_a_restart_while_it_is_sealed(vault, store):
    tokens = len(vault.call("auth/token/accessors", "LIST")["data"]["keys"])
    start(store, *vault.flags("histone"))
    assert not store.master_key_file.exists()
    assert len(vault.call("auth/token/accessors", "LIST")["data"]["keys"]) == tokens
    vault.seal()
    try:
        opens = fill(store)
        assert opens()
        assert "MASTER_KEY_UNAVAILABLE" in Cli(store).fails(
            "master-key", "rotate", "--transit-key", "histone"
        )
        impatient = refusal(store, *vault.flags("histone"), "--transit-wait", "1s")
        assert impatient["reason"] == "MASTER_KEY_UNAVAILABLE"
        store.arguments = vault.flags("histone")
        store.launch()
        assert "is sealed" in logged(store, "waiting for the master key")[0]["error"]
    finally:
        vault.unseal()
    logged(store, "listening")
    assert opens()


def test_each_refusal_is_told_from_the_others(vault, store):
    start(store, *vault.flags("histone"))
    opens, login = fill(store), vault.flags("histone")[4:]
    away = ("--transit-address", f"https://127.0.0.1:{free_port()}", "--transit-wait=0")
    vault.call("sys/mounts/other", type="transit")
    vault.call("other/keys/histone")
    for flags, reason, words in [
        (lambda: (*away, *login), "MASTER_KEY_UNAVAILABLE", "unreachable"),
        (
            lambda: ("--transit-address", vault.address, "--transit-wait=0", *login),
            "MASTER_KEY_UNAVAILABLE",
            "certificate",
        ),
        (lambda: vault.flags("another"), "WRONG_MASTER_KEY", '--transit-key "histone"'),
        (
            lambda: (*vault.flags("histone", token="made-up"), "--transit-mount=other/"),
            "WRONG_MASTER_KEY",
            "authentication failed",
        ),
        (
            lambda: vault.flags("histone", token="expired-token"),
            "INVALID_ARGUMENT",
            "permission denied",
        ),
        (
            lambda: vault.flags("histone", login="absent"),
            "INVALID_ARGUMENT",
            "--transit-login-mount",
        ),
        (tuple, "WRONG_MASTER_KEY", "a Transit key"),
    ]:
        line = refusal(store, *flags())
        assert (line["reason"], words in line["message"]) == (reason, True), line
        assert "expired-token" not in store.log
    start(store, *vault.flags("histone", token="made-up"))
    assert opens()


def test_a_typo_or_a_key_that_binds_nothing_is_refused(vault, store):
    assert "no Transit key" in refusal(store, *vault.flags("typo", token="made-up"))["message"]
    assert "typo" not in vault.call("transit/keys", "LIST")["data"]["keys"]
    vault.call("transit/keys/rsa", type="rsa-2048")
    assert "aes256-gcm96" in refusal(store, *vault.flags("rsa"))["message"]
    start(store, *vault.flags("histone"))
    assert "not a name" in Cli(store).fails(
        "master-key", "rotate", "--transit-key", "../../sys/seal"
    )


def test_rotating_the_transit_key_and_restoring(vault, store, tmp_path):
    vault.call("transit/keys/turning")
    flags = vault.flags("turning")
    start(store, *flags)
    opens, cli = fill(store), Cli(store)
    cli("backup", "-o", tmp_path / "old")
    vault.call("transit/keys/turning/rotate")
    store.restart()
    assert cli.json("master-key", "rotate", "--transit-key", "turning")["kind"] == "transit"
    assert "will open the store" in store.log
    cli("backup", "-o", tmp_path / "new")
    vault.call("transit/keys/turning/config", min_decryption_version=2)
    store.restart()
    assert opens()
    with contextlib.closing(Server(*flags)) as restored:
        with pytest.raises(Exception, match="status 1") as failure:
            restored.restore(tmp_path / "old")
        assert b"too old" in failure.value.stderr
        restored.restore(tmp_path / "new")
        restored.start()
        assert opens(restored)


def test_to_and_from_the_other_kinds(vault, store, tmp_path):
    (phrase := tmp_path / "phrase").write_text("six random words or even more")
    start(store, *vault.flags())
    opens, cli = fill(store), Cli(store)
    cli("master-key", "rotate", "--transit-key", "histone")
    assert refusal(store, *vault.flags())["reason"] == "WRONG_MASTER_KEY"
    start(store, *vault.flags("histone"))
    cli("master-key", "rotate", "--new-passphrase-file", phrase)
    start(store, "--master-passphrase-file", phrase)
    assert "--transit-address" in cli.fails("master-key", "rotate", "--transit-key", "histone")
    assert opens()


def test_a_change_of_master_key_killed_at_random_moments(vault, store):
    rng, file = random.Random(1), store.home / "key"
    file.write_text(os.urandom(32).hex())
    vault.call("transit/keys/second")
    choices = [
        ({"transit": {"name": "histone"}}, vault.flags("histone")),
        ({"transit": {"name": "second"}}, vault.flags("second")),
        ({"key_file": file.read_bytes()}, [*vault.flags(), "--master-key-file", file]),
    ]
    start(store, *choices[2][1])
    opens = fill(store)

    def rotate(sent):
        with Api(store.address) as api, contextlib.suppress(grpc.RpcError):
            for request, flags in itertools.cycle(choices):
                sent.append(flags)
                api.admin.RotateMasterKey(pb.RotateMasterKeyRequest(**request), timeout=30)

    for _ in range(int(os.environ.get("HISTONE_KILL_ROUNDS", "8"))):
        rotations = threading.Thread(target=rotate, args=(sent := [store.arguments],))
        rotations.start()
        time.sleep(rng.uniform(0.1, 0.5))
        assert rotations.is_alive(), "a rotation failed before the kill"
        store.stop(signal.SIGKILL)
        rotations.join()
        try:
            start(store, *sent[-1])
        except ServerRefusedError:
            start(store, *sent[-2])
        assert opens()
    Cli(store)("audit", "verify")


@contextlib.contextmanager
def standby_of(vault, lags):
    """Gives the address of a standby, which only Vault Enterprise has.

    It answers 412 to a token's first calls, as many as the next of `lags` says.
    """
    behind = collections.defaultdict(lambda: next(lags))

    class Standby(http.server.BaseHTTPRequestHandler):
        def log_message(self, *_):
            pass

        def do_POST(self):
            body = json.loads(self.rfile.read(int(self.headers["Content-Length"])) or "{}")
            token = self.headers.get("X-Vault-Token", "")
            if token and behind[token]:
                behind[token] -= 1
                status, answer = 412, {"errors": ["required index state not present"]}
            else:
                try:
                    path = self.path.removeprefix("/v1/")
                    status, answer = 200, vault.call(path, token=token, **body)
                except urllib.error.HTTPError as error:
                    with error:
                        status, answer = error.code, json.load(error)
            self.send_response(status)
            self.end_headers()
            self.wfile.write(json.dumps(answer).encode())

    with http.server.HTTPServer(("127.0.0.1", 0), Standby) as standby:
        threading.Thread(target=standby.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield f"http://127.0.0.1:{standby.server_port}"
        finally:
            standby.shutdown()


def test_a_standby_that_lags_is_asked_again(vault, store):
    # The first token outlasts a call's patience, and every later one is too new at first.
    with standby_of(vault, itertools.chain([7], itertools.repeat(2))) as address:
        start(store, "--transit-address", address, *vault.flags("histone")[4:])
        assert "has not caught up" in logged(store, "waiting for the master key")[0]["error"]
        opens = fill(store)
        Cli(store)("master-key", "rotate", "--transit-key", "histone")
        store.restart()
        assert opens()


class TokenReview(http.server.BaseHTTPRequestHandler):
    """Stands for the cluster's API server, and finds every token good."""

    def log_message(self, *_):
        pass

    def do_POST(self):
        self.rfile.read(int(self.headers["Content-Length"]))
        user = {"username": "system:serviceaccount:archive:histone", "uid": "1"}
        status = {"authenticated": True, "user": user, "audiences": ["vault"]}
        self.send_response(201)
        self.end_headers()
        self.wfile.write(json.dumps({"status": status}).encode())


def test_kubernetes_login(vault, store):
    with http.server.HTTPServer(("127.0.0.1", 0), TokenReview) as cluster:
        threading.Thread(target=cluster.serve_forever, args=(0.01,), daemon=True).start()
        host = f"http://127.0.0.1:{cluster.server_port}"
        vault.call("sys/auth/kubernetes", type="kubernetes")
        vault.call(
            "auth/kubernetes/config",
            kubernetes_host=host,
            kubernetes_ca_cert=vault.ca_file.read_text(),
            disable_local_ca_jwt=True,
        )
        vault.call(
            "auth/kubernetes/role/histone",
            bound_service_account_names=["histone"],
            bound_service_account_namespaces=["archive"],
            audience="vault",
            token_policies=["histone"],
        )
        start(store, *vault.flags("histone")[:-1])
        cluster.shutdown()
    assert fill(store)()
