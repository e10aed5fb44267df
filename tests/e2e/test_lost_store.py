"""A server whose store is gone does not make an empty one."""

import os
import shutil

import pytest

from harness.cli import Cli
from harness.paths import ROOT
from harness.server import Server, ServerRefusedError


def own_key(folder, name="own.key"):
    (key := folder / name).write_text(os.urandom(32).hex())
    key.chmod(0o600)
    return key


def lose_store(server, engine, *key_flags):
    """Stops the server, and leaves it with an empty folder or database."""
    server.stop()
    shutil.rmtree(server.data_dir, ignore_errors=True)
    server.arguments = [*key_flags, *(engine.flags(engine.new_database()) if engine else [])]


def assert_stops(server):
    for _ in range(2):
        with pytest.raises(ServerRefusedError, match=r"histoned restore.*serve --new-store"):
            server.start()


@pytest.mark.parametrize("flag", ["--master-key-file", "--master-passphrase-file"])
def test_a_lost_store_waits_for_a_restore_or_the_flag(new_server, engine, tmp_path, flag):
    server, cli, key = new_server, Cli(new_server), [flag, own_key(tmp_path)]
    lose_store(server, engine, *key)
    server.start()
    cli("key", "create", "first")
    cli("backup", "-o", tmp_path / "backup")

    lose_store(server, engine, *key)
    assert_stops(server)
    server.restore(tmp_path / "backup")
    server.arguments.append("--new-store")
    server.start()
    assert b"first" in cli("key", "list")
    assert "remove --new-store" in server.log

    lose_store(server, engine, *key)
    server.arguments.append("--new-store")
    server.start()
    assert cli.json("key", "list")["keys"] == []


@pytest.mark.parametrize("lost", ["state", "own.key.used"])
def test_either_mark_suffices_and_a_start_renews_it(new_server, lost):
    home = new_server.home
    key = ["--master-key-file", own_key(home)]
    lose_store(new_server, None, *key)
    new_server.start()
    # As an earlier release leaves it.
    shutil.rmtree(home / "state", ignore_errors=True)
    (home / "own.key.used").unlink(missing_ok=True)
    new_server.restart()

    lose_store(new_server, None, *key)
    (home / lost).rename(home / "elsewhere")
    assert_stops(new_server)


def test_a_generated_key_shows_it_on_another_machine(new_server, engine, tmp_path):
    with Server() as first:
        key = shutil.copy(first.master_key_file, tmp_path)
    lose_store(new_server, engine, "--master-key-file", key)
    assert_stops(new_server)


@pytest.mark.parametrize("key", sorted(ROOT.glob("tests/data/releases/*/master.key")))
def test_so_does_the_key_of_each_release(new_server, tmp_path, key):
    lose_store(new_server, None, "--master-key-file", shutil.copy(key, tmp_path))
    assert_stops(new_server)


def test_no_store_is_made_when_the_setting_forbids_it(new_server):
    new_server.arguments = ["--new-store=false"]
    assert_stops(new_server)
    assert not new_server.master_key_file.exists()
