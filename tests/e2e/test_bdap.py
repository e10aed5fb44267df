"""BDAP through the server and the CLI."""

import base64
import hashlib

import pytest
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey
from cryptography.hazmat.primitives.asymmetric.x25519 import X25519PrivateKey

from harness import vectors
from harness.api import pb, pieces, refused

GOOD = vectors.load("bdap", expect="ok")
BAD = vectors.load("bdap", expect="reject")
BDAP = ("--format", "bdap")
UNIFORM = (
    "this BDAP file cannot be decrypted: it is for another key, damaged or cut short; "
    "check the key, and fetch the file again"
)


@pytest.fixture(scope="module", autouse=True)
def keys(cli):
    for name in "first", "second", "third":
        cli("key", "create", name, "--type", "ed25519")


def encrypt(cli, content, *names):
    return cli("encrypt", *BDAP, *(f"--to-key={name}" for name in names), data=content)


# Of these keys, some would pass for X25519 and some would not.
@pytest.mark.parametrize("seed", [bytes([n]) * 32 for n in range(4)], ids=range(4))
def test_a_reader_in_hex_is_an_ed25519_key(cli, api, tmp_path, seed):
    reader = Ed25519PrivateKey.from_private_bytes(seed).public_key().public_bytes_raw().hex()
    (tmp_path / "reader").write_text(reader + "\n")
    (tmp_path / "seed").write_text(seed.hex())
    other = encrypt(cli, b"ACGT", "first")
    request = pb.RewrapRequest(
        header=other, open={"format": "bdap"}, readers={"recipients": [reader.encode()]}
    )
    header = api.headers.Rewrap(request).header
    for file in (
        cli("encrypt", "--local", *BDAP, "-r", tmp_path / "reader", data=b"ACGT"),
        cli("encrypt", *BDAP, "-r", reader, data=b"ACGT"),
        cli("convert", "--to", "bdap", "-r", reader, data=other),
        cli("rewrap", *BDAP, "-r", reader, data=other),
        header + other[len(header) :],
    ):
        assert cli("decrypt", "--sk", tmp_path / "seed", "--sk-type=ed25519", data=file) == b"ACGT"


def test_no_x25519_key_in_hex_passes_for_an_ed25519_key(cli):
    for number in range(64):
        key = X25519PrivateKey.from_private_bytes(bytes([number]) * 32).public_key()
        command = ["encrypt", "--local", *BDAP, "-r", key.public_bytes_raw().hex()]
        assert "only an X25519 key" in cli.fails(*command, data=b"ACGT")


def with_decoys(file, count):
    """Puts different slots with the same fingerprint before the file's only one."""
    decoys = b"".join(file[34:41] + bytes([i]) * 32 for i in range(count))
    return (count + 1).to_bytes(2, "little") + file[2:34] + decoys + file[34:]


@pytest.mark.parametrize("vector", GOOD, ids=str)
def test_good_vector(runner, cli, vector):
    content = runner.decrypt(vector, *BDAP)
    assert runner.decrypt(vector) == content
    assert cli("decrypt", data=vector.file.read_bytes()) == content
    rewrapped = runner.run("rewrap", vector, "--to-key", "first")
    assert cli("decrypt", "--key", "first", data=rewrapped) == content


@pytest.mark.parametrize("vector", BAD, ids=str)
def test_bad_vector(runner, api, tmp_path, vector):
    file = vector.file.read_bytes()
    named, detected = runner.reject(vector, tmp_path, *BDAP), runner.reject(vector, tmp_path)
    if not file:
        assert "empty" in named
        return
    assert UNIFORM in named
    assert UNIFORM in detected or "--format" in detected
    options = pb.OpenOptions(key=runner.key(vector), format="bdap")
    with refused("DAMAGED") as failure:
        api.stream("Decrypt", pieces(file, 50), input=pb.Input(open=options))
    assert failure.message == UNIFORM


def test_a_message_too_long_for_memory_is_released_only_if_whole(cli, rng):
    content = rng.randbytes(17 << 20)
    file = encrypt(cli, content, "first")
    assert cli("decrypt", data=with_decoys(file, 1)) == content
    assert cli("decrypt", "--range", "17000000-17000100", data=file) == content[17000000:17000100]
    for flags in (), ("--range", "0-10"):
        result = cli.run("decrypt", *flags, data=file[:-1], status=1)
        assert result.stdout == b""
        assert UNIFORM in result.stderr.decode()


def test_verify_and_inspect(cli, rng):
    content = rng.randbytes(5000)
    file = encrypt(cli, content, "first", "second")
    report = cli.json("verify", data=file)
    assert report["plaintext_sha256"] == hashlib.sha256(content).hexdigest()
    assert report["body_sha256"] == hashlib.sha256(file[112:]).hexdigest()
    header = cli.json("inspect", data=file[:112])
    assert (header["format"], header["packet_count"]) == ("bdap", 2)


def test_matching_slots_are_tried_up_to_the_limit(cli):
    file = encrypt(cli, b"content", "first")
    assert cli("decrypt", data=with_decoys(file, 7)) == b"content"
    assert "more than 8" in cli.fails("decrypt", data=with_decoys(file, 8))

    ambiguous = with_decoys(file, 1)
    assert "histone convert" in cli.fails("rewrap", "--to-key", "second", data=ambiguous)
    converted = cli("convert", "--to", "bdap", "--to-key", "second", data=ambiguous)
    assert cli("decrypt", "--key", "second", data=converted) == b"content"


def test_a_damaged_slot_gives_way_to_another_stored_key(cli):
    file = encrypt(cli, b"content", "first", "second")
    for at in 41, 80:
        assert cli("decrypt", data=file[:at] + bytes(32) + file[at + 32 :]) == b"content"


def test_add_recipient_names_the_readers_that_would_be_lost(cli):
    file = encrypt(cli, b"content", "first", "second")
    add = ("add-recipient", "--key", "first", "--to-key", "third")
    message = cli.fails(*add, data=file)
    assert "1 other reader" in message
    assert file[34:41].hex() in message or file[73:80].hex() in message

    added = cli(*add, "--to-key", "second", data=file)
    for name in "first", "second", "third":
        assert cli("decrypt", "--key", name, data=added) == b"content"


def test_an_x25519_recipient_is_refused_with_the_next_step(cli, tmp_path):
    path = tmp_path / "first.pub"
    path.write_bytes(cli("key", "public", "first"))
    assert "key public --ssh" in cli.fails("encrypt", *BDAP, "--recipient", path, data=b"content")
    path.write_bytes(cli("key", "public", "first", "--ssh"))
    file = cli("encrypt", *BDAP, "--recipient", path, data=b"content")
    assert cli("decrypt", data=file) == b"content"


@pytest.mark.parametrize(
    "y", [0, 1, 2, 3], ids=["small order", "neutral", "off the curve", "outside the subgroup"]
)
def test_an_invalid_ed25519_recipient_is_refused(cli, tmp_path, y):
    blob = b"\0\0\0\x0bssh-ed25519\0\0\0\x20" + y.to_bytes(32, "little")
    path = tmp_path / "invalid.pub"
    path.write_bytes(b"ssh-ed25519 " + base64.b64encode(blob))
    assert "Ed25519" in cli.fails("encrypt", *BDAP, "--recipient", path, data=b"content")
