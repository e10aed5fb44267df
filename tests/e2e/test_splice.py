"""What each kind of splice hands to its recipient. test_properties.py covers the arithmetic."""

import pytest

from harness import oracle
from harness.api import byte_ranges, pb, refused
from harness.cli import Cli, range_flags
from harness.observe import audit_events
from harness.oracle import SEALED_SEGMENT, SEGMENT

RANGES = [(SEGMENT + 10, 4 * SEGMENT + 20), (7 * SEGMENT + 5, 7 * SEGMENT + 6)]


@pytest.fixture
def content(rng):
    return rng.randbytes(9 * SEGMENT)


@pytest.fixture
def splice(cli, recipient, tmp_path):
    def run(file, *flags, ranges=RANGES):
        (tmp_path / "in.c4gh").write_bytes(file)
        flags = ("--recipient", recipient.pub, *range_flags(ranges), *flags)
        return cli("splice", tmp_path / "in.c4gh", *flags)

    return run


def segments(file):
    body = oracle.split(file)[1]
    return [body[at : at + SEALED_SEGMENT] for at in range(0, len(body), SEALED_SEGMENT)]


def test_copy_takes_whole_segments_unchanged(splice, archive, recipient, content):
    file = oracle.encrypt(content, archive.public)
    result = splice(file, "--edges", "copy")
    assert segments(result) == [segments(file)[index] for index in (1, 2, 3, 4, 7)]
    assert oracle.open_header(result, recipient).edits == [10, 3 * SEGMENT + 10, SEGMENT - 15, 1]


@pytest.mark.parametrize("method", [0, 1])
@pytest.mark.parametrize("flags", [(), ("--edges", "redact"), ("--rekey",)], ids=str)
@pytest.mark.parametrize("ranges", [RANGES, [(SEGMENT, 3 * SEGMENT)]], ids=["ragged", "aligned"])
def test_the_default_does_not_unlock_the_original(
    splice, archive, recipient, content, method, flags, ranges
):
    key = oracle.new_data_key(method)
    result = splice(oracle.encrypt(content, archive.public, keys=[key]), *flags, ranges=ranges)
    header = oracle.open_header(result, recipient)
    assert key.key not in [new.key for new in header.keys]
    assert header.edits is None
    assert oracle.decrypt(result, recipient) == oracle.select(content, ranges)


def test_an_aligned_copy_still_has_an_edit_list(splice, archive, recipient, content):
    result = splice(
        oracle.encrypt(content, archive.public), "--edges", "copy", ranges=[(0, SEGMENT)]
    )
    assert oracle.open_header(result, recipient).edits == [0, SEGMENT]


@pytest.mark.parametrize("edges", ["redact", "copy"])
def test_the_report_and_the_record_say_what_the_header_opens(site, recipient, tmp_path, edges):
    command = ["splice", "--range", "0-", "-r", recipient.pub, "-o", tmp_path / "out"]
    (tmp_path / "in").write_bytes(site.file)
    report = Cli(site.server).json(*command, tmp_path / "in", "--edges", edges)
    assert report["opens_original"] is (edges == "copy")
    event = [event for event in audit_events(site.admin) if event.action == "Splice"][-1]
    assert ("opens the whole original" in event.detail) is (edges == "copy")


def test_a_planned_splice_says_that_it_opens_the_original(api, archive, content):
    header, body = oracle.split(oracle.encrypt(content, archive.public))
    part = {"readers": {"keys": ["archive"]}, "ranges": byte_ranges(RANGES)}
    request = pb.PlanSpliceRequest(header=header, body_size=len(body), **part)
    assert api.headers.PlanSplice(request).opens_original


def test_rekey_and_copy_together_are_refused(cli, api, archive):
    file = oracle.encrypt(b"content", archive.public)
    both = ["--rekey", "--edges", "copy"]
    assert "--rekey" in cli.fails(
        "splice", "--range", "1-", "--to-key", "archive", *both, data=file, status=2
    )
    part = {"readers": {"keys": ["archive"]}, "ranges": [{"begin": 1}]}
    with refused("INVALID_ARGUMENT"):
        api.seek("Splice", *oracle.split(file), rekey=True, edges="EDGES_COPY", **part)


def test_the_body_of_another_file_is_not_copied(cli, archive, content):
    header = oracle.split(oracle.encrypt(content, archive.public))[0]
    body = oracle.split(oracle.encrypt(content, archive.public))[1]
    flags = ["--range", f"0-{2 * SEGMENT}", "--to-key", "archive", "--edges", "copy"]
    assert "segment 0" in cli.fails("splice", *flags, data=header + body)


def test_what_the_source_hid_stays_hidden(splice, archive, recipient):
    file = oracle.encrypt(b"hidden SHOWN hidden ALSO hidden", archive.public, edits=[7, 5, 8, 4])
    result = splice(file, ranges=[(0, 1000)])
    assert oracle.decrypt(result, recipient) == b"SHOWNALSO"
    assert b"hidden" not in oracle.decrypt_without_edits(result, recipient)


def test_old_readers_are_dropped(splice, archive, content):
    other = oracle.KeyPair()
    result = splice(oracle.encrypt(content, other.public, archive.public))
    assert oracle.open_header(result, other).keys == []
    assert oracle.open_header(result, archive).keys == []


@pytest.mark.parametrize("flags", [(), ("--edges", "copy"), ("--rekey",)], ids=str)
def test_from_a_pipe(cli, archive, recipient, content, flags):
    file = oracle.encrypt(content, archive.public)
    result = cli("splice", "--recipient", recipient.pub, *range_flags(RANGES), *flags, data=file)
    assert oracle.decrypt(result, recipient) == oracle.select(content, RANGES)


def test_only_one_segment_travels_when_the_caller_copies(api, archive, content):
    file = oracle.split(oracle.encrypt(content, archive.public))
    options = {
        "readers": {"keys": ["archive"]},
        "ranges": byte_ranges(RANGES),
        "edges": "EDGES_COPY",
    }
    assert api.seek("Splice", *file, **options).planned_size == 5 * SEALED_SEGMENT
    reply = api.seek("Splice", *file, caller_copies=True, separate_header=True, **options)
    assert reply.planned_size == SEALED_SEGMENT
    assert oracle.decrypt(reply.header + reply.data, archive) == oracle.select(content, RANGES)


def test_thousands_of_ranges(api, archive, content):
    ranges = [(at, at + 7) for at in range(0, len(content), 100)]
    file = oracle.split(oracle.encrypt(content, archive.public))
    reply = api.seek("Splice", *file, readers={"keys": ["archive"]}, ranges=byte_ranges(ranges))
    assert api.stream("Decrypt", [reply.data]).data == oracle.select(content, ranges)


@pytest.mark.parametrize("ranges", [[(3, 3)], [(7, 100)], [(2**63, None)]], ids=str)
def test_selecting_nothing_fails(api, archive, ranges):
    file = oracle.split(oracle.encrypt(b"content", archive.public))
    with refused("EMPTY_SELECTION"):
        api.seek("Splice", *file, readers={"keys": ["archive"]}, ranges=byte_ranges(ranges))


def test_damaged_edge_is_not_sealed_afresh(api, archive):
    header, body = oracle.split(oracle.encrypt(b"content", archive.public))
    body = body[:-1] + bytes([body[-1] ^ 1])
    with refused("DAMAGED"):
        api.seek("Splice", header, body, readers={"keys": ["archive"]}, ranges=[{"begin": 1}])


def test_a_cut_method_1_file_is_not_made_whole(api, archive, content):
    header, body = oracle.split(oracle.encrypt(content, archive.public, method=1))
    with refused("CUT_SHORT"):
        body = body[: 5 * SEALED_SEGMENT]
        api.seek("Splice", header, body, readers={"keys": ["archive"]}, ranges=[{"begin": 0}])
