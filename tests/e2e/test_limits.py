"""Each default limit on a request admits its own value and refuses one more, by name."""

import contextlib
import hashlib
import itertools
import os
import queue
import struct
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import grpc
import pytest

from harness import envelopes, oracle
from harness.api import Api, pb, pieces, refused, requests
from harness.paths import SANITIZED
from harness.server import PATIENCE_SECONDS, Server, cpu_seconds, peak_memory
from harness.slow import slow

MIB = 1 << 20
GIB = 1 << 30
ONE_TAG = [envelopes.BDAP, envelopes.TANKER[1], envelopes.TANKER[9]]


@contextlib.contextmanager
def within(server, seconds, memory=256 * MIB):
    """Caps the server's CPU time and memory, far enough above the usual to catch only a blow-up."""
    before = cpu_seconds(server.pid)
    yield
    assert cpu_seconds(server.pid) - before < seconds * (10 if SANITIZED else 1)
    if not SANITIZED:
        assert peak_memory(server.pid) < memory


@contextlib.contextmanager
def over(server, limit, seconds=1):
    """Expects a quick refusal that names `limit`."""
    with (
        within(server, seconds),
        refused("LIMIT_EXCEEDED", grpc.StatusCode.RESOURCE_EXHAUSTED) as failure,
    ):
        yield
    assert limit in failure.message


@contextlib.contextmanager
def serving(*settings):
    """A server of its own, with a key of each type."""
    with Server(*settings) as server, Api(server.address) as api:
        envelopes.create_keys(api)
        yield server, api


def foreign(size=8):
    """A packet of an unknown header method."""
    return struct.pack("<II", size, 7) + bytes(size - 8)


def with_packets(archive, packets):
    ours = oracle.packets_of(oracle.encrypt(b"", archive.public))
    return oracle.join_packets([*ours, *packets])


def header_size(api, archive, size):
    api.headers.DecryptHeader(
        pb.DecryptHeaderRequest(header=with_packets(archive, [foreign(size - 124)]))
    )


def header_packets(api, archive, count):
    header = with_packets(archive, [foreign()] * (count - 1))
    api.headers.DecryptHeader(pb.DecryptHeaderRequest(header=header))


def recipients(api, archive, count):
    readers = {"recipients": [oracle.KeyPair().public for _ in range(count)]}
    api.headers.Rewrap(pb.RewrapRequest(header=with_packets(archive, []), readers=readers))


def ranges(api, archive, count):
    content = os.urandom(2 * count)
    wanted = [{"begin": 2 * i, "end": 2 * i + 1} for i in range(count)]
    assert (
        api.stream("Decrypt", [oracle.encrypt(content, archive.public)], ranges=wanted).data
        == content[::2]
    )


def batch_items(api, archive, count):
    request = pb.BatchRewrapRequest(
        headers=[with_packets(archive, [])] * count, readers={"keys": ["archive"]}
    )
    assert all(result.header for result in api.headers.BatchRewrap(request).results)


def key_file_size(api, _, size):
    file = os.urandom(32).hex().encode().ljust(size, b"\n")
    api.keys.ImportKey(pb.ImportKeyRequest(name=f"size{size}", key_file=file, type=1))


def chunk_size(api, _, size):
    api.keys.CreateKey(pb.CreateKeyRequest(name=f"chunk{size}", type=pb.KEY_TYPE_SYMMETRIC))
    output = {"format": "tanker-v11", "chunk_size": size, "readers": {"keys": [f"chunk{size}"]}}
    assert api.stream("Decrypt", [api.stream("Encrypt", [b"x"], output=output).data]).data == b"x"


@pytest.mark.parametrize(
    ("attempt", "limit"),
    [
        (header_size, 4 * MIB),
        (header_packets, 16_384),
        (recipients, 10_000),
        (ranges, 100_000),
        (batch_items, 10_000),
        (key_file_size, 64 * 1024),
        (chunk_size, 64 * MIB),
    ],
    ids=lambda value: getattr(value, "__name__", ""),
)
def test_at_the_limit_and_above(server, api, archive, attempt, limit):
    with within(server, 20):
        attempt(api, archive, limit)
    with over(server, f"max_{attempt.__name__} = {limit}"):
        attempt(api, archive, limit + 1)


def test_a_chunk_that_is_only_claimed_takes_no_memory():
    with Server() as server, Api(server.address) as api:
        api.keys.CreateKey(pb.CreateKeyRequest(name="key"))
        output = {"format": "saltpack", "readers": {"keys": ["key"]}, "separate_header": True}
        header = api.stream("Encrypt", [], output=output).header
        packet = b"\x93\xc2\x91\xc4\x20" + bytes(32) + struct.pack(">BI", 0xC6, 64 * MIB + 16)
        before = peak_memory(server.pid)
        with refused("CUT_SHORT"):
            api.headers.DecryptHeader(pb.DecryptHeaderRequest(header=header + packet + bytes(99)))
        if not SANITIZED:
            assert peak_memory(server.pid) - before < 16 * MIB


def for_nobody(writers):
    """A header that costs each key an agreement for each writer."""
    return oracle.join_packets([struct.pack("<II", 68, 0) + os.urandom(60) for _ in range(writers)])


@pytest.mark.parametrize(
    ("settings", "limit"), [((), 50_000), (("--max-key-agreements", "12"), 12)], ids=str
)
def test_key_agreements_are_keys_times_writers(settings, limit):
    with serving(*settings) as (server, api):
        for name in "third", "fourth":
            api.keys.CreateKey(pb.CreateKeyRequest(name=name))
        with within(server, 30), refused("NO_KEY_MATCHES"):
            api.headers.DecryptHeader(pb.DecryptHeaderRequest(header=for_nobody(limit // 4)))
        with over(server, f"max_key_agreements = {limit}", seconds=4):
            api.headers.DecryptHeader(pb.DecryptHeaderRequest(header=for_nobody(limit // 4 + 1)))


def errors_in_batch(api, headers, timeout=60, **options):
    request = pb.BatchRewrapRequest(headers=headers, readers={"keys": ["curve"]}, **options)
    return [each.error for each in api.headers.BatchRewrap(request, timeout=timeout).results]


@pytest.mark.parametrize("limit", [12, pytest.param(50_000, marks=slow)], ids=["small", "default"])
def test_a_batch_stops_once_it_has_spent_ten_times_the_agreements(limit):
    settings = () if limit == 50_000 else ("--max-key-agreements", str(limit))
    with serving(*settings) as (server, api):
        for name in "third", "fourth":
            api.keys.CreateKey(pb.CreateKeyRequest(name=name))
        # The work done is looked at before each header, so the eleventh still has its turn.
        with within(server, 300):
            errors = errors_in_batch(api, [for_nobody(limit // 4)] * 13, timeout=900)
    assert [each.reason for each in errors] == ["NO_KEY_MATCHES"] * 11 + ["LIMIT_EXCEEDED"] * 2
    assert f"10 x max_key_agreements = {10 * limit}" in errors[-1].message


def test_a_batchs_work_counts_drafts_and_the_search_for_readers_that_stay():
    with serving("--max-key-agreements", "12") as (_, api):
        stranger = {"recipients": [oracle.KeyPair().public]}
        draft = api.stream("Encrypt", [], output={"format": "crypt4gh-draft", "readers": stranger})
        assert errors_in_batch(api, [draft.data] * 30)[-1].reason == "LIMIT_EXCEEDED"

        ours = api.stream("Encrypt", [], output={"readers": {"keys": ["edwards"]}}).data
        crowded = oracle.join_packets(oracle.packets_of(ours) + oracle.packets_of(for_nobody(9)))
        named = {"open": {"key": "edwards"}}
        assert not errors_in_batch(api, [crowded] * 10, **named)[-1].reason
        errors = errors_in_batch(api, [crowded] * 10, keep_other_readers=True, **named)
        assert errors[-1].reason == "LIMIT_EXCEEDED"


def pbkdf2_key_file(rounds):
    fields = [b"pbkdf2_hmac_sha256", struct.pack(">I", rounds) + bytes(16), b"chacha20_poly1305"]
    record = b"".join(struct.pack(">H", len(each)) + each for each in [*fields, bytes(60)])
    return oracle.armor("CRYPT4GH PRIVATE KEY", b"c4gh-v1" + record)


def scrypt_key_file(n, r, p, salt=bytes(16)):
    def der(tag, *parts):
        body = b"".join(parts)
        size = bytes([len(body)]) if len(body) < 128 else b"\x82" + len(body).to_bytes(2)
        return bytes([tag]) + size + body

    pbes2, scrypt, aes = (
        der(6, bytes.fromhex(oid))
        for oid in ("2a864886f70d01050d", "2b06010401da47040b", "60864801650304012a")
    )
    costs = (der(2, each.to_bytes(each.bit_length() // 8 + 1)) for each in (n, r, p))
    kdf = der(0x30, scrypt, der(0x30, der(4, salt), *costs))
    scheme = der(0x30, pbes2, der(0x30, kdf, der(0x30, aes, der(4, bytes(16)))))
    return der(0x30, scheme, der(4, bytes(64)))


def unlock(api, file, passphrase=b""):
    api.keys.ImportKey(pb.ImportKeyRequest(name="locked", key_file=file, passphrase=passphrase))


@pytest.mark.parametrize(
    ("admitted", "too_much"),
    [
        (pbkdf2_key_file(10_000_000), pbkdf2_key_file(10_000_001)),
        (scrypt_key_file(1 << 16, 39, 1), scrypt_key_file(1 << 16, 40, 1)),
        (scrypt_key_file(2, 1, 100_000), scrypt_key_file(2, 1, 100_000, salt=bytes(60_000))),
    ],
    ids=["time", "memory", "salt"],
)
def test_kdf_work_is_weighed_before_the_passphrase_is_asked_for(server, api, admitted, too_much):
    with refused("PASSPHRASE_NEEDED"):
        unlock(api, admitted)
    with over(server, "max_kdf_seconds = 10"):
        unlock(api, too_much, b"wrong")


@slow
@pytest.mark.parametrize(
    "file",
    [
        pbkdf2_key_file(10_000_000),
        scrypt_key_file(1 << 16, 39, 7),
        scrypt_key_file(2, 1, 1_300_000),
    ],
    ids=["pbkdf2", "scrypt-table", "scrypt-lanes"],
)
def test_the_most_kdf_work_allowed_is_near_its_estimate(file):
    with serving() as (server, api), within(server, 30, 384 * MIB), refused("WRONG_PASSPHRASE"):
        unlock(api, file, b"wrong")


def test_imports_at_once_take_the_memory_of_one_kdf():
    def attempt(_):
        with refused("WRONG_PASSPHRASE"):
            unlock(api, scrypt_key_file(1 << 16, 8, 1), b"wrong")

    with serving() as (server, api), within(server, 10, 128 * MIB), ThreadPoolExecutor(4) as pool:
        list(pool.map(attempt, range(4)))


@pytest.mark.parametrize("envelope", ONE_TAG, ids=str)
def test_one_tag_size_holds_for_writing_and_reading(envelope):
    with Server() as server:
        with Api(server.address) as api:
            envelopes.create_keys(api)
            too_long = api.stream("Encrypt", [bytes(1001)], output=envelope.output).data
        server.arguments += ["--max-one-tag-size", "1000"]
        server.restart()
        with Api(server.address) as api:
            source = {"open": envelope.open}
            file = api.stream("Encrypt", [bytes(1000)], output=envelope.output).data
            assert api.stream("Decrypt", [file], input=source).data == bytes(1000)
            with over(server, "max_one_tag_size = 1000"):
                api.stream("Encrypt", [bytes(1001)], output=envelope.output)
            with over(server, "max_one_tag_size = 1000"):
                api.stream("Decrypt", [too_long], input=source)


@slow
def test_one_tag_size_at_its_default():
    """Needs 4 GiB of room in TMPDIR."""

    def zeros(extra):
        return itertools.chain(itertools.repeat(bytes(MIB), 4096), [bytes(extra)])

    def encrypted(extra):
        stream = api.open_stream("Encrypt", zeros(extra), 900, output=envelopes.BDAP.output)
        return (response.data for response in stream if response.data)

    def verify(chunks):
        options = {"digests": ["DIGEST_PLAINTEXT_SHA256"]}
        return reading.files.Verify(requests("Verify", options, chunks), timeout=900)

    digest = hashlib.sha256()
    for piece in zeros(0):
        digest.update(piece)
    limit = f"max_one_tag_size = {4 * GIB}"
    with (
        serving("--spool-dir", tempfile.gettempdir()) as (server, api),
        Api(server.address) as reading,
    ):
        with within(server, 300):
            assert verify(encrypted(0)).checksums.plaintext_sha256 == digest.digest()
        with over(server, limit, seconds=300):
            sum(map(len, encrypted(1)))
        empty = api.stream("Encrypt", [], output=envelopes.BDAP.output).data
        with over(server, limit, seconds=300):
            verify(itertools.chain([empty], zeros(1)))


def test_only_a_message_over_16_mib_needs_the_spool_folder(tmp_path, rng):
    folder = tmp_path / "spool"
    folder.mkdir()
    content = rng.randbytes(16 * MIB - 15)  # With its tag, one byte too many for memory.
    with serving("--spool-dir", folder) as (server, api), within(server, 20):
        fits, spills = (
            api.stream("Encrypt", pieces(each), output=envelopes.BDAP.output).data
            for each in (content[:-1], content)
        )
        assert api.stream("Decrypt", pieces(spills)).data == content
        folder.rmdir()  # Which fails if anything was left there.
        assert api.stream("Decrypt", pieces(fits)).data == content[:-1]
        with refused("IO") as failure:
            api.stream("Decrypt", pieces(spills))
        assert "--spool-dir" in failure.message


def open_spool(pid, folder):
    """The file with no name that the server is about to have in `folder`."""
    deadline = time.monotonic() + PATIENCE_SECONDS
    while time.monotonic() < deadline:
        for link in Path(f"/proc/{pid}/fd").iterdir():
            with contextlib.suppress(FileNotFoundError):
                if link.readlink().parent == folder:
                    return link.open("rb")
        time.sleep(0.01)
    raise TimeoutError("the server made no spool")


@pytest.mark.parametrize("envelope", ONE_TAG, ids=str)
def test_a_spool_holds_the_ciphertext_and_never_the_plaintext(tmp_path, rng, envelope):
    content = rng.randbytes(18 * MIB)
    with serving("--spool-dir", tmp_path) as (server, api):
        file = api.stream(
            "Encrypt", pieces(content), output={**envelope.output, "separate_header": True}
        )
        held = queue.SimpleQueue()
        chunks = itertools.chain([file.header], pieces(file.data), iter(held.get, None))
        responses = api.open_stream("Decrypt", chunks, input={"open": envelope.open})
        try:
            spool = open_spool(server.pid, tmp_path)
        except PermissionError:
            pytest.skip("only root may look at the server's open files")
        finally:
            held.put(None)
        with spool:
            assert b"".join(response.data for response in responses) == content
            assert spool.read() == file.data[16 * MIB :]


@pytest.mark.parametrize(
    "limit", [("max-streams", "2"), ("max-calls", "2"), ("max-buffer-memory", "14MiB")]
)
def test_streams_beyond_a_limit_are_turned_away_until_one_ends(limit):
    output = {"readers": {"recipients": [oracle.KeyPair().public]}}
    with Server(f"--{limit[0]}", limit[1]) as server, Api(server.address) as api:
        chunks = queue.SimpleQueue()
        held = [api.open_stream("Encrypt", iter(chunks.get, None), output=output) for _ in range(2)]
        try:
            for stream in held:
                next(stream)
            with refused("OVERLOADED", grpc.StatusCode.RESOURCE_EXHAUSTED) as failure:
                api.stream("Encrypt", [], output=output)
            assert limit[0].replace("-", "_") in failure.message
        finally:
            for _ in held:
                chunks.put(None)
        for stream in held:
            list(stream)
        assert api.stream("Encrypt", [], output=output).data


def test_a_raised_limit_on_packets_holds_for_a_stream_too():
    with serving("--max-header-packets", "20000") as (_, api):
        key = api.keys.CreateKey(pb.CreateKeyRequest(name="many")).key.versions[0].public_key
        header, body = oracle.split(oracle.encrypt(b"ACGT", key))
        file = oracle.join_packets([*oracle.packets_of(header), *[foreign()] * 17_000]) + body
        assert api.files.Verify(requests("Verify", {}, [file])).plaintext_size == 4
