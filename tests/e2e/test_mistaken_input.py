"""Files as they really come, and the mistakes that people make with them."""

import base64
import hashlib
import json
import struct
import subprocess

import pytest
from cryptography.hazmat.primitives.ciphers.aead import ChaCha20Poly1305

from harness import oracle
from harness.api import byte_ranges, pb, refused
from harness.oracle import SEGMENT, KeyPair

CONTENT = b"ACGT" * 250


@pytest.fixture(params=["server", "local", "own key"])
def decrypt(request, archive):
    return [
        "decrypt",
        *{"server": [], "local": ["--local"], "own key": ["--sk", archive.sec]}[request.param],
    ]


@pytest.fixture
def save(tmp_path):
    def write(name, content):
        (tmp_path / name).write_bytes(content)
        return tmp_path / name

    return write


@pytest.fixture
def whole(archive):
    return oracle.encrypt(CONTENT, archive.public)


def locked(key, passphrase):
    salt, nonce = bytes(range(16)), bytes(12)
    lock = ChaCha20Poly1305(hashlib.scrypt(passphrase, salt=salt, n=16384, r=8, p=1, dklen=32))
    fields = [
        b"scrypt",
        bytes(4) + salt,
        b"chacha20_poly1305",
        nonce + lock.encrypt(nonce, key.secret, None),
    ]
    return b"c4gh-v1" + b"".join(struct.pack(">H", len(each)) + each for each in fields)


def test_a_header_given_twice(cli, api, archive, recipient, save, whole):
    header = oracle.split(whole)[0]
    files = ["--header", save("head", header), save("whole", whole)]
    to = ["-r", recipient.pub]
    for command in (
        ["rewrap", *to],
        ["add-recipient", *to],
        ["splice", "--range", "0-1", *to],
        ["convert", "--to", "saltpack", *to],
        ["decrypt"],
        ["decrypt", "--local"],
        ["decrypt", "--sk", archive.sec],
        ["verify"],
    ):
        for arguments in files, files[:2]:
            result = cli.run(*command, *arguments, data=whole, status=1)
            assert b"header of its own" in result.stderr, command
    with refused("DAMAGED") as failure:
        api.stream("Decrypt", [whole], input={"header": header})
    assert "header of its own" in failure.message


def test_an_output_that_is_the_input(cli, archive, recipient, save, whole):
    file = save("in", whole)
    for command in (
        ["rewrap", "-r", recipient.pub],
        ["encrypt", "-r", recipient.pub],
        ["decrypt"],
        ["verify"],
        ["inspect"],
    ):
        with file.open("ab") as out, file.open("rb") as source:
            assert "into the input" in cli.fails(*command, file, stdout=out, status=2)
            assert "into the input" in cli.fails(*command, stdin=source, stdout=out, status=2)
    with file.open("ab") as out:
        through = {"pass_fds": [out.fileno()], "status": 2}
        assert "into the input" in cli.fails(
            "decrypt", file, "-o", f"/dev/fd/{out.fileno()}", **through
        )
    assert file.read_bytes() == whole
    with file.open("wb") as emptied:
        assert "emptied" in cli.fails(
            "encrypt", "-r", recipient.pub, file, stdout=emptied, status=2
        )
    assert (
        cli(
            "encrypt",
            "-r",
            recipient.pub,
            "-o",
            "/dev/null",
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
        )
        is None
    )


@pytest.mark.parametrize("edits", [None, [7, 1000]])
def test_a_range_past_the_end(cli, archive, decrypt, save, rng, edits):
    file = oracle.encrypt(rng.randbytes(SEGMENT), archive.public, edits=edits)
    content = oracle.decrypt(file, archive)
    size = len(content)
    for source in [save("cut", file)], []:
        for past in f"{size + 464}-{size + 999}", f"{size + 1}-":
            assert f"has {size} bytes" in cli.fails(*decrypt, "--range", past, *source, data=file)
        for begin, end, warns in (
            (size - 536, size + 9, True),
            (5, size, False),
            (5, "", False),
        ):
            result = cli.run(*decrypt, "--range", f"{begin}-{end}", *source, data=file)
            assert result.stdout == content[begin : end or None]
            assert (f"has {size} bytes".encode() in result.stderr) == warns, (begin, end)
    (warning,) = json.loads(cli.run(*decrypt, "--range", "0-1MiB", "--json", data=file).stderr)[
        "warnings"
    ]
    assert f"has {size} bytes" in warning


def test_a_range_past_the_end_of_what_is_spliced_or_encrypted(cli, api, recipient, whole):
    for command, data in (["splice"], whole), (["encrypt"], CONTENT):
        result = cli.run(*command, "-r", recipient.pub, "--range", "900-2000", data=data)
        assert oracle.decrypt(result.stdout, recipient) == CONTENT[900:]
        assert b"has 1000 bytes" in result.stderr
        assert "EMPTY_SELECTION" in cli.fails(
            *command, "-r", recipient.pub, "--range", "1000-", data=data
        )
    header, body = oracle.split(whole)
    request = pb.PlanSpliceRequest(
        header=header,
        body_size=len(body),
        ranges=byte_ranges([(0, 1001)]),
        readers={"recipients": [recipient.public]},
    )
    assert "has 1000 bytes" in api.headers.PlanSplice(request).warnings[0]


@pytest.mark.parametrize("inner", [["crypt4gh"], ["saltpack"], ["saltpack", "--armor"], None])
def test_double_encryption(cli, archive, decrypt, inner):
    once = cli("encrypt", "-r", archive.pub, "--format", *inner, data=CONTENT) if inner else CONTENT
    runs = [cli.run("encrypt", *how, "-r", archive.pub, data=once) for how in ([], ["--local"])]
    twice = runs[0].stdout
    runs += [cli.run(*decrypt, data=twice), cli.run("verify", data=twice)]
    assert [b"itself an encrypted file" in each.stderr for each in runs] == [bool(inner)] * 4
    assert cli.json("verify", data=twice)["content_is_encrypted"] == bool(inner)


TEXTS = {
    "hex": lambda header: header.hex().encode() + b"\n",
    "psql": lambda header: b" \\x" + header.hex().encode() + b"\n\n",
    "wrapped-hex": lambda header: header.hex("\n", -30).upper().encode(),
    "base64": base64.b64encode,
    "wrapped-base64": lambda header: base64.encodebytes(header).replace(b"\n", b"\r\n"),
    "quoted-utf16": lambda header: f'"{header.hex()}"\r\n'.encode("utf-16"),
}


@pytest.mark.parametrize("form", TEXTS)
def test_a_header_as_text(cli, api, archive, recipient, save, whole, form):
    header, body = oracle.split(whole)
    text = save("head", TEXTS[form](header))
    for how in [], ["--local"], ["--sk", archive.sec]:
        assert cli("decrypt", *how, "--header", text, data=body) == CONTENT
    assert cli.json("inspect", text)["header_size"] == len(header)
    assert (
        cli.json("verify", "--header", text, data=body)["file_sha256"]
        == hashlib.sha256(whole).hexdigest()
    )
    assert (
        oracle.decrypt(cli("rewrap", "-r", recipient.pub, "--header", text, data=body), recipient)
        == CONTENT
    )
    assert (
        oracle.decrypt(cli("rewrap", "-r", recipient.pub, "--header-only", text) + body, recipient)
        == CONTENT
    )
    cli("file", "add", form, text)
    assert cli("file", "header", form) == header
    with refused("INVALID_ARGUMENT") as streamed:
        api.stream("Decrypt", [body], input={"header": text.read_bytes()})
    with refused("INVALID_ARGUMENT") as planned:
        api.seek("Decrypt", text.read_bytes(), body, ranges=byte_ranges([(1, 4)]))
    assert "decode it first" in streamed.message
    assert "decode it first" in planned.message


def test_text_that_is_less_or_more_than_a_header(cli, whole):
    header = oracle.split(whole)[0]
    assert "cut short" in cli.fails("inspect", data=header.hex()[:-1].encode())
    assert "cut short" in cli.fails("inspect", data=header.hex()[:-2].encode())
    assert "base64 -d" in cli.fails("inspect", data=base64.b64encode(whole))
    assert "decode a whole file" in cli.fails("decrypt", data=base64.b64encode(whole))


def test_the_empty_passphrase(cli, api, new_server, save):
    key = KeyPair()
    file, empty = (
        save("locked", oracle.armor("CRYPT4GH PRIVATE KEY", locked(key, b""))),
        save("empty", b""),
    )
    for name, flags, env in (
        ("variable", [], {"C4GH_PASSPHRASE": ""}),
        ("file", ["--passphrase-file", empty], {}),
    ):
        assert (
            cli.json("key", "import", name, file, *flags, env=env)["public_key"] == key.public.hex()
        )
        assert (
            cli("decrypt", "--sk", file, *flags, data=oracle.encrypt(b"A", key.public), env=env)
            == b"A"
        )
    assert (
        api.keys.ImportKey(
            pb.ImportKeyRequest(name="rpc", key_file=file.read_bytes(), passphrase_is_empty=True)
        )
        .key.versions[0]
        .public_key
        == key.public
    )
    new_server.arguments += ["--import-key", f"k {file} {empty}"]
    new_server.start()


def test_a_damaged_locked_key(cli, save):
    record = locked(KeyPair(), b"pw")
    file = save(
        "damaged", oracle.armor("CRYPT4GH PRIVATE KEY", record[:-1] + bytes([record[-1] ^ 1]))
    )
    message = cli.fails("key", "import", "d", file, env={"C4GH_PASSPHRASE": "pw"})
    assert "passphrase does not unlock" in message
    assert "damaged" in message


def test_several_public_keys_in_one_file(cli, api, save, whole, tmp_path):
    team = [KeyPair().save(tmp_path / name) for name in "xyz"]
    file = save("team.pub", b"".join(each.pub.read_bytes() for each in team))
    results = [
        cli(*command, "-r", file, data=data)
        for command, data in (
            (["encrypt"], CONTENT),
            (["encrypt", "--local"], CONTENT),
            (["rewrap"], whole),
        )
    ]
    results.append(
        api.stream(
            "Encrypt", [CONTENT], output={"readers": {"recipients": [file.read_bytes()]}}
        ).data
    )
    assert [oracle.decrypt(result, each) for result in results for each in team] == [CONTENT] * 12
    assert "several keys" in cli.fails(
        "grant", "add", "--key", "archive", "-r", file, "--expires", "1d"
    )
    assert "several keys" in cli.fails("decrypt", "--sender", file, data=whole)
    mixed = save("mixed", file.read_bytes() + team[0].sec.read_bytes())
    assert "secret key" in cli.fails("encrypt", "-r", mixed)


def test_no_key_of_several_is_passed_over(cli, save, tmp_path):
    first, second = KeyPair().save(tmp_path / "a"), KeyPair().save(tmp_path / "b")
    lines = [base64.b64encode(first.public), second.public.hex().encode()]
    file = cli("encrypt", "-r", save("bare", b"\n".join(lines)), data=CONTENT)
    assert oracle.decrypt(file, first) == oracle.decrypt(file, second) == CONTENT
    for line in *lines, base64.b64encode(second.sec.read_bytes()):
        assert "one more" in cli.fails(
            "encrypt", "-r", save("mixed", first.pub.read_bytes() + line)
        )
        cli("encrypt", "-r", save("comment", first.pub.read_bytes() + b"# " + line))


def test_keys_in_base64(cli, recipient, save):
    for form in recipient.public, recipient.pub.read_bytes():
        text = base64.b64encode(form)
        for argument in (
            save("b64", text + b"\n"),
            save("wrapped", base64.encodebytes(form)),
            text.decode(),
        ):
            assert (
                oracle.decrypt(cli("encrypt", "-r", argument, data=CONTENT), recipient) == CONTENT
            )
    for form in recipient.sec.read_bytes(), oracle.unarmor(recipient.sec.read_bytes()):
        text = base64.b64encode(form).decode()
        for arguments, status in (
            (["-r", save("secret", text.encode())], 1),
            (["-r", text], 2),
            ([f"--recipient={text}"], 2),
            ([f"-r{text.rstrip('=')}"], 2),
        ):
            message = cli.fails("encrypt", *arguments, status=status)
            assert "secret key" in message
            assert text[-24:-4] not in message
    assert "cannot open" in cli.fails("encrypt", "-r", "x" * 43)


def test_a_transfer_in_text_mode(cli, archive, decrypt, rng):
    files = (oracle.split(oracle.encrypt(rng.randbytes(9000), archive.public)) for _ in range(200))
    header, body = next(each for each in files if b"\n" in each[0][:100])
    for file in (header + body).replace(b"\n", b"\r\n"), header + body.replace(b"\n", b"\r\n"):
        assert "text mode" in cli.fails(*decrypt, data=file)
    assert "damage to its header" in cli.fails(
        *decrypt, data=header[:-1] + bytes([header[-1] ^ 1]) + body
    )


def test_joined_or_padded_files(cli, archive, decrypt, whole):
    full = oracle.encrypt(bytes(2 * SEGMENT), archive.public)
    for command in decrypt, ["verify"]:
        assert "starts at byte 1152 " in cli.fails(*command, data=whole + full)
        assert f"starts at byte {len(full)} " in cli.fails(*command, data=full + whole)
        assert "zeros" in cli.fails(*command, data=whole.ljust(1536, b"\0"))
        assert "zeros" in cli.fails(*command, data=full + bytes(512))


def test_a_checksum_of_the_wrong_thing(cli, whole):
    sha256, md5 = hashlib.sha256(whole).hexdigest(), hashlib.md5(whole).hexdigest()
    assert "is its file_sha256" in cli.fails(
        "verify", "--expect-plaintext-sha256", sha256, data=whole
    )
    assert "is its plaintext_sha256" in cli.fails(
        "verify", "--expect-file-sha256", hashlib.sha256(CONTENT).hexdigest(), data=whole
    )
    assert "file_md5" in cli.fails("verify", "--expect-plaintext-md5", md5, data=whole)
    assert cli.json("verify", data=whole)["file_md5"] is None
    assert cli.json("verify", "--digest", "FILE_MD5", data=whole)["file_md5"] == md5
    assert (
        cli.json("verify", "--expect-file-md5", md5, "--register", "md5", data=whole)["file_md5"]
        == md5
    )
    assert "CHECKSUM_MISMATCH" in cli.fails("verify", "--expect-file-md5", "0" * 32, data=whole)


def test_a_future_version_of_saltpack(cli, archive):
    file = cli("encrypt", "--format", "saltpack", "--to-key", "archive", data=CONTENT)
    future = file.replace(b"saltpack\x92\x02\x00\x00", b"saltpack\x92\x03\x00\x07")
    assert "saltpack version 3" in cli.fails("decrypt", data=future)


def test_verify_can_require_a_whole_file(cli, archive, whole):
    verify, md5 = (
        ["verify", "--require-whole"],
        ["--expect-plaintext-md5", hashlib.md5(CONTENT).hexdigest()],
    )
    assert "NOT_WHOLE" in cli.fails(*verify, "--register", "unsure", data=whole)
    assert "NOT_FOUND" in cli.fails("file", "show", "unsure")
    hiding = oracle.encrypt(CONTENT + b"more", archive.public, edits=[0, len(CONTENT)])
    assert "4 bytes that its edit list hides" in cli.fails(*verify, *md5, data=hiding)
    cli(
        *verify,
        data=cli("encrypt", "--format", "crypt4gh-aead", "--to-key", "archive", data=CONTENT),
    )
    cli(*verify, *md5, "--register", "sure", data=whole)
    cli(*verify, "--file-id", "sure", data=whole)


def test_a_bare_secret_given_for_its_file_is_not_shown(cli, recipient):
    text = base64.b64encode(recipient.secret).decode().rstrip("=")
    assert text not in cli.fails("decrypt", "--sk", text, status=2)
