"""Encrypt and Decrypt over plain gRPC: chunking, read plans, flow control and failures."""

import contextlib
import itertools
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import grpc
import pytest

from harness import oracle
from harness.api import byte_ranges, pb, pieces, reason_of, refused
from harness.oracle import SEALED_SEGMENT, SEGMENT

MIB = 1 << 20
FORMATS = ["crypt4gh", "crypt4gh-aead"]
EDGE_SIZES = [0, 1, SEGMENT - 1, SEGMENT, SEGMENT + 1, 2 * SEGMENT, 5 * MIB + 3]


@pytest.mark.parametrize("size", EDGE_SIZES)
@pytest.mark.parametrize("method", [0, 1])
def test_encrypt(api, recipient, rng, method, size):
    content = rng.randbytes(size)
    output = {"format": FORMATS[method], "readers": {"recipients": [recipient.public]}}
    reply = api.stream("Encrypt", pieces(content, 4 * MIB), output=output)
    assert oracle.decrypt(reply.data, recipient) == content
    segments = size // SEGMENT + 1 if method else -(-size // SEGMENT)
    assert len(oracle.split(reply.data)[1]) == size + 28 * segments
    assert reply.summary.output.format == FORMATS[method]
    assert reply.summary.output.content_size == size


@pytest.mark.parametrize("size", EDGE_SIZES)
@pytest.mark.parametrize("method", [0, 1])
def test_decrypt(api, archive, rng, method, size):
    content = rng.randbytes(size)
    file = oracle.encrypt(content, archive.public, method=method)
    reply = api.stream("Decrypt", pieces(file, 4 * MIB))
    assert reply.data == content
    assert (reply.summary.content_size, reply.summary.info.key.name) == (size, "archive")
    assert reply.summary.info.proves_completeness == bool(method)


def test_encrypt_repeats_no_key_and_no_nonce(api, recipient):
    output = {"readers": {"recipients": [recipient.public]}}
    files = [api.stream("Encrypt", [bytes(3 * MIB)], output=output).data for _ in range(2)]
    assert len({oracle.open_header(file, recipient).keys[0] for file in files}) == 2
    for file in files:
        assert len({s[:12] for s in pieces(oracle.split(file)[1], SEALED_SEGMENT)}) == 48


def test_one_byte_at_a_time(api, archive):
    file = oracle.encrypt(b"0123456789", archive.public, method=1, edits=[2, 3])
    assert api.stream("Decrypt", pieces(file, 1)).data == b"234"


def test_sequence_number_wraps_around(api, archive, rng):
    content, key = rng.randbytes(4 * SEGMENT), oracle.DataKey(rng.randbytes(32), 2**64 - 2)
    file = oracle.encrypt(content, archive.public, keys=[key])
    assert api.stream("Decrypt", [file]).data == content
    reply = api.seek("Decrypt", *oracle.split(file), ranges=[{"begin": 3 * SEGMENT}])
    assert reply.data == content[3 * SEGMENT :]


def test_header_and_body_apart(api, archive, rng):
    content = rng.randbytes(SEGMENT + 1)
    output = {"readers": {"keys": ["archive"]}, "separate_header": True}
    file = api.stream("Encrypt", [content], output=output)
    assert oracle.split(file.header + file.data) == (file.header, file.data)
    assert oracle.decrypt(file.header + file.data, archive) == content
    assert api.stream("Decrypt", [file.data], input={"header": file.header}).data == content


@pytest.mark.parametrize(
    ("edits", "ranges", "segments"),
    [
        (None, [(0, 1)], [0]),
        (None, [(SEGMENT, 2 * SEGMENT)], [1]),
        (None, [(SEGMENT - 1, SEGMENT + 1)], [0, 1]),
        (None, [(7 * SEGMENT, 7 * SEGMENT + 1), (5, 6), (9, 10)], [0, 7]),
        (None, [(9 * SEGMENT, None)], [9]),
        ([3 * SEGMENT, 10, 4 * SEGMENT], [(5, 15)], [3, 7]),
    ],
)
def test_plan_asks_for_the_needed_segments_only(api, archive, rng, edits, ranges, segments):
    content = rng.randbytes(10 * SEGMENT)
    file = oracle.encrypt(content, archive.public, edits=edits)
    reply = api.seek("Decrypt", *oracle.split(file), ranges=byte_ranges(ranges))
    assert reply.data == oracle.select(oracle.apply_edits(content, edits), ranges)
    assert [
        at // SEALED_SEGMENT for r in reply.plan for at in range(*r, SEALED_SEGMENT)
    ] == segments
    assert reply.planned_size == len(segments) * SEALED_SEGMENT


def test_sending_less_than_the_plan_fails(api, archive):
    header, body = oracle.split(oracle.encrypt(bytes(2 * SEGMENT), archive.public))
    with refused("CUT_SHORT"):
        source = {"header": header, "body_size": len(body)}
        api.stream("Decrypt", [body[:SEALED_SEGMENT]], input=source)


@pytest.mark.parametrize("damaged", [0, 1, 40, 79])
@pytest.mark.parametrize("method", [0, 1])
def test_no_byte_of_a_damaged_segment_or_after_it_is_released(api, archive, rng, method, damaged):
    content = rng.randbytes(80 * SEGMENT - 5)
    header, body = oracle.split(oracle.encrypt(content, archive.public, method=method))
    body = bytearray(body)
    body[damaged * SEALED_SEGMENT + 1000] ^= 1
    received = []
    with refused("DAMAGED", grpc.StatusCode.DATA_LOSS) as failure:
        for response in api.open_stream("Decrypt", pieces(header + bytes(body))):
            received.append(response.data)
    assert content[: damaged * SEGMENT].startswith(b"".join(received))
    assert f"segment {damaged} " in failure.message


@pytest.mark.parametrize("parts", ["", "d", "do", "oo"])
def test_options_come_first_and_once(api, parts):
    messages = {"o": pb.DecryptRequest(options={}), "d": pb.DecryptRequest(data=b"crypt4gh")}
    with refused("INVALID_ARGUMENT"):
        list(api.files.Decrypt(iter([messages[part] for part in parts]), timeout=30))


def test_backwards_range_is_refused(api, archive):
    with refused("INVALID_ARGUMENT"):
        file = oracle.encrypt(b"content", archive.public)
        api.stream("Decrypt", [file], ranges=byte_ranges([(5, 2)]))


class LongFile:
    """Chunks of a file of zeros, counted as gRPC takes them. Method 0 lets segments repeat."""

    def __init__(self, archive, mebibytes):
        self._header, self._body = oracle.split(oracle.encrypt(bytes(MIB), archive.public))
        self._mebibytes = mebibytes
        self.taken = 0

    def __iter__(self):
        yield self._header
        for _ in range(self._mebibytes):
            self.taken += 1
            yield self._body

    def wait_until_stalled(self):
        before = 0
        while self.taken == 0 or self.taken != before:
            before = self.taken
            time.sleep(0.3)


def assert_serving(api, archive):
    assert api.stream("Decrypt", [oracle.encrypt(b"alive", archive.public)]).data == b"alive"


def test_slow_reader_holds_the_sender_back_and_gets_everything(api, archive):
    file = LongFile(archive, 256)
    responses = api.open_stream("Decrypt", file)
    file.wait_until_stalled()
    assert file.taken < 128
    assert_serving(api, archive)
    assert sum(response.data.count(0) for response in responses) == 256 * MIB


@contextlib.contextmanager
def stalling(first):
    """Chunks that stop after the first, without ending the stream."""
    finished = threading.Event()
    try:
        yield itertools.chain([first], iter(finished.wait, True))
    finally:
        finished.set()


def test_deadline_ends_a_stalled_stream(api, archive):
    with stalling(oracle.encrypt(b"", archive.public)) as chunks:
        call = api.open_stream("Decrypt", chunks, timeout=0.2)
        assert call.code() == grpc.StatusCode.DEADLINE_EXCEEDED
    assert_serving(api, archive)


def test_failure_is_reported_without_waiting_for_the_rest(api, archive, recipient):
    with stalling(oracle.encrypt(bytes(MIB), recipient.public)) as chunks:
        assert reason_of(api.open_stream("Decrypt", chunks)) == "NO_KEY_MATCHES"


def test_abandoned_streams_free_their_place(api, archive):
    """More of them than the server runs at once, each dropped in the middle of its output."""
    for _ in range(300):
        with stalling(oracle.encrypt(bytes(2 * SEGMENT), archive.public)) as chunks:
            call = api.open_stream("Decrypt", chunks)
            assert next(call).data
            assert call.cancel()
    assert_serving(api, archive)


def test_cancelling_a_stream_that_is_held_back(api, archive):
    file = LongFile(archive, 256)
    call = api.open_stream("Decrypt", file)
    file.wait_until_stalled()
    assert call.cancel()
    assert_serving(api, archive)


def test_concurrent_streams_do_not_mix(api, archive, rng):
    contents = [rng.randbytes(rng.randrange(2 * MIB)) for _ in range(12)]
    files = [oracle.encrypt(content, archive.public) for content in contents]
    with ThreadPoolExecutor(6) as pool:
        replies = pool.map(lambda file: api.stream("Decrypt", pieces(file, 50_000)), files)
        assert [reply.data for reply in replies] == contents
