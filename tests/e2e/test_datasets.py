"""Grants and roles on datasets, and rows that are changed from outside."""

import queue

import pytest

from harness import oracle
from harness.api import Api, pb, refused
from harness.archive import TABLES
from harness.observe import all_datasets, all_files, all_grants, audit_events
from harness.oracle import SEGMENT, KeyPair
from harness.server import Server


def join(*samples):
    return oracle.join_packets([p for each in samples for p in oracle.packets_of(each.header)])


def ways_out(store, api, sample):
    """Every call that addresses a recipient. Each gives a whole file, or a header."""
    to, head = {"recipients": [store.researcher.public]}, sample.header
    part = {"readers": to, "ranges": [{"begin": 0}]}

    def batch():
        request = pb.BatchRewrapRequest(headers=[head], readers=to)
        (result,) = api.headers.BatchRewrap(request).results
        if result.error.reason:
            store.hand_out(api, head)
            pytest.fail("only the batch was refused")
        return result.header + sample.body

    return [
        lambda: store.hand_out(api, head).header + sample.body,
        lambda: store.hand_out(api, sample.id).header + sample.body,
        lambda: (
            api.headers.AddRecipients(pb.AddRecipientsRequest(header=head, readers=to)).header
            + sample.body
        ),
        batch,
        lambda: (
            api.headers.PlanSplice(
                pb.PlanSpliceRequest(header=head, body_size=len(sample.body), **part)
            ).header
            + sample.body
        ),
        lambda: api.seek("Splice", head, sample.body, **part).data,
        lambda: api.stream("Convert", [head + sample.body], output={"readers": to}).data,
    ]


def assert_refused(store, api, sample, reason="NO_GRANT"):
    for call in ways_out(store, api, sample):
        with refused(reason):
            call()


def assert_given(store, api, sample):
    for call in ways_out(store, api, sample):
        assert oracle.decrypt(call(), store.researcher) == sample.content


def test_a_grant_covers_its_dataset_and_no_other_file_of_the_key(store):
    ours, theirs, loose = store.add("ours", "D1"), store.add("theirs", "D2"), store.add("loose")
    api = store.caller("download inbox")
    assert_refused(store, api, ours)
    grant = store.approve("D1")
    assert_given(store, api, ours)
    for other in theirs, loose:
        assert_refused(store, api, other)
    with refused("NO_GRANT"):
        store.hand_out(api, store.file)
    store.admin.access.RevokeGrant(pb.RevokeGrantRequest(id=grant.id))
    assert_refused(store, api, ours)
    with refused("NOT_FOUND"):
        store.approve("D3")


def test_a_header_with_another_files_packets_is_refused(store):
    ours, also, theirs = store.add("ours", "D1"), store.add("also", "D1"), store.add("theirs", "D2")
    store.approve("D1")
    api, scoped = (
        store.caller("download inbox"),
        store.caller("rewrap-any dataset:D1", name="jwt:scoped"),
    )
    for other in also, theirs, store.sample("unregistered"):
        for header in join(ours, other), join(other, ours):
            with refused("NO_GRANT") as failure:
                store.hand_out(api, header)
            assert "not all those of one registered file" in failure.message
            with refused("NO_KEY_MATCHES"):
                store.hand_out(scoped, header)


def test_of_two_keys_that_open_a_header_the_one_with_the_granted_file_wins(store):
    ours, lab = store.add("ours", "D1"), KeyPair()
    store.take(store.admin, "lab", lab)
    store.approve("D1")
    other = oracle.packets_of(oracle.encrypt(b"", lab.public))
    header = oracle.join_packets(other + oracle.packets_of(ours.header))
    for scope in "*", "dataset:D1":
        reply = store.hand_out(store.caller(f"download {scope}", name=f"jwt:{scope}"), header)
        assert (
            oracle.open_header(reply.header, store.researcher).keys
            == oracle.open_header(ours.header, store.inbox).keys
        )


def test_a_role_on_a_dataset_reaches_its_files_and_learns_nothing_of_others(store):
    ours, theirs = store.add("ours", "dac1/a"), store.add("theirs", "dac2/a")
    store.add("both", "dac1/b", "dac2/a")
    for dataset in "dac1/a", "dac2/a":
        store.approve(dataset)
    api = store.caller("download dataset:dac1/*", "plaintext-reader dataset:dac1/a")
    assert_given(store, api, ours)
    assert api.stream("Decrypt", [ours.header + ours.body]).data == ours.content
    assert [(file.id, file.datasets) for file in all_files(api)] == [
        ("both", ["dac1/b"]),
        ("ours", ["dac1/a"]),
    ]
    assert [each.id for each in all_datasets(api)] == ["dac1/a", "dac1/b"]
    assert not api.keys.ListKeys(pb.ListKeysRequest()).keys

    def answer(reason, **request):
        with refused(reason) as failure:
            api.headers.DecryptHeader(pb.DecryptHeaderRequest(**request))
        return failure.message

    strange = oracle.encrypt(b"", KeyPair().public)
    broken = oracle.join_packets(
        [oracle.seal_packet(bytes([9] * 40), store.inbox.public, KeyPair())]
    )
    assert (
        len(
            {
                answer("NO_KEY_MATCHES", header=header, open={"key": key, "sender": sender})
                for header in (theirs.header, store.file, strange, broken)
                for key in ("", "inbox", "absent")
                for sender in (b"", store.researcher.public)
            }
        )
        == 1
    )
    hidden, absent = (answer("NOT_FOUND", open={"file_id": name}) for name in ("theirs", "absent"))
    assert hidden.replace("theirs", "absent") == absent
    with refused("NOT_FOUND"):
        all_files(api, dataset="dac2/a")


def test_a_scope_of_keys_never_covers_a_dataset(store):
    store.add("a", "D")
    api = store.caller("access-control d*", "access-control inbox")
    with refused("NOT_ALLOWED"):
        store.approve("D", by=api)
    for binding in "ingest dataset:D", "passport inbox", "download dataset:", "eraser inbox":
        with refused("INVALID_ARGUMENT"):
            store.caller(binding)


def test_one_committee_cannot_touch_anothers_or_pull_its_files_in(store):
    store.add("ours", "dac1/a")
    store.add("theirs", "dac2/a")
    theirs = store.approve("dac2/a", reference="APP-1")
    api = store.caller("access-control dataset:dac1/*")
    results = store.put("dac1/b", "ours", "theirs", "absent", by=api)
    assert [each.error.reason for each in results] == ["", "NOT_FOUND", "NOT_FOUND"]
    store.caller("auditor *")
    assert store.put("dac1/b", "theirs", by=api)[0].error.reason == "NOT_ALLOWED"
    store.unbind("auditor *")
    for call in (
        lambda: store.put("dac2/a", "ours", by=api),
        lambda: store.remove("dac2/a", "theirs", by=api),
        lambda: store.approve("dac2/a", by=api),
        lambda: store.grant(store.researcher.public, by=api),
    ):
        with refused("NOT_ALLOWED"):
            call()
    for name in {"id": theirs.id}, {"reference": "APP-1"}:
        with refused("NOT_FOUND"):
            api.access.RevokeGrant(pb.RevokeGrantRequest(**name))
    ours = store.approve("dac1/b", by=api)
    assert (all_grants(api), all_grants(store.admin)) == ([ours], [theirs, ours])


def test_a_role_on_a_dataset_uses_only_that_datasets_grants(store):
    sample = store.add("shared", "ours", "theirs")
    store.create("other")
    for key in "inbox", "other":
        store.grant(store.researcher.public, key)
    store.approve("theirs")
    api = store.caller("ingest *", "download dataset:ours", "access-control inbox")
    assert_refused(store, api, sample)
    store.unbind("access-control inbox")
    with refused("NO_GRANT"):
        store.hand_out(api, store.rewrap(api, sample.header, keys=["other"]).header)
    store.approve("ours")
    assert_given(store, api, sample)
    theirs = audit_events(store.caller("auditor dataset:theirs", name="jwt:theirs"))
    assert not any(
        store.researcher.public == each.public_key
        for event in theirs[2:]
        for each in event.recipients
    )


def test_a_row_from_before_a_move_gives_the_old_keys_roles_nothing(store):
    sample = store.add("a", "D")
    store.add("b", "mine")
    store.create("vault")
    store.copy_tables()
    store.admin.datasets.MigrateFiles(
        pb.MigrateFilesRequest(key="inbox", to_key="vault", dataset="D")
    )
    store.put_tables_back()
    store.restart()
    api = store.caller(
        "data-key-reader inbox", "access-control inbox", "access-control dataset:mine", "auditor *"
    )
    with refused("NOT_FOUND"):
        api.headers.DecryptHeader(
            pb.DecryptHeaderRequest(open={"file_id": "a"}, include_data_keys=True)
        )
    assert store.put("mine", "a", by=api)[0].error.reason == "NOT_FOUND"
    assert [file.id for file in all_files(api)] == ["b"]
    assert "was put back" in store.server.log

    store.register([{"id": "a", "header": sample.header}], to_key="vault")
    for old, key in ("vault", "inbox"), ("inbox", "vault"), ("vault", "inbox"):
        store.admin.datasets.MigrateFiles(pb.MigrateFilesRequest(key=old, to_key=key))
        assert store.hand_out(store.admin, "a").info.key.name == key


def test_a_retired_keys_roles_cannot_grant_its_files(store):
    store.add("a")
    store.admin.keys.DisableKeyVersion(pb.DisableKeyVersionRequest(name="inbox"))
    assert store.put("D", "a")[0].error.reason == "WRONG_KEY_STATE"


def test_revoking_a_reference_ends_one_applications_grants(store):
    sample = store.add("a", "D1", "D2")
    ended = [store.approve(dataset, reference="APP-1") for dataset in ("D1", "D2")]
    kept = store.approve("D1", reference="APP-10")
    assert store.approve("D1", reference="APP-10").id == kept.id
    revoked = store.admin.access.RevokeGrant(pb.RevokeGrantRequest(reference="APP-1")).grants
    assert [grant.id for grant in revoked] == [grant.id for grant in ended]
    assert [grant.id for grant in all_grants(store.admin)] == [kept.id]
    assert_given(store, store.caller("download *"), sample)
    committee = store.caller("auditor dataset:D2", name="jwt:committee")
    (seen,) = (event for event in audit_events(committee) if event.action == "RevokeGrant")
    assert [each.grant_id for each in seen.recipients] == [ended[1].id]
    for too_little in {"dataset": "D1"}, {"recipient": store.researcher.public}, {}:
        with refused("INVALID_ARGUMENT"):
            store.admin.access.RevokeGrant(pb.RevokeGrantRequest(**too_little))


def test_a_removed_file_stays_out_when_its_rows_are_put_back(store):
    sample, _ = store.add("a", "D"), store.add("b", "D")
    store.approve("D")
    api = store.caller("download inbox")
    store.copy_tables()
    for _ in range(2):
        assert [each.unchanged for each in store.remove("D", "a", "a")] == [False, True]
        assert_refused(store, api, sample)
        store.put_tables_back()
        assert_refused(store, api, sample)
        store.restart()
        api = store.caller()
        assert_refused(store, api, sample)
        assert [file.id for file in all_files(api, dataset="D")] == ["b"]
        assert [each.unchanged for each in store.put("D", "a", "a")] == [False, True]
        assert_given(store, api, sample)


@pytest.mark.parametrize("trace", ["grant", "index", "earlier removal"])
def test_a_row_that_is_hidden_during_the_removal_gives_nothing_later(store, trace):
    sample = store.add("a")
    store.copy_tables("outside")
    store.put("D", "a")
    if trace == "earlier removal":
        store.remove("D", "a")
        store.put("D", "a")
    if trace == "grant":
        store.approve("D")
    store.copy_tables("inside")
    store.sql(*(f"DELETE FROM {table}" for table in TABLES))
    assert store.remove("D", "a")[0].error.reason == "NOT_FOUND"
    store.put_tables_back("outside")
    if trace == "index":
        store.sql("INSERT INTO dataset_files SELECT * FROM inside_dataset_files")
    assert store.remove("D", "a")[0].unchanged
    # The id goes to another file, which is put in the dataset.
    store.sql(*(f"DELETE FROM {table}" for table in TABLES))
    store.add("a", "D")
    store.approve("D")
    store.put_tables_back("inside")
    assert_refused(store, store.caller("download inbox"), sample)


# Each gives every row the value of the first.
EDITS = {
    "membership": "UPDATE dataset_files SET dataset = "
    "(SELECT dataset FROM dataset_files ORDER BY 1 LIMIT 1)",
    "fingerprint": "UPDATE file_fingerprints SET file_id = "
    "(SELECT id FROM files ORDER BY 1 LIMIT 1)",
    "box": "UPDATE files SET box = (SELECT box FROM files ORDER BY id LIMIT 1)",
    "rows deleted": "DELETE FROM files",
}


@pytest.mark.parametrize("edit", EDITS)
def test_edited_rows_give_no_access(store, edit):
    store.add("a-granted", "D1")
    wanted = store.add("b-wanted", "D2")
    store.approve("D1")
    store.sql(EDITS[edit])
    api, scoped = (
        store.caller("download inbox"),
        store.caller("rewrap-any dataset:D1", name="jwt:scoped"),
    )
    with refused("NO_GRANT"):
        store.hand_out(api, wanted.header)
    with refused("NO_GRANT" if edit in ("membership", "fingerprint") else "NOT_FOUND"):
        store.hand_out(api, wanted.id)
    with refused("NO_KEY_MATCHES"):
        store.hand_out(scoped, wanted.header)
    assert wanted.id not in [file.id for file in all_files(scoped)]


def test_a_row_from_another_store_is_ignored(site, store):
    sample = store.add("a", "D")
    store.approve("D")
    row = {"id": "a", "header": site.file, "datasets": ["D"]}
    site.admin.datasets.RegisterFiles(pb.RegisterFilesRequest(files=[row]))
    with site.database() as db:
        (box,) = db.execute("SELECT box FROM files").fetchone()
    literal = f"'\\x{box.hex()}'" if store.postgres else f"x'{box.hex()}'"
    store.sql(f"UPDATE files SET box = {literal}")
    with refused("NOT_FOUND"):
        store.hand_out(store.admin, "a")
    assert "did not write" in store.server.log
    store.register([{"id": "a", "header": sample.header, "datasets": ["D"]}])
    assert_given(store, store.caller("download inbox"), sample)


@pytest.mark.parametrize(("change", "reason"), [("remove", "NO_GRANT"), ("erase", "ERASED")])
def test_a_stream_ends_when_another_replica_withdraws_its_file(store, change, reason):
    sample, chunks = store.add("a", "D", size=4 * SEGMENT), queue.SimpleQueue()
    store.approve("D")
    flags = store.server.arguments[: store.server.arguments.index("--listen")]
    with Server(*flags) if store.postgres else Server() as second, Api(second.address) as replica:
        output = {"readers": {"recipients": [store.researcher.public]}, "separate_header": True}
        call = store.caller("download inbox").open_stream(
            "Convert", iter(chunks.get, None), input={"open": {"file_id": "a"}}, output=output
        )
        try:
            assert next(call).header
            by = replica if store.postgres else store.admin
            if change == "remove":
                store.remove("D", "a", by=by)
            else:
                store.erase("a", by=by)
            chunks.put(sample.body)
        finally:
            chunks.put(None)
        with refused(reason):
            list(call)
