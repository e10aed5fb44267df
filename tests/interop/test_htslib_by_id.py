"""samtools, bcftools, tabix and pysam, reading registered files named `histone:ID`."""

import itertools
import json

import pytest

from bench import genomes
from harness import oracle
from harness.api import pb
from harness.htslib import LOCAL, PYTHON, REGION, SERVED, both_roles, damage, every_index
from harness.pki import TlsServer
from harness.s3 import running_store

numbers = itertools.count()
CONFINED = "jwt:confined"


@pytest.fixture(scope="module")
def server():
    bindings = [
        f"{LOCAL} data-key-reader",
        f"{SERVED} plaintext-reader",
        f"{CONFINED} data-key-reader dataset:open",
    ]
    with TlsServer(*(word for binding in bindings for word in ("--bind", binding))) as running:
        yield running


class Shelf:
    """Registered files, whose bodies lie outside the desk's folder."""

    def __init__(self, desk, api, root):
        self.desk, self.api, self.root = desk, api, root
        desk.env["HISTONE_BODIES"] = str(root)
        # Ids of one test start alike, and unlike those of any other.
        self.id = f"F{next(numbers):03}"
        self.bodies = {}

    def add(self, sample, file_id, index_of="", datasets=()):
        content = (self.desk.plain / sample).read_bytes()
        header, body = oracle.split(oracle.encrypt(content, self.desk.public))
        path = self.bodies[file_id] = self.root / f"body {next(numbers)}"
        path.write_bytes(body)
        file = {"id": file_id, "header": header, "datasets": datasets}
        facts = {"id": file_id, "body_path": path.name, "index_of": index_of}
        for reply in (
            self.api.datasets.RegisterFiles(pb.RegisterFilesRequest(files=[file])),
            self.api.datasets.UpdateFiles(pb.UpdateFilesRequest(files=[facts])),
        ):
            assert not reply.results[0].HasField("error"), reply
        return f"histone:{file_id}"

    def add_pair(self, index, file_id=None, **options):
        file_id = file_id or self.id
        name = self.add(index.rpartition(".")[0], file_id, **options)
        self.add(index, f"index of {file_id}", index_of=file_id)
        return name


@pytest.fixture
def shelf(desk, api, tmp_path_factory):
    return Shelf(desk, api, tmp_path_factory.mktemp("bodies"))


def view(sample):
    return ["samtools", "view"] if "am" in sample else ["bcftools", "view", "-H"]


@both_roles
@every_index
def test_an_id_is_enough_and_nothing_is_saved(desk, shelf, caller, index):
    name, sample = shelf.add_pair(index), index.rpartition(".")[0]
    assert desk(*view(sample), name, caller=caller) == desk.expected(sample)
    assert desk(*view(sample), name, REGION, caller=caller) == desk.expected(sample, REGION)
    assert desk.files() == []


@both_roles
def test_pysam_and_tabix_read_several_files(desk, shelf, caller):
    indexes = ["s.bam.bai", "s.cram.crai", "s.vcf.gz.tbi", "s.bcf.csi"]
    names = [shelf.add_pair(index, f"{shelf.id}-{n}") for n, index in enumerate(indexes)]
    script = f"""import pysam, sys
bam, cram, vcf, bcf = sys.argv[1:]
for file in [pysam.AlignmentFile(bam), pysam.AlignmentFile(cram)]:
    for read in file.fetch(region="{REGION}"):
        print(read.to_string())
for file in [pysam.VariantFile(vcf), pysam.VariantFile(bcf), pysam.TabixFile(vcf)]:
    for variant in file.fetch(region="{REGION}"):
        print(str(variant).strip())"""
    samples = ["s.bam", "s.cram", "s.vcf.gz", "s.bcf", "s.vcf.gz"]
    expected = "".join(desk.expected(sample, REGION) for sample in samples)
    assert desk(PYTHON, "-c", script, *names, caller=caller) == expected
    assert desk("tabix", names[2], REGION, caller=caller) == desk.expected("s.vcf.gz", REGION)
    assert desk("tabix", "-l", names[2], caller=caller).split() == ["chr1", "chr2", "chr3"]
    assert desk.files() == []


@pytest.fixture(scope="module")
def s3():
    with running_store("versitygw") as store:
        yield store


@both_roles
@pytest.mark.parametrize("scheme", ["s3", "http"])
def test_bodies_in_s3_or_on_the_web(desk, shelf, s3, caller, scheme):
    name = shelf.add_pair("s.bam.bai")
    for path in shelf.bodies.values():
        s3.put(f"bodies/{path.name}", path.read_bytes())
    if scheme == "s3":
        desk.env |= {"HISTONE_BODIES": "s3://bucket/bodies", **s3.variables()}
    else:
        public = {"Effect": "Allow", "Principal": "*", "Action": "s3:GetObject"}
        policy = {"Statement": [public | {"Resource": "arn:aws:s3:::bucket/bodies/*"}]}
        s3.client.put_bucket_policy(Bucket="bucket", Policy=json.dumps(policy))
        desk.env["HISTONE_BODIES"] = f"http://127.0.0.1:{s3.port}/bucket/bodies/"
    assert desk("samtools", "view", name, REGION, caller=caller) == desk.expected("s.bam", REGION)
    assert desk("samtools", "view", name, caller=caller) == desk.expected("s.bam")
    assert desk.files() == []
    script = """import os, pysam, sys
file = pysam.AlignmentFile(sys.argv[1])
if os.fork() == 0:
    list(file.fetch("chr3"))
os.wait()"""
    assert b"was forked" in desk.run(PYTHON, "-c", script, name, caller=caller).stderr


@pytest.mark.parametrize("index", ["s.bam.bai", "s.cram.crai", "s.vcf.gz.tbi"])
@pytest.mark.parametrize("ending", [".bam", ".csi", ".crai", "?a.b", "#a", "%41", "/../é b.x"])
def test_an_odd_id_opens_its_own_file_and_index(desk, shelf, index, ending):
    """Other files have the ids that htslib makes up, or that this one could be taken for."""
    file_id, sample = shelf.id + ending, index.rpartition(".")[0]
    shelf.add_pair("s.bcf.csi")
    shelf.add("s.bcf", f"{shelf.id}A")
    for other in {
        f"{stem}.{kind}{query}"
        for stem, query in [(file_id, ""), (shelf.id, ""), (shelf.id, ending)]
        for kind in ("csi", "crai", "bai", "tbi")
    } - {file_id}:
        shelf.add("s.bcf.csi", other)
    name = shelf.add_pair(index, file_id)
    assert desk(*view(sample), name, REGION) == desk.expected(sample, REGION)
    assert desk.files() == []


def test_an_id_like_the_index_of_an_open_file_is_still_an_id(desk, shelf):
    names = [shelf.add_pair("s.bam.bai"), shelf.add_pair("s.bam.csi", f"{shelf.id}.csi")]
    script = """import pysam, sys
print(*(file.count("chr2") for file in list(map(pysam.AlignmentFile, sys.argv[1:]))))"""
    count = desk("samtools", "view", "-c", desk.plain / "s.bam", "chr2").strip()
    assert desk(PYTHON, "-c", script, *names).split() == [count, count]
    assert desk("samtools", "depth", "-r", REGION, *names)


def test_no_index_in_the_working_folder_is_used(desk, shelf):
    genomes.write_bam(desk.folder / "other.bam", 1, contig_count=2)
    wrong = (desk.folder / "other.bam.bai").read_bytes()
    for stem in shelf.id, f"histone:{shelf.id}":
        for kind in "csi", "bai":
            (desk.folder / f"{stem}.{kind}").write_bytes(wrong)
    name, nested = shelf.add_pair("s.bam.bai"), shelf.add_pair("s.bam.bai", f"lab/{shelf.id}")
    before = desk.files()
    assert desk("samtools", "view", name, REGION) == desk.expected("s.bam", REGION)
    advice = f"{nested}##idx##histone:index of lab/{shelf.id}"
    assert advice in desk.fails("samtools", "view", nested, REGION)
    done = desk.run("samtools", "view", advice, REGION)
    assert (done.returncode, done.stdout.decode()) == (0, desk.expected("s.bam", REGION))
    assert desk.files() == before


@pytest.mark.parametrize("index", ["s.bam.bai", "s.cram.crai", "s.vcf.gz.tbi", "s.bcf.csi"])
def test_without_a_registered_index_a_region_needs_one_named(desk, shelf, index):
    sample = index.rpartition(".")[0]
    name, unlinked = shelf.add(sample, shelf.id), shelf.add(index, f"{shelf.id}.csi")
    assert desk(*view(sample), name) == desk.expected(sample)
    assert f'"{shelf.id}" has no registered index' in desk.fails(*view(sample), name, REGION)
    assert desk(*view(sample), f"{name}##idx##{unlinked}", REGION) == desk.expected(sample, REGION)
    assert desk.files() == []


def test_a_link_does_not_open_an_index_outside_the_scope(desk, shelf):
    name = shelf.add_pair("s.vcf.gz.tbi", datasets=["open"])
    assert "outside your scope" in desk.fails(*view("vcf"), name, REGION, caller=CONFINED)
    whole = desk.run(*view("vcf"), name, caller=CONFINED)
    assert (whole.returncode, whole.stdout.decode()) == (0, desk.expected("s.vcf.gz"))


@pytest.mark.parametrize("index", ["s.bam.bai", "s.bcf.csi"])
def test_what_is_missing_is_named(desk, shelf, index):
    name, tool = shelf.add_pair(index), view(index)

    def failure(**env):
        return desk.fails(*tool, name, REGION, env=env)

    assert "set HISTONE_BODIES" in failure(HISTONE_BODIES="")
    assert "there is no folder" in failure(HISTONE_BODIES=str(shelf.root / "none"))
    assert 'there is no file "none" in your scope' in desk.fails(*tool, "histone:none")
    assert "[E::histone]" in desk.fails(*tool, "histone:")
    for file_id in f"index of {shelf.id}", shelf.id:
        shelf.bodies[file_id].unlink()
        assert f'the body of "{file_id}": there is no file' in failure()


def test_no_path_leads_out_of_the_root(desk, shelf):
    name = shelf.add_pair("s.bam.bai")
    for file_id in f"index of {shelf.id}", shelf.id:
        body = shelf.bodies[file_id]
        body.symlink_to(body.rename(desk.folder / body.name))
        assert f'"{body.name}" has a symbolic link' in desk.fails("samtools", "view", name, REGION)


@both_roles
@pytest.mark.parametrize("index", ["s.bam.bai", "s.vcf.gz.tbi"])
def test_damage_reaches_the_exit_status(desk, shelf, api, caller, index):
    name, tool = shelf.add_pair(index), view(index)
    body = shelf.bodies[f"index of {shelf.id}"]
    sound = body.read_bytes()
    body.write_bytes(sound[:-1] + bytes([sound[-1] ^ 1]))
    assert "[DAMAGED" in desk.fails(*tool, name, REGION, caller=caller)
    body.write_bytes(sound)
    damage(shelf.bodies[shelf.id], 2)
    assert "[DAMAGED" in desk.fails(*tool, name, caller=caller)
    check = {"id": shelf.id, "result": "CHECK_RESULT_DAMAGED"}
    api.datasets.RecordChecks(pb.RecordChecksRequest(files=[check]))
    assert "failed its last check" in desk.fails(*tool, name, "chr3", caller=caller)


def test_writing_by_id_is_refused(desk, shelf):
    name = shelf.add_pair("s.bam.bai")
    assert "only reads" in desk.fails("samtools", "index", name)
    assert desk.files() == []
