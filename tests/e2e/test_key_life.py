"""Rotating, disabling and destroying keys, through the command line."""

import contextlib
import sqlite3
import time
from datetime import UTC, datetime, timedelta

import pytest

from harness import oracle
from harness.api import Api, pb
from harness.cli import Cli

CONTENT = b"ACGT" * 1000


@pytest.fixture
def name(cli, rng):
    """A new key."""
    name = f"key-{rng.getrandbits(64):x}"
    cli("key", "create", name)
    return name


@pytest.fixture
def hasty_cli(new_server):
    """For a server that destroys without waiting."""
    new_server.arguments += ["--min-destroy-wait", "0"]
    new_server.start()
    return Cli(new_server)


def file_for(cli, name):
    return oracle.encrypt(CONTENT, bytes.fromhex(cli.json("key", "show", name)["public_key"]))


def versions(cli, name):
    return cli.json("key", "show", name)["versions"]


def states(key):
    return [version["state"] for version in key["versions"]]


def wait_until(condition):
    deadline = time.monotonic() + 30
    while not condition():
        assert time.monotonic() < deadline, "it did not happen in time"
        time.sleep(0.05)


def assert_opens_nothing(cli, file):
    assert cli.run("decrypt", data=file, status=1).stdout == b""


def test_old_versions_still_open_their_files(cli, name):
    old = file_for(cli, name)
    key = cli.json("key", "rotate", name)
    assert (key["primary_version"], states(key)) == (2, ["enabled", "enabled"])
    assert key["versions"][0]["public_key"] != key["versions"][1]["public_key"]
    new = cli("encrypt", "--to-key", name, data=CONTENT)
    for version, file in enumerate([old, new], start=1):
        assert cli("decrypt", data=file) == CONTENT
        assert cli.json("inspect", data=file)["key_version"] == version


def test_rotation_by_period_runs_until_turned_off(cli):
    assert cli.json("key", "create", "timed", "--rotate-every", "1s")["rotation_period"] == "1s"
    file = file_for(cli, "timed")
    wait_until(lambda: len(versions(cli, "timed")) >= 3)
    key = cli.json("key", "update", "timed", "--rotate-every", "0")
    assert key["rotation_period"] is None
    first, second = (datetime.fromisoformat(v["create_time"]) for v in key["versions"][:2])
    assert second - first >= timedelta(seconds=1)
    time.sleep(2.2)
    assert len(versions(cli, "timed")) == len(key["versions"])
    assert cli("decrypt", data=file) == CONTENT


def test_a_long_period_does_not_rotate_yet(cli, name):
    key = cli.json("key", "update", name, "--rotate-every", "90d")
    assert (key["rotation_period"], key["primary_version"]) == ("90d", 1)


def test_disable_and_enable(cli, name):
    file = file_for(cli, name)
    key = cli.json("key", "disable", name)
    assert (key["primary_version"], states(key)) == (0, ["disabled"])
    assert_opens_nothing(cli, file)
    assert "WRONG_KEY_STATE" in cli.fails("encrypt", "--to-key", name, data=CONTENT)
    assert states(cli.json("key", "enable", name)) == ["enabled"]
    assert cli("decrypt", data=file) == CONTENT


@pytest.mark.parametrize("command", ["disable", "enable", "destroy", "restore"])
def test_one_of_several_versions_must_be_named(cli, name, command):
    cli("key", "rotate", name)
    assert "--key-version" in cli.fails("key", command, name)
    assert "NOT_FOUND" in cli.fails("key", command, name, "--key-version", "3")
    assert states(cli.json("key", "show", name)) == ["enabled", "enabled"]


def test_disabling_the_newest_version_falls_back_to_the_one_before(cli, name):
    cli("key", "rotate", name)
    assert cli.json("key", "disable", name, "--key-version", "2")["primary_version"] == 1


def test_destruction_waits_and_can_be_cancelled(cli, name):
    file = file_for(cli, name)
    assert "min_destroy_wait" in cli.fails("key", "destroy", name, "--wait", "0")
    [version] = cli.json("key", "destroy", name)["versions"]
    assert version["state"] == "destroy_scheduled"
    wait = datetime.fromisoformat(version["destroy_time"]) - datetime.now(UTC)
    assert timedelta(days=29) < wait <= timedelta(days=30)
    assert_opens_nothing(cli, file)
    assert "key restore" in cli.fails("key", "enable", name)

    [version] = cli.json("key", "restore", name)["versions"]
    assert (version["state"], version["destroy_time"]) == ("disabled", None)
    cli("key", "enable", name)
    assert cli("decrypt", data=file) == CONTENT


def test_last_use_is_kept_for_each_version(cli, server, name):
    file = file_for(cli, name)
    cli("key", "rotate", name)
    assert [version["last_use_time"] for version in versions(cli, name)] == [None, None]
    before = datetime.now(UTC).replace(microsecond=0)
    cli("decrypt", data=file)
    server.restart()
    used, unused = (version["last_use_time"] for version in versions(cli, name))
    assert before <= datetime.fromisoformat(used) <= datetime.now(UTC)
    assert unused is None
    assert used in cli("key", "show", name).decode()


def sealed_secrets(server, name):
    with contextlib.closing(sqlite3.connect(server.data_dir / "histone.db")) as database:
        [(body,)] = database.execute("SELECT body FROM records WHERE id = ?", [f"key/{name}"])
    return [secret.box for secret in pb.Record.FromString(body).key.secrets]


def is_on_disk(server, box):
    """Also finds a part, as when a row is split between pages."""
    stored = b"".join(path.read_bytes() for path in server.data_dir.glob("histone.db*"))
    return any(box[at : at + 12] in stored for at in range(0, len(box) - 11, 12))


@pytest.mark.parametrize("other_keys", [0, 300])
def test_a_destroyed_secret_is_gone_from_the_disk(hasty_cli, new_server, rng, other_keys):
    cli = hasty_cli
    cli("key", "create", "m")
    old = file_for(cli, "m")
    # Rows that grow, among others that are added, move between pages and leave copies behind.
    with Api(new_server.address) as api:
        for count in range(other_keys):
            api.keys.CreateKey(pb.CreateKeyRequest(name=f"{rng.choice('az')}{count}"))
            if count % 10 == 0:
                api.keys.RotateKey(pb.RotateKeyRequest(name="m"))
    cli("key", "rotate", "m")
    new = file_for(cli, "m")
    doomed, *_, kept = sealed_secrets(new_server, "m")
    assert is_on_disk(new_server, doomed)

    cli("key", "destroy", "m", "--key-version", "1", "--wait", "0")
    wait_until(lambda: versions(cli, "m")[0]["state"] == "destroyed")
    wait_until(lambda: not is_on_disk(new_server, doomed))
    assert is_on_disk(new_server, kept)
    assert_opens_nothing(cli, old)
    assert cli("decrypt", data=new) == CONTENT
    for command in ["restore", "enable"]:
        assert "WRONG_KEY_STATE" in cli.fails("key", command, "m", "--key-version", "1")


def test_a_destruction_outlasts_a_restart_and_a_cancelled_one_never_happens(hasty_cli, new_server):
    cli = hasty_cli
    for name in ["spared", "doomed"]:
        cli("key", "create", name)
    cli("key", "destroy", "spared", "--wait", "3s")
    cli("key", "restore", "spared")
    cli("key", "destroy", "doomed", "--wait", "3s")
    new_server.restart()
    wait_until(lambda: versions(cli, "doomed")[0]["state"] == "destroyed")
    assert versions(cli, "spared")[0]["state"] == "disabled"
