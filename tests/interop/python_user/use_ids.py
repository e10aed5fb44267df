"""Run by test_packages_by_id.py, with HISTONE_BODIES set, in a folder of sample files."""

import gzip
import io
import os
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pytest

import histone
from histone.v1 import audit_pb2, datasets_pb2

bodies = Path(os.environ.pop("HISTONE_BODIES"))
client, to = histone.Client(bodies=bodies, on_behalf_of="portal"), {"recipients": ["reader.pub"]}
content, region = Path("content").read_bytes(), {"regions": ["chr2:1,000-5,000"], "file_id": "vcf"}
began = datetime.now(UTC)


def fails(pattern):
    return pytest.raises(histone.HistoneError, match=pattern)


client.rewrap(output="out/rewrapped", file_id="plain", **to)
client.splice(output="out/spliced", file_id="plain", ranges=[(5, 70_000)], **to)
client.splice(output="out/region", **region, **to)
with client.open(file_id="plain") as opened:
    opened.seek(2_000_000)
    assert opened.read(9) == content[2_000_000:2_000_009]

whole = (bodies / client.get_file("plain").body_path).read_bytes()
moved = whole[65564:131128] + whole[:65564] + whole[131128:]
with fails("CHECKSUM_MISMATCH"):
    client.decrypt(io.BytesIO(moved), received := io.BytesIO(), file_id="plain")
assert received.tell() < len(content)

# As from S3: both bodies are opened by the caller.
with (bodies / "vcf.body").open("rb") as body, (bodies / "vcf.tbi.body").open("rb") as index:
    without_bodies = histone.Client(bodies="s3://archive")
    without_bodies.decrypt(body, cut := io.BytesIO(), index=index, index_id="vcf.tbi", **region)
assert gzip.decompress(cut.getvalue()) == Path("region").read_bytes()
for named in {"index": "index"}, {"index_id": "vcf.tbi"}:
    client.decrypt(None, same := io.BytesIO(), **region, **named)
    assert same.getvalue() == cut.getvalue()
with fails("index"):
    client.decrypt(output="out/never", index_id="stale.tbi", **region)
for kept in "vcf.body", "vcf.tbi.body":
    with fails("would replace a registered file's body"):
        client.decrypt(output=bodies / kept, force=True, **region)
with fails("give a file, or a file_id"):
    client.decrypt(output="out/never")
with pytest.raises(TypeError, match="output="):
    client.decrypt("out/never", file_id="plain")

# Names, paths and checks.
client.verify("file", register="py", datasets="py", body_out=(path := bodies / "py/a"))
with fails("there is no file"):
    client.verify(file_id="py")
assert client.get_file("py").check_result == datasets_pb2.CHECK_RESULT_MISSING
client.update_file("py", name="reads.bam", body_path="py/a")
with fails("not a relative path"):
    client.update_file("py", body_path="../a")
assert client.get_file("py").name == "reads.bam"
with fails("CHECKSUM_MISMATCH"):
    client.verify(file_id="py", expect={"plaintext_md5": "00" * 16})
assert histone.Client(bodies="absent").check_files("py")[0].error.reason == "IO"
assert client.get_file("py").check_result == datasets_pb2.CHECK_RESULT_MISSING
good = path.read_bytes()
path.write_bytes(good[:-1] + bytes([good[-1] ^ 1]))
outcomes = client.check_files(["py", "unknown", "plain"])
assert [each.error and each.error.reason for each in outcomes] == ["DAMAGED", "NOT_FOUND", None]
with fails("BODY_DAMAGED"):
    client.rewrap_header(file_id="py", **to)
path.write_bytes(good)
assert client.check_files(dataset="py")[0].result().plaintext_size == len(content)
assert client.get_file("py").check_result == datasets_pb2.CHECK_RESULT_PASSED
client.record_checks({"py": "damaged"})[0].result()
assert not client.get_file("py").verified
client.verify(file_id="py")
assert client.get_file("py").verified
with fails("passed, damaged or missing"):
    client.record_checks({"py": "fine"})
client.add_to_dataset("py", ["empty", "plain"])
assert [each.id for each in client.check_files(dataset="py")] == ["empty", "plain", "py"]


def read_as(number):
    with client.on_behalf_of(f"user {number}") as theirs:
        theirs.decrypt(None, io.BytesIO(), file_id="py", ranges=[(number, 99)])


with ThreadPoolExecutor(8) as threads:
    list(threads.map(read_as, range(16)))
for number in range(16):
    records = client.list_audit_records(user=f"user {number}", start=began)
    assert {wanted.begin for each in records for wanted in each.event.ranges} == {number}
assert not list(client.list_audit_records(file_id="py", end=began))
with fails("time zone"):
    next(client.list_audit_records(start=datetime.now()))

client.erase_file("py", timedelta(0), reason="consent withdrawn")
erasures = client.list_audit_records(file_id="py", user="portal")
assert any("consent withdrawn" in each.event.detail for each in erasures)
assert [each.id for each in client.list_files(prefix="py", erased=True)] == ["py"]
with fails("ERASED"):
    client.decrypt(output="out/never", file_id="py")
head = client.verify_audit().head
assert client.verify_audit(head).head.sequence >= head.sequence
with pytest.raises(histone.HistoneError):
    client.verify_audit(audit_pb2.AuditHead(sequence=head.sequence, mac=bytes(len(head.mac))))
