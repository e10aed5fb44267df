"""`histone dataset check`, and what follows for a damaged file."""

import os

import pytest

from harness import oracle
from harness.api import pb, refused
from harness.archive import running_archive
from harness.cohort import Cohort, outcomes
from harness.damage import DAMAGES
from harness.observe import METRICS, scrape
from harness.oracle import SEGMENT

HARMS = DAMAGES | {
    "flipped": lambda body: body[:99] + bytes([body[99] ^ 1]) + body[100:],
    "torn": lambda body: body[:-3],
    "text": lambda body: b"<html>this object has moved to tape</html>" * 9,
}


def check(cohort, status=0):
    return outcomes(cohort.report("checker", "dataset", "check", "D", status=status))


def record(api, file_id, result):
    request = pb.RecordChecksRequest(files=[{"id": file_id, "result": f"CHECK_RESULT_{result}"}])
    return api.datasets.RecordChecks(request).results[0].error.reason


def publish(cohort, *ids):
    rows = [cohort.upload(each, each, os.urandom(4 * SEGMENT + 9)) for each in ids]
    cohort.publish(rows)
    return rows


def test_every_kind_of_damage_is_found_and_recorded(stored_cohort):
    cohort = stored_cohort
    publish(cohort, "sound", "gone", *HARMS)
    for name, harm in HARMS.items():
        cohort.body(name).write_bytes(harm(cohort.body(name).read_bytes()))
    cohort.body("gone").unlink()
    assert check(cohort, status=1)["sound"] == "passed"
    cohort.store.restart()
    files = {each["id"]: each for each in cohort.cli.json("file", "list")["files"]}
    expected = dict.fromkeys(HARMS, "damaged") | {"sound": "passed", "gone": "missing"}
    assert {name: each["check_result"] for name, each in files.items()} == expected
    assert {name for name, each in files.items() if each["verified"]} == {"sound", "gone"}
    assert all(each["check_time"] for each in files.values())
    assert b"damaged" in cohort.cli("file", "list", "--prefix", "torn")


def test_a_damaged_file_is_not_delivered_until_it_passes_again(stored_cohort):
    cohort, store = stored_cohort, stored_cohort.store
    publish(cohort, "A")
    sound = cohort.body("A").read_bytes()
    header = cohort.cli("file", "header", "A")
    cohort.body("A").write_bytes(HARMS["swapped"](sound))
    check(cohort, status=1)
    cohort.body("A").unlink()
    check(cohort, status=1)
    cohort.body("A").write_bytes(sound)

    for file in ("A", header):
        with refused("BODY_DAMAGED"):
            store.hand_out(store.admin, file)
    reader = ["-r", cohort.researcher.pub]
    for command in (
        ["decrypt"],
        ["decrypt", "--local"],
        ["rewrap", *reader],
        ["add-recipient", *reader],
        ["convert", "--to", "crypt4gh", *reader],
        ["splice", "--range", "0-9", *reader],
    ):
        assert "BODY_DAMAGED" in cohort.cli.fails(*cohort.command("admin", *command, "--file-id=A"))
    assert outcomes(cohort.export(status=1)) == {"A": "BODY_DAMAGED"}
    cohort.cli("key", "rotate", "archive")
    assert cohort.cli.json("migrate", "--registered", "--to-key", "archive")["migrated"] == 1
    assert outcomes(cohort.export(status=1)) == {"A": "BODY_DAMAGED"}

    assert check(cohort) == {"A": "passed"}
    cohort.export()
    assert cohort.received() == cohort.contents


def test_a_damaged_body_is_salvaged_through_a_stored_key(cohort, recipient):
    publish(cohort, "A")
    record(cohort.store.admin, "A", "DAMAGED")
    cohort.cli("key", "import", "rescue", recipient.sec)
    header = cohort.cli("rewrap", "--file-id", "A", "--header-only", "--to-key", "rescue")
    file = header + cohort.body("A").read_bytes()
    assert oracle.decrypt(file, recipient) == cohort.contents["A"]


def test_ingesting_again_mends_a_body_only_when_forced(cohort):
    rows = publish(cohort, "A")
    cohort.body("A").write_bytes(HARMS["flipped"](cohort.body("A").read_bytes()))
    check(cohort, status=1)
    assert outcomes(cohort.ingest(rows, status=1)) == {"A": "ALREADY_EXISTS"}
    cohort.cli(*cohort.ingesting(rows), "--bodies", cohort.folder / "mistyped")
    assert cohort.cli.json("file", "show", "A")["check_result"] == "damaged"
    assert outcomes(cohort.ingest(rows, "--force")) == {"A": "ingested"}
    cohort.export()
    assert cohort.received() == cohort.contents


def test_the_oldest_check_comes_first(cohort):
    publish(cohort, *"ABCD")
    for each in "CAD":
        cohort.report("checker", "verify", "--file-id", each)
    assert list(check(cohort)) == ["B", "C", "A", "D"]
    assert len(cohort.report("checker", "dataset", "check")["results"]) == 4


def test_verify_records_only_what_it_learns_of_the_stored_body(cohort):
    publish(cohort, "A", "B")
    verify = cohort.command("checker", "verify", "--file-id", "A")
    cohort.cli.fails(*verify, cohort.body("B"))
    cohort.cli.fails(*verify, "--expect-plaintext-md5", "0" * 32)
    cohort.cli.fails(*verify, "--format", "crypt4gh-aead")
    assert not cohort.store.show("A").HasField("check_time")
    cohort.body("B").replace(cohort.body("A"))
    cohort.cli.fails(*verify)
    assert cohort.cli.json("file", "show", "A")["check_result"] == "damaged"


@pytest.mark.parametrize("binding", ["plaintext-reader *", "download inbox", "checker inbox"])
def test_others_can_neither_shut_nor_clear_a_file(cohort, binding):
    publish(cohort, "A")
    with cohort.store.caller(binding, "checker other", "auditor *") as api:
        assert record(api, "A", "DAMAGED") == record(api, "A", "PASSED") == "NOT_ALLOWED"
    assert not cohort.store.show("A").HasField("check_time")


@pytest.mark.parametrize("scope", ["archive", "dataset:D"])
def test_whoever_delivers_a_file_can_shut_it_but_not_clear_it(cohort, scope):
    publish(cohort, "A")
    with cohort.store.caller(f"download {scope}") as api:
        assert record(api, "A", "DAMAGED") == ""
        assert record(api, "A", "PASSED") == record(api, "A", "MISSING") == "NOT_ALLOWED"
    assert outcomes(cohort.export(status=1)) == {"A": "BODY_DAMAGED"}


def test_a_wrong_root_shuts_nothing(cohort):
    publish(cohort, "A")
    cohort.bodies.rename(cohort.folder / "moved")
    message = cohort.cli.fails(*cohort.command("checker", "dataset", "check"))
    assert "there is no folder" in message
    cohort.bodies.mkdir()
    assert check(cohort, status=1) == {"A": "NOT_FOUND"}
    assert cohort.store.hand_out(cohort.store.admin, "A").header


def test_checks_are_counted(tmp_path, tmp_path_factory):
    with running_archive(None, tmp_path_factory.mktemp("store"), *METRICS) as store:
        cohort = Cohort(store, tmp_path)
        publish(cohort, *"ABC")
        cohort.body("B").write_bytes(b"")
        check(cohort, status=1)
        counts = scrape(store.server)
    for result, count in {"passed": 2, "damaged": 1, "missing": 0}.items():
        assert counts[f'histone_body_checks_total{{result="{result}"}}'] == count
