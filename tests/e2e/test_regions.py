"""Genomic regions through the command line. tests/interop/test_regions.py covers the formats."""

import gzip
import json
import os

import pytest

from harness import oracle, variants
from harness.api import pb
from harness.cli import Cli, range_flags
from harness.oracle import SEALED_SEGMENT
from harness.relay import relay_to

VCF = variants.make(1)
REGION = ("--region", "chr2:300,001-302,000")
WANTED = VCF.text_of(("chr2", 300_001, 302_000))
WAYS = pytest.mark.parametrize("way", ["decrypt", "local", "splice"])


@pytest.fixture
def file(archive, tmp_path):
    (tmp_path / "x.vcf.gz.tbi").write_bytes(VCF.index)
    path = tmp_path / "x.vcf.gz.c4gh"
    path.write_bytes(oracle.encrypt(VCF.file, archive.public))
    return path


@pytest.fixture
def command(way, recipient):
    return {
        "decrypt": ["decrypt"],
        "local": ["decrypt", "--local"],
        "splice": ["splice", "-r", recipient.pub],
    }[way]


@pytest.fixture
def cut(cli, way, command, recipient):
    """The text that the command gives its reader."""

    def run(*arguments, **options):
        result = cli(*command, *arguments, **options)
        return variants.inflate(oracle.decrypt(result, recipient) if way == "splice" else result)

    return run


@WAYS
def test_a_region(cut, file):
    assert WANTED.count(b"\nchr2\t") == 20
    assert cut(file, *REGION) == WANTED


@WAYS
def test_regions_and_a_bed_file_give_their_union_in_file_order(cut, file, tmp_path):
    bed = tmp_path / "panel.bed"
    bed.write_bytes(b"\xef\xbb\xbftrack name=x\r\nchr2\t99\t300\tgene\r\nchr1\t100\t200\r\n")
    assert cut(
        file, "--regions-file", bed, "--region", "chr2:200-400", "--region", "chr1:799900"
    ) == (VCF.text_of(("chr1", 200, 200), ("chr1", 799_900, 800_000), ("chr2", 100, 400)))


@WAYS
def test_a_table_is_not_taken_for_bed(cli, command, cut, file, tmp_path):
    table = tmp_path / "regions.tsv"
    table.write_text("chr2\t100\t300\n")
    assert "--count-from 0 or --count-from 1" in cli.fails(*command, file, "--regions-file", table)
    for first in (0, 1):
        assert cut(file, "--regions-file", table, "--count-from", str(first)) == VCF.text_of(
            ("chr2", 101 - first, 300)
        )


@WAYS
def test_a_panel_may_cover_contigs_that_the_file_lacks(cli, command, cut, file, tmp_path):
    bed = tmp_path / "panel.bed"
    bed.write_text("chr7\t0\t900\nchr2\t99\t300\n")
    assert cut(file, "--regions-file", bed) == VCF.text_of(("chr2", 100, 300))
    warning = cli.run(*command, file, "--regions-file", bed).stderr
    assert b'left out the intervals on "chr7"' in warning
    bed.write_text("chr7\t0\t900\n")
    assert 'no contig "chr7"' in cli.fails(*command, file, "--regions-file", bed)
    bed.write_text("1\t0\t900\nchr2\t99\t300\n")
    assert 'did you mean "chr1"' in cli.fails(*command, file, "--regions-file", bed)


def test_a_million_intervals_are_taken_and_more_are_refused_by_name(cli, file, tmp_path):
    bed = tmp_path / "many.bed"
    far = "chr1\t300000000\t300000001\nchr2\t300000000\t300000001\n"
    bed.write_text(far * 499_999 + "chr2\t99\t300\n" * 2)
    assert variants.inflate(cli("decrypt", file, "--regions-file", bed)) == VCF.text_of(
        ("chr2", 100, 300)
    )
    bed.write_bytes(gzip.compress(b"c\t1\t2\n" * 21_000_000, compresslevel=1))
    error = cli.fails("decrypt", file, "--regions-file", bed)
    assert "line 1000001" in error
    assert "the number of regions" in error


@WAYS
def test_a_whole_contig(cut, file):
    assert cut(file, "--region", "chr2") == VCF.text_of(("chr2", 1, 10**9))


@WAYS
def test_header_and_body_apart(cut, file, tmp_path):
    header, body = oracle.split(file.read_bytes())
    (tmp_path / "head").write_bytes(header)
    (tmp_path / "x.vcf.gz.body").write_bytes(body)
    assert cut(tmp_path / "x.vcf.gz.body", "--header", tmp_path / "head", *REGION) == WANTED


@WAYS
def test_registered_file_and_index(cli, cut, archive, file, tmp_path, way):
    index = oracle.encrypt(VCF.index, archive.public)
    for name, whole in ("file", file.read_bytes()), ("index", index):
        cli("file", "add", f"{way}-{name}", "-", data=whole)
        (tmp_path / name).write_bytes(oracle.split(whole)[1])
    flags = ["--file-id", f"{way}-file", "--index-id", f"{way}-index", *REGION]
    assert cut(tmp_path / "file", "--index", tmp_path / "index", *flags) == WANTED
    assert cut(file, "--index", "-", *flags, data=index) == WANTED


@WAYS
def test_from_a_pipe(cut, file, tmp_path):
    assert cut("--index", tmp_path / "x.vcf.gz.tbi", *REGION, data=file.read_bytes()) == WANTED


@WAYS
@pytest.mark.parametrize("method", [0, 1])
def test_a_source_with_an_edit_list(cut, archive, file, method):
    hidden, half = b"hidden" * 20_000, len(VCF.file) // 2
    content = hidden + VCF.file[:half] + hidden + VCF.file[half:] + hidden
    edits = [len(hidden), half, len(hidden), len(VCF.file) - half]
    file.write_bytes(oracle.encrypt(content, archive.public, edits=edits, method=method))
    assert cut(file, "--region", "chr1", "--region", "chr2") == VCF.text_of(
        ("chr1", 1, 10**9), ("chr2", 1, 10**9)
    )


@WAYS
def test_aead_mode(cli, cut, command, archive, file):
    header, body = oracle.split(oracle.encrypt(VCF.file, archive.public, method=1))
    file.write_bytes(header + body)
    assert cut(file, *REGION) == WANTED
    file.write_bytes(header + body[: len(body) // SEALED_SEGMENT * SEALED_SEGMENT])
    assert "CUT_SHORT" in cli.fails(*command, file, *REGION)


@WAYS
@pytest.mark.parametrize("method", [0, 1])
def test_an_encrypted_index_of_many_segments(cut, archive, file, tmp_path, method):
    padded = bytes(70_000) + VCF.index + bytes(70_000)
    edits = [70_000, len(VCF.index)]
    (tmp_path / "i").write_bytes(oracle.encrypt(padded, archive.public, edits=edits, method=method))
    assert cut(file, "--index", tmp_path / "i", *REGION) == WANTED


@pytest.mark.parametrize(
    "name", ["x.vcf.gz.tbi", "x.vcf.gz.tbi.c4gh", "x.vcf.gz.c4gh.tbi", "x.vcf.gz.csi", "x.vcf.tbi"]
)
def test_the_index_is_found_under_the_usual_names(cli, archive, file, tmp_path, name):
    (tmp_path / "x.vcf.gz.tbi").unlink()
    encrypted = oracle.encrypt(VCF.index, archive.public)
    (tmp_path / name).write_bytes(encrypted if name.endswith(".c4gh") else VCF.index)
    report = cli.json("decrypt", file, *REGION, "-o", tmp_path / "out")
    assert (report["index"], report["content_format"]) == (str(tmp_path / name), "VCF")
    assert report["whole_containers"] is False
    assert variants.inflate((tmp_path / "out").read_bytes()) == WANTED


@pytest.mark.parametrize("method", [0, 1])
@pytest.mark.parametrize("place", ["file", "pipe", "apart"])
def test_a_splice_has_a_new_key_and_no_edit_list(
    cli, archive, recipient, file, tmp_path, place, method
):
    file.write_bytes(oracle.encrypt(VCF.file, archive.public, method=method))
    head, out = tmp_path / "head", tmp_path / "out"
    flags = {"file": ["-o", out], "pipe": [], "apart": ["--header-out", head]}[place]
    result = cli("splice", file, "--region", "chr1", "-r", recipient.pub, *flags)
    result = b"".join(path.read_bytes() for path in (head, out) if path.exists()) + result

    content = oracle.decrypt(result, recipient)
    assert variants.inflate(content) == VCF.text_of(("chr1", 1, 10**9))
    header = oracle.open_header(result, recipient)
    assert header.edits is None
    assert [key.sequence_number is not None for key in header.keys] == [method == 1]
    assert header.keys[0].key != oracle.open_header(file.read_bytes(), archive).keys[0].key


def test_a_pipe_needs_no_room_for_the_result(cli, recipient, file, tmp_path):
    nowhere = {"TMPDIR": str(tmp_path / "missing")}
    result = cli("splice", file, *REGION, "-r", recipient.pub, env=nowhere)
    assert variants.inflate(oracle.decrypt(result, recipient)) == WANTED


@WAYS
def test_only_the_needed_segments_are_sent(server, cut, file, way):
    with relay_to(server) as relay:
        assert cut(file, *REGION, "--server", relay.address) == WANTED
    assert file.stat().st_size > 25 * SEALED_SEGMENT
    assert relay.uploaded < (4096 if way == "local" else 8 * SEALED_SEGMENT)


@WAYS
@pytest.mark.parametrize(
    ("fault", "words"),
    [
        ("no index", "--index"),
        ("empty index", "empty"),
        ("key as index", "not a BAI"),
        ("index of another file", "index"),
        ("index for another key", "the index: no key matches"),
        ("unknown contig", '"chr1"'),
        ("damaged segment", "DAMAGED"),
        ("not genomic", "BAM"),
        ("saltpack", "histone convert"),
    ],
)
def test_bad_input(cli, command, archive, recipient, file, tmp_path, fault, words):
    index, region = tmp_path / "x.vcf.gz.tbi", "chr1:200000-400000"
    match fault:
        case "no index":
            index.unlink()
        case "empty index":
            index.write_bytes(b"")
        case "key as index":
            index.write_bytes(archive.sec.read_bytes())
        case "index of another file":
            index.write_bytes(variants.make(2).index)
        case "index for another key":
            index.write_bytes(oracle.encrypt(VCF.index, recipient.public))
        case "unknown contig":
            region = "1:1-100"
        case "damaged segment":
            data = bytearray(file.read_bytes())
            data[5 * SEALED_SEGMENT] ^= 1
            file.write_bytes(data)
        case "not genomic":
            file.write_bytes(oracle.encrypt(os.urandom(len(VCF.file)), archive.public))
        case "saltpack":
            file.write_bytes(
                cli("encrypt", "--format", "saltpack", "-r", archive.pub, data=VCF.file)
            )
    assert words in cli.fails(*command, file, "--region", region, "-o", tmp_path / "out")
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    "flags",
    [
        [*REGION, "--range", "0-1"],
        ["--range", "0-1", "--index", "x"],
        [*REGION, "--edges", "copy"],
    ],
    ids=str,
)
def test_flags_that_do_not_go_together(cli, recipient, file, flags):
    cli.fails("splice", file, "-r", recipient.pub, *flags, status=2)


def test_stdin_needs_a_named_index(cli, file):
    assert "--index" in cli.fails("decrypt", *REGION, data=file.read_bytes(), status=2)


def test_the_audit_record_has_the_regions(new_server, archive, recipient, file, tmp_path):
    new_server.start()
    cli = Cli(new_server)
    cli("key", "import", "archive", archive.sec)
    (tmp_path / "many.bed").write_text(
        "".join(f"chr1\t{at}\t{at + 5}\n" for at in range(0, 15_000, 10))
    )
    cli("splice", file, *REGION, "--regions-file", tmp_path / "many.bed", "-r", recipient.pub)
    cli.fails("decrypt", file, "--region", "é" * 127 + "€" * 100)

    records = [json.loads(line) for line in cli("audit", "export").splitlines()]
    spliced = [record for record in records if record["action"] == "Splice"]
    assert [record["outcome"] for record in spliced] == ["STARTED", "OK"]
    for record in spliced:
        assert record["regions"][:3] == [REGION[1], "chr1:1-5", "chr1:11-15"]
        assert (len(record["regions"]), record["region_count"]) == (1000, 1501)
        assert record["output_fingerprint"]
    refusal = [record for record in records if record["action"] == "Decrypt"][-1]
    assert refusal["regions"][0].startswith("é" * 127)
    assert len(refusal["regions"][0].encode()) <= 256
    listed = cli("audit", "list").decode()
    assert f'region="{REGION[1]}"' in listed
    assert "more_regions=501" in listed


@pytest.mark.parametrize("setting", ["max-index-size", "max-regions", "max-record-size"])
def test_limits(new_server, archive, file, setting):
    new_server.arguments = ["--import-key", f"archive {archive.sec}", f"--{setting}", "1"]
    new_server.start()
    message = Cli(new_server).fails("decrypt", file, *REGION, "--region", "chr1")
    assert setting.replace("-", "_") in message


@pytest.mark.parametrize(("count", "warns"), [(10, False), (11, True), (28, True)])
def test_an_edit_list_that_samtools_misreads_is_warned_of(cli, api, file, tmp_path, count, warns):
    ranges = [(at, at + 10) for at in range(0, 100 * count, 100)]
    splice = ["splice", file, "--to-key", "archive", *range_flags(ranges), "-o", tmp_path / "out"]
    assert cli.run(*splice).stderr == b""
    splice += ["--edges", "copy"]
    (tmp_path / "out").unlink()
    assert bool(cli.json(*splice)["warnings"]) == warns
    rewrap = cli.run("rewrap", tmp_path / "out", "--to-key", "archive")
    assert (b"misreads" in rewrap.stderr) == warns
    header, body = oracle.split(file.read_bytes())
    request = pb.PlanSpliceRequest(
        header=header,
        body_size=len(body),
        readers={"keys": ["archive"]},
        ranges=[{"begin": begin, "end": end} for begin, end in ranges],
    )
    assert bool(api.headers.PlanSplice(request).warnings) == warns
