"""`migrate` moves a file away from a key only if that key is named."""

import pytest

from harness import oracle
from harness.api import pb
from harness.cli import Cli
from harness.oracle import KeyPair


@pytest.fixture
def keys(store):
    """Besides `inbox`, which has a second version."""
    made = {"inbox": store.inbox, "escrow": KeyPair(), "other": KeyPair()}
    store.admin.keys.RotateKey(pb.RotateKeyRequest(name="inbox"))
    for name in "escrow", "other":
        store.take(store.admin, name, made[name])
    return made


def counts(report):
    return [report.get(name) for name in ("migrated", "unchanged", "other_key", "failed")]


def test_a_tree_stays_within_the_target_key(store, keys, tmp_path):
    cli, tree = Cli(store.server), tmp_path / "tree"
    tree.mkdir()
    files = {
        name: oracle.encrypt(b"ACGT", *(keys[each].public for each in name.split("+")))
        for name in ("inbox", "inbox+escrow", "other", "other+escrow")
    }
    for name, file in files.items():
        (tree / name).write_bytes(file)
    migrate = ["migrate", "--to-key", "inbox", tree]
    assert counts(cli.json(*migrate, "--dry-run")) == [2, 0, 2, 0]
    assert counts(cli.json(*migrate)) == [2, 0, 2, 0]
    note = cli.run(*migrate).stderr.decode()
    assert "left 2 files under other keys" in note
    assert "--key NAME" in note
    for name in "other", "other+escrow":
        assert (tree / name).read_bytes() == files[name]

    assert counts(cli.json(*migrate, "--key", "other")) == [2, 2, 0, 0]
    for name in "inbox+escrow", "other+escrow":
        assert oracle.decrypt((tree / name).read_bytes(), keys["escrow"]) == b"ACGT"


def test_an_escrow_key_does_not_stand_in_for_a_disabled_version(store, keys, tmp_path):
    path = tmp_path / "file"
    path.write_bytes(file := oracle.encrypt(b"ACGT", store.inbox.public, keys["escrow"].public))
    store.admin.keys.DisableKeyVersion(pb.DisableKeyVersionRequest(name="inbox", version=1))
    report = Cli(store.server).json("migrate", "--to-key", "inbox", path)
    assert path.read_bytes() == file
    assert counts(report) == [0, 0, 1, 0]


def test_a_batch_moves_another_keys_header_only_if_it_names_that_key(store, keys):
    headers = [store.file, oracle.encrypt(b"", keys["other"].public)]
    request = pb.BatchRewrapRequest(
        headers=headers, readers={"keys": ["inbox"]}, keep_other_readers=True
    )
    own, foreign = store.admin.headers.BatchRewrap(request).results
    assert own.header
    assert (foreign.header, foreign.error.reason) == (b"", "WRONG_KEY_STATE")
    assert "other" in foreign.error.message
    request.open.key = "other"
    assert store.admin.headers.BatchRewrap(request).results[1].header


def test_registered_files_stay_within_the_target_key(store, keys):
    cli = Cli(store.server)
    for name, readers in {"a": ["inbox", "escrow"], "b": ["other"], "c": ["escrow"]}.items():
        header, _ = oracle.split(oracle.encrypt(b"", *(keys[each].public for each in readers)))
        store.register([{"id": name, "header": header}], open={"key": readers[0]})
    migrate = ["migrate", "--registered", "--to-key", "inbox"]
    assert counts(cli.json(*migrate)) == [1, 0, 2, 0]
    assert [store.show(name).key.name for name in "abc"] == ["inbox", "other", "escrow"]
    stored = bytes.fromhex(cli.json("file", "header", "a")["header"])
    assert oracle.open_header(stored, keys["escrow"]).keys
    assert b"left 2 files under other keys" in cli.run(*migrate).stderr

    api = store.caller("ingest inbox", "ingest other")
    assert api.datasets.MigrateFiles(pb.MigrateFilesRequest(to_key="inbox")).other_key_count == 1
    assert counts(cli.json(*migrate, "--key", "other")) == [1, 0, 0, 0]
    assert [store.show(name).key.name for name in "abc"] == ["inbox", "inbox", "escrow"]
