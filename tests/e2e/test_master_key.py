"""Master keys of each kind, and rotation between them."""

import contextlib
import itertools
import os
import shutil
import signal
import sqlite3
import subprocess
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import grpc
import pytest

from harness.api import Api, pb, refused
from harness.cli import Cli
from harness.observe import eventually
from harness.paths import ROOT, SANITIZED
from harness.postgres import Postgres
from harness.server import Server, ServerRefusedError, peak_memory

SOFTHSM = Path("/usr/lib/softhsm/libsofthsm2.so")
PIN = "pin-271828"
KINDS = ["file", "passphrase", "pkcs11"]
FLAGS = {
    "file": "--master-key-file",
    "passphrase": "--master-passphrase-file",
    "pkcs11": "--pkcs11-token",
}


class Store:
    """A server whose master key, and SoftHSM tokens, the test chooses."""

    def __init__(self, server):
        self.server, self.cli, self.home = server, Cli(server), server.home
        self.tokens = self.home / "tokens"
        self.tokens.mkdir()
        config = self.home / "softhsm2.conf"
        config.write_text(f"directories.tokendir = {self.tokens}\n")
        server.env["SOFTHSM2_CONF"] = str(config)

    def new_key(self, kind, name):
        """The server's flags for a new key, and the command line's flags to rotate to it."""
        file = self.home / name
        if kind == "file":
            file.write_text(os.urandom(32).hex())
            return ["--master-key-file", file], ["--new-key-file", file]
        if kind == "passphrase":
            file.write_text(f"the long passphrase called {name}\n")
            return ["--master-passphrase-file", file], ["--new-passphrase-file", file]
        file.write_text(f"{PIN}\n")
        token = ["--init-token", "--free", "--label", name, "--pin", PIN, "--so-pin", "31415926"]
        subprocess.run(
            ["softhsm2-util", *token], env=self.server.env, check=True, capture_output=True
        )
        flags = ["--pkcs11-token", name, "--pkcs11-key", "master", "--pkcs11-pin-file", file]
        return flags, flags

    def start(self, *flags):
        self.server.stop()
        self.server.arguments = ["--pkcs11-module", SOFTHSM, *flags]
        self.server.start()

    def create(self, *flags):
        self.start(*flags)
        self.cli("key", "create", "archive")
        self.file = self.cli("encrypt", "--to-key", "archive", data=b"kept")

    def opens_its_file(self):
        return self.cli("decrypt", data=self.file) == b"kept"

    def refusal(self, *flags, status=1):
        with pytest.raises(ServerRefusedError) as caught:
            self.start(*flags)
        assert caught.value.status == status, caught.value.log
        return caught.value.log

    def rotate(self, flags):
        return self.cli.json("master-key", "rotate", *flags)

    def database(self):
        file = self.server.data_dir / "histone.db"
        return contextlib.closing(sqlite3.connect(file, isolation_level=None))

    def wrapped_key(self):
        with self.database() as database:
            stored = database.execute("SELECT wrapped_key FROM store_header").fetchone()[0]
        return pb.WrappedKey.FromString(stored)

    def stored_bytes(self):
        return b"".join(file.read_bytes() for file in self.server.data_dir.iterdir())

    def token_objects(self):
        return set(self.tokens.rglob("*.object"))


@pytest.fixture
def store(new_server):
    return Store(new_server)


@pytest.mark.parametrize("lost", [["data"], ["data", "state"]])
def test_a_key_in_a_token_makes_no_second_store(store, lost):
    flags, _ = store.new_key("pkcs11", "master")
    store.create(*flags)
    store.server.stop()
    for folder in lost:
        shutil.rmtree(store.server.home / folder, ignore_errors=True)
    assert "--new-store" in store.refusal(*flags)
    store.start(*flags, "--new-store")


@pytest.mark.parametrize("kind", KINDS)
def test_a_store_opens_only_with_its_key_and_names_the_kind(store, kind):
    right, _ = store.new_key(kind, "right")
    store.create(*right)
    assert not store.server.master_key_file.exists()
    for other in KINDS:
        log = store.refusal(*store.new_key(other, f"wrong-{other}")[0])
        assert "WRONG_MASTER_KEY" in log
        assert FLAGS[kind] in log
    assert FLAGS[kind] in store.refusal()
    assert not store.server.master_key_file.exists()
    store.start(*right)
    assert store.opens_its_file()


@pytest.mark.parametrize(("old_kind", "new_kind"), list(itertools.product(KINDS, KINDS)))
def test_rotation_leaves_nothing_for_the_old_key(store, old_kind, new_kind):
    old, _ = store.new_key(old_kind, "old")
    new, to_new = store.new_key(new_kind, "new")
    store.create(*old)
    old_box = store.wrapped_key().box
    assert old_box in store.stored_bytes()

    assert store.rotate(to_new)["kind"] == new_kind
    assert old_box not in store.stored_bytes()
    assert "will NOT open" in store.server.log
    assert store.opens_its_file()
    for secret in (store.home / "new").read_bytes().strip(), PIN.encode():
        assert secret not in store.stored_bytes() + store.server.log.encode()

    assert "WRONG_MASTER_KEY" in store.refusal(*old)
    store.start(*new)
    assert store.opens_its_file()
    assert b"RotateMasterKey" in store.cli("audit", "list")
    store.cli("audit", "verify")


@pytest.mark.parametrize("kind", KINDS)
def test_settings_that_name_both_keys_work_before_and_after(store, kind):
    old, _ = store.new_key(kind, "old")
    new, to_new = store.new_key(kind, "new")
    store.create(*old)
    store.start(*new, *old)
    store.rotate(to_new)
    assert "settings will open" in store.server.log
    store.server.restart(signal.SIGKILL)
    assert store.opens_its_file()


@pytest.mark.parametrize("ending", ["reader ends", "server restarts"])
def test_a_wrapping_that_a_reader_kept_alive_is_erased_later(store, ending):
    old, _ = store.new_key("file", "old")
    new, to_new = store.new_key("passphrase", "new")
    store.create(*old)
    store.start(*old, *new)
    old_box = store.wrapped_key().box
    with store.database() as reader:
        reader.execute("BEGIN")
        reader.execute("SELECT * FROM store_header").fetchall()
        store.rotate(to_new)
        assert old_box in store.stored_bytes()
        if ending == "server restarts":
            store.server.stop(signal.SIGKILL)
    if ending == "server restarts":
        store.server.start()
    eventually(lambda: old_box not in store.stored_bytes())


def test_a_bad_new_key_changes_nothing(store):
    store.new_key("pkcs11", "token")
    store.create()
    before = store.wrapped_key()

    def token(token_label="token", key_label="master", pin=PIN):
        return {"pkcs11": {"token_label": token_label, "key_label": key_label, "pin": pin.encode()}}

    with Api(store.server.address) as api:
        for request, reason in [
            ({}, "INVALID_ARGUMENT"),
            ({"key_file": b"not a key"}, "BAD_KEY_FILE"),
            ({"passphrase": b"too short" + b" " * 20}, "INVALID_ARGUMENT"),
            ({"passphrase": b"a passphrase that\nno file could hold"}, "INVALID_ARGUMENT"),
            (token(pin="not-the-pin"), "WRONG_PASSPHRASE"),
            (token(pin=""), "INVALID_ARGUMENT"),
            (token(token_label="absent"), "NOT_FOUND"),
            (token(token_label=""), "NOT_FOUND"),
            (token(key_label=""), "INVALID_ARGUMENT"),
            (token(key_label="k" * 256), "INVALID_ARGUMENT"),
        ]:
            with refused(reason):
                pb.AdminServiceStub(api.channel).RotateMasterKey(
                    pb.RotateMasterKeyRequest(**request)
                )
    assert store.wrapped_key() == before
    store.server.restart()
    assert store.opens_its_file()


def test_rotation_to_a_token_needs_the_servers_own_module(store):
    _, to_token = store.new_key("pkcs11", "token")
    store.server.start()
    assert "--pkcs11-module" in store.cli.fails("master-key", "rotate", *to_token)


def test_a_wrong_pin_is_tried_once_and_the_service_is_not_restarted(store):
    flags, _ = store.new_key("pkcs11", "token")
    store.create(*flags)
    (store.home / "token").write_text("not-the-pin")
    log = store.refusal(*flags, *flags, status=2)
    assert "\nRestartPreventExitStatus=2\n" in (ROOT / "packaging/histoned.service").read_text()
    assert log.count("refused the PIN") == 1
    assert "not-the-pin" not in log


def test_a_start_never_generates_a_token_key_for_an_existing_store(store):
    flags, _ = store.new_key("pkcs11", "token")
    empty = store.token_objects()
    store.create(*flags)
    (key,) = store.token_objects() - empty
    store.server.stop()
    key.unlink()
    assert "has no AES key" in store.refusal(*flags)
    assert store.token_objects() == empty


def test_a_store_opens_although_its_token_has_two_keys_with_the_label(store):
    flags, _ = store.new_key("pkcs11", "token")
    empty = store.token_objects()
    stores = [["--data-dir", name, *flags] for name in ("first", "second")]
    store.start(*stores[0])
    (key,) = store.token_objects() - empty
    hidden = key.rename(store.home / "hidden")
    store.start(*stores[1], "--new-store")
    hidden.rename(key)
    for each in stores:
        store.start(*each)
        assert "created a new store" not in store.server.log
    assert "more than one AES key" in store.cli.fails("master-key", "rotate", *flags)


def test_of_replicas_that_start_together_only_one_generates_a_token_key(store):
    # A token each, to show which replicas generate; the second PIN comes when the test says.
    fast, _ = store.new_key("pkcs11", "fast")
    slow, _ = store.new_key("pkcs11", "slow")
    pin = store.home / "slow"
    pin.unlink()
    os.mkfifo(pin)
    empty = store.token_objects()
    with Postgres() as postgres, contextlib.ExitStack() as stack:
        shared = [*postgres.flags(postgres.new_database()), "--pkcs11-module", SOFTHSM]
        shared += ["--database-timeout", "30s"]
        env = {"SOFTHSM2_CONF": store.server.env["SOFTHSM2_CONF"]}
        first, second = (
            stack.enter_context(contextlib.closing(Server(*shared, *flags, env=env)))
            for flags in (slow, fast)
        )
        pool = stack.enter_context(ThreadPoolExecutor(2))
        first_start = pool.submit(first.start)
        with pin.open("w") as pipe:
            second_start = pool.submit(second.start)
            waiting = "SELECT 1 FROM pg_locks WHERE NOT granted"
            eventually(lambda: second_start.done() or postgres.sql(waiting))
            pipe.write(PIN)
        first_start.result()
        with pytest.raises(ServerRefusedError, match="WRONG_MASTER_KEY"):
            second_start.result()
    assert len(store.token_objects() - empty) == 1


def test_rotation_to_a_token_key_that_exists_keeps_that_key(store):
    flags, _ = store.new_key("pkcs11", "token")
    store.create(*flags)
    objects = store.token_objects()
    store.rotate(flags)
    assert store.token_objects() == objects


def test_bad_settings_are_refused(store):
    (store.home / "short").write_text("short")
    assert "too short" in store.refusal("--master-passphrase-file", "short")
    assert "absent" in store.refusal("--master-passphrase-file", "absent")
    assert not (store.home / "absent").exists()
    assert "--pkcs11-pin-file" in store.refusal("--pkcs11-token", "t", status=2)
    inside = store.server.data_dir / "passphrase"
    assert "data directory" in store.refusal("--master-passphrase-file", inside, status=2)
    store.server.arguments = ["--pkcs11-module", "absent.so", *store.new_key("pkcs11", "t")[0]]
    with pytest.raises(ServerRefusedError, match="cannot load the PKCS#11 module"):
        store.server.start()


def test_stretching_is_strong_by_default_and_bounded_when_stored(store):
    flags, _ = store.new_key("passphrase", "passphrase")
    store.create(*flags)
    if not SANITIZED:
        assert 64 << 20 < peak_memory(store.server.pid) < 256 << 20
    store.server.stop()
    stored = store.wrapped_key()
    assert (stored.passphrase.memory_kib, stored.passphrase.passes) == (64 << 10, 3)
    for field, value in itertools.product(["memory_kib", "passes", "lanes"], [0, 2**32 - 1]):
        changed = pb.WrappedKey.FromString(stored.SerializeToString())
        setattr(changed.passphrase, field, value)
        with store.database() as database:
            database.execute(
                "UPDATE store_header SET wrapped_key = ?", [changed.SerializeToString()]
            )
        assert "out of bounds" in store.refusal(*flags)


def rotate_until_killed(address, keys):
    """Appends each key before sending it, so all but the last were acknowledged."""
    with Api(address) as api, contextlib.suppress(grpc.RpcError):
        while True:
            keys.append(os.urandom(32).hex())
            request = pb.RotateMasterKeyRequest(key_file=keys[-1].encode())
            pb.AdminServiceStub(api.channel).RotateMasterKey(request, timeout=30)


def test_a_kill_during_rotation_leaves_the_acknowledged_key_or_the_next(store, rng):
    flags, _ = store.new_key("file", "current")
    current = store.home / "current"
    store.create(*flags)
    for _ in range(int(os.environ.get("HISTONE_KILL_ROUNDS", "5"))):
        keys = [current.read_text()]
        rotations = threading.Thread(target=rotate_until_killed, args=(store.server.address, keys))
        rotations.start()
        while len(keys) < 3 and rotations.is_alive():
            time.sleep(0.001)
        time.sleep(rng.uniform(0, 0.05))
        assert rotations.is_alive(), "a rotation failed before the kill"
        store.server.stop(signal.SIGKILL)
        rotations.join()

        acknowledged, in_flight = keys[-2:]
        current.write_text(acknowledged)
        try:
            store.server.start()
        except ServerRefusedError:
            current.write_text(in_flight)
            store.server.start()
        assert store.opens_its_file()
    store.cli("audit", "verify")
