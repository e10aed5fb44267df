"""Grants and roles, through the command line."""

import json
import os
import re
from datetime import UTC, datetime, timedelta

import pytest

from harness import oracle
from harness.api import pb
from harness.cli import Cli
from harness.oracle import KeyPair

AWKWARD_TEXT = 'a "b" \\ \'; DROP TABLE records; --\nnext\r\x1b[2J\x07\x9b\u202e{0} %s é'


@pytest.fixture
def key(cli, rng):
    name = f"key-{rng.getrandbits(64):x}"
    cli("key", "create", name)
    return name


def add(cli, key, recipient, *flags, expires="90d"):
    return cli.json("grant", "add", "--key", key, "-r", recipient.pub, "--expires", expires, *flags)


def listed(cli, *flags):
    return cli.json("grant", "list", *flags)["grants"]


def test_adding_again_renews_the_same_grant(cli, key, recipient):
    first = add(cli, key, recipient, "--label", "old", "--reference", "DAC-1")
    assert (first["key"], first["recipient"]) == (key, recipient.public.hex())
    assert first["creator"] == cli.json("whoami")["caller"]
    left = datetime.fromisoformat(first["expire_time"]) - datetime.now(UTC)
    assert timedelta(days=89) < left <= timedelta(days=90)

    again = add(cli, key, recipient, "--label", "new", "--reference", "DAC-1", expires="2999-01-31")
    assert again == first | {"label": "new", "expire_time": "2999-01-31T00:00:00Z"}
    assert listed(cli, "--key", key) == [again]


def test_an_expiry_may_have_a_time_zone_but_not_be_past(cli, key, recipient):
    grant = add(cli, key, recipient, expires="2999-01-31T12:00:00+02:00")
    assert grant["expire_time"] == "2999-01-31T10:00:00Z"
    flags = ["--key", key, "-r", recipient.pub, "--expires"]
    assert "future" in cli.fails("grant", "add", *flags, "2001-01-01")
    assert "90d" in cli.fails("grant", "add", *flags, "soon", status=2)


def test_filters_and_both_ways_to_revoke(cli, key, recipient, tmp_path):
    other = KeyPair().save(tmp_path / "other")
    a, b = (add(cli, key, recipient, "--reference", f"{key}/{n}") for n in "ab")
    c, d = (add(cli, key, other, "--reference", f"{key}/{n}") for n in "ab")
    assert listed(cli, "--recipient", recipient.pub) == [a, b]
    assert listed(cli, "--reference", f"{key}/a") == [a, c]

    [revoked] = cli.json("grant", "revoke", c["id"])["grants"]
    assert revoked["id"] == c["id"]
    assert listed(cli, "--key", key) == [a, b, d]
    cli("grant", "revoke", "--key", key, "--recipient", recipient.pub)
    assert listed(cli, "--key", key) == [d]
    ended = [grant["revoke_time"] is not None for grant in listed(cli, "--key", key, "--all")]
    assert ended == [True, True, True, False]
    assert "NOT_FOUND" in cli.fails("grant", "revoke", "no-such-grant")


def test_a_list_spans_pages(cli, api, key, recipient):
    references = [str(number) for number in range(1005)]
    for reference in references:
        request = pb.CreateGrantRequest(key=key, recipient=recipient.public, reference=reference)
        request.expire_time.FromDatetime(datetime.now(UTC) + timedelta(days=1))
        api.access.CreateGrant(request)
    assert sorted(grant["reference"] for grant in listed(cli, "--key", key)) == sorted(references)


def test_a_grant_decides_whether_a_download_service_may_rewrap(new_server, recipient):
    new_server.arguments += ["--listen", new_server.address, "--listen", "127.0.0.1:0"]
    new_server.arguments += ["--insecure-plaintext-role", "download"]
    new_server.start()
    cli = Cli(new_server)
    file = oracle.encrypt(b"reads", bytes.fromhex(cli.json("key", "create", "k")["public_key"]))
    download = ["--server", new_server.tcp_address, "--plaintext"]
    rewrap = [*download, "rewrap", "--recipient", recipient.pub]
    assert [b["role"] for b in cli.json(*download, "whoami")["bindings"]] == ["download"]

    assert "NO_GRANT" in cli.fails(*rewrap, data=file)
    grant = add(cli, "k", recipient)
    assert oracle.decrypt(cli(*rewrap, data=file), recipient) == b"reads"
    cli("grant", "revoke", grant["id"])
    assert "NO_GRANT" in cli.fails(*rewrap, data=file)

    records = cli.json("audit", "list", "--recipient", recipient.pub)["records"]
    rewraps = [record for record in records if record["action"] == "Rewrap"]
    assert [(r["outcome"], r["recipients"][0]["grant_id"]) for r in rewraps] == [
        ("NO_GRANT", ""),
        ("OK", grant["id"]),
        ("NO_GRANT", ""),
    ]
    callers = cli.json("audit", "list", "--caller", cli.json(*download, "whoami")["caller"])
    assert callers["records"] == rewraps


def test_labels_and_references_stay_text(cli, key, recipient):
    grant = add(cli, key, recipient, "--label", AWKWARD_TEXT, "--reference", AWKWARD_TEXT)
    assert grant["label"] == grant["reference"] == AWKWARD_TEXT
    assert listed(cli, "--reference", AWKWARD_TEXT) == [grant]
    # A heading and the grant; a heading and the records of the key's and the grant's creation.
    for command, line_count in [("grant", 2), ("audit", 3)]:
        lines = cli(command, "list", "--key", key).decode().removesuffix("\n").split("\n")
        assert len(lines) == line_count
        assert all(line.isprintable() for line in lines)
        assert "DROP TABLE" in lines[-1]


def test_a_label_that_is_not_utf8_is_refused_in_valid_json(cli, key, recipient):
    flags = ["--key", key, "-r", recipient.pub, "--expires", "1d", "--label", os.fsdecode(b"\xe9")]
    error = json.loads(cli.fails("grant", "add", *flags, "--json"))["error"]
    assert error["reason"] == "INVALID_ARGUMENT"
    assert "UTF-8" in error["message"]


def test_roles_are_bound_listed_and_unbound(cli):
    def held():
        bindings = cli.json("role", "list")["bindings"]
        return [(b["role"], b["scope"]) for b in bindings if b["caller"] == "jwt:service"]

    for _ in range(2):
        cli("role", "bind", "jwt:service", "auditor")
    cli("role", "bind", "jwt:service", "ingest", "--scope", "inbox/*")
    assert held() == [("auditor", "*"), ("ingest", "inbox/*")]
    cli("role", "unbind", "jwt:service", "auditor")
    assert held() == [("ingest", "inbox/*")]
    assert "download" in cli.fails("role", "bind", "jwt:service", "wizard")


@pytest.mark.parametrize(
    "line",
    [
        "grant add --key k --recipient r.pub",
        "grant revoke",
        "grant revoke --key k",
        "grant revoke id --recipient r.pub",
        "grant revoke id --key k --recipient r.pub",
        "role bind jwt:service",
        "key update k",
        "audit prune",
        "audit verify --head 7",
        "audit verify --head 7:abcd",
        "audit list --since yesterday",
        "master-key rotate",
        "master-key rotate --new-key-file a --new-passphrase-file b",
        "master-key rotate --new-key-file a --pkcs11-key b",
        "master-key rotate --pkcs11-token a --pkcs11-key b",
        "backup",
    ],
)
def test_wrong_usage(cli, line):
    assert "--help" in cli.fails(*line.split(), status=2)


@pytest.mark.parametrize("group", ["key", "grant", "role", "audit", "master-key"])
def test_every_command_of_a_group_has_an_example(cli, group):
    names = re.search(r"name a command: (.*)", cli.fails(group, status=2))[1].split(", ")
    for name in names:
        text = cli(group, name, "--help").decode()
        assert f"histone {group} {name}" in text.partition("Example")[2]
