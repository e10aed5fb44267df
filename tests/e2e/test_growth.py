"""No commit, statement or list grows with the store, and nothing useless is kept."""

import contextlib
import json
import re
from datetime import timedelta

import pytest

from harness.api import pb, refused
from harness.archive import running_archive
from harness.bulk import add_counted_files, add_grants, grant_terms, register_files
from harness.cli import Cli
from harness.observe import all_datasets, all_files, all_grants, audit_events, eventually
from harness.paths import SANITIZED
from harness.postgres import Postgres
from harness.streamed import output_and_peak

DAY = timedelta(days=1)
USER = {"issuer": "https://login.test", "subject": "alice"}


def commits(store, action):
    """How many files each commit of the action had."""
    events = [e for e in audit_events(store.admin) if e.action == action and not e.file_id]
    return [int(event.detail.removesuffix(" files")) for event in events]


def removal_records(store):
    return int(store.sql("SELECT COUNT(*) FROM records WHERE id LIKE 'removal%'")[0])


def outcomes(results):
    return [(each.id, each.error.reason or each.unchanged) for each in results]


def test_a_dataset_changes_in_small_commits(store):
    ids = register_files(store, 1100)
    asked = [*ids[:600], "absent", *ids[600:], ids[0]]
    first = [(name, "NOT_FOUND" if name == "absent" else False) for name in asked[:-1]]
    again = [(name, result or True) for name, result in first]
    for call, action, left in (store.put, "Add", ids), (store.remove, "Remove", []):
        assert outcomes(call("D", *asked)) == [*first, (ids[0], True)]
        assert commits(store, f"{action}DatasetFiles") == [512, 512, 78]
        assert outcomes(call("D", *asked)) == [*again, (ids[0], True)]
        assert [file.id for file in all_files(store.admin) if file.datasets] == left
    assert removal_records(store) == len(ids)


def test_a_removal_that_takes_nothing_away_keeps_no_record(store):
    store.add("in", "D")
    store.add("out")
    assert outcomes(store.remove("never", "in", "out")) == [("in", True), ("out", True)]
    assert outcomes(store.remove("D", "out")) == [("out", True)]
    assert removal_records(store) == 0


def test_many_grants_are_revoked_in_small_commits(store):
    terms = {"key": "inbox", "reference": "DAC-1"}
    add_grants(store, (grant_terms(n, DAY if n % 2 else -DAY, **terms) for n in range(1100)))
    other = store.grant(store.researcher.public)
    for _ in range(2):
        report = Cli(store.server).json("grant", "revoke", "--reference", "DAC-1")
        assert [grant["id"] for grant in report["grants"]] == [f"{n:024x}" for n in range(1100)]
        assert all(grant["revoke_time"] for grant in report["grants"])
    events = [event for event in audit_events(store.admin) if event.action == "RevokeGrant"]
    assert [len(event.recipients) for event in events] == [512, 512, 76] * 2
    assert report["still_covering"] == []
    assert all_grants(store.admin) == [other]


def stored_grants(store):
    page = store.admin.access.ListGrants(pb.ListGrantsRequest(include_ended=True))
    return [int(grant.id, 16) for grant in page.grants]


def test_only_passport_grants_are_deleted_by_default_a_day_after_their_end(store):
    passport = {"dataset": "D", "passport_user": USER}
    grants = [
        grant_terms(0, -400 * DAY, key="inbox"),
        grant_terms(1, -1.1 * DAY, **passport),
        grant_terms(2, -0.9 * DAY, **passport),
        grant_terms(3, DAY, **passport),
    ]
    add_grants(store, grants)
    eventually(lambda: stored_grants(store) == [0, 2, 3])
    store.server.arguments += ["--grant-retention", "300d"]
    store.restart()
    eventually(lambda: stored_grants(store) == [2, 3])


@pytest.mark.skipif(SANITIZED, reason="it measures memory")
def test_a_list_of_grants_is_not_held_in_memory(store):
    cli, peaks = Cli(store.server), []
    for first, end in (0, 2000), (2000, 20_000):
        terms = {"key": "inbox", "label": "A researcher"}
        add_grants(store, (grant_terms(n, DAY, **terms) for n in range(first, end)))
        ids = [f"{n:024x}" for n in range(end)]
        text, text_peak = output_and_peak(cli, "grant", "list")
        assert [line.split()[0] for line in text.decode().splitlines()] == ["ID", *ids]
        text, json_peak = output_and_peak(cli, "grant", "list", "--json")
        assert [grant["id"] for grant in json.loads(text)["grants"]] == ids
        peaks.append(max(text_peak, json_peak))
    assert peaks[1] - peaks[0] < 8 << 20


@pytest.fixture(params=["sqlite", "postgres"])
def explained(request, tmp_path):
    """An archive whose PostgreSQL, if it has one, logs how many rows each statement read."""
    settings = {"log_min_duration": 0, "log_analyze": "on", "log_timing": "off"}
    settings = {f"auto_explain.{name}": value for name, value in settings.items()}
    with contextlib.ExitStack() as stack:
        postgres = None
        if request.param == "postgres":
            postgres = stack.enter_context(
                Postgres(shared_preload_libraries="auto_explain", autovacuum="off", **settings)
            )
        yield stack.enter_context(running_archive(postgres, tmp_path))


@pytest.mark.parametrize("statistics", ["none", "stale", "fresh"])
def test_files_are_counted_in_bounded_statements(explained, statistics):
    store = explained
    for key in "big", "small", "unused":
        store.create(key)
    add_counted_files(store, "D", "small", 7)
    store.add("z", "D", "E")
    store.add("y", "F")
    if store.postgres and statistics == "stale":
        store.sql("ANALYZE")
    add_counted_files(store, "D", "big", 110_000)
    if store.postgres and statistics == "fresh":
        store.sql("ANALYZE")
    log = store.postgres.home / "postgres.log" if store.postgres else None
    start = len(log.read_text()) if log else 0

    def check_statements():
        if log:
            steps = re.findall(r"actual rows=([\d.]+) loops=(\d+)", log.read_text()[start:])
            assert 10_000 <= max(float(rows) * int(loops) for rows, loops in steps) <= 100_000

    listed = [(each.id, each.file_count, each.keys) for each in all_datasets(store.admin)]
    whole = ("D", 110_008, ["big", "inbox", "small"])
    assert listed == [whole, ("E", 1, ["inbox"]), ("F", 1, ["inbox"])]
    for key, count in ("big", 110_000), ("small", 7), ("unused", 0):
        shown = store.admin.keys.GetKey(pb.GetKeyRequest(name=key, count_files=True))
        assert shown.key.versions[0].file_count == count
    with refused("KEY_IN_USE"):
        store.admin.keys.DestroyKeyVersion(pb.DestroyKeyVersionRequest(name="big"))
    check_statements()
    reader = store.researcher.public
    covering = [store.approve("E"), store.grant(reader, "small")]
    store.approve("F")
    store.grant(reader, "unused")
    revoked = store.admin.access.RevokeGrant(pb.RevokeGrantRequest(id=store.approve("D").id))
    assert list(revoked.still_covering) == covering
    check_statements()
