"""Every region of the vectors, cut by Histone and read by htslib, htsjdk and crypt4gh.

A manifest lists each file's indexes and regions, and the digest of what `view` prints for each.
"""

import base64
import hashlib
import io
import json
import os
import re
import subprocess
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import crypt4gh.lib
import pytest

from harness import oracle
from harness.cli import Cli
from harness.pki import TlsServer
from harness.site import Site
from harness.vectors import COLLECTIONS

VECTORS = [
    pytest.param(manifest.parent, entry, id=f"{collection}/{entry['file']}")
    for collection, root in COLLECTIONS.items()
    if (manifest := root / "regions" / "manifest.json").exists()
    for entry in json.loads(manifest.read_text())["files"]
]
JAVA = ["java", "-cp", "/usr/share/java/htsjdk.jar"]
INDEXERS = {
    "BAM": ["samtools", "index", "-c"],
    "CRAM": ["samtools", "index"],
    "VCF": ["bcftools", "index", "-f"],
    "BCF": ["bcftools", "index", "-f"],
}


def run(folder, *command):
    # Without REF_PATH, samtools may look for references on the internet.
    env = {**os.environ, "REF_PATH": str(folder)}
    done = subprocess.run(command, cwd=folder, env=env, capture_output=True, timeout=120)
    assert done.returncode == 0, f"{command}: {done.stderr.decode()}"
    return done.stdout


def digest(text):
    return hashlib.sha256(text).hexdigest()


def bed_of(intervals):
    return "".join(
        f"{each['referenceName']}\t{each.get('start', 0)}\t{each.get('end', 2**31 - 1)}\n"
        for each in intervals
    )


def records_of(folder, entry, region, path):
    """A CRAM file has whole containers, so its region is queried."""
    if entry["format"] != "CRAM":
        return run(folder, *entry["view"], path)
    if region["region"] == ["*"]:
        return run(folder, *entry["view"], path, "*")
    bed = path.with_suffix(".bed")
    bed.write_text(bed_of(region["intervals"]))
    return run(folder, *entry["view"], "-M", "-L", bed, path)


def check(folder, entry, region, path):
    kind = entry["format"]
    if kind in ("BAM", "CRAM"):
        run(folder, "samtools", "quickcheck", path)
    run(folder, *INDEXERS[kind], path)
    records = records_of(folder, entry, region, path)
    assert (records.count(b"\n"), digest(records)) == (region["count"], region["sha256"]), region


def content_of(file, reader):
    assert oracle.open_header(file, reader).edits is None
    content = io.BytesIO()
    crypt4gh.lib.decrypt([(0, reader.secret, None)], io.BytesIO(file), content)
    return content.getvalue()


def htsjdk_counts(folder, *paths):
    program = Path(__file__).parent / "htsjdk" / "CountReads.java"
    return list(map(int, run(folder, *JAVA, program, *paths).split()))


def as_download(site, recipient):
    """The flags of a caller who has only the download role."""
    site.grant(recipient.public)
    site.caller("download inbox")
    return site.server.flags("jwt:caller")


@pytest.fixture
def download(site, recipient):
    return as_download(site, recipient)


def write_and_index(folder, kind, texts):
    """`all.KIND`, with a record of one base at each position, which carries its text."""
    if kind in ("bam", "cram"):
        lines = ["@HD\tVN:1.6\tSO:coordinate", "@SQ\tSN:chr1\tLN:9000000"]
        lines += [f"r\t0\tchr1\t{at}\t9\t1M\t*\t0\t0\tA\tI\tXX:Z:{texts[at]}" for at in texts]
        tool, flags = (
            "samtools",
            ["-O", "cram,no_ref=1,seqs_per_slice=1000" if kind == "cram" else "bam"],
        )
    else:
        lines = ["##fileformat=VCFv4.2", "##contig=<ID=chr1>"]
        lines += ['##INFO=<ID=XX,Number=1,Type=String,Description="x">']
        lines += ["#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO"]
        lines += [f"chr1\t{at}\t.\tA\tC\t.\t.\tXX={texts[at]}" for at in texts]
        tool, flags = "bcftools", ["-Ob" if kind == "bcf" else "-Oz"]
    (folder / "text").write_text("\n".join(lines) + "\n")
    run(folder, tool, "view", *flags, "-o", f"all.{kind}", "text")
    run(folder, tool, "index", f"all.{kind}")


@pytest.mark.parametrize(("folder", "entry"), VECTORS)
def test_every_region(site, download, recipient, tmp_path, folder, entry):
    cli, archive = Cli(site.server), site.inbox
    name, is_cram = entry["file"], entry["format"] == "CRAM"
    file = tmp_path / f"{name}.c4gh"
    file.write_bytes(oracle.encrypt((folder / name).read_bytes(), archive.public))
    counts, accept = {}, ["--whole-containers"] if is_cram else []
    for index in entry["indexes"]:
        encrypted_index = tmp_path / f"{index}.c4gh"
        encrypted_index.write_bytes(oracle.encrypt((folder / index).read_bytes(), archive.public))
        for region in entry["regions"]:
            flags = [word for text in region["region"] for word in ("--region", text)]
            flags += accept
            path = tmp_path / f"{len(counts)}.{name}"
            done = cli.run("decrypt", file, *flags, "--index", folder / index, "-o", path)
            assert done.stderr == b""
            check(folder, entry, region, path)
            counts[path] = region["count"]

            # A splice holds the same bytes, and for the download role padding after them.
            splice = ["splice", file, *flags, "--index", encrypted_index, "-r", recipient.pub]
            cut = path.read_bytes()
            assert content_of(cli(*splice), recipient) == cut, region
            padded = path.with_name(f"padded.{path.name}")
            padded.write_bytes(content_of(cli(*splice, *download), recipient))
            if entry["format"] != "BAM" or region["count"] > 0:
                assert padded.read_bytes().startswith(cut), region
            check(folder, entry, region, padded)
            counts[padded] = region["count"]

        assert digest(run(folder, *entry["view_header"], path)) == entry["header_sha256"]
        assert cli("decrypt", "--local", file, *flags, "--index", encrypted_index) == cut
        bed = bed_of(region["intervals"]).encode()
        if b"*\t" not in bed:
            by_bed = [
                "--regions-file",
                "-",
                "--count-from",
                "0",
                "--index",
                folder / index,
                *accept,
            ]
            assert cli("decrypt", file, *by_bed, data=bed) == cut
    for unknown in entry["unknown_regions"]:
        assert "chrNone" in cli.fails("decrypt", file, "--region", unknown)

    if entry["format"] == "BAM":
        assert htsjdk_counts(tmp_path, *counts) == list(counts.values())
    if is_cram:
        asked = [file, *flags[:-1], "--index", folder / index]
        for way in (
            ["decrypt"],
            ["decrypt", "--local"],
            ["decrypt", "--sk", archive.save(tmp_path / "a").sec],
            ["splice", "-r", recipient.pub],
        ):
            assert "--whole-containers" in cli.fails(*way, *asked), way
        assert "--whole-containers" in cli.fails("splice", "-r", recipient.pub, *asked, *download)


@pytest.mark.parametrize("kind", ["bam", "vcf.gz", "bcf", "cram"])
def test_an_exome_of_a_large_file_needs_no_spool(recipient, tmp_path, rng, kind):
    """The result outgrows what the server holds, and then a long stretch has nothing wanted."""
    positions, dense_until = range(1000, 2_401_000, 100), 1_100_000
    texts = {at: base64.b64encode(rng.randbytes(801)).decode() for at in positions}
    write_and_index(tmp_path, kind, texts)
    starts = [*range(0, dense_until, 5), *range(dense_until, positions.stop, 10_000)]
    (tmp_path / "exome.bed").write_text(
        "".join(f"chr1\t{at}\t{at + 5}\n" for at in [*starts, positions[-1] - 1])
    )
    wanted = [
        texts[at] for at in positions if at <= dense_until or at == positions[-1] or kind == "cram"
    ]

    with TlsServer("--max-spool-size", "1MiB") as server:
        site = Site(server)
        file = tmp_path / f"all.{kind}.c4gh"
        file.write_bytes(oracle.encrypt(file.with_suffix("").read_bytes(), site.inbox.public))
        command = ["splice", file, "--regions-file", tmp_path / "exome.bed", "-r", recipient.pub]
        command += ["--whole-containers"] if kind == "cram" else []
        command += as_download(site, recipient)
        with ThreadPoolExecutor() as pool:
            results = list(pool.map(lambda _: Cli(server)(*command), range(3)))

    assert len(set(map(len, results))) == 1
    part, tool = tmp_path / f"part.{kind}", "samtools" if kind in ("bam", "cram") else "bcftools"
    part.write_bytes(content := content_of(results[0], recipient))
    run(tmp_path, tool, "index", part)
    for how in [part], ["--threads", "2", part], [part, "chr1"]:
        assert (
            re.findall(r"(?:XX:Z:|XX=)(\S+)", run(tmp_path, tool, "view", *how).decode()) == wanted
        )
    last = run(tmp_path, tool, "view", part, f"chr1:{positions[-1]}").decode()
    assert wanted[-1] in last
    if kind != "bcf":  # htsjdk does not read the BCF version that bcftools writes.
        assert htsjdk_counts(tmp_path, part) == [len(wanted)]
    if kind != "cram":
        # Padding between records: a block of many kilobytes that holds one byte.
        assert re.search(rb"\0\0\0\xff\xff\x01\0\0\xff\xff....\x01\0\0\0", content, re.S)
    if kind == "bam":
        program = Path(__file__).parent / "htsjdk" / "IndexAndQuery.java"
        assert int(run(tmp_path, *JAVA, program, part, "chr1", "1100001")) == 1


@pytest.mark.parametrize("kind", ["vcf.gz", "bcf"])
def test_a_symbolic_allele_reaches_as_far_as_its_length(cli, archive, tmp_path, kind):
    """Debian's bcftools stores a BCF record's length without regard to SVLEN or LEN."""
    records = [
        "1000 short A <DEL> . . SVLEN=-1499 LEN . .",
        "1000 deletion A <DEL> . . DP=7;SVLEN=-1500 LEN . .",
        "1100 insertion A <INS> . . SVLEN=5000 LEN . .",
        "1200 second A <INS>,<DUP:TANDEM> . . SVLEN=.,70000 LEN . .",
        "1300 short_block A <*> . . . GT:LEN 0:1200 0:.",
        "1300 block A <*> . . . GT:LEN 0:5 0:1201",
        "3000 snp A G . . . GT 0 1",
    ]
    (tmp_path / "sv.vcf").write_text(
        "##fileformat=VCFv4.2\n##contig=<ID=chr1>\n"
        '##INFO=<ID=DP,Number=1,Type=Integer,Description="">\n'
        '##INFO=<ID=SVLEN,Number=A,Type=Integer,Description="">\n'
        '##FORMAT=<ID=GT,Number=1,Type=String,Description="">\n'
        '##FORMAT=<ID=LEN,Number=1,Type=Integer,Description="">\n'
        "#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT\tA\tB\n"
        + "".join(f"chr1 {record}\n".replace(" ", "\t") for record in records)
    )
    run(tmp_path, "bcftools", "view", "-o", f"sv.{kind}", "sv.vcf")
    run(tmp_path, "bcftools", "index", f"sv.{kind}")
    file = tmp_path / f"sv.{kind}.c4gh"
    file.write_bytes(oracle.encrypt(file.with_suffix("").read_bytes(), archive.public))
    cli("decrypt", file, "--region", "chr1:2500-3500", "-o", tmp_path / f"cut.{kind}")
    found = run(tmp_path, "bcftools", "query", "-f", "%ID ", f"cut.{kind}")
    assert found.split() == [b"deletion", b"second", b"block", b"snp"]
