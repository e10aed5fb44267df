"""Who may cut regions, and what a caller learns who may not read the content. Through the API."""

import os
import queue
from dataclasses import dataclass, field
from typing import Any

import grpc
import pytest

from harness import oracle, variants
from harness.api import pb, pieces, refused
from harness.cli import Cli
from harness.observe import audit_events
from harness.oracle import SEALED_SEGMENT, SEGMENT, KeyPair

VCF = variants.make(1)
REGION = "chr2:300001-302000"
WANTED = VCF.text_of(("chr2", 300_001, 302_000))


@dataclass
class Cut:
    header: bytes = b""
    data: bytes = b""
    summary: Any = None
    plans: list = field(default_factory=list)


def cut(
    api,
    file,
    index=VCF.index,
    region=REGION,
    to=None,
    on_plan=lambda data: data,
    result=None,
    **regions,
):
    """Acts as any client would: sends the index, then answers each plan. With `to`, it splices."""
    method = "Splice" if to else "Decrypt"
    header, body = oracle.split(file)
    options = {
        "input": {"header": header, "body_size": len(body)},
        "regions": {"regions": [region], "index_size": len(index), **regions},
        **({"readers": {"recipients": [to.public]}} if to else {}),
    }
    request, answers = getattr(pb, f"{method}Request"), queue.SimpleQueue()
    answers.put(index)

    def requests():
        yield request(region_options=options)
        for answer in iter(answers.get, None):
            yield from (request(data=piece) for piece in pieces(answer, 50_000))

    result, header_size = result or Cut(), 0
    try:
        for response in getattr(api.files, method)(requests(), timeout=60):
            match response.WhichOneof("part"):
                case "plan":
                    result.plans.append([(r.begin, r.end) for r in response.plan.body_ranges])
                    answers.put(on_plan(b"".join(body[a:b] for a, b in result.plans[-1])))
                case "header_size":
                    assert not result.data
                    header_size = response.header_size
                case "data":
                    assert result.header or not to
                    result.data += response.data
                case part:
                    setattr(result, part, getattr(response, part))
    finally:
        answers.put(None)
    assert len(result.header) == header_size
    return result


def text_of(result, reader):
    return variants.inflate(oracle.decrypt(result.header + result.data, reader))


@pytest.fixture
def file(site):
    return oracle.encrypt(VCF.file, site.inbox.public)


@pytest.fixture
def index(site):
    return oracle.encrypt(VCF.index, site.inbox.public)


@pytest.fixture
def download(site, recipient):
    site.grant(recipient.public)
    return site.caller("download inbox")


def test_the_download_role_alone_splices_under_a_grant(download, recipient, file, index):
    for each in VCF.index, index:
        assert text_of(cut(download, file, each, to=recipient), recipient) == WANTED
    with refused("NO_GRANT"):
        cut(download, file, to=KeyPair())
    with refused("NOT_ALLOWED"):
        cut(download, file)


@pytest.mark.parametrize("scope", ["inbox", "dataset:study"])
def test_a_dataset_must_hold_an_encrypted_index_too(site, recipient, file, index, scope):
    admin, download = Cli(site.server), site.caller(f"download {scope}")
    admin("file", "add", "calls", "-", "--dataset", "study", data=file)
    admin("grant", "add", "--dataset", "study", "-r", recipient.pub, "--expires", "1d")
    assert text_of(cut(download, file, to=recipient), recipient) == WANTED

    admin("file", "add", "index", "-", "--dataset", "other", data=index)
    with refused("NO_GRANT" if scope == "inbox" else "NO_KEY_MATCHES") as refusal:
        cut(download, file, index, to=recipient)
    assert refusal.message.startswith("the index: ")

    admin("dataset", "add", "study", "index")
    assert text_of(cut(download, file, index, to=recipient), recipient) == WANTED
    by_id = cut(
        download, file, oracle.split(index)[1], to=recipient, index_open={"file_id": "index"}
    )
    assert text_of(by_id, recipient) == WANTED

    admin("file", "erase", "index", "--wait", "1h")
    with pytest.raises(grpc.RpcError, match="the index: "):
        cut(download, file, index, to=recipient)


def test_an_index_under_a_key_outside_the_scope_is_not_opened(site, file):
    other = KeyPair()
    site.take(site.admin, "other", other)
    reader = site.caller("plaintext-reader inbox", "download other")
    assert variants.inflate(cut(reader, file).data) == WANTED
    with refused("NO_KEY_MATCHES"):
        cut(reader, file, oracle.encrypt(VCF.index, other.public))


def test_an_encrypted_index_is_on_record_before_it_shapes_a_plan(
    site, download, recipient, file, index
):
    fingerprints = site.admin.headers.DecryptHeader(
        pb.DecryptHeaderRequest(header=index)
    ).info.fingerprints

    def check(data):
        (read,) = [event for event in audit_events(site.admin) if event.action == "ReadIndex"]
        assert (read.caller, read.outcome, read.key) == ("jwt:caller", "OK", "inbox")
        assert read.fingerprints == fingerprints
        return data

    assert cut(download, file, index, to=recipient, on_plan=check).plans


def test_regions_do_not_go_to_a_stored_key(site, download, file):
    other = KeyPair()
    site.take(site.admin, "other", other)
    site.grant(other.public)
    with refused("NO_GRANT") as refusal:
        cut(download, file, to=other)
    assert "checksums" in refusal.message


@pytest.mark.parametrize("region", ["chr1:500-500", "."])
def test_the_size_follows_from_the_plans_alone(download, recipient, file, region):
    result = cut(download, file, region=region, to=recipient)
    segments = sum(
        -((begin - end) // SEALED_SEGMENT) for plan in result.plans for begin, end in plan
    )
    planned = segments * SEGMENT
    assert result.summary.content_size == -(-(planned + planned // 2) // SEGMENT) * SEGMENT


def test_nothing_comes_before_every_plan_has_been_answered_once(download, recipient, file):
    def spoil_the_end(data):
        return data[:-1] + bytes([data[-1] ^ 1]) if len(data) > 10 * SEGMENT else data

    result = Cut()
    with pytest.raises(grpc.RpcError):
        cut(download, file, region=".", to=recipient, on_plan=spoil_the_end, result=result)
    assert result.data == b""


def test_nothing_that_the_caller_sees_shows_whether_a_variant_is_there(
    site, download, recipient, file
):
    hit, miss = (cut(download, file, region=f"chr1:{at}-{at}", to=recipient) for at in (500, 501))
    assert text_of(hit, recipient) == VCF.text_of(("chr1", 500, 500)) != VCF.header
    assert text_of(miss, recipient) == VCF.header
    assert (hit.plans, hit.summary, len(hit.header)) == (miss.plans, miss.summary, len(miss.header))
    assert len(hit.data) == len(miss.data) == hit.summary.content_size // SEGMENT * SEALED_SEGMENT
    assert (
        len(
            {
                e.detail
                for e in audit_events(site.admin)
                if e.action == "Splice" and e.outcome == "OK"
            }
        )
        == 1
    )

    exact = cut(site.admin, file, to=recipient)
    assert exact.summary.content_size == len(oracle.decrypt(exact.header + exact.data, recipient))


def test_a_near_name_is_suggested_only_to_a_reader(site, download, recipient, file):
    with pytest.raises(grpc.RpcError, match="chr1"):
        cut(site.admin, file, region="1", to=recipient)
    with pytest.raises(grpc.RpcError) as refusal:
        cut(download, file, region="1", to=recipient)
    assert "chr1" not in refusal.value.details()


def test_other_files_given_as_the_index_all_fail_alike(site, download, recipient, file):
    messages = set()
    cut_short = variants.inflate(VCF.index)[:50]
    for content in (
        b"",
        b"secret text\n",
        b"1\t2\t3\n",
        os.urandom(999),
        VCF.file,
        b"BAI\1\7",
        cut_short,
    ):
        with pytest.raises(grpc.RpcError, match="index") as refusal:
            cut(download, file, oracle.encrypt(content, site.inbox.public), to=recipient)
        messages.add((refusal.value.code(), refusal.value.details()))
    assert len(messages) == 1


@pytest.mark.parametrize("target", ["file", "index"])
@pytest.mark.parametrize("added", ["edit list", "data key"])
def test_a_header_that_was_added_to_needs_a_reader(
    site, download, recipient, file, index, target, added
):
    files = {"file": file, "index": index}
    payload = oracle.edit_payload([0]) if added == "edit list" else oracle.new_data_key(0).payload()
    packet = oracle.seal_packet(payload, site.inbox.public, KeyPair())
    packets = [*oracle.packets_of(files[target]), packet]
    files[target] = oracle.join_packets(packets) + oracle.split(files[target])[1]
    with refused("NOT_ALLOWED"):
        cut(download, **files, to=recipient)
    assert text_of(cut(site.admin, **files, to=recipient), recipient) == WANTED


def test_only_the_audit_record_tells_an_exceeded_limit_from_damage(site, recipient, file):
    site.grant(recipient.public)
    site.server.stop()
    site.server.arguments = [*site.server.arguments, "--max-record-size", "200"]
    site.server.start()
    download, messages = site.caller("download inbox"), set()
    for each in file, oracle.encrypt(b"no VCF", site.inbox.public):
        with refused("INVALID_ARGUMENT") as refusal:
            cut(download, each, to=recipient)
        messages.add(refusal.message)
    (message,) = messages
    assert "max_record_size" in message
    limit, damage = [
        event
        for event in audit_events(site.admin)
        if event.action == "Splice" and event.detail and event.outcome != "STARTED"
    ]
    assert limit.outcome == "LIMIT_EXCEEDED"
    assert limit.detail == "the size of a record is over the limit max_record_size = 200"
    assert (damage.outcome, damage.detail) == ("INVALID_ARGUMENT", message)


def test_revoking_the_grant_ends_the_cut(site, download, recipient, file):
    def revoke(data):
        Cli(site.server)("grant", "revoke", "--key", "inbox", "-r", recipient.pub)
        return data

    with refused("NO_GRANT"):
        cut(download, file, to=recipient, on_plan=revoke)


def test_a_refusal_is_recorded_with_its_regions(site, download, file):
    with refused("NO_GRANT"):
        cut(download, file, to=KeyPair(), intervals=[{"contig": "HLA:01", "begin": 4}])
    (event,) = [event for event in audit_events(site.admin) if event.action == "Splice"]
    assert list(event.regions) == [REGION, "{HLA:01}:5-"]


@pytest.mark.parametrize(
    ("reason", "options"),
    [
        ("CUT_SHORT", {"on_plan": lambda data: None}),
        ("INVALID_ARGUMENT", {"on_plan": lambda data: data + b"x"}),
        ("INVALID_ARGUMENT", {"index_size": 10}),
        ("INVALID_ARGUMENT", {"index": b""}),
        ("INVALID_ARGUMENT", {"regions": []}),
        ("LIMIT_EXCEEDED", {"index_size": 2**63}),
    ],
)
def test_a_caller_that_breaks_the_protocol(site, file, reason, options):
    with refused(reason):
        cut(site.admin, file, **options)
