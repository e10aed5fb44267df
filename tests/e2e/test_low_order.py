"""X25519 points of low order, which make every shared secret zero, as recipient and as writer."""

import hashlib
import os
import struct

import pytest
from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes
from cryptography.hazmat.primitives.ciphers.aead import AESGCM, ChaCha20Poly1305
from nacl.bindings import crypto_box, crypto_scalarmult, crypto_secretbox
from nacl.exceptions import CryptoError

from harness import envelopes, oracle
from harness.api import pb, refused

P = 2**255 - 19
ORDER_8 = [
    int.from_bytes(bytes.fromhex(digits), "little")
    for digits in (
        "e0eb7a7c3b41b8ae1656e3faf19fc46ada098deb9c32b1fd866205165f49b800",
        "5f9c95bca3508c24b1d0b1559c83ef5b04445cc4581c8e86d8224eddd09f1157",
    )
]
# Every spelling: X25519 reduces modulo P and ignores the top bit.
POINTS = [
    (u + top).to_bytes(32, "little")
    for u in (0, 1, P - 1, P, P + 1, *ORDER_8)
    for top in (0, 2**255)
]
# The Ed25519 points of order 4, 1, 2 and 8.
EDWARDS_POINTS = [
    *(y.to_bytes(32, "little") for y in (0, 1, P - 1)),
    bytes.fromhex("26e8958fc2b227b045c3f489f2ef98f0d5dfac05d3c63339b13802886d53fc05"),
]
RECIPIENTS = [*POINTS, *(b"ed25519:" + point.hex().encode() for point in EDWARDS_POINTS)]
CONTENT = b"genome"


@pytest.fixture(scope="module")
def reader(api):
    """An Ed25519 key, which every format with a writer can be for."""
    request = pb.CreateKeyRequest(name="edwards", type="KEY_TYPE_ED25519")
    return api.keys.CreateKey(request).key.versions[0]


def seal(key, payload):
    return bytes(12) + ChaCha20Poly1305(key).encrypt(bytes(12), payload, None)


def packet_key(reader, writer, shared):
    return hashlib.blake2b(shared + reader.public_key + writer).digest()[:32]


def crypt4gh(reader, writer, shared):
    key = oracle.new_data_key(0)
    box = seal(packet_key(reader, writer, shared), key.payload())
    packet = struct.pack("<II", 40 + len(box), 0) + writer + box
    return oracle.join_packets([packet]) + oracle.seal_body(CONTENT, [key])


def draft(writer, header_key, fields):
    key = oracle.new_data_key(0)
    rest = bytes(4) + writer + seal(header_key, bytes(4 * fields) + key.key)
    return oracle.PREAMBLE + struct.pack("<I", len(rest)) + rest + oracle.seal_body(CONTENT, [key])


def draft_04(_, writer, shared):
    return draft(writer, shared, fields=2)


def draft_x25519(_, writer, shared):
    return draft(writer, shared, fields=1)


def draft_blake2b(reader, writer, shared):
    return draft(writer, packet_key(reader, writer, shared), fields=1)


def bdap(reader, writer, shared):
    secret = os.urandom(32)
    wrap = hashlib.shake_256(shared + reader.public_key + writer).digest(48)
    wrapped = Cipher(algorithms.AES(wrap[:32]), modes.CTR(wrap[32:])).encryptor().update(secret)
    body = hashlib.shake_256(secret).digest(44)
    header = b"\1\0" + writer + reader.ed25519_public_key[:7] + wrapped
    return header + AESGCM(body[:32]).encrypt(body[32:], CONTENT, None)


def test_libsodium_agrees_that_the_points_have_low_order():
    for point in POINTS:
        with pytest.raises(CryptoError):
            crypto_scalarmult(os.urandom(32), point)


@pytest.mark.parametrize("write", [crypt4gh, draft_04, draft_x25519, draft_blake2b, bdap])
def test_a_file_sealed_with_the_zero_secret_does_not_open(api, reader, write):
    honest = oracle.KeyPair()
    file = write(reader, honest.public, crypto_scalarmult(honest.secret, reader.public_key))
    assert api.stream("Decrypt", [file]).data == CONTENT

    reason = "DAMAGED" if write is bdap else "NO_KEY_MATCHES"
    files = [write(reader, point, bytes(32)) for point in POINTS]
    for each in files:
        with refused(reason):
            api.stream("Decrypt", [each])
    # A batch makes its agreements with another library.
    request = pb.BatchRewrapRequest(headers=[file, *files], readers={"keys": ["edwards"]})
    results = api.headers.BatchRewrap(request).results
    assert [result.error.reason for result in results] == ["", *[reason] * len(files)]


@pytest.mark.parametrize("version", [1, 2])
def test_a_saltpack_header_with_such_an_ephemeral_key_or_sender_is_malformed(api, reader, version):
    def binary(data):
        return b"\xc4" + bytes([len(data)]) + data

    def header(ephemeral=None, sender=None):
        own, payload_key = oracle.KeyPair(), os.urandom(32)
        nonce = b"saltpack_payload_key_box" if version == 1 else b"saltpack_recipsb" + bytes(8)
        sender_box = crypto_secretbox(
            sender or own.public, b"saltpack_sender_key_sbox", payload_key
        )
        key_box = crypto_box(payload_key, nonce, reader.public_key, own.secret)
        start = b"\x96\xa8saltpack\x92" + bytes([version, 0, 0]) + binary(ephemeral or own.public)
        recipients = b"\x91\x92" + binary(reader.public_key) + binary(key_box)
        return binary(start + binary(sender_box) + recipients)

    with refused("CUT_SHORT"):  # The header opens, and no packet follows.
        api.stream("Decrypt", [header()])
    for point in POINTS:
        for part in "ephemeral", "sender":
            with refused("MALFORMED") as failure:
                api.stream("Decrypt", [header(**{part: point})])
            assert part in failure.message


@pytest.mark.parametrize(
    "envelope", [*envelopes.CRYPT4GH, *envelopes.SALTPACK, envelopes.BDAP], ids=str
)
def test_nothing_is_written_to_such_a_recipient(api, reader, envelope):
    file = oracle.encrypt(CONTENT, reader.public_key)
    for recipient in RECIPIENTS:
        output = {**envelope.output, "readers": {"recipients": [recipient]}}
        for method in "Encrypt", "Convert":
            with refused("BAD_PUBLIC_KEY") as failure:
                api.stream(method, [file], output=output)
            assert "low order" in failure.message


def test_no_other_call_takes_such_a_key(api, reader):
    header, body = oracle.split(oracle.encrypt(CONTENT, reader.public_key))
    part = {"ranges": [{"end": 1}], "body_size": len(body)}
    for key in RECIPIENTS:
        readers = {"recipients": [key]}
        for service, method, fields in [
            (api.headers, "Rewrap", {"header": header, "readers": readers}),
            (api.headers, "AddRecipients", {"header": header, "readers": readers}),
            (api.headers, "BatchRewrap", {"headers": [header], "readers": readers}),
            (api.headers, "PlanSplice", {"header": header, "readers": readers, **part}),
            (api.headers, "DecryptHeader", {"header": header, "session_public_key": key}),
            (api.headers, "DecryptHeader", {"header": header, "open": {"sender": key}}),
            (
                api.access,
                "CreateGrant",
                {"key": "edwards", "recipient": key, "expire_time": {"seconds": 2**33}},
            ),
        ]:
            with refused("BAD_PUBLIC_KEY"):
                getattr(service, method)(getattr(pb, f"{method}Request")(**fields))
