"""Registered files, datasets and their grants, through the command line."""

import hashlib
import json
import os
import pty
import time
from dataclasses import dataclass
from pathlib import Path

import pytest

from harness import oracle
from harness.cli import Cli
from harness.oracle import SEALED_SEGMENT, SEGMENT, KeyPair
from harness.server import PATIENCE_SECONDS, Server


@pytest.fixture(scope="module")
def server():
    with Server("--min-destroy-wait", "0") as running:
        yield running


@dataclass
class File:
    id: str
    content: bytes
    header: bytes
    whole: Path
    body: Path


@pytest.fixture
def name(rng):
    return f"n{rng.getrandbits(48):x}"


@pytest.fixture
def dataset(name):
    return f"https://example.org/sets/{name}"


@pytest.fixture
def new_file(archive, rng, tmp_path, name):
    def make(label="a", reader=archive.public, size=3 * SEGMENT + 100):
        content = rng.randbytes(size)
        header, body = oracle.split(oracle.encrypt(content, reader))
        file = File(
            f"{name}/{label}", content, header, tmp_path / label, tmp_path / f"{label}.body"
        )
        file.whole.write_bytes(header + body)
        file.body.write_bytes(body)
        return file

    return make


@pytest.fixture
def file(cli, new_file, dataset):
    made = new_file()
    cli("file", "add", made.id, made.whole, "--dataset", dataset)
    return made


def new_key(cli, name):
    return bytes.fromhex(cli.json("key", "create", name)["public_key"])


def listed(cli, *flags):
    return [file["id"] for file in cli.json("file", "list", *flags)["files"]]


def test_adding_a_file_stores_its_header_once(cli, new_file, dataset, name):
    file, other = new_file("a"), new_file("b")
    add = ["file", "add", file.id, "-", "--dataset", dataset, "--dataset", name]
    assert cli.json(*add, data=file.header) == {"id": file.id, "result": "registered"}
    assert cli.json(*add, data=file.whole.read_bytes())["result"] == "unchanged"
    shown = cli.json("file", "show", file.id)
    assert (shown["state"], shown["key"], shown["key_version"]) == ("active", "archive", 1)
    assert sorted(shown["datasets"]) == [dataset, name]
    assert shown["fingerprints"] == cli.json("inspect", file.whole)["fingerprints"]
    assert cli.json("inspect", file.whole)["file_id"] == file.id
    assert cli.json("inspect", other.whole)["file_id"] is None

    assert "ALREADY_EXISTS" in cli.fails("file", "add", file.id, other.whole)
    assert file.id in cli.fails("file", "add", other.id, file.whole)
    assert "Crypt4GH" in cli.fails("file", "add", other.id, other.body)
    assert "empty" in cli.fails("file", "add", other.id, "-")


def test_the_stored_header_goes_anywhere_but_to_a_terminal(cli, file, tmp_path):
    assert cli("file", "header", file.id) == file.header
    assert cli.json("file", "header", file.id) == {"id": file.id, "header": file.header.hex()}
    cli("file", "header", file.id, "-o", tmp_path / "head")
    assert "NOT_FOUND" in cli.fails("file", "header", "absent", "-o", tmp_path / "head", "--force")
    assert (tmp_path / "head").read_bytes() == file.header
    terminal, device = pty.openpty()
    try:
        assert "terminal" in cli.fails("file", "header", file.id, stdout=device, status=2)
        assert "body" in cli.fails("decrypt", "--file-id", file.id, stdin=device, status=2)
        cli("inspect", "--file-id", file.id, stdin=device)
    finally:
        os.close(terminal)
        os.close(device)


def test_a_header_can_be_stored_under_another_key(cli, new_file, name):
    new_key(cli, name)
    file = new_file()
    cli("file", "add", file.id, file.whole, "--to-key", name)
    assert listed(cli, "--key", name) == [file.id]
    assert cli("decrypt", "--key", name, "--file-id", file.id, file.body) == file.content


@pytest.mark.parametrize("piped", [False, True])
@pytest.mark.parametrize("part", ["body", "whole"])
def test_each_command_takes_a_file_id(cli, file, archive, recipient, part, piped):
    path = getattr(file, part)

    def run(*arguments):
        if piped:
            return cli(*arguments, "--file-id", file.id, data=path.read_bytes())
        return cli(*arguments, "--file-id", file.id, path)

    to = ["-r", recipient.pub]
    ranges = ["--range", f"{SEGMENT - 5}-{2 * SEGMENT + 9}"]
    chosen = file.content[SEGMENT - 5 : 2 * SEGMENT + 9]
    for local in ([], ["--local"]):
        assert run("decrypt", *local) == file.content
        assert run("decrypt", *local, *ranges) == chosen
    assert oracle.decrypt(run("rewrap", *to), recipient) == file.content
    header = run("rewrap", *to, "--header-only")
    assert oracle.decrypt(header + file.body.read_bytes(), recipient) == file.content
    shared = run("add-recipient", *to)
    assert oracle.decrypt(shared, recipient) == oracle.decrypt(shared, archive) == file.content
    assert oracle.decrypt(run("splice", *to, *ranges), recipient) == chosen
    assert oracle.decrypt(run("convert", "--to", "crypt4gh", *to), recipient) == file.content
    assert json.loads(run("inspect", "--json"))["header_size"] == len(file.header)
    verified = json.loads(run("verify", "--json"))
    assert verified["plaintext_sha256"] == hashlib.sha256(file.content).hexdigest()


def test_a_body_may_be_empty_but_one_that_was_forgotten_is_refused(cli, new_file):
    file = new_file(size=0)
    cli("file", "add", file.id, file.whole)
    assert "give the body" in cli.fails("decrypt", "--file-id", file.id)
    nothing = "d41d8cd98f00b204e9800998ecf8427e"
    cli("verify", file.whole, "--register", file.id, "--expect-plaintext-md5", nothing)
    named = cli.run("decrypt", "--file-id", file.id, file.body)
    assert (named.stdout, named.stderr) == (b"", b"")


def test_a_range_of_a_seekable_body_reads_only_its_segments(cli, new_file):
    file = new_file(size=2 * SEGMENT)
    cli("file", "add", file.id, file.whole)
    # A terabyte of holes could not be sent within the time allowed.
    os.truncate(file.body, 2**24 * SEALED_SEGMENT)
    read = cli(
        "decrypt", "--timeout", "20s", "--file-id", file.id, "--range", "70000-70010", file.body
    )
    assert read == file.content[70000:70010]


def test_a_file_id_guards_the_body_and_key_files(cli, file, archive, recipient):
    by_id = ["--file-id", file.id]
    onto_body = ["-r", recipient.pub, "--header-only", file.body, "-o", file.body, "--force"]
    assert "body" in cli.fails("rewrap", *by_id, *onto_body, status=2)
    assert cli("decrypt", *by_id, file.body) == file.content
    assert "not both" in cli.fails("decrypt", *by_id, "--header", file.whole, file.body, status=2)
    assert "text" in cli.fails("decrypt", *by_id, archive.sec)
    assert "cut short" in cli.fails("decrypt", *by_id, data=file.header[:-1])
    assert "NOT_FOUND" in cli.fails("decrypt", "--file-id", "absent", file.body)


def test_verify_registers_a_sound_file_and_later_checks_its_body(cli, new_file, dataset, name):
    new_key(cli, name)
    file = new_file()
    register = ["verify", "--register", file.id, "--dataset", dataset, "--to-key", name]
    assert "DAMAGED" in cli.fails(*register, data=file.whole.read_bytes()[:-1])
    assert listed(cli, "--prefix", name) == []
    assert cli.json(*register, file.whole)["already_registered"] is False
    assert cli.json(*register, file.whole)["already_registered"] is True
    shown = cli.json("file", "show", file.id)
    assert (shown["key"], shown["datasets"], shown["verified"]) == (name, [dataset], True)
    assert shown["plaintext_md5"] == hashlib.md5(file.content).hexdigest()

    checked = cli.run("verify", "--file-id", file.id, file.body)
    [matched] = [line for line in checked.stdout.decode().splitlines() if "matched:" in line]
    assert "body_size" in matched
    assert "plaintext_sha256" in matched
    assert checked.stderr == b""
    cut = file.body.read_bytes()[:SEALED_SEGMENT]
    assert "CHECKSUM_MISMATCH" in cli.fails("verify", "--file-id", file.id, data=cut)


def test_verify_warns_when_there_is_nothing_to_match(cli, file):
    checked = cli.run("verify", "--json", "--file-id", file.id, file.body)
    assert json.loads(checked.stdout)["matched"] == []
    assert b"no registered size or checksum" in checked.stderr


def test_datasets_gain_and_lose_files(cli, file, new_file, dataset):
    other = new_file("b", size=1)
    cli("file", "add", other.id, other.whole)
    added = cli.json("dataset", "add", dataset, file.id, "absent", b"\xff", other.id, status=1)
    results = [result["result"] for result in added["results"]]
    assert results == ["unchanged", "failed", "failed", "added"]
    expected = {"id": dataset, "file_count": 2, "keys": ["archive"]}
    assert cli.json("dataset", "show", dataset) == expected
    assert cli.json("dataset", "list", "--prefix", dataset) == {"datasets": [expected]}
    rows = cli("file", "list", "--dataset", dataset).decode().splitlines()
    assert rows[1].split() == [file.id, "active", "archive:1", "-", dataset]

    assert "NOT_FOUND" in cli.fails("dataset", "remove", dataset, file.id, "mistyped")
    removed = cli.run("dataset", "remove", dataset, file.id)
    assert b"1 of 1 files were not in the dataset" in removed.stderr
    assert listed(cli, "--dataset", dataset) == [other.id]


def test_a_whole_dataset_is_rewrapped_but_for_what_waits_to_be_erased(
    cli, file, new_file, dataset, recipient, name
):
    leaving, locked = new_file("b", size=1), new_file("c", new_key(cli, name), size=1)
    for each in (leaving, locked):
        cli("file", "add", each.id, each.whole, "--dataset", dataset)
    cli("file", "erase", leaving.id)
    rewrap = ["rewrap", "--dataset", dataset, "--header-only", "-r", recipient.pub]
    done = cli.run(*rewrap)
    assert b"waiting to be erased: 1" in done.stderr
    lines = [json.loads(line) for line in done.stdout.splitlines()]
    assert [line["id"] for line in lines] == [file.id, locked.id]
    issued = bytes.fromhex(lines[0]["header"]) + file.body.read_bytes()
    assert oracle.decrypt(issued, recipient) == file.content

    cli("key", "disable", name)
    lines = [json.loads(line) for line in cli(*rewrap, status=1).splitlines()]
    assert [sorted(line) for line in lines] == [
        ["header", "id", "registered_body"],
        ["error", "id"],
    ]
    rewrap[2] = "absent"
    assert "NOT_FOUND" in cli.fails(*rewrap)


def test_an_erasure_can_be_cancelled_only_during_its_wait(cli, file, name):
    waiting = cli.json("file", "erase", file.id, "--wait", "1d")
    assert waiting["state"] == "erase_scheduled"
    assert waiting["erase_time"] is not None
    assert listed(cli, "--prefix", name, "--erased") == [file.id]
    assert "ERASED" in cli.fails("decrypt", file.whole)
    assert cli.json("file", "restore", file.id)["state"] == "active"
    assert listed(cli, "--prefix", name, "--erased") == []
    assert cli("decrypt", file.whole) == file.content

    assert b"does not reach" in cli.run("file", "erase", file.id, "--wait", "0").stderr
    deadline = time.monotonic() + PATIENCE_SECONDS
    while cli.json("file", "show", file.id)["state"] != "erased":
        assert time.monotonic() < deadline, "the file was never erased"
        time.sleep(0.05)
    assert "ERASED" in cli.fails("file", "restore", file.id)
    assert "ERASED" in cli.fails("file", "header", file.id)


def test_migrating_frees_a_version_to_be_destroyed(cli, new_file, dataset, name):
    public = new_key(cli, name)
    files = [new_file(label, public, size=1) for label in "abc"]
    for file, its_dataset in zip(files, [dataset, name, name], strict=True):
        cli("file", "add", file.id, file.whole, "--dataset", its_dataset)
    cli("key", "rotate", name)

    def counts():
        return [version["file_count"] for version in cli.json("key", "show", name)["versions"]]

    migrate = ["migrate", "--registered", "--key", name, "--to-key", name]
    destroy = ["key", "destroy", name, "--key-version"]
    assert cli.json(*migrate, "--dry-run")["migrated"] == 3
    assert counts() == [3, 0]
    assert "KEY_IN_USE" in cli.fails(*destroy, "1")
    assert cli.json(*migrate, "--dataset", dataset)["migrated"] == 1
    report = cli.json(*migrate)
    assert (report["migrated"], report["unchanged"], report["key_version"]) == (2, 1, 2)
    assert counts() == [0, 3]
    cli(*destroy, "1")
    assert cli("decrypt", "--file-id", files[0].id, files[0].body) == files[0].content

    cli(*destroy, "2", "--abandon-files")
    cli("key", "rotate", name)
    stuck = cli.json(*migrate, status=1)
    assert sorted(failure["id"] for failure in stuck["failures"]) == [file.id for file in files]
    assert files[0].id in cli.fails(*migrate)


def test_a_dataset_grant_lets_a_download_service_issue_that_dataset_alone(
    new_server, new_file, recipient
):
    new_server.arguments += ["--listen", new_server.address, "--listen", "127.0.0.1:0"]
    new_server.arguments += ["--insecure-plaintext-role", "download"]
    new_server.start()
    cli = Cli(new_server)
    public = new_key(cli, "k")
    granted, other = new_file("a", public), new_file("b", public)
    cli("file", "add", granted.id, granted.whole, "--dataset", "one")
    cli("file", "add", other.id, other.whole, "--dataset", "two")
    grant = cli.json("grant", "add", "--dataset", "one", "-r", recipient.pub, "--expires", "1d")
    assert (grant["dataset"], grant["key"], grant["passport_user"]) == ("one", "", None)

    rewrap = ["--server", new_server.tcp_address, "--plaintext", "rewrap", "-r", recipient.pub]
    issued = cli(*rewrap, "--file-id", granted.id, granted.body, "--on-behalf-of", "ana")
    assert oracle.decrypt(issued, recipient) == granted.content
    assert "NO_GRANT" in cli.fails(*rewrap, "--file-id", other.id, other.body)
    assert len(cli(*rewrap, "--dataset", "one", "--header-only").splitlines()) == 1
    assert "NO_GRANT" in cli.fails(*rewrap, "--dataset", "two", "--header-only")

    [record] = cli.json("audit", "list", "--user", "ana")["records"]
    assert (record["file_id"], record["datasets"]) == (granted.id, ["one"])
    assert [(r["grant_id"], r["dataset"]) for r in record["recipients"]] == [(grant["id"], "one")]
    for flags in (["--file-id", granted.id], ["--dataset", "one"]):
        assert record in cli.json("audit", "list", *flags)["records"]
    for flags in (["--file-id", other.id], ["--dataset", "two"]):
        assert record not in cli.json("audit", "list", *flags)["records"]


def test_grants_are_listed_and_revoked_by_dataset_and_reference(
    cli, file, dataset, name, recipient, tmp_path
):
    other = KeyPair().save(tmp_path / "other")

    def add(reader, reference):
        flags = ["-r", reader.pub, "--expires", "1d", "--reference", name + reference]
        return cli.json("grant", "add", "--dataset", dataset, *flags)["id"]

    def ids(*arguments):
        return sorted(grant["id"] for grant in cli.json("grant", *arguments)["grants"])

    a, b, c, d = (add(reader, n) for n in "12" for reader in (recipient, other))
    assert ids("list", "--dataset", dataset) == sorted([a, b, c, d])
    assert dataset in cli("grant", "list", "--reference", name + "1").decode()
    assert ids("revoke", "--reference", name + "1") == sorted([a, b])
    assert d in ids("revoke", "--dataset", dataset, "-r", other.pub)
    assert ids("list", "--dataset", dataset) == [c]


def test_the_end_user_is_sent_on_calls_and_streams_and_shown_as_stated(cli, file, name):
    user = f'{name} Åsa" (proved by "x'
    cli("inspect", file.whole, env={"HISTONE_ON_BEHALF_OF": user})
    cli("--on-behalf-of", user, "decrypt", file.whole, env={"HISTONE_ON_BEHALF_OF": "other"})
    records = [json.loads(line) for line in cli("audit", "export", "--user", user).splitlines()]
    assert {(r["action"], r["on_behalf_of"]) for r in records} == {
        ("DecryptHeader", user),
        ("Decrypt", user),
    }
    row = cli("audit", "list", "--user", user).decode().splitlines()[1]
    assert f'file_id="{file.id}"' in row
    assert f'user="{name} Åsa\\" (proved by \\"x" (stated)' in row
    for bad in ("x" * 1025, b"\xff"):
        assert "1024 bytes of UTF-8" in cli.fails("whoami", "--on-behalf-of", bad)


def test_a_role_takes_a_dataset_scope(cli):
    for role in ("access-control", "passport"):
        bound = cli.json("role", "bind", f"jwt:{role}", role, "--scope", "dataset:EGAD*")
        assert bound in cli.json("role", "list")["bindings"]
        assert bound["scope"] == "dataset:EGAD*"


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        (b"\xef\xbb\xbf \r\n", "empty"),
        (b'{"access_token":"hush","refresh_token":"hush"}', "JSON"),
        (b"Bearer hush", "one word"),
        (b"hush\xff", "not UTF-8"),
    ],
)
@pytest.mark.parametrize("flag", ["--passport-file", "--access-token-file"])
def test_what_is_not_a_token_is_neither_sent_nor_shown(cli, recipient, flag, content, expected):
    command = [
        "--server",
        f"unix:{cli.folder}/absent",
        "grant",
        "from-passport",
        "-r",
        recipient.pub,
    ]
    message = cli.fails(*command, flag, "-", data=content)
    assert expected in message
    assert "hush" not in message + cli.fails(*command, flag, "hush.hush.hush")
    # A tidy token gets as far as the call.
    cli.fails(*command, flag, "-", data="\ufeff hush\r\n".encode("utf-16-le"), status=3)


@pytest.mark.parametrize(
    "line",
    [
        "file add x",
        "dataset add d x --ids-file ids",
        "grant add -r p --expires 1d",
        "grant add -r p --expires 1d --key k --dataset d",
        "grant revoke --dataset d",
        "grant revoke x --reference r",
        "grant from-passport -r p",
        "grant from-passport -r p --passport-file a --access-token-file b",
        "grant from-passport -r p --passport-file a --for soon",
        "migrate --to-key k",
        "migrate --to-key k --registered path",
        "migrate --to-key k --dataset d path",
        "rewrap --to-key k --dataset d",
        "rewrap --to-key k --dataset d --header-only --file-id x",
        "verify --dataset d",
        "verify --register x a b",
        "verify --file-id x a b",
        "verify --register x --to-key k --to-key l",
    ],
)
def test_wrong_usage_points_to_the_help(cli, line):
    assert "--help" in cli.fails(*line.split(), status=2)
