"""keygen, encrypt --local and decrypt --sk, with no server running."""

import hashlib
import json
import os
import pty
import socket
import stat

import pytest

from harness import oracle, variants
from harness.cli import Cli, range_flags
from harness.oracle import SEGMENT, KeyPair

SIZES = [0, 1, SEGMENT - 1, SEGMENT, SEGMENT + 1, 4 * SEGMENT, 37 * SEGMENT + 5]


@pytest.fixture
def alone(new_server):
    """A command line whose default socket is a trap that nothing may connect to."""
    new_server.socket.parent.mkdir()
    with socket.socket(socket.AF_UNIX) as trap:
        trap.bind(str(new_server.socket))
        trap.listen()
        yield Cli(new_server)
        trap.setblocking(False)
        with pytest.raises(BlockingIOError):
            trap.accept()


@pytest.mark.parametrize("name", ["crypt4gh", "crypt4gh-aead"])
def test_what_is_encrypted_here_opens_elsewhere_with_the_right_checksums(
    alone, recipient, rng, tmp_path, name
):
    plain, out = tmp_path / "plain", tmp_path / "out"
    for size in SIZES:
        plain.write_bytes(content := rng.randbytes(size))
        flags = [
            "--local",
            "-r",
            recipient.pub,
            "--format",
            name,
            "--force",
            "-o",
            out,
            "--checksums",
            "--digest",
            "body_sha256",
        ]
        for source in [plain], []:
            report = alone.json("encrypt", *flags, *source, data=content)
            file = out.read_bytes()
            assert oracle.decrypt(file, recipient) == content
            assert (report["format"], report["content_size"]) == (name, size)
            for what, data in ("plaintext", content), ("file", file):
                assert report[f"{what}_md5"] == hashlib.md5(data).hexdigest()
                assert report[f"{what}_sha256"] == hashlib.sha256(data).hexdigest()
            assert report["body_sha256"] == hashlib.sha256(oracle.split(file)[1]).hexdigest()
            assert (
                alone("decrypt", "--sk", recipient.sec, *([out] if source else []), data=file)
                == content
            )


def test_checksums_stay_out_of_the_data_on_stdout(alone, recipient):
    result = alone.run("encrypt", "--local", "-r", recipient.pub, "--checksums", data=b"ACGT")
    assert oracle.decrypt(result.stdout, recipient) == b"ACGT"
    assert hashlib.md5(result.stdout).hexdigest() in result.stderr.decode()


def test_sender_header_and_range(alone, recipient, rng, tmp_path):
    me, content = KeyPair().save(tmp_path / "me"), rng.randbytes(3 * SEGMENT)
    (tmp_path / "plain").write_bytes(content)
    head = tmp_path / "head"
    for source in [tmp_path / "plain"], []:
        flags = [
            "--sk",
            me.sec,
            "--recipient_pk",
            recipient.pub,
            "--header",
            head,
            "--range",
            "1KiB-130KiB",
        ]
        body = alone("encrypt", *flags, *source, "--force", data=content)
        assert oracle.decrypt(head.read_bytes() + body, recipient) == content[1024 : 130 * 1024]
    decrypt = ["decrypt", "--sk", recipient.sec, "--header", head, "--sender_pk"]
    assert alone(*decrypt, me.pub, "--range", "5-9", data=body) == content[1029:1033]
    assert "WRONG_SENDER" in alone.fails(*decrypt, recipient.pub, data=body)
    assert "NO_KEY_MATCHES" in alone.fails("decrypt", "--sk", me.sec, "--header", head, data=body)


@pytest.mark.parametrize(
    "name", ["crypt4gh-aead", "crypt4gh-draft", "saltpack", "saltpack-v1", "bdap"]
)
def test_each_public_key_format_goes_both_ways_with_a_server(cli, alone, rng, tmp_path, name):
    (secret := tmp_path / "secret").write_text(rng.randbytes(32).hex())
    cli("key", "import", name, secret, "--type", "ed25519")
    cli("key", "public", name, "--ssh", "-o", public := tmp_path / "public")
    content, ranges = rng.randbytes(5_000_000), [(3, 9), (70_000, 1_200_000)]
    assert (
        cli(
            "decrypt",
            data=alone("encrypt", "--local", "--format", name, "-r", public, data=content),
        )
        == content
    )
    file = cli("encrypt", "--format", name, "--to-key", name, data=content)
    decrypt = ["decrypt", "--sk", secret, "--sk-type", "ed25519"]
    assert alone(*decrypt, data=file) == content
    assert alone(*decrypt, *range_flags(ranges), data=file) == oracle.select(content, ranges)
    assert (
        "5000000 bytes"
        in alone.run(*decrypt, "--range", "4999999-5000001", data=file).stderr.decode()
    )
    assert "DAMAGED" in alone.fails(*decrypt, data=file[:-99] + bytes([file[-99] ^ 1]) + file[-98:])


@pytest.mark.parametrize("name", ["tanker-v2", "tanker-v8", "tanker-v11"])
def test_tanker_opens_with_its_symmetric_key(cli, alone, rng, tmp_path, name):
    (secret := tmp_path / "secret").write_text(rng.randbytes(32).hex())
    cli("key", "import", name, secret, "--type", "symmetric")
    file = cli(
        "encrypt", "--format", name, "--to-key", name, data=(content := rng.randbytes(99_999))
    )
    assert alone("decrypt", "--sk", secret, "--sk-type", "symmetric", data=file) == content
    assert "--sk-type" in alone.fails("decrypt", "--sk", secret, data=file)


def test_regions_with_an_encrypted_index(alone, recipient, tmp_path):
    vcf = variants.make(1)
    (tmp_path / "x.vcf.gz.c4gh").write_bytes(oracle.encrypt(vcf.file, recipient.public))
    (tmp_path / "x.vcf.gz.tbi.c4gh").write_bytes(oracle.encrypt(vcf.index, recipient.public))
    cut = alone(
        "decrypt", "--sk", recipient.sec, "--region", "chr2:1,000-5,000", tmp_path / "x.vcf.gz.c4gh"
    )
    assert variants.inflate(cut) == vcf.text_of(("chr2", 1000, 5000))


def test_what_needs_a_server_is_refused(alone, recipient):
    assert "key public" in alone.fails("encrypt", "--local", "--to-key", "archive", status=2)
    assert "need a server" in alone.fails(
        "decrypt", "--sk", recipient.sec, "--file-id", "a", status=2
    )
    assert "need a server" in alone.fails(
        "encrypt", "--local", "-r", recipient.pub, "--format", "tanker"
    )
    assert "need --local" in alone.fails("encrypt", "-r", recipient.pub, "--checksums", status=2)
    assert "histone rewrap" in alone.fails("reencrypt", "--sk", recipient.sec, status=2)
    assert "histone splice" in alone.fails("rearrange", "--range", "1-2", status=2)


def test_no_output_replaces_the_secret_key(alone, recipient):
    before, file = recipient.sec.read_bytes(), oracle.encrypt(b"ACGT", recipient.public)
    assert "secret key" in alone.fails(
        "decrypt", "--sk", recipient.sec, "-o", recipient.sec, data=file, status=2
    )
    assert recipient.sec.read_bytes() == before


def test_no_output_replaces_a_passphrase_or_a_header(alone, recipient, tmp_path):
    (phrase := tmp_path / "phrase").write_text("word")
    with_it = ["--passphrase-file", phrase]
    alone.fails(
        "encrypt", "--sk", recipient.sec, *with_it, "-r", recipient.pub, "-o", phrase, status=2
    )
    alone.fails("keygen", "-f", *with_it, "--sk", phrase, "--pk", tmp_path / "pub", status=2)
    alone.fails("keygen", "-f", *with_it, "--sk", tmp_path / "sec", "--pk", phrase, status=2)
    header, body = oracle.split(oracle.encrypt(b"ACGT", recipient.public))
    (tmp_path / "x").write_bytes(header)
    (tmp_path / "x.c4gh").write_bytes(body)
    files = ["--header", tmp_path / "x", tmp_path / "x.c4gh", "--output-dir", tmp_path]
    alone.fails("decrypt", "--sk", recipient.sec, *files, status=2)
    assert (phrase.read_text(), (tmp_path / "x").read_bytes()) == ("word", header)


def test_a_keygen_that_fails_keeps_the_old_key(alone, recipient):
    alone.fails("keygen", "-f", "--nocrypt", "--sk", recipient.sec, "--pk", "/dev/full")
    assert KeyPair.load(recipient.sec).secret == recipient.secret


def test_keygen(alone, tmp_path):
    sec, pub = tmp_path / "my.sec", tmp_path / "my.pub"
    keygen, locked = ["keygen", "--sk", sec, "--pk", pub], {"C4GH_PASSPHRASE": "pass word"}
    assert "--nocrypt" in alone.fails(*keygen)
    assert "--nocrypt" in alone.fails(*keygen, env={"C4GH_PASSPHRASE": ""})
    assert "secret key" in alone.fails("keygen", "--sk", sec, "--pk", sec, "--nocrypt", status=2)
    assert not list(tmp_path.iterdir())

    report = alone.json(*keygen, "-C", "mine", env=locked)
    assert report == {"public_key": oracle.unarmor(pub.read_bytes()).hex(), "locked": True}
    assert stat.S_IMODE(sec.stat().st_mode) == 0o600
    file = oracle.encrypt(b"ACGT", bytes.fromhex(report["public_key"]))
    assert "ALREADY_EXISTS" in alone.fails(*keygen, "--nocrypt")
    assert alone("decrypt", "--sk", sec, data=file, env=locked) == b"ACGT"
    assert "PASSPHRASE_NEEDED" in alone.fails("decrypt", "--sk", sec, data=file)
    assert "WRONG_PASSPHRASE" in alone.fails(
        "decrypt", "--sk", sec, data=file, env={"C4GH_PASSPHRASE": "x"}
    )

    sec.chmod(0o644)
    alone(*keygen, "--nocrypt", "--force")
    assert KeyPair.load(sec).public == oracle.unarmor(pub.read_bytes())
    assert stat.S_IMODE(sec.stat().st_mode) == 0o600
    assert sorted(tmp_path.iterdir()) == [pub, sec]


@pytest.mark.parametrize(("again", "status"), [(b"typed", 0), (b"typo", 1)])
def test_keygen_asks_twice_at_a_terminal(alone, tmp_path, again, status):
    ours, theirs = pty.openpty()
    name = os.ttyname(theirs)
    sec = tmp_path / "my.sec"
    with alone.popen(
        "keygen",
        "--sk",
        sec,
        "--pk",
        tmp_path / "my.pub",
        preexec_fn=lambda: os.open(name, os.O_RDWR),
    ) as process:
        shown = b""
        for prompt, answer in (b"new key: ", b"typed"), (b"again: ", again):
            while not shown.endswith(prompt):
                shown += os.read(ours, 100)
            os.write(ours, answer + b"\n")
        assert process.wait(30) == status
    os.close(ours)
    os.close(theirs)
    assert b"typed" not in shown
    assert sec.exists() == (status == 0)


def test_many_files_go_on_after_a_failure(alone, recipient, rng, tmp_path):
    contents = {name: rng.randbytes(70_000) for name in ("a.bam", "b c.vcf.gz", "d")}
    for name, content in contents.items():
        (tmp_path / name).write_bytes(content)
    up, down = tmp_path / "new/up", tmp_path / "down"
    inputs = [tmp_path / name for name in ("a.bam", "missing", "b c.vcf.gz", "d")]
    message = alone.fails("encrypt", "--local", "-r", recipient.pub, "--output-dir", up, *inputs)
    assert "missing" in message
    assert "1 of 4 files failed" in message
    assert sorted(each.name for each in up.iterdir()) == [f"{name}.c4gh" for name in contents]

    (up / "a.bam.c4gh").write_bytes((up / "a.bam.c4gh").read_bytes()[:-1])
    result = alone.run(
        "decrypt",
        "--sk",
        recipient.sec,
        "--json",
        "--output-dir",
        down,
        *sorted(up.iterdir()),
        status=1,
    )
    first, *others = map(json.loads, result.stdout.splitlines())
    assert first["error"]["reason"] == "DAMAGED"
    assert [each["output"] for each in others] == [str(down / "b c.vcf.gz"), str(down / "d")]
    del contents["a.bam"]
    assert {each.name: each.read_bytes() for each in down.iterdir()} == contents


def test_many_files_replace_neither_each_other_nor_an_input(cli, archive, tmp_path):
    (tmp_path / "sub").mkdir()
    files = [tmp_path / name for name in ("x.c4gh", "sub/x.c4gh", "body")]
    for file in files:
        file.write_bytes(oracle.encrypt(file.name.encode(), archive.public))
    assert "would replace that of" in cli.fails(
        "decrypt", "--output-dir", tmp_path / "out", *files, status=2
    )
    assert "would replace the input" in cli.fails(
        "decrypt", "--output-dir", tmp_path, files[2], status=2
    )
    assert "--output-dir" in cli.fails("decrypt", *files, status=2)
    cli("decrypt", "--output-dir", tmp_path / "out", *files[1:])
    assert [(tmp_path / "out" / name).read_bytes() for name in ("x", "body")] == [
        b"x.c4gh",
        b"body",
    ]
