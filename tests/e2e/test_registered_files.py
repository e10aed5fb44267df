"""Registering files, using them by id, and moving their stored headers."""

import hashlib
from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta

import pytest

from harness import oracle
from harness.api import pb, refused, requests
from harness.observe import all_datasets, all_files, audit_events
from harness.oracle import SEALED_SEGMENT, SEGMENT, KeyPair


def verify(api, data, **options):
    return api.files.Verify(requests("Verify", options, [data]))


def by_id(name):
    return {"open": {"file_id": name}}


def stored_header(store, name):
    return store.admin.headers.DecryptHeader(pb.DecryptHeaderRequest(**by_id(name))).stored_header


def reasons(results):
    return [each.error.reason or ("unchanged" if each.unchanged else "done") for each in results]


def migrate(api, **fields):
    request, pages = pb.MigrateFilesRequest(**fields), []
    while not pages or request.page_token:
        pages.append(api.datasets.MigrateFiles(request))
        request.page_token = pages[-1].next_page_token
    counts = ("moved_count", "unchanged_count", "erasing_count")
    failures = [each.error.reason for page in pages for each in page.failures]
    return (*(sum(getattr(page, name) for page in pages) for name in counts), failures)


def file_counts(store, key="inbox"):
    versions = store.admin.keys.GetKey(pb.GetKeyRequest(name=key, count_files=True)).key.versions
    return [version.file_count for version in versions]


def test_verify_registers_a_file_and_later_checks_its_body(store):
    store.create("vault")
    store.route("vault")
    pipeline, sample = store.caller("ingest *"), store.sample("EGAF1", 3 * SEGMENT)
    declared = {"plaintext_md5": hashlib.md5(sample.content).digest()}
    terms = {"register_id": "EGAF1", "rewrap_to": {"keys": ["vault"]}, "expected": declared}
    first = verify(pipeline, sample.header + sample.body, **terms)
    file = store.show("EGAF1")
    assert (file.key.name, file.verified, file.creator) == ("vault", True, "jwt:caller")
    assert (file.body_size, file.plaintext_size) == (len(sample.body), len(sample.content))
    assert file.checksums.plaintext_md5 == hashlib.md5(sample.content).digest()
    assert stored_header(store, "EGAF1") == first.rewrapped_header

    again = verify(pipeline, sample.header + sample.body, **terms)
    assert (first.already_registered, again.already_registered) == (False, True)
    assert store.show("EGAF1") == file

    matched = verify(pipeline, sample.body, input=by_id("EGAF1")).matched
    assert matched == [
        "body_size",
        "plaintext_size",
        "body_sha256",
        "plaintext_sha256",
        "plaintext_md5",
    ]
    one, two, three = (
        sample.body[at:][:SEALED_SEGMENT] for at in range(0, len(sample.body), SEALED_SEGMENT)
    )
    for body in one + two, one + three + two:
        with refused("CHECKSUM_MISMATCH"):
            verify(pipeline, body, input=by_id("EGAF1"))
        with refused("CHECKSUM_MISMATCH"):
            verify(pipeline, sample.header + body, register_id="EGAF1")


def test_a_file_that_fails_is_not_registered(store):
    sample = store.sample("a")
    with refused("DAMAGED"):
        verify(
            store.admin,
            sample.header + sample.body[:-1] + bytes([sample.body[-1] ^ 1]),
            register_id="a",
        )
    with refused("CHECKSUM_MISMATCH"):
        verify(
            store.admin,
            sample.header + sample.body,
            register_id="a",
            expected={"plaintext_md5": bytes(16)},
        )
    with refused("NOT_ALLOWED"):
        verify(
            store.caller("ingest *"), sample.header + sample.body, register_id="a", datasets=["D"]
        )
    with refused("INVALID_ARGUMENT"):
        verify(
            store.admin,
            sample.header + sample.body,
            register_id="a",
            rewrap_to={"recipients": [store.researcher.public]},
        )
    assert all_files(store.admin) == []


def test_each_row_of_a_batch_has_its_result_and_a_repeat_changes_nothing(store):
    a, b, c = map(store.sample, "abc")
    joined = oracle.join_packets(oracle.packets_of(b.header) + oracle.packets_of(c.header))
    rows = [
        ({"id": "a", "header": a.header + a.body, "datasets": ["D"]}, "done"),
        ({"id": "a", "header": a.header, "datasets": ["https://doi.org/10.1/é x"]}, "done"),
        ({"id": "a", "header": a.header}, "unchanged"),
        ({"id": "a", "header": b.header}, "ALREADY_EXISTS"),
        ({"id": "copy", "header": a.header}, "ALREADY_EXISTS"),
        ({"id": "joined", "header": joined}, "UNSUPPORTED"),
        ({"id": "foreign", "header": oracle.encrypt(b"", KeyPair().public)}, "NO_KEY_MATCHES"),
        ({"id": "short", "header": b.header[:-1]}, "CUT_SHORT"),
        ({"id": "b", "header": b.header, "datasets": ["D", " padded"]}, "INVALID_ARGUMENT"),
        ({"id": "b", "header": b.header, "checksums": {"body_sha256": b"x"}}, "INVALID_ARGUMENT"),
        *(
            ({"id": bad, "header": b.header}, "INVALID_ARGUMENT")
            for bad in ("", "a\n", "\0", "x" * 1025)
        ),
        ({"id": "'; DROP TABLE files; --" + "x" * 1001, "header": c.header}, "done"),
    ]
    results = store.register(row for row, _ in rows)
    assert reasons(results) == [outcome for _, outcome in rows]
    assert '"a"' in results[4].error.message
    before = all_files(store.admin)
    assert [list(file.datasets) for file in before] == [[], ["D", "https://doi.org/10.1/é x"]]
    assert stored_header(store, "a") == a.header
    again = store.register(row for row, _ in rows)
    assert reasons(again) == [outcome.replace("done", "unchanged") for _, outcome in rows]
    assert all_files(store.admin) == before
    recorded = [event.outcome for event in audit_events(store.admin, file_id="copy")]
    assert recorded == ["ALREADY_EXISTS"] * 2


def test_an_id_stays_with_its_content(store):
    key = oracle.new_data_key(0)
    whole, part = store.sample("a", keys=[key]), store.sample("a", keys=[key], edits=[1, 2])
    rows = [{"id": "a", "header": each.header} for each in (whole, part)]
    results = store.register(rows, allow_edit_list=True)
    assert reasons(results) == ["done", "ALREADY_EXISTS"]


def test_only_a_caller_who_may_read_the_content_registers_several_data_keys(store):
    sample = store.sample("a", 2 * SEGMENT, keys=[oracle.new_data_key(0) for _ in range(2)])
    row, pipeline = {"id": "a", "header": sample.header}, store.caller("ingest *")
    plain = [{"id": name, "header": store.sample(name).header} for name in "bc"]
    results = store.register([plain[0], row, plain[1]], by=pipeline)
    assert reasons(results) == ["done", "NOT_ALLOWED", "done"]
    with refused("NOT_ALLOWED"):
        verify(pipeline, sample.header + sample.body, register_id="a")
    assert reasons(store.register([{**row, "datasets": ["D"]}])) == ["done"]
    store.approve("D")
    store.admin.keys.RotateKey(pb.RotateKeyRequest(name="inbox"))
    assert migrate(pipeline, to_key="inbox") == (3, 0, 0, [])
    header = store.hand_out(store.caller("download *", name="jwt:download"), sample.header).header
    assert oracle.decrypt(header + sample.body, store.researcher) == sample.content


def test_a_checksum_that_was_not_computed_does_not_become_verified(store):
    sample = store.sample("a")
    row = {"id": "a", "header": sample.header}
    store.register([{**row, "checksums": {"plaintext_md5": bytes(16)}}])
    verify(
        store.admin, sample.body, input=by_id("a"), register_id="a", digests=["DIGEST_BODY_SHA256"]
    )
    assert not store.show("a").verified
    store.register([{**row, "checksums": {"plaintext_md5": hashlib.md5(sample.content).digest()}}])
    assert "plaintext_md5" in verify(store.admin, sample.body, input=by_id("a")).matched


def test_a_files_datasets_and_a_changes_memory_are_bounded(store):
    store.add("a", *map(str, range(1000)))
    assert store.put("one more", "a")[0].error.reason == "INVALID_ARGUMENT"
    long_ids = [f"{number:01000}" for number in range(33)]
    assert reasons(store.register([{"id": "b", "header": store.file, "datasets": long_ids}])) == [
        "INVALID_ARGUMENT"
    ]
    rows = [
        {"id": f"big {n}", "header": store.sample("", 0, padding=60_000).header} for n in range(300)
    ]
    for first in range(0, 300, 50):
        assert set(reasons(store.register(rows[first : first + 50]))) == {"done"}
    with refused("LIMIT_EXCEEDED"):
        store.put("D", *(row["id"] for row in rows))


def test_the_other_id_is_named_only_to_a_caller_who_may_see_it(store):
    lab, key = KeyPair(), oracle.new_data_key(0)
    store.take(store.admin, "lab", lab)
    store.register([{"id": "secret-name", "header": store.sample("", keys=[key]).header}])
    api, copy = store.caller("ingest lab"), oracle.encrypt(b"", lab.public, keys=[key])
    (result,) = store.register([{"id": "mine", "header": copy}], by=api)
    assert result.error.reason == "ALREADY_EXISTS"
    assert "secret-name" not in result.error.message
    assert api.headers.DecryptHeader(pb.DecryptHeaderRequest(header=copy)).info.file_id == ""


def test_stated_values_are_checked_and_can_be_corrected_until_they_are_verified(store):
    sample = store.sample("a")
    row = {"id": "a", "header": sample.header}
    store.register([row])
    assert verify(store.admin, sample.body, input=by_id("a")).matched == []
    assert reasons(store.register([{**row, "plaintext_size": 7}])) == ["done"]
    with refused("CHECKSUM_MISMATCH"):
        verify(store.admin, sample.body, input=by_id("a"))
    store.register([{**row, "plaintext_size": 100}])
    verify(store.admin, sample.body, input=by_id("a"), register_id="a")
    assert reasons(store.register([{**row, "plaintext_size": 7}, row])) == [
        "CHECKSUM_MISMATCH",
        "unchanged",
    ]
    assert store.show("a").verified


def test_only_a_caller_who_may_verify_sees_the_checksums_of_the_content(store):
    sample = store.sample("a", 1)
    verify(store.admin, sample.header + sample.body, register_id="a")
    for role, sees in ("download", False), ("auditor", False), ("plaintext-reader", True):
        api = store.caller(f"{role} *", name=f"jwt:{role}")
        for file in store.show("a", api), *all_files(api):
            assert (
                bool(file.checksums.plaintext_sha256) == bool(file.checksums.plaintext_md5) == sees
            )
            assert file.checksums.body_sha256 == hashlib.sha256(sample.body).digest()


def test_every_call_that_takes_a_header_takes_an_id(store):
    sample, api, reader = store.add("a", size=2 * SEGMENT), store.admin, store.researcher
    to, part = {"recipients": [reader.public]}, [{"begin": 5, "end": SEGMENT + 9}]
    wanted = sample.content[5 : SEGMENT + 9]
    for method in "Rewrap", "AddRecipients":
        reply = getattr(api.headers, method)(
            getattr(pb, f"{method}Request")(readers=to, **by_id("a"))
        )
        assert oracle.decrypt(reply.header + sample.body, reader) == sample.content
        assert reply.info.file_id == "a"
    results = api.headers.BatchRewrap(
        pb.BatchRewrapRequest(file_ids=["a", "b", ""], readers=to)
    ).results
    assert [each.error.reason for each in results] == ["", "NOT_FOUND", "INVALID_ARGUMENT"]
    assert oracle.decrypt(results[0].header + sample.body, reader) == sample.content
    plan = api.headers.PlanSplice(
        pb.PlanSpliceRequest(readers=to, ranges=part, body_size=len(sample.body), **by_id("a"))
    )
    assert oracle.decrypt(plan.header + sample.body, reader) == wanted
    assert api.stream("Decrypt", [sample.body], input=by_id("a")).data == sample.content
    assert api.seek("Decrypt", b"", sample.body, input=by_id("a"), ranges=part).data == wanted
    spliced = api.seek("Splice", b"", sample.body, input=by_id("a"), ranges=part, readers=to)
    assert oracle.decrypt(spliced.data, reader) == wanted
    converted = api.stream("Convert", [sample.body], input=by_id("a"), output={"readers": to})
    assert oracle.decrypt(converted.data, reader) == sample.content
    with refused("INVALID_ARGUMENT"):
        api.headers.Rewrap(pb.RewrapRequest(header=sample.header, readers=to, **by_id("a")))


def test_lists_are_paged_and_filtered(store):
    names = sorted(f"{prefix}/{number}" for prefix in ("a", "b", "é") for number in range(7))
    for name in names:
        store.add(name, f"set-{name[-1]}", "all")
    assert [file.id for file in all_files(store.admin, page_size=2)] == names
    assert [file.id for file in all_files(store.admin, prefix="b/", page_size=3)] == names[7:14]
    assert [file.id for file in all_files(store.admin, dataset="set-3", page_size=1)] == names[3::7]
    listed = [(each.id, each.file_count) for each in all_datasets(store.admin, page_size=3)]
    assert listed == [("all", 21), *((f"set-{number}", 3) for number in range(7))]
    assert len(all_datasets(store.admin, prefix="set")) == 7
    with refused("NOT_FOUND"):
        all_files(store.admin, dataset="set")
    with refused("INVALID_ARGUMENT"):
        all_files(store.admin, page_token="a/1")


def test_migration_moves_every_header_and_frees_the_old_version(store):
    spare, writer = KeyPair(), KeyPair()
    shared = oracle.split(oracle.encrypt(b"genome", store.inbox.public, spare.public, edits=[1, 3]))
    rows = [
        {"id": f"{n:04}", "header": store.sample("", 0, writer=writer).header} for n in range(8300)
    ]
    store.register(
        [*rows, {"id": "shared", "header": shared[0], "datasets": ["D"]}], allow_edit_list=True
    )
    store.add("leaving")
    store.erase("leaving", timedelta(days=1))
    store.admin.keys.RotateKey(pb.RotateKeyRequest(name="inbox"))
    destroy = pb.DestroyKeyVersionRequest(name="inbox", version=1)
    with refused("KEY_IN_USE") as failure:
        store.admin.keys.DestroyKeyVersion(destroy)
    assert "8302 registered files" in failure.message

    api = store.caller("ingest inbox")
    assert migrate(api, to_key="inbox", validate_only=True) == (8301, 0, 1, [])
    assert file_counts(store) == [8302, 0]
    assert migrate(api, to_key="inbox", dataset="D") == (1, 0, 0, [])
    assert api.datasets.MigrateFiles(pb.MigrateFilesRequest(to_key="inbox")).moved_count == 8192
    assert migrate(api, to_key="inbox") == (108, 8193, 1, [])
    assert file_counts(store) == [1, 8301]

    destroy.abandon_files = True
    store.admin.keys.DestroyKeyVersion(destroy)
    assert store.admin.stream("Decrypt", [shared[1]], input=by_id("shared")).data == b"eno"
    assert oracle.decrypt(stored_header(store, "shared") + shared[1], spare) == b"eno"
    assert not oracle.open_header(stored_header(store, "shared"), store.inbox).keys
    assert list(store.show("shared").datasets) == ["D"]


def test_files_that_are_erased_meanwhile_do_not_stop_a_migration(store):
    writer = KeyPair()
    names = [f"{n:04}" for n in range(3000)]
    store.register({"id": n, "header": store.sample("", 0, writer=writer).header} for n in names)
    for turn in range(4):
        store.admin.keys.RotateKey(pb.RotateKeyRequest(name="inbox"))
        with ThreadPoolExecutor(1) as pool:
            moving = pool.submit(migrate, store.admin, to_key="inbox")
            for name in names[turn::500]:
                store.erase(name)
            assert moving.result()[3] == []
        kept = [each for each in all_files(store.admin) if each.state == pb.FILE_STATE_ACTIVE]
        assert [each.key.version for each in kept] == [turn + 2] * (len(names) - 6 * (turn + 1))


def test_of_two_rows_far_apart_in_a_batch_the_first_wins(store):
    writer = KeyPair()
    rows = [
        {"id": f"{n:04}", "header": store.sample("", 0, writer=writer).header} for n in range(2100)
    ]
    again = [{**rows[1500], "id": "copy"}, {**rows[0], "id": "2000"}, rows[1]]
    results = store.register([*rows, *again])
    assert [each.id for each in results] == [row["id"] for row in rows + again]
    assert [each.error.reason for each in results] == [""] * 2100 + ["ALREADY_EXISTS"] * 2 + [""]
    assert results[-1].unchanged
    assert stored_header(store, "2000") == rows[2000]["header"]


def test_migration_follows_the_access_rule_and_the_callers_scope(store):
    store.add("a")
    store.create("vault")
    api = store.caller("ingest *", "operator lab/*")
    store.take(api, "lab/own", KeyPair())
    assert migrate(api, to_key="lab/own", key="inbox") == (0, 0, 0, ["NO_GRANT"])
    assert migrate(store.caller("ingest vault", name="jwt:other"), to_key="vault") == (0, 0, 0, [])
    assert store.show("a").key.name == "inbox"
    assert migrate(api, to_key="vault", key="inbox") == (0, 0, 0, ["NO_GRANT"])
    store.route("vault")
    assert migrate(api, to_key="vault", key="inbox") == (1, 0, 0, [])
    assert (file_counts(store), file_counts(store, "vault")) == ([0], [1])


@pytest.mark.parametrize("planted", ["data key", "edit list"])
def test_a_packet_that_waits_for_the_next_key_never_becomes_part_of_the_file(store, planted):
    vault, sample = store.create("vault").versions[0].public_key, store.sample("a")
    payload = (
        oracle.new_data_key(0).payload() if planted == "data key" else oracle.edit_payload([0, 1])
    )
    packets = [*oracle.packets_of(sample.header), oracle.seal_packet(payload, vault, KeyPair())]
    assert reasons(
        store.register([{"id": "a", "header": oracle.join_packets(packets)}], open={"key": "inbox"})
    ) == ["done"]
    assert migrate(store.admin, to_key="vault", key="inbox") == (1, 0, 0, [])
    assert store.admin.stream("Decrypt", [sample.body], input=by_id("a")).data == sample.content
