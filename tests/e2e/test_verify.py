"""`histone verify`, against the oracle's files and other implementations' vectors."""

import hashlib
import json
import re

import pytest

from harness import oracle, vectors
from harness.cli import Cli
from harness.oracle import SEALED_SEGMENT, SEGMENT

FOLDERS = ("crypt4gh", "crypt4gh-aead")
GOOD = vectors.load(*FOLDERS, expect="ok")
BAD = [v for v in vectors.load(*FOLDERS, expect="reject") if "passphrase" not in v.file.stem]
DIGESTS = ["file_sha256", "body_sha256", "plaintext_sha256", "plaintext_md5"]
CONTENT = bytes(range(251)) * 1100


def checksums(file, content):
    return {
        "file_sha256": hashlib.sha256(file).hexdigest(),
        "body_sha256": hashlib.sha256(oracle.split(file)[1]).hexdigest(),
        "plaintext_sha256": hashlib.sha256(content).hexdigest(),
        "plaintext_md5": hashlib.md5(content).hexdigest(),
    }


def damage(file, *segments):
    header, body = oracle.split(file)
    body = bytearray(body)
    for segment in segments:
        body[segment * SEALED_SEGMENT + 20] ^= 1
    return header + body


@pytest.fixture
def file(archive):
    return oracle.encrypt(CONTENT, archive.public)


@pytest.mark.parametrize("method", [0, 1])
def test_report(cli, archive, recipient, method):
    edits = [SEGMENT + 5, 100]
    file = oracle.encrypt(CONTENT, archive.public, method=method, edits=edits, writer=recipient)
    header, body = oracle.split(file)
    assert cli.json("verify", data=file) == {
        "file": "-",
        "file_id": None,
        "registered_body": None,
        "format": ["crypt4gh", "crypt4gh-aead"][method],
        "key": "archive",
        "key_version": 1,
        "key_hash": archive.public.hex(),
        "writer_public_keys": [recipient.public.hex()],
        "header": header.hex(),
        "header_size": len(header),
        "packet_count": 2,
        "opened_packet_count": 2,
        "data_method": method,
        "edit_list": edits,
        "fingerprints": cli.json("inspect", data=file)["fingerprints"],
        "proves_completeness": method == 1,
        "body_size": len(body),
        "plaintext_size": 100,
        "hidden_size": len(CONTENT) - 100,
        "content_is_encrypted": False,
        "file_md5": None,
        **checksums(file, oracle.apply_edits(CONTENT, edits)),
    }


@pytest.mark.parametrize("chosen", [["none"], DIGESTS[1:3], *([name] for name in DIGESTS)], ids=str)
def test_only_the_chosen_digests_are_computed(cli, file, chosen):
    report = cli.json("verify", *(f"--digest={name}" for name in chosen), data=file)
    for name, value in checksums(file, CONTENT).items():
        assert report[name] == (value if name in chosen else None)


def test_a_detached_header_counts_as_part_of_the_file(cli, file, tmp_path):
    header, body = oracle.split(file)
    (tmp_path / "head").write_bytes(header)
    apart = cli.json("verify", "--header", tmp_path / "head", data=body)
    assert apart == cli.json("verify", data=file)


@pytest.mark.parametrize("segment", [0, 4])
def test_hidden_segments_are_authenticated(cli, archive, segment):
    file = damage(oracle.encrypt(CONTENT, archive.public, edits=[2 * SEGMENT, 10]), segment)
    assert f"segment {segment} is damaged" in cli.fails("verify", "--digest", "none", data=file)


def test_the_first_damaged_segment_is_named(cli, archive):
    file = damage(oracle.encrypt(bytes(200 * SEGMENT), archive.public), 37, 38, 60, 199)
    assert re.findall(r"segment (\d+)", cli.fails("verify", data=file)) == ["37"]


@pytest.mark.parametrize("name", DIGESTS)
def test_the_new_header_is_released_only_if_all_is_well(cli, file, recipient, tmp_path, name):
    right = checksums(file, CONTENT)[name]
    out = tmp_path / "head"
    flags = ["-r", recipient.pub, "--header-out", out, "--digest", "none"]
    flags.append("--expect-" + name.replace("_", "-"))

    failed = cli.run("verify", "--json", *flags, right[::-1], data=file, status=1)
    report = json.loads(failed.stdout)
    assert set(report) == {"file", "error"}
    assert report["error"]["reason"] == "CHECKSUM_MISMATCH"
    assert name in report["error"]["message"]
    assert "DAMAGED" in cli.fails("verify", *flags, right, data=damage(file, 4))
    assert not list(tmp_path.iterdir())

    cli("verify", *flags, right.upper(), data=file)
    assert oracle.decrypt(out.read_bytes() + oracle.split(file)[1], recipient) == CONTENT


def test_many_files_are_reported_in_order_despite_failures(cli, archive, tmp_path, rng):
    contents = {tmp_path / f"{n}.c4gh": rng.randbytes(rng.randrange(1, 300_000)) for n in range(20)}
    for path, content in contents.items():
        path.write_bytes(oracle.encrypt(content, archive.public))
    paths = list(contents)
    paths[0].write_bytes(damage(paths[0].read_bytes(), 0))
    paths[7].unlink()
    paths[9].write_text("some other kind of file")

    result = cli.run("verify", "--json", *paths, status=1)
    reports = [json.loads(line) for line in result.stdout.splitlines()]
    assert [report["file"] for report in reports] == list(map(str, paths))
    errors = {n: report["error"]["reason"] for n, report in enumerate(reports) if "error" in report}
    assert errors == {0: "DAMAGED", 7: "IO", 9: "NOT_THIS_FORMAT"}
    for number in set(range(20)) - set(errors):
        path = paths[number]
        assert checksums(path.read_bytes(), contents[path]).items() <= reports[number].items()
    assert b"warning" not in result.stderr

    text = cli.run("verify", *paths, status=1)
    assert text.stdout.count(b"plaintext_md5:") == 17
    assert f"{paths[0]}: segment 0" in text.stderr.decode()
    assert b"3 of 20 files failed" in text.stderr


def test_a_reused_data_key_gets_a_warning(cli, archive, tmp_path):
    shared = [oracle.new_data_key(0)]
    for name, keys in {"a": shared, "b": (), "c": shared}.items():
        (tmp_path / name).write_bytes(oracle.encrypt(name.encode(), archive.public, keys=keys))
    [warning] = cli.run("verify", "a", "b", "c", cwd=tmp_path).stderr.decode().splitlines()
    assert '"c" has the same data key as "a"' in warning


@pytest.mark.parametrize(
    "arguments",
    [
        "a --digest sha1",
        "a --expect-plaintext-md5 abcd",
        "a b --expect-plaintext-md5 " + "0" * 32,
        "a b --header h",
        "a --to-key archive",
        "a --header-out h",
        "a --to-key archive --header-out ./a",
        "a --key-version 1",
        "- -",
    ],
)
def test_wrong_usage(cli, file, tmp_path, arguments):
    (tmp_path / "a").write_bytes(file)
    cli.fails("verify", *arguments.split(), status=2, cwd=tmp_path)
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [file]


def test_a_missing_server_ends_the_run(new_server, file, tmp_path):
    (tmp_path / "a").write_bytes(file)
    assert Cli(new_server).fails("verify", *[tmp_path / "a"] * 9, status=3).count("\n") == 1


@pytest.mark.parametrize("vector", GOOD, ids=str)
def test_good_vector(runner, vector):
    report = json.loads(runner.run("verify", vector, "--json"))
    assert (report["plaintext_size"], report["plaintext_sha256"]) == (vector.size, vector.sha256)
    assert checksums(vector.file.read_bytes(), runner.decrypt(vector)).items() <= report.items()


@pytest.mark.parametrize("vector", BAD, ids=str)
def test_bad_vector(runner, cli, vector):
    result = cli.run("verify", vector.file, "--key", runner.key(vector), "--json", status=1)
    assert json.loads(result.stdout)["error"]["reason"] not in ("INTERNAL", "IO")
