"""`audit report`: what counts as a delivery, whom it is put down to, and who may see it."""

import base64
import csv
import io
import json
from datetime import UTC, datetime

import pytest

from harness import oracle, variants
from harness.api import pb, refused
from harness.archive import running_archive
from harness.cli import Cli
from harness.observe import audit_events, eventually
from harness.oracle import SEGMENT, KeyPair
from harness.visas import Issuer, archive_with

PART = [{"begin": 1, "end": 9}]


def stating(user):
    return {"metadata": [("histone-on-behalf-of-bin", user.encode())]}


def report(cli, fields, *flags):
    """The rows, as tuples of some of their fields."""
    rows = cli.json("audit", "report", *flags)["deliveries"]
    return [tuple(row[name] for name in fields.split()) for row in rows]


def give(api, name, *recipients, **call):
    request = pb.RewrapRequest(open={"file_id": name}, readers={"recipients": recipients})
    api.headers.Rewrap(request, **call)


def test_a_grants_person_is_in_the_record_of_each_call_that_it_allows(store):
    cli, api = Cli(store.server), store.caller("download *")
    store.add("a", "D")
    grant = ["grant", "add", "--dataset=D", "-r", store.researcher.public.hex(), "--expires=1d"]
    assert cli.json(*grant, "--person", "Åsa")["person"] == "Åsa"
    assert cli.json(*grant)["person"] == "Åsa", "a renewal keeps the person"
    assert "Åsa" in cli("grant", "list").decode()
    assert "at most 1024 bytes" in cli.fails(*grant, "--person", "x" * 1025)
    store.hand_out(api, "a")

    found = ["audit", "list", "--user=Åsa", "--action=rewrap"]
    (record,) = cli.json(*found)["records"]
    assert [each["person"] for each in record["recipients"]] == ["Åsa"]
    assert 'user="Åsa" (in the grant)' in cli(*found).decode()
    assert json.loads(cli("audit", "export", "--action=Rewrap")) == {**record, "filtered": True}

    cli(*grant, "--person", "Bo")
    store.hand_out(api, "a")
    assert report(cli, "person count") == [("Bo", 1), ("Åsa", 1)]


def test_a_grant_with_no_person_does_not_hide_one_on_the_key(store):
    cli, key = Cli(store.server), store.researcher.public
    store.add("a", "D")
    store.approve("D")
    cli("grant", "add", "--key=inbox", "-r", key.hex(), "--expires=1h", "--person=ada")
    store.hand_out(store.caller("download dataset:D", name="jwt:narrow"), "a")
    assert report(cli, "count", "--user=ada") == []
    store.hand_out(store.caller("download inbox"), "a")
    assert report(cli, "count", "--user=ada") == [(1,)]
    first = audit_events(store.admin, deliveries=True)[0]
    assert [each.person for each in first.recipients] == [""]
    (line, _) = cli("audit", "export", "--action=Rewrap").splitlines()
    assert "person" not in json.loads(line)["recipients"][0]


def test_each_way_out_is_one_delivery_and_nothing_else_is(store):
    api, outside = store.admin, {"recipients": [store.researcher.public]}
    store.create("vault")
    sample = store.add("a", size=3 * SEGMENT)
    file, by_id, size = sample.header + sample.body, {"file_id": "a"}, len(sample.body)

    def pass_on(readers):
        api.headers.Rewrap(pb.RewrapRequest(open=by_id, readers=readers))
        api.headers.AddRecipients(pb.AddRecipientsRequest(open=by_id, readers=readers))
        api.headers.BatchRewrap(pb.BatchRewrapRequest(file_ids=["a", "absent"], readers=readers))
        api.headers.PlanSplice(
            pb.PlanSpliceRequest(open=by_id, readers=readers, ranges=PART, body_size=size)
        )
        api.seek("Splice", sample.header, sample.body, readers=readers, ranges=PART)
        api.stream("Convert", [file], output={"readers": readers})
        api.open_stream("Verify", [file], rewrap_to=readers)

    pass_on({"keys": ["vault"]})
    pass_on({"recipients": [store.inbox.public]})
    api.open_stream("Verify", [file], input={})
    api.stream("Encrypt", [b"mine"], output={"readers": outside})
    api.headers.DecryptHeader(pb.DecryptHeaderRequest(open=by_id))
    api.headers.BatchRewrap(
        pb.BatchRewrapRequest(file_ids=["a"], readers=outside, validate_only=True)
    )
    ungranted = store.caller("download *")
    with refused("NO_GRANT"):
        store.hand_out(ungranted, "a")
    with refused("NO_GRANT"):
        ungranted.stream("Convert", [file], output={"readers": outside})
    with refused("NOT_ALLOWED"):
        ungranted.headers.DecryptHeader(pb.DecryptHeaderRequest(open=by_id, include_data_keys=True))
    assert audit_events(api, deliveries=True) == []

    pass_on({**outside, "keys": ["vault"]})
    api.stream("Decrypt", [file], input={})
    api.headers.DecryptHeader(pb.DecryptHeaderRequest(open=by_id, include_data_keys=True))
    api.headers.DecryptHeader(
        pb.DecryptHeaderRequest(open=by_id, session_public_key=KeyPair().public)
    )
    events = audit_events(api, deliveries=True)
    assert [event.action for event in events] == [
        *("Rewrap", "AddRecipients", "BatchRewrap", "PlanSplice", "Splice", "Convert", "Verify"),
        *("Decrypt", "DecryptHeader", "DecryptHeader"),
    ]
    assert report(Cli(store.server), "recipient caller file_id count extent") == [
        (None, events[0].caller, "a", 3, "whole"),
        (store.researcher.public.hex(), None, "a", 7, "both"),
    ]


def test_a_stream_counts_once_however_it_goes(store):
    cli, calls = Cli(store.server), variants.make(1)
    big = store.add("broken", size=64 * SEGMENT)
    with refused("DAMAGED"):
        store.admin.seek("Decrypt", big.header, big.body[:-1] + bytes([big.body[-1] ^ 1]))

    parts = store.add("parts", size=64 * SEGMENT)
    (cli.folder / "parts").write_bytes(parts.header + parts.body)
    cli("decrypt", "parts", "--connections=2")
    assert audit_events(store.admin, action="DecryptPart")

    for name, content in ("calls", calls.file), ("calls.tbi", calls.index):
        (cli.folder / name).write_bytes(oracle.encrypt(content, store.inbox.public))
        cli("file", "add", name, name)
    cli("decrypt", "calls", "--region=chr1", "--index=calls.tbi")
    assert audit_events(store.admin, action="ReadIndex")
    assert report(cli, "file_id count extent") == [
        ("broken", 1, "whole"),
        ("calls", 1, "part"),
        ("parts", 1, "whole"),
    ]


def test_a_header_for_sda_is_a_delivery(engine, tmp_path):
    with running_archive(engine, tmp_path, "--sda") as store:
        # Fields 1 and 2, each shorter than 128 bytes, since the harness has no stubs for SDA.
        key, header = base64.b64encode(store.researcher.public), store.add("a").header
        request = bytes([0x0A, len(key), *key, 0x12, len(header), *header])
        store.admin.channel.unary_unary("/reencrypt.Reencrypt/ReencryptHeader")(request)
        assert report(Cli(store.server), "file_id extent") == [("a", "whole")]


@pytest.fixture
def quarter(store):
    """Ada has a grant on D1, Bo on both datasets, and a nameless key on D2."""
    ada, bo, nameless = (KeyPair().public for _ in range(3))
    store.add("one", "D1")
    store.add("both", "D1", "D2")
    store.approve("D1", recipient=ada, person="ada")
    store.approve("D2", recipient=nameless)
    for dataset in "D1", "D2":
        store.approve(dataset, recipient=bo, person="bo")
    api = store.caller("download *")
    give(api, "one", ada)
    store.middle = datetime.now(UTC).isoformat()
    give(api, "one", ada, **stating("her student"))
    give(api, "both", ada, bo, nameless)
    give(api, "both", nameless, **stating("cy"))
    store.nameless = nameless.hex()
    return store


def test_a_row_is_a_person_a_dataset_and_a_file(quarter):
    cli, fields = Cli(quarter.server), "person dataset file_id count"
    assert report(cli, fields + " recipient on_behalf_of") == [
        (None, "D2", "both", 1, quarter.nameless, None),
        ("ada", "D1", "both", 1, None, None),
        ("ada", "D1", "one", 2, None, ["her student"]),
        ("bo", "D1", "both", 1, None, None),
        ("bo", "D2", "both", 1, None, None),
        ("cy", "D2", "both", 1, None, None),
    ]
    records = cli.json("audit", "list", "--file-id=one", "--action=Rewrap")["records"]
    times = tuple(record["time"] for record in records)
    assert report(cli, "first_time last_time", "--file-id=one") == [times]
    for flags, rows in (
        (["--user=bo"], [("bo", "D1", "both", 1), ("bo", "D2", "both", 1)]),
        (["--user=her student"], [("ada", "D1", "one", 1)]),
        (["--user=bo", "--dataset=D2"], [("bo", "D2", "both", 1)]),
        (["-r", quarter.nameless], [(None, "D2", "both", 1), ("cy", "D2", "both", 1)]),
        (["--until", quarter.middle], [("ada", "D1", "one", 1)]),
        (["--since", quarter.middle, "--file-id=one"], [("ada", "D1", "one", 1)]),
        (["--by=person", "--user=bo"], [("bo", None, None, 1)]),
        (["--by=file"], [(None, None, "both", 2), (None, None, "one", 2)]),
        (["--by=dataset"], [(None, "D1", None, 3), (None, "D2", None, 2)]),
    ):
        assert report(cli, fields, *flags) == rows, flags
    table = [line.split()[:4] for line in cli("audit", "report", "--user=bo").splitlines()]
    assert table[:2] == [
        [b"PERSON", b"DATASET", b"FILE_ID", b"COUNT"],
        [b"bo", b"D1", b"both", b"1"],
    ]
    assert cli("audit", "report").startswith(b"PERSON "), "though the first row has none"
    assert "person,dataset,file" in cli.fails("audit", "report", "--by=month", status=2)
    cli.fails("audit", "report", "--csv", "--json", status=2)


def test_a_committee_gets_only_its_own_rows(quarter):
    cli, name = Cli(quarter.server), "jwt:committee"
    committee = quarter.caller("auditor dataset:D1", name=name)
    flags = quarter.server.flags(name)
    assert report(cli, "person dataset file_id count", *flags) == [
        ("ada", "D1", "both", 1),
        ("ada", "D1", "one", 2),
        ("bo", "D1", "both", 1),
    ]
    assert report(cli, "count", "--dataset=D2", *flags) == []
    secret = KeyPair().public
    quarter.approve("D2", recipient=secret, person="theirs")
    (ada,) = audit_events(committee, action="CreateGrant", user="ada")
    give(quarter.admin, "both", secret, ada.recipients[0].public_key)
    assert audit_events(committee, user="theirs") == []
    assert b"theirs" not in cli("audit", "export", *flags) + cli("audit", "report", *flags)


def test_a_file_with_no_id_has_its_fingerprint(store):
    cli, sample = Cli(store.server), store.sample("late")
    store.hand_out(store.admin, sample.header)
    store.register([{"id": "late", "header": sample.header}])
    fingerprint = store.show("late").fingerprints[0].hex()
    assert report(cli, "file_id fingerprint") == [(None, fingerprint)]
    store.hand_out(store.admin, "late")
    assert report(cli, "file_id count", "--file-id=late") == [("late", 2)]


def test_a_stated_name_is_not_the_proved_one():
    with (
        Issuer() as issuer,
        archive_with(*issuer.as_broker(), *issuer.trusted("dataset=*")) as site,
    ):
        key = KeyPair().public
        user = site.present(passport=issuer.passport(issuer.visa("EGAD1")), recipient=key).user
        give(site.admin, "EGAD1/file", key)
        give(site.admin, "EGAD1/file", KeyPair().public, **stating(user.subject))
        assert report(Cli(site.server), "person issuer") == [
            (user.subject, None),
            (user.subject, user.issuer),
        ]


def test_cells_stay_text_in_a_spreadsheet(store):
    cli = Cli(store.server)
    headings = cli("audit", "report", "--csv").decode()
    cells = {
        **{f"{sign}1": f"'{sign}1" for sign in "=+-@\uff1d"},
        **{f"{space}=1": f"'{space}=1" for space in ("  ", "\u00a0", "\u2003 ", '"')},
        "\t=1": "\\x09=1",
        "a\r\n=1": "a\\x0d\\x0a=1",
        "a; =1": "a;' =1",
        **{same: same for same in ('a",=1', 'Ada "A" L, Jr', "山田@example.org", "a-b=c")},
    }
    store.add("=file", "+set")
    for person in cells:
        store.hand_out(store.admin, "=file", **stating(person))
    text = cli("audit", "report", "--csv").decode()
    assert text.startswith(headings)
    rows = list(csv.DictReader(io.StringIO(text), strict=True))
    assert sorted(row["person"] for row in rows) == sorted(cells.values())
    assert {(row["file_id"], row["dataset"], row["count"], row["caller"]) for row in rows} == {
        ("'=file", "'+set", "1", "")
    }
    assert sorted(person for (person,) in report(cli, "person")) == sorted(cells)


def test_a_person_is_found_in_the_indexed_log(store):
    store.add("a", "D")
    store.approve("D", person="ada")
    readers = {"recipients": [store.researcher.public]}
    store.admin.headers.BatchRewrap(pb.BatchRewrapRequest(file_ids=["a"] * 9000, readers=readers))
    eventually(lambda: store.sql("SELECT MAX(last_sequence) FROM audit_index") == ["8192"])
    assert report(Cli(store.server), "person count", "--user=ada") == [("ada", 9000)]
