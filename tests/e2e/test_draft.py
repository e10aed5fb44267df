"""Crypt4GH draft 0.4 and the three layouts after it."""

import hashlib
import struct

import pytest
from cryptography.hazmat.primitives.asymmetric.x25519 import X25519PrivateKey, X25519PublicKey
from cryptography.hazmat.primitives.ciphers.aead import ChaCha20Poly1305
from nacl.bindings import crypto_box_beforenm

from harness import oracle, vectors
from harness.api import refused

GOOD = vectors.load("crypt4gh-draft", expect="ok")
REJECTS = vectors.load("crypt4gh-draft", expect="reject")
SEGMENT = 65536


def read_draft(file, reader, layout):
    """An independent reader, which knows the layout in advance."""

    def unseal(key, box):
        return ChaCha20Poly1305(key).decrypt(box[:12], box[12:], None)

    magic, version, length, method = struct.unpack("<8sIII", file[:20])
    assert (magic, version, length, method) == (b"crypt4gh", 1, 100 if layout else 104, 0)
    writer, body = file[20:52], file[16 + length :]
    secret = X25519PrivateKey.from_private_bytes(reader.secret)
    header_key = {
        "-x25519": secret.exchange(X25519PublicKey.from_public_bytes(writer)),
        "-blake2b": reader.header_key(reader.public, writer),
    }.get(layout, crypto_box_beforenm(writer, reader.secret))
    payload = unseal(header_key, file[52 : 16 + length])
    step = SEGMENT + 28
    plain = b"".join(
        unseal(payload[-32:], body[at : at + step]) for at in range(0, len(body), step)
    )
    if layout or payload[0] == 0:
        return plain
    digest = hashlib.new({1: "md5", 2: "sha256"}[payload[0]])
    digest.update(plain[: -digest.digest_size])
    assert digest.digest() == plain[-digest.digest_size :]
    return plain[: -digest.digest_size]


@pytest.mark.parametrize("vector", GOOD, ids=str)
def test_good_vector(runner, cli, recipient, rng, vector):
    content = runner.decrypt(vector)
    key, file = ("--key", runner.key(vector)), vector.file.read_bytes()
    past = ("--range", f"{len(content)}-{len(content) + 40}")
    assert "EMPTY_SELECTION" in cli.fails("decrypt", *key, *past, vector.file)
    assert "EMPTY_SELECTION" in cli.fails("decrypt", *key, *past, data=file)
    begin = rng.randrange(len(content) or 1)
    for end in (rng.randint(begin, len(content)), len(content) + 40) if content else ():
        assert runner.run("decrypt", vector, "--range", f"{begin}-{end}") == content[begin:end]
        assert cli("decrypt", *key, "--range", f"{begin}-{end}", data=file) == content[begin:end]

    report = cli.json("verify", vector.file, *key)
    assert (report["plaintext_size"], report["plaintext_sha256"]) == (vector.size, vector.sha256)

    upgraded = runner.run("rewrap", vector, "--recipient", recipient.pub)
    assert oracle.decrypt(upgraded, recipient) == content
    assert oracle.split(upgraded)[1] == file[report["header_size"] :]


@pytest.mark.parametrize("vector", REJECTS, ids=str)
def test_bad_file_is_rejected(runner, tmp_path, vector):
    runner.reject(vector, tmp_path)


@pytest.mark.parametrize("size", [0, 1, SEGMENT - 32, SEGMENT - 20, SEGMENT, 3 * SEGMENT + 5])
@pytest.mark.parametrize(
    ("layout", "checksum"),
    [("", ""), ("", "md5"), ("", "none"), ("-hsalsa", ""), ("-x25519", ""), ("-blake2b", "")],
)
def test_what_is_written_is_read_independently(api, archive, rng, size, layout, checksum):
    content = rng.randbytes(size)
    output = {"format": f"crypt4gh-draft{layout}", "checksum": checksum}
    file = api.stream(
        "Encrypt", [content], output={**output, "readers": {"keys": ["archive"]}}
    ).data
    assert read_draft(file, archive, layout) == content
    reply = api.stream("Decrypt", [file])
    assert (reply.data, reply.summary.info.format) == (content, output["format"])


def test_a_range_read_sends_only_its_segments_and_a_whole_one_checks_the_trailer(api, archive, rng):
    content = rng.randbytes(4 * SEGMENT)
    output = {"format": "crypt4gh-draft", "readers": {"keys": ["archive"]}}
    file = api.stream("Encrypt", [content], output=output).data
    header, body = file[:120], file[120:]
    reply = api.seek("Decrypt", header, body, ranges=[{"begin": 3 * SEGMENT}])
    assert (reply.data, reply.planned_size) == (content[3 * SEGMENT :], SEGMENT + 28)
    with refused("CHECKSUM_MISMATCH"):
        api.seek("Decrypt", header, body[SEGMENT + 28 :])


def test_a_draft_has_one_reader(api, archive, recipient):
    readers = {"keys": ["archive"], "recipients": [recipient.public]}
    with refused("INVALID_ARGUMENT") as failure:
        api.stream("Encrypt", [], output={"format": "crypt4gh-draft", "readers": readers})
    assert "exactly one reader" in failure.message


def test_a_drafts_payload_passed_off_as_a_packet_shows_nothing_of_its_key(api, archive):
    output = {"format": "crypt4gh-draft-blake2b", "readers": {"keys": ["archive"]}}
    messages = set()
    for _ in range(2):
        header = api.stream("Encrypt", [], output=output).data
        packet = struct.pack("<I", len(header) - 12) + header[16:]
        with refused("MALFORMED") as failure:
            api.stream("Decrypt", [oracle.join_packets([packet])])
        messages.add(failure.message)
    assert len(messages) == 1
