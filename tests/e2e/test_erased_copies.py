"""Erasing a file shuts the copies that the server made of it for stored keys."""

import contextlib
import os
import queue
from datetime import timedelta

import pytest

from harness import oracle, variants
from harness.api import Api, pb, refused
from harness.cli import Cli
from harness.observe import audit_events, eventually
from harness.oracle import SEGMENT, KeyPair
from harness.server import Server, ServerRefusedError

DAY = timedelta(days=1)
COPY_ROWS = "FROM records WHERE id LIKE 'copy/%'"


def convert(store, file, to="inbox", **output):
    readers = {"keys": [to]} if isinstance(to, str) else {"recipients": [to]}
    return store.admin.stream("Convert", [file], output={"readers": readers, **output}).data


def splice(store, file):
    terms = {"readers": {"keys": ["inbox"]}, "ranges": [{"begin": 1}], "rekey": True}
    return store.admin.seek("Splice", *oracle.split(file), **terms).data


def whole(sample):
    return sample.header + sample.body


def read(api, file):
    return api.stream("Decrypt", [file]).data


def assert_shut(api, *files):
    for file in files:
        with refused("ERASED"):
            read(api, file)


def restore(store, name):
    return store.admin.datasets.RestoreFile(pb.RestoreFileRequest(id=name)).file


def register(store, name, file):
    (result,) = store.register([{"id": name, "header": oracle.split(file)[0]}])
    return result.error.reason


@contextlib.contextmanager
def replica(store):
    """A second server on PostgreSQL; on SQLite, the only one."""
    if not store.postgres:
        yield store.admin
        return
    flags = store.server.arguments[: store.server.arguments.index("--listen")]
    with Server(*flags) as second, Api(second.address) as api:
        yield api


def test_copies_in_each_format_are_shut_and_opened_again(store):
    store.create("edwards", "ED25519")
    store.create("shared", "SYMMETRIC")
    sample, other = store.sample("a"), store.add("other")
    targets = {"crypt4gh": "inbox", "crypt4gh-aead": "inbox", "crypt4gh-draft": "inbox"}
    targets |= {"saltpack": "inbox", "bdap": "edwards", "tanker": "shared", "tanker-v3": "shared"}

    def copies_of(file):
        return [convert(store, file, key, format=name) for name, key in targets.items()]

    copies, unrelated = copies_of(whole(sample)), copies_of(whole(other))
    assert not register(store, "a", whole(sample))
    copies += [convert(store, each) for each in copies]
    copies.append(convert(store, whole(sample), store.inbox.public))
    part = splice(store, splice(store, copies[0]))

    store.erase("a", DAY)
    assert_shut(store.admin, part, *copies)
    assert {read(store.admin, each) for each in unrelated} == {other.content}
    assert register(store, "late", part) == "ERASED"
    restore(store, "a")
    assert {read(store.admin, each) for each in copies} == {sample.content}
    assert read(store.admin, part) == sample.content[2:]

    later = convert(store, part)
    store.erase("a", DAY)
    store.erase("a", 2 * DAY)
    assert_shut(store.admin, later, part)


def test_regions_are_shut_through_the_command_line(store, tmp_path):
    cli, vcf = Cli(store.server), variants.make(1)
    source, index, part = tmp_path / "a.c4gh", tmp_path / "a.tbi", tmp_path / "part"
    source.write_bytes(oracle.encrypt(vcf.file, store.inbox.public))
    index.write_bytes(vcf.index)
    cli("file", "add", "a", source)
    cli("splice", source, "--region=chr2:1-2000", "--index", index, "--to-key=inbox", "-o", part)
    content = cli("decrypt", part)
    cli("file", "erase", "a", "--wait=1d")
    assert "copy of such a file" in cli.fails("decrypt", part)
    cli("file", "restore", "a")
    assert cli("decrypt", part) == content


def test_a_copy_is_recorded_though_its_maker_has_no_role_on_the_stored_key(store):
    sample, vault = store.add("a"), store.create("vault").versions[0].public_key
    store.grant(vault)
    output = {"readers": {"recipients": [vault]}}
    copy = store.caller("download inbox").stream("Convert", [whole(sample)], output=output).data
    store.erase("a", DAY)
    assert_shut(store.admin, copy)


def test_copies_for_outsiders_leave_no_record(store):
    convert(store, whole(store.add("a")), KeyPair().public)
    assert store.sql(f"SELECT COUNT(*) {COPY_ROWS}") == ["0"]


@pytest.mark.parametrize("version", [1, 2, 4, 5, 7, 8])
def test_only_the_copy_is_shut_among_the_files_of_a_shared_key(store, version):
    store.create("shared", "SYMMETRIC")
    gone, kept = store.add("gone"), store.add("kept")
    shut, other = (
        convert(store, whole(s), "shared", format=f"tanker-v{version}") for s in (gone, kept)
    )
    copy = store.admin.stream(
        "Convert",
        [other],
        input={"open": {"key": "shared"}},
        output={"readers": {"keys": ["inbox"]}},
    ).data
    store.erase("gone", DAY)
    by_key = {"open": {"key": "shared"}}
    with refused("ERASED"):
        store.admin.stream("Decrypt", [shut], input=by_key)
    assert store.admin.stream("Decrypt", [other], input=by_key).data == kept.content
    assert read(store.admin, copy) == kept.content


def test_erasing_a_copy_leaves_its_source_and_its_siblings(store):
    sample = store.add("a")
    copy, sibling = convert(store, whole(sample)), convert(store, whole(sample))
    below = convert(store, copy)
    register(store, "copy", copy)
    store.erase("copy", DAY)
    assert_shut(store.admin, copy, below)
    assert read(store.admin, whole(sample)) == read(store.admin, sibling) == sample.content

    store.erase("a", DAY)
    with refused("ERASED") as failure:
        restore(store, "copy")
    assert 'copy of "a"' in failure.message.replace("'", '"')
    restore(store, "a")
    assert_shut(store.admin, copy, below)
    restore(store, "copy")
    assert read(store.admin, below) == sample.content


def test_a_joined_header_does_not_make_one_file_the_copy_of_another(store):
    samples = store.add("a"), store.add("b")
    joined = oracle.join_packets([p for s in samples for p in oracle.packets_of(s.header)])
    terms = {"readers": {"keys": ["inbox"]}, "ranges": [{"begin": 1}], "body_size": 128}
    store.admin.headers.PlanSplice(pb.PlanSpliceRequest(header=joined, **terms))
    for gone, kept in samples, samples[::-1]:
        store.erase(gone.id, DAY)
        assert read(store.admin, whole(kept)) == kept.content
        restore(store, gone.id)


def test_a_registered_copy_waits_with_its_source_and_is_then_deleted(store):
    sample = store.add("a")
    copy = convert(store, whole(sample))
    register(store, "copy", copy)
    due = store.erase("a", DAY).erase_time
    shown = store.show("copy")
    assert (shown.state, shown.erase_time) == (pb.FILE_STATE_ERASE_SCHEDULED, due)
    assert store.put("D", "copy")[0].error.reason == "ERASED"
    (erasure,) = (each for each in audit_events(store.admin) if each.action == "EraseFile")
    assert "copies shut: 1" in erasure.detail
    restore(store, "a")
    assert store.show("copy").state == pb.FILE_STATE_ACTIVE

    store.erase("a")
    eventually(lambda: store.show("copy").state == pb.FILE_STATE_ERASED)
    assert store.sql("SELECT COUNT(*) FROM files") == ["0"]
    store.restart()
    assert_shut(store.admin, copy)


def test_a_stream_of_a_copy_ends_when_any_replica_erases_the_source(store):
    sample, chunks = store.add("a", size=4 * SEGMENT), queue.SimpleQueue()
    with replica(store) as other:
        header, body = oracle.split(convert(store, whole(sample)))
        output = {"readers": {"recipients": [store.researcher.public]}, "separate_header": True}
        call = store.admin.open_stream(
            "Convert", iter(chunks.get, None), input={"header": header}, output=output
        )
        try:
            assert next(call).header
            store.erase("a", DAY, by=other)
            chunks.put(body)
        finally:
            chunks.put(None)
        with refused("ERASED"):
            list(call)


def test_a_replica_that_rereads_all_records_still_knows_the_copies(store):
    sample = store.add("a")
    with replica(store) as other:
        first = convert(store, whole(sample))
        grant = store.grant(store.researcher.public)
        assert read(other, first) == sample.content
        second = convert(store, first)
        revoked = store.admin.access.RevokeGrant(pb.RevokeGrantRequest(id=grant.id)).grants[0]
        before = revoked.revoke_time.ToDatetime() + timedelta(microseconds=1)
        assert store.admin.access.PruneGrants(pb.PruneGrantsRequest(before=before)).pruned_count
        store.erase("a", DAY, by=other)
        assert_shut(other, first, second)


@pytest.mark.parametrize(
    "damage", [f"DELETE {COPY_ROWS}", "UPDATE records SET generation = 0 WHERE id LIKE 'copy/%'"]
)
def test_a_record_that_is_hidden_from_an_erasure_is_missed(store, damage):
    copy = convert(store, whole(store.add("a")))
    store.sql(f"CREATE TABLE kept AS SELECT * {COPY_ROWS}", damage)
    with refused("STORE_DAMAGED"):
        store.erase("a", DAY)
    store.server.stop()
    with pytest.raises(ServerRefusedError, match="from outside"):
        store.server.start()

    store.sql(f"DELETE {COPY_ROWS}", "INSERT INTO records SELECT * FROM kept")
    store.restart()
    store.erase("a", DAY)
    store.sql("DELETE FROM records WHERE id LIKE 'erased-copies/%'")
    assert_shut(store.admin, copy)
    store.server.stop()
    with pytest.raises(ServerRefusedError, match="from outside"):
        store.server.start()


def test_copies_are_known_after_a_new_master_key_and_a_restore(store, new_server, tmp_path):
    cli, key, backup = Cli(store.server), new_server.master_key_file, tmp_path / "backup"
    early, late = (convert(store, whole(store.add(name))) for name in "ab")
    store.erase("a", DAY)
    key.parent.mkdir(parents=True)
    key.touch(0o600)
    key.write_text(os.urandom(32).hex())
    cli("master-key", "rotate", "--new-key-file", key)
    cli("backup", "-o", backup)
    new_server.restore(backup)
    new_server.start()
    with Api(new_server.address) as api:
        assert_shut(api, early)
        assert read(api, late)
        store.erase("b", DAY, by=api)
        assert_shut(api, late)
