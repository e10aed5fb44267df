"""Random files, ranges and chunkings, held equal to plain slicing. `--seed N` draws other cases."""

import contextlib
import functools
import itertools

import pytest

from harness import oracle
from harness.api import byte_ranges, pb, refused
from harness.oracle import SEGMENT

MODES = {
    "redact": {"edges": pb.EDGES_REDACT},
    "copy": {"edges": pb.EDGES_COPY},
    "rekey": {"rekey": True},
}
NO_ZEROS = b"\1" + bytes(range(1, 256))

pytestmark = [pytest.mark.parametrize("method", [0, 1]), pytest.mark.parametrize("case", range(12))]


def offset(rng, limit):
    """From 0 to `limit`, and often at a segment's edge or at either end."""
    edge = rng.choice([rng.randint(0, limit // SEGMENT) * SEGMENT, 0, limit])
    return min(limit, max(0, rng.choice([edge + rng.randint(-1, 1), rng.randint(0, limit)])))


def draw_ranges(rng, size):
    """Unsorted, and maybe overlapping, empty, open or past the end."""
    ranges = []
    for _ in range(rng.choice([1, 1, 2, 3, 8])):
        begin = offset(rng, size + 1)
        length = rng.choice([rng.randint(0, 50), offset(rng, size), SEGMENT])
        ranges.append((begin, None if rng.random() < 0.1 else begin + length))
    return ranges


def draw_file(rng, archive, method):
    """A file and its content, which has no zero byte so that redaction shows."""
    stored = rng.randbytes(offset(rng, 7 * SEGMENT)).translate(NO_ZEROS)
    edits = rng.choice([None, [offset(rng, 2 * SEGMENT) for _ in range(rng.randint(0, 6))]])
    keys = [oracle.new_data_key(method) for _ in range(rng.choice([1, 1, 3]))]
    file = oracle.encrypt(stored, archive.public, keys=keys, edits=edits)
    return file, oracle.apply_edits(stored, edits)


def draw_chunks(rng, data):
    cuts = [offset(rng, rng.choice([len(data), 200])) for _ in range(rng.randint(0, 20))]
    return [data[a:b] for a, b in itertools.pairwise([0, *sorted(cuts), None])]


def test_any_chunking(api, archive, rng, method, case):
    file, content = draw_file(rng, archive, method)
    assert api.stream("Decrypt", draw_chunks(rng, file)).data == content
    output = {"format": ["crypt4gh", "crypt4gh-aead"][method], "readers": {"keys": ["archive"]}}
    written = api.stream("Encrypt", draw_chunks(rng, content), output=output).data
    assert oracle.decrypt(written, archive) == content


def test_range_reads(api, archive, rng, method, case):
    file, content = draw_file(rng, archive, method)
    for _ in range(6):
        ranges = draw_ranges(rng, len(content))
        wanted, options = oracle.select(content, ranges), {"ranges": byte_ranges(ranges)}
        # "From 0 to the end" is all of the content, even if there is none.
        of_longer = oracle.select(bytes(10 * SEGMENT), ranges)
        is_past = not wanted and 0 < len(of_longer) < 10 * SEGMENT
        for read in (
            functools.partial(api.stream, "Decrypt", draw_chunks(rng, file)),
            functools.partial(
                api.seek, "Decrypt", *oracle.split(file), rng.randint(10_000, 200_000)
            ),
        ):
            with refused("EMPTY_SELECTION") if is_past else contextlib.nullcontext():
                assert read(**options).data == wanted, ranges


def assert_every_reader_accepts(edits, stored_size):
    if edits is not None:
        assert edits
        assert len(edits) % 2 == 0
        assert all(edits[1::2])
        assert sum(edits) <= stored_size


@pytest.mark.parametrize("last_mode", MODES)
def test_splices_of_splices(api, archive, rng, method, last_mode, case):
    file, content = draw_file(rng, archive, method)
    for mode in [*rng.choices(list(MODES), k=2), last_mode]:
        for attempt in itertools.count():
            ranges = draw_ranges(rng, len(content))
            options = {"readers": {"keys": ["archive"]}, "ranges": byte_ranges(ranges)}
            options |= {"caller_copies": rng.random() < 0.5, **MODES[mode]}
            if wanted := oracle.select(content, ranges):
                break
            with refused("EMPTY_SELECTION"):
                api.seek("Splice", *oracle.split(file), **options)
            if not content and attempt:
                file, content = draw_file(rng, archive, method)

        reply = api.seek("Splice", *oracle.split(file), rng.randint(10_000, 200_000), **options)
        file, content = reply.data, wanted
        assert oracle.decrypt(file, archive) == content, (mode, ranges)
        assert api.stream("Decrypt", [file]).data == content, (mode, ranges)
        assert reply.summary.content_size == len(content)

        header, stored = (
            oracle.open_header(file, archive),
            oracle.decrypt_without_edits(file, archive),
        )
        assert {key.sequence_number is not None for key in header.keys} == {method}
        assert_every_reader_accepts(header.edits, len(stored))
        if mode == "copy":
            assert reply.summary.exposed_size == len(stored) - len(content)
        else:
            assert (stored, header.edits) == (content, None)
            assert reply.summary.exposed_size == 0


def test_planned_splice(api, archive, recipient, rng, method, case):
    file, content = draw_file(rng, archive, method)
    header, body = oracle.split(file)
    for _ in range(6):
        ranges = draw_ranges(rng, len(content))
        request = pb.PlanSpliceRequest(
            header=header,
            body_size=len(body),
            ranges=byte_ranges(ranges),
            readers={"recipients": [recipient.public]},
        )
        if not (wanted := oracle.select(content, ranges)):
            with refused("EMPTY_SELECTION"):
                api.headers.PlanSplice(request)
            continue
        plan = api.headers.PlanSplice(request)
        copied = b"".join(body[r.begin : r.end] for r in plan.body_ranges)
        spliced = plan.header + copied + plan.trailer
        assert oracle.decrypt(spliced, recipient) == wanted, ranges
        stored_size = len(oracle.decrypt_without_edits(spliced, recipient))
        assert (plan.content_size, plan.exposed_size) == (len(wanted), stored_size - len(wanted))
        assert_every_reader_accepts(oracle.open_header(spliced, recipient).edits, stored_size)
