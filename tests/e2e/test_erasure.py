"""Erasing a file, and keeping files, datasets and erasures in a backup."""

import contextlib
from datetime import timedelta

import pytest

from harness import oracle
from harness.api import Api, pb, refused, requests
from harness.archive import TABLES
from harness.cli import Cli
from harness.observe import all_datasets, all_files, audit_events, eventually
from harness.oracle import KeyPair
from harness.server import Server

LONG = timedelta(days=1)


def erase_for_good(store, name):
    store.erase(name)
    eventually(lambda: store.show(name).state == pb.FILE_STATE_ERASED)


def assert_nothing_opens(store, header, body):
    api, to = store.admin, {"recipients": [store.researcher.public]}
    for call in (
        lambda: api.headers.DecryptHeader(pb.DecryptHeaderRequest(header=header)),
        lambda: api.headers.DecryptHeader(
            pb.DecryptHeaderRequest(header=header, include_data_keys=True)
        ),
        lambda: store.hand_out(api, header),
        lambda: api.stream("Decrypt", [header + body]),
        lambda: api.seek("Splice", header, body, readers=to, ranges=[{"begin": 1}]),
        lambda: api.stream("Convert", [header + body], output={"readers": to}),
        lambda: api.files.Verify(requests("Verify", {}, [header + body])),
    ):
        with refused("ERASED"):
            call()
    for terms in {"readers": to}, {"readers": {"keys": ["inbox"]}, "keep_other_readers": True}:
        results = api.headers.BatchRewrap(
            pb.BatchRewrapRequest(headers=[store.file, header], **terms)
        ).results
        assert [each.error.reason for each in results] == ["", "ERASED"]
    assert store.register([{"id": "again", "header": header}])[0].error.reason == "ERASED"


def test_no_copy_of_an_erased_files_header_opens(store):
    sample = store.add("a", "D")
    store.create("vault")
    moved = store.rewrap(store.admin, sample.header, keys=["vault"]).header
    hidden = oracle.join_packets(oracle.packets_of(store.file) + oracle.packets_of(sample.header))
    store.copy_tables()
    erase_for_good(store, "a")
    assert [store.sql(f"SELECT COUNT(*) FROM {table}") for table in TABLES] == [["0"]] * 3
    for _ in range(2):
        for header in sample.header, moved, hidden:
            assert_nothing_opens(store, header, sample.body)
        with refused("ERASED"):
            store.hand_out(store.admin, "a")
        assert all_files(store.admin) == []
        assert store.put("D", "a")[0].error.reason == "ERASED"
        store.put_tables_back()
        store.restart()
    with refused("ERASED"):
        store.admin.datasets.RestoreFile(pb.RestoreFileRequest(id="a"))
    assert store.erase("a") == store.show("a") == all_files(store.admin, erased=True)[0]
    assert store.register([{"id": "a", "header": store.file}])[0].error.reason == "ALREADY_EXISTS"
    actions = [
        event.action for event in audit_events(store.admin, file_id="a") if event.outcome == "OK"
    ]
    assert actions[:4] == ["RegisterFiles", "Rewrap", "EraseFile", "EraseDueFiles"]


def test_an_erasure_holds_during_its_wait_and_can_be_cancelled(store):
    sample = store.add("a", "D")
    before, eraser = store.show("a"), store.caller("eraser *")
    waiting = store.erase("a", LONG, by=eraser)
    assert waiting.state == pb.FILE_STATE_ERASE_SCHEDULED
    assert eraser.datasets.EraseFile(pb.EraseFileRequest(id="a")).file == waiting
    assert_nothing_opens(store, sample.header, sample.body)
    for _ in range(2):
        assert eraser.datasets.RestoreFile(pb.RestoreFileRequest(id="a")).file == before
    assert (
        oracle.decrypt(store.hand_out(store.admin, "a").header + sample.body, store.researcher)
        == sample.content
    )
    assert all_files(store.admin, erased=True) == []


def test_an_erasure_covers_every_file_that_has_had_the_id(store):
    first = store.add("a")
    store.copy_tables()
    store.sql("DELETE FROM files")
    store.add("a")
    store.erase("a", LONG)
    store.put_tables_back()
    for file in first.id, first.header:
        with refused("ERASED"):
            store.hand_out(store.admin, file)


def test_the_wait_is_at_least_the_servers(new_server):
    new_server.start()
    key = KeyPair()
    with Api(new_server.address) as api:
        api.keys.ImportKey(pb.ImportKeyRequest(name="k", secret=key.secret, type=1))
        row = {"id": "a", "header": oracle.encrypt(b"", key.public)}
        api.datasets.RegisterFiles(pb.RegisterFilesRequest(files=[row]))
        with refused("INVALID_ARGUMENT"):
            api.datasets.EraseFile(pb.EraseFileRequest(id="a", wait=timedelta(hours=1)))
        file = api.datasets.EraseFile(pb.EraseFileRequest(id="a")).file
    assert (file.erase_time.ToDatetime() - file.create_time.ToDatetime()).days == 30


@pytest.mark.parametrize("onto", ["the same engine", "sqlite"])
def test_a_backup_holds_files_datasets_removals_and_erasures(store, tmp_path, onto):
    writer = KeyPair()
    store.register(
        {
            "id": f"{n:04}",
            "header": store.sample("", 0, writer=writer).header,
            "datasets": [f"D{n % 3}"],
        }
        for n in range(1100)
    )
    kept, removed, erased, waiting = (store.add(name, "D") for name in "abcd")
    store.approve("D")
    store.remove("D", removed.id)
    erase_for_good(store, erased.id)
    store.erase(waiting.id, LONG)
    Cli(store.server)("backup", "-o", tmp_path / "backup")

    flags = ["--master-key-file", store.server.master_key_file]
    if store.postgres and onto != "sqlite":
        flags += store.postgres.flags(store.postgres.new_database())
    with contextlib.closing(Server(*flags)) as restored:
        restored.restore(tmp_path / "backup")
        restored.arguments += ["--listen", restored.address, "--listen", "127.0.0.1:0"]
        restored.arguments += ["--insecure-plaintext-role", "download"]
        restored.start()
        Cli(restored)("reopen")
        with Api(restored.address) as api, Api(restored.tcp_address) as download:
            for listing in all_files, all_datasets, lambda each: all_files(each, erased=True):
                assert listing(api) == listing(store.admin)
            header = store.hand_out(download, kept.header).header
            assert oracle.decrypt(header + kept.body, store.researcher) == kept.content
            for sample, reason in (removed, "NO_GRANT"), (erased, "ERASED"), (waiting, "ERASED"):
                with refused(reason):
                    store.hand_out(download, sample.header)
