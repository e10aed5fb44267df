"""`ingest`, `dataset export` and `dataset check` with every file in a real S3 store."""

import hashlib
import json

import pytest

from harness import oracle, variants
from harness.cohort import files_in, outcomes, write_list
from harness.s3 import running_store
from harness.wire_tap import tap_on

MIB = 1 << 20


@pytest.fixture(params=["versitygw", "rclone"])
def s3(request):
    with running_store(request.param) as store:
        yield store


def test_a_cohort_from_inbox_to_outbox(cohort, s3, rng):
    vcf = variants.make(1)
    rows = cohort.upload_vcf("V 1+", "lab/c\u00e4lls #1.vcf.gz", vcf)
    rows.append(cohort.upload("L", "large.bin", rng.randbytes(40 * MIB)))
    write_list(cohort.inbox / "list.csv", rows)
    for path in files_in(cohort.inbox):
        s3.put(f"inbox/{path}", (cohort.inbox / path).read_bytes())
    cohort.bodies, cohort.out = "s3://bucket/bodies", "s3://bucket/out/"

    def run(role, *command, status=0, port=0):
        arguments = cohort.command(role, *command)
        return outcomes(cohort.cli.json(*arguments, env=s3.variables(port), status=status))

    ingest = ["ingest", "s3://bucket/inbox/list.csv", "--to-key", "archive"]
    assert set(run("ingest", *ingest).values()) == {"ingested"}
    assert set(run("ingest", *ingest).values()) == {"unchanged"}
    cohort.store.put("D", *cohort.contents)
    cohort.store.approve("D")

    with tap_on(s3.port) as tap:
        assert set(run("download", *cohort.exporting(), port=tap.port).values()) == {"exported"}
    # rclone cannot copy a part of an object.
    assert s3.kind == "rclone" or tap.passed < 20 * MIB
    first = s3.get(f"{cohort.out}manifest.jsonl")
    assert set(run("download", *cohort.exporting()).values()) == {"unchanged"}
    assert s3.get(f"{cohort.out}manifest.jsonl") == first
    for entry in map(json.loads, first.splitlines()):
        file = s3.get(cohort.out + entry["file"])
        assert hashlib.sha256(oracle.split(file)[1]).hexdigest() == entry["body_sha256"]
        assert entry.get("file_sha256") in (None, hashlib.sha256(file).hexdigest())
        assert len(file) == entry["file_size"]
        assert oracle.decrypt(file, cohort.researcher) == cohort.contents[entry["id"]]

    cohort.out = "s3://bucket/gene"
    assert run("download", *cohort.exporting(), "--region=chr1:1-500") == {"V 1+": "exported"}
    cut = oracle.decrypt(s3.get(f"{cohort.out}/c\u00e4lls #1.vcf.gz.c4gh"), cohort.researcher)
    assert variants.inflate(cut) == vcf.text_of(("chr1", 1, 500))

    s3.put("bodies/L.body", s3.get("s3://bucket/bodies/L.body")[:-1])
    s3.client.delete_object(Bucket="bucket", Key="bodies/V 1+i.body")
    run("checker", "dataset", "check", status=1)
    files = cohort.cli.json("file", "list")["files"]
    assert [each["check_result"] for each in files] == ["damaged", "passed", "missing"]
    assert s3.unfinished_uploads() == []
