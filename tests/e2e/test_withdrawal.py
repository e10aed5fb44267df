"""`file erase` and `file restore`: several files, their indexes, and who has received them."""

import json
from datetime import timedelta

from harness.api import pb, refused
from harness.cli import Cli
from harness.observe import audit_events, eventually


def results(cli, *arguments, **options):
    report = json.loads(cli.run("file", *arguments, "--json", **options).stdout)
    return report, [(each["id"], each["result"]) for each in report["results"]]


def test_several_files_are_erased_and_restored_past_a_failure(store):
    cli = Cli(store.server)
    store.add_indexed("a", "a.bai")
    store.add("b")
    report, outcomes = results(cli, "erase", "a", "absent", "b", "--reason=case 17", status=1)
    assert outcomes == [("a", "erase_scheduled"), ("absent", "failed"), ("b", "erase_scheduled")]
    assert (report["done"], report["failed"], report["interrupted"]) == (2, 1, False)
    assert report["results"][0]["index_ids"] == ["a.bai"]
    assert report["results"][1]["error"]["reason"] == "NOT_FOUND"
    erased = [e for e in audit_events(store.admin, action="EraseFile") if e.outcome == "OK"]
    assert [event.file_id for event in erased] == ["a.bai", "a", "b"]
    assert all(event.detail.endswith("; reason: case 17") for event in erased)
    with refused("ERASED"):
        store.hand_out(store.admin, "a.bai")

    done = cli.run("file", "restore", "--ids-file=-", data=b"id,note\na,\n,no id\nb,\n", status=1)
    assert done.stdout.decode().split()[:6] == ["active", "a", "with", "a.bai", "active", "b"]
    assert b"line 3" in done.stderr
    for name in "a", "a.bai", "b":
        store.hand_out(store.admin, name)


def test_stdin_is_not_erased_unasked(store):
    cli = Cli(store.server)
    store.add("a")
    assert "--ids-file" in cli.fails("file", "erase", data=b"a\n", status=2)
    assert "not both" in cli.fails("file", "erase", "a", "--ids-file=-", status=2)
    assert "reason" in cli.fails("file", "erase", "a", "--reason", "x" * 1025)
    assert store.show("a").state == pb.FILE_STATE_ACTIVE


def test_an_index_with_its_own_erasure_keeps_it(store):
    cli = Cli(store.server)
    store.add_indexed("a", "before", "along", "after")
    own = store.erase("before", timedelta(days=2)).erase_time
    assert cli.json("file", "erase", "a", "--wait=1d")["index_ids"] == ["along", "after"]
    store.erase("after", timedelta(days=3))
    assert cli.json("file", "erase", "a", "--wait=5d")["index_ids"] == ["along"]
    store.restart()
    assert cli.json("file", "restore", "a")["index_ids"] == ["along"]
    assert abs(store.show("before").erase_time.seconds - own.seconds) < 600
    waiting = cli.json("file", "list", "--erased")["files"]
    assert [each["id"] for each in waiting] == ["after", "before"]

    cli("file", "erase", "a", "--wait=0")
    eventually(lambda: store.show("along").state == pb.FILE_STATE_ERASED)
    assert store.show("before").state == pb.FILE_STATE_ERASE_SCHEDULED


def test_an_eraser_learns_who_got_the_file_and_nothing_else(store):
    cli, name = Cli(store.server), "jwt:privacy"
    eraser, flags = store.caller("eraser *", name=name), store.server.flags(name)
    for file in "a", "b", "kept":
        store.add(file, "D")
    store.approve("D", person="ada")
    for file in "a", "a", "kept":
        store.hand_out(store.admin, file)

    shown = cli.json("file", "show", "a")
    alone = cli.json("file", "erase", "a", *flags)
    assert list(alone) == [*shown, "deliveries"]
    (row,) = alone["deliveries"]
    assert (row["person"], row["dataset"], row["file_id"], row["count"]) == ("ada", "D", "a", 2)
    report, _ = results(cli, "erase", "a", "b", *flags)
    assert [each["deliveries"] for each in report["results"]] == [[row], []]
    for files in ["a"], ["a", "b"]:
        assert b"ada " in cli("file", "erase", *files, *flags)

    cli("file", "erase", "a", "--wait=0", *flags)
    eventually(lambda: store.show("a").state == pb.FILE_STATE_ERASED)
    assert cli.json("audit", "report", "--file-id=a", *flags)["deliveries"] == [row]
    for filters in (
        {},
        {"deliveries": True},
        {"deliveries": True, "user": "ada"},
        {"deliveries": True, "file_id": "kept"},
        {"deliveries": True, "file_id": "absent"},
        {"file_id": "a"},
    ):
        with refused("NOT_ALLOWED"):
            audit_events(eraser, **filters)
    committee = store.caller("auditor dataset:other")
    assert audit_events(committee, deliveries=True, file_id="a") == []
