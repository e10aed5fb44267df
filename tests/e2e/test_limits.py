"""Each default limit on a request admits its own value and refuses one more, by name."""

import os
import queue
import struct

import grpc
import pytest

from harness import oracle
from harness.api import Api, pb, refused
from harness.paths import SANITIZED
from harness.server import Server, peak_memory

MIB = 1 << 20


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
    attempt(api, archive, limit)
    with refused("LIMIT_EXCEEDED", grpc.StatusCode.RESOURCE_EXHAUSTED) as failure:
        attempt(api, archive, limit + 1)
    assert f"max_{attempt.__name__} = {limit}" in failure.message
    if not SANITIZED:
        assert peak_memory(server.pid) < 256 * MIB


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


def test_key_agreements_are_keys_times_writers():
    with Server("--max-key-agreements", "12") as server, Api(server.address) as api:
        for name in "abc":
            api.keys.CreateKey(pb.CreateKeyRequest(name=name))
        stranger = oracle.KeyPair().public
        for writers, reason in (4, "NO_KEY_MATCHES"), (5, "LIMIT_EXCEEDED"):
            packets = [oracle.seal_packet(b"", stranger, oracle.KeyPair()) for _ in range(writers)]
            with refused(reason):
                api.headers.DecryptHeader(
                    pb.DecryptHeaderRequest(header=oracle.join_packets(packets))
                )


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
