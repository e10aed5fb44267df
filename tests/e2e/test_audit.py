"""The audit trail, through the command line and against a database changed from outside."""

import contextlib
import itertools
import json
import re
import signal
import sqlite3
from datetime import UTC, datetime

import pytest

from harness import oracle
from harness.api import pb
from harness.cli import Cli
from harness.oracle import KeyPair

CONTENT = b"ACGT" * 50_000


@pytest.fixture
def file(archive, tmp_path):
    path = tmp_path / "in.c4gh"
    path.write_bytes(oracle.encrypt(CONTENT, archive.public))
    return path


@pytest.fixture
def own_cli(new_server):
    """For a server of one test alone, which has made the keys k0 to k5."""
    new_server.start()
    cli = Cli(new_server)
    for number in range(6):
        cli("key", "create", f"k{number}")
    return cli


def records(cli, *flags):
    return cli.json("audit", "list", *flags)["records"]


def actions(cli, *flags):
    return [record["action"] for record in records(cli, *flags)]


def fingerprint_of(cli, file):
    [fingerprint] = cli.json("inspect", file)["fingerprints"]
    return fingerprint


def head_of(record):
    return f"{record['sequence']}:{record['mac']}"


def database_of(server):
    return contextlib.closing(sqlite3.connect(server.data_dir / "histone.db", isolation_level=None))


def change_while_stopped(server, script):
    server.stop()
    with database_of(server) as database:
        database.executescript(script)
    server.start()


def test_a_record_says_who_did_what_for_whom(cli, file, recipient):
    before = datetime.now(UTC)
    cli("splice", file, "--range", "5-10", "--range", "70000-", "--recipient", recipient.pub)
    after = datetime.now(UTC)
    started, ended = records(cli, "--recipient", recipient.pub)
    assert (started["outcome"], ended["outcome"]) == ("STARTED", "OK")
    assert started["request_id"] == ended["request_id"] != ""
    for record in started, ended:
        assert before <= datetime.fromisoformat(record["time"]) <= after
        assert record["caller"] == cli.json("whoami")["caller"]
        assert (record["action"], record["key"], record["key_version"]) == ("Splice", "archive", 1)
        assert [r["public_key"] for r in record["recipients"]] == [recipient.public.hex()]
        assert record["ranges"] == [{"begin": 5, "end": 10}, {"begin": 70000, "end": None}]
        assert record["fingerprints"] == [fingerprint_of(cli, file)]
    text = cli("audit", "list", "--recipient", recipient.pub).decode()
    for part in ["archive:1", recipient.public.hex(), "range=70000-", ended["request_id"]]:
        assert part in text


def test_a_failure_is_found_by_the_request_id_that_the_caller_got(cli):
    file = oracle.encrypt(CONTENT, KeyPair().public)
    error = json.loads(cli.fails("inspect", "--json", data=file))["error"]
    [record] = [r for r in records(cli) if r["request_id"] == error["request_id"]]
    assert (record["action"], record["outcome"]) == ("DecryptHeader", "NO_KEY_MATCHES")


def test_a_file_is_followed_across_rewraps(cli, archive, file, tmp_path):
    cli("key", "create", "second")
    moved = tmp_path / "moved.c4gh"
    cli("rewrap", file, "--to-key", "second", "-o", moved)
    cli("inspect", data=oracle.encrypt(CONTENT, archive.public))
    fingerprint = fingerprint_of(cli, moved)
    found = records(cli, "--file", fingerprint)
    assert [(r["action"], r["key"]) for r in found] == [
        ("Rewrap", "archive"),
        ("DecryptHeader", "second"),
    ]
    for path in file, moved:
        assert records(cli, "--file", path, "--limit", "2") == found
    assert actions(cli, "--key", "second")[:2] == ["CreateKey", "Rewrap"]
    [data_key] = oracle.open_header(file.read_bytes(), archive).keys
    assert fingerprint not in data_key.key.hex()
    assert data_key.key.hex() not in cli("audit", "export").decode()


def test_a_file_with_two_data_keys_matches_either(cli, archive, tmp_path):
    files = [oracle.encrypt(CONTENT, archive.public) for _ in range(3)]
    fingerprints = [cli.json("inspect", data=file)["fingerprints"] for file in files]
    header = tmp_path / "header"
    header.write_bytes(oracle.join_packets([oracle.packets_of(file)[0] for file in files[:2]]))
    found = [record["fingerprints"] for record in records(cli, "--file", header)]
    assert found == [*fingerprints[:2], fingerprints[0] + fingerprints[1]]


def test_a_file_is_found_from_its_encryption_on(cli, archive, tmp_path):
    made = cli.json("encrypt", "--to-key", "archive", "-o", tmp_path / "new", data=CONTENT)
    first = records(cli, "--file", tmp_path / "new")[0]
    assert (first["action"], first["output_fingerprint"]) == ("Encrypt", made["fingerprint"])


def test_filters_by_key_caller_and_time(cli):
    cli("key", "create", "timed")
    for command in "disable", "enable":
        cli("key", command, "timed")
    created, disabled, enabled = records(cli, "--key", "timed")

    def matching(*flags):
        return records(cli, "--key", "timed", *flags)

    assert matching("--since", disabled["time"]) == [disabled, enabled]
    assert matching("--until", disabled["time"]) == [created]
    assert matching("--since", "24h", "--until", "2999-01-01") == [created, disabled, enabled]
    assert matching("--until", "24h") == []
    assert matching("--caller", created["caller"], "--limit", "2") == [created, disabled]
    assert matching("--caller", "jwt:nobody") == []


def test_list_and_export_span_pages(cli, api, file, tmp_path):
    request = pb.DecryptHeaderRequest(header=oracle.split(file.read_bytes())[0])
    fingerprint = fingerprint_of(cli, file)
    for _ in range(1100):
        api.headers.DecryptHeader(request)
    listed = records(cli, "--file", fingerprint)
    assert len({record["sequence"] for record in listed}) == len(listed) == 1101
    assert records(cli, "--file", fingerprint, "--limit", "1001") == listed[:1001]
    out = tmp_path / "audit.jsonl"
    assert cli.json("audit", "export", "--file", fingerprint, "-o", out) == {"record_count": 1101}
    marked = [{**record, "filtered": True} for record in listed]
    assert [json.loads(line) for line in out.read_text().splitlines()] == marked
    cli("audit", "verify", "--head", head_of(listed[-1]))


@pytest.mark.parametrize(
    ("script", "bad_record"),
    [
        ("UPDATE audit_log SET event = (SELECT event FROM audit_log WHERE sequence = 2) "
         "WHERE sequence = 3", 3),
        ("UPDATE audit_log SET time = time + 1 WHERE sequence = 3", 3),
        ("UPDATE audit_log SET mac = zeroblob(32) WHERE sequence = 3", 3),
        ("DELETE FROM audit_log WHERE sequence = 3", 3),
        ("DELETE FROM audit_log WHERE sequence = 1", 1),
        ("DELETE FROM audit_log WHERE sequence = 3;"
         "UPDATE audit_log SET sequence = sequence - 1 WHERE sequence > 3", 3),
        ("UPDATE audit_log SET sequence = -sequence WHERE sequence IN (3, 4);"
         "UPDATE audit_log SET sequence = 7 + sequence WHERE sequence < 0", 3),
    ],
    ids=["event", "time", "mac", "removed", "first removed", "renumbered", "reordered"],
)  # fmt: skip
def test_verify_names_the_first_bad_record(own_cli, new_server, script, bad_record):
    own_cli("audit", "verify")
    change_while_stopped(new_server, script)
    message = own_cli.fails("audit", "verify")
    assert "AUDIT_BROKEN" in message
    assert f"record {bad_record} " in message


@pytest.mark.parametrize("records_added", [0, 8])
def test_a_logged_head_shows_up_a_cut_tail(own_cli, new_server, records_added):
    new_server.stop()
    head = re.findall(r"audit head.*?(\d+:[0-9a-f]{64})", new_server.log)[-1]
    new_server.start()
    own_cli("audit", "verify", "--head", head)
    last = int(head.partition(":")[0])
    change_while_stopped(new_server, f"DELETE FROM audit_log WHERE sequence >= {last - 1}")
    for _ in range(records_added):
        own_cli("key", "rotate", "k0")
    assert "AUDIT_BROKEN" in own_cli.fails("audit", "verify", "--head", head)


def test_the_head_is_logged_at_every_level(new_server):
    new_server.arguments = ["--log-level", "error"]
    new_server.start()
    Cli(new_server)("key", "create", "a")
    new_server.stop()
    [line] = new_server.log.splitlines()
    assert re.search(r"audit head.*1:[0-9a-f]{64}", line)


def test_a_record_from_the_future_is_reported(own_cli, new_server):
    assert "dated ahead" not in new_server.log
    a_year = 365 * 86_400 * 10**6
    change_while_stopped(
        new_server, f"UPDATE audit_log SET time = time + {a_year} WHERE sequence = 6"
    )
    for _ in range(2):
        own_cli("key", "rotate", "k0")
    assert new_server.log.count("dated ahead of this clock") == 1


def test_a_tail_cut_under_a_running_server_needs_no_head(own_cli, new_server):
    with database_of(new_server) as database:
        database.execute("DELETE FROM audit_log WHERE sequence > 3")
    assert "AUDIT_BROKEN" in own_cli.fails("audit", "verify")


def test_what_is_left_after_pruning_verifies(own_cli, new_server):
    before = records(own_cli)
    pruned = own_cli.json("audit", "prune", "--before", before[3]["time"])
    assert pruned == {"pruned_count": 3, "checkpoint": head_of(before[2])}
    new_server.restart()
    after = records(own_cli)
    assert after[: len(before) - 3] == before[3:]
    assert "PruneAudit" in [record["action"] for record in after]
    verified = own_cli.json("audit", "verify", "--head", head_of(before[-1]))
    assert verified["checkpoint"] == pruned["checkpoint"]
    assert verified["record_count"] == int(verified["head"].partition(":")[0]) - 3
    with database_of(new_server) as database:
        assert database.execute("SELECT MIN(sequence) FROM audit_log").fetchone() == (4,)

    change_while_stopped(new_server, "DELETE FROM audit_log WHERE sequence = 4")
    assert "record 4 " in own_cli.fails("audit", "verify")


def test_the_chain_goes_on_after_everything_is_pruned(own_cli, new_server):
    own_cli("audit", "prune", "--before", "0")
    new_server.restart()
    own_cli("audit", "verify")
    assert "CreateKey" not in actions(own_cli)


def test_pruning_does_not_hide_tampering(own_cli, new_server):
    change_while_stopped(new_server, "UPDATE audit_log SET time = time + 1 WHERE sequence = 2")
    assert "AUDIT_BROKEN" in own_cli.fails("audit", "prune", "--before", "0")
    assert records(own_cli)[0]["sequence"] == 1


def test_a_forged_checkpoint_does_not_excuse_missing_records(own_cli, new_server):
    new_server.stop()
    with database_of(new_server) as database:
        [(mac,)] = database.execute("SELECT mac FROM audit_log WHERE sequence = 3")
        body = pb.Record(audit_checkpoint={"sequence": 3, "mac": mac}).SerializeToString()
        database.execute(
            "INSERT INTO records SELECT 'audit-checkpoint', generation, ?, mac "
            "FROM records LIMIT 1",
            [body],
        )
        database.execute("DELETE FROM audit_log WHERE sequence <= 3")
    new_server.start()
    assert "record 1 is missing" in own_cli.fails("audit", "verify")


def test_a_record_is_stored_before_its_result_is_released(own_cli, new_server):
    file = oracle.encrypt(CONTENT, bytes.fromhex(own_cli.json("key", "show", "k0")["public_key"]))
    own_cli("rewrap", "--to-key", "k1", data=file)
    new_server.restart(signal.SIGKILL)
    assert actions(own_cli, "--key", "k0") == ["CreateKey", "Rewrap"]
    own_cli("audit", "verify")


@pytest.mark.parametrize("command", ["decrypt", "rewrap --to-key k1", "key rotate k0"])
def test_nothing_is_released_or_changed_without_its_record(own_cli, new_server, command):
    file = oracle.encrypt(CONTENT, bytes.fromhex(own_cli.json("key", "show", "k0")["public_key"]))
    with database_of(new_server) as database:
        database.execute("BEGIN IMMEDIATE")
        result = own_cli.run(*command.split(), data=file, status=1)
    assert result.stdout == b""
    assert b"STORE_UNAVAILABLE" in result.stderr
    assert own_cli.json("key", "show", "k0")["primary_version"] == 1
    assert own_cli("decrypt", data=file) == CONTENT
    own_cli("audit", "verify")


def test_a_sender_is_on_its_own_keys_record(site):
    site.create("origin")
    output = {"readers": {"keys": ["inbox"]}, "sender_key": "origin"}
    site.admin.stream("Convert", [site.file], output=output)
    cli = Cli(site.server)
    assert "sender=origin:1" in cli("audit", "list").decode()
    assert records(cli, "--key", "origin")[-1]["sender"]["key"] == "origin"
    for filters in {}, {"key": "origin"}:
        request = pb.ListAuditRecordsRequest(**filters)
        seen = site.caller("auditor origin").admin.ListAuditRecords(request)
        assert seen.records[-1].event.sender.name == "origin"
        assert b"inbox" not in seen.SerializeToString()


def fill_every_field(message, values):
    """Gives each field a value of its own, and returns what JSON should have for it."""
    expected = {}
    for field in message.DESCRIPTOR.fields:
        held = getattr(message, field.name)
        if field.message_type:
            shown = fill_every_field(held.add() if field.is_repeated else held, values)
        else:
            number = next(values)
            texts = {field.TYPE_STRING: f"text {number}", field.TYPE_BYTES: b"bytes %d" % number}
            value = texts.get(field.type, number)
            held.append(value) if field.is_repeated else setattr(message, field.name, value)
            shown = value.hex() if isinstance(value, bytes) else value
        # A stored key has the same names in every command's JSON.
        name = {"name": "key", "version": "key_version"}.get(field.name, field.name)
        expected[name] = [shown] if field.is_repeated else shown
    return expected


def test_export_loses_no_field(own_cli, new_server):
    event = pb.AuditEvent()
    expected = fill_every_field(event, itertools.count(1))
    with database_of(new_server) as database:
        database.execute(
            "UPDATE audit_log SET event = ? WHERE sequence = 1", [event.SerializeToString()]
        )
        time, mac = database.execute("SELECT time, mac FROM audit_log").fetchone()
    assert [field.name for field in pb.AuditRecord.DESCRIPTOR.fields] == ["head", "time", "event"]
    exported = json.loads(own_cli("audit", "export").splitlines()[0])
    assert round(datetime.fromisoformat(exported.pop("time")).timestamp() * 1e6) == time
    assert exported == {**expected, "sequence": 1, "mac": mac.hex()}
