"""Headers and records as large as users bring are cut with the default limits."""

import gzip
import subprocess

import pytest

from harness import oracle


def many_contigs():
    contigs = (f"@SQ\tSN:scaffold_{n:07}\tLN:5000\tM5:{n:032x}\n" for n in range(600_000))
    return "".join(contigs) + "read\t0\tscaffold_0599999\t5\t60\t4M\t*\t0\t0\tACGT\tIIII\n"


def many_samples():
    names = "".join(f"\tS{n}" for n in range(500_000))
    call = "\t0/1:12,11,0,0,0,0:23:99:" + ",".join(["1234"] * 21)
    return (
        "##fileformat=VCFv4.2\n##contig=<ID=chr1>\n"
        f"#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT{names}\n"
        f"chr1\t5\t.\tA\tC,G,T,AC,AG\t.\t.\t.\tGT:AD:DP:GQ:PL{call * 500_000}\n"
    )


@pytest.mark.parametrize(
    ("text", "script", "region"),
    [
        (many_contigs, "samtools view -1 -o x - && samtools index -o index x", "scaffold_0599999"),
        (many_samples, "bgzip -l 1 > x && tabix -p vcf x && mv x.tbi index", "chr1:5-5"),
    ],
    ids=["contigs", "samples"],
)
def test_the_cut_is_whole(cli, archive, tmp_path, text, script, region):
    subprocess.run(script, shell=True, input=text().encode(), cwd=tmp_path, check=True)
    plain = (tmp_path / "x").read_bytes()
    (tmp_path / "x.c4gh").write_bytes(oracle.encrypt(plain, archive.public))
    cut = cli("decrypt", tmp_path / "x.c4gh", "--region", region, "--index", tmp_path / "index")
    is_whole = gzip.decompress(cut) == gzip.decompress(plain)
    assert is_whole
