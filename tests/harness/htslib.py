"""Programs built on htslib, with the plugin, and samples for them to read."""

import os
import shutil
import subprocess
import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pytest

from bench import genomes
from harness import oracle
from harness.cli import Argument
from harness.paths import PLUGINS
from harness.pki import TlsServer

SEALED_SEGMENT = 65536 + 28
REGION = "chr2:5000-6000"
LOCAL, SERVED = "jwt:local", "jwt:served"
# Debian's own, which has pysam.
PYTHON = "/usr/bin/python3"
both_roles = pytest.mark.parametrize("caller", [LOCAL, SERVED])
every_index = pytest.mark.parametrize(
    "index", ["s.bam.bai", "s.bam.csi", "s.cram.crai", "s.vcf.gz.tbi", "s.vcf.gz.csi", "s.bcf.csi"]
)


def write_samples(folder: Path) -> Path:
    """Fills the folder with one sample in each format, and its indexes."""
    bam = genomes.write_bam(folder / "s.bam", 2 << 20, contig_count=3)
    lines = ["##fileformat=VCFv4.2", *(f"##contig=<ID={name}>" for name in bam.contigs)]
    lines.append("#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO")
    for name in bam.contigs:
        lines += [f"{name}\t{at}\tv{at**3 % 999983}\tA\tC\t.\t.\t." for at in range(1, 40_000, 2)]
    (folder / "s.vcf").write_text("\n".join(lines) + "\n")
    script = """samtools index -c s.bam
        samtools view -C --output-fmt-option no_ref=1 -o s.cram s.bam; samtools index s.cram
        bcftools view -Ob -o s.bcf s.vcf; bcftools index s.bcf
        bgzip -k s.vcf; bcftools index -t s.vcf.gz; bcftools index s.vcf.gz"""
    env = {**os.environ, "REF_PATH": str(folder)}
    subprocess.run(["sh", "-ec", script], cwd=folder, env=env, check=True)
    return folder


def damage(file: Path, segment: int) -> None:
    damaged = bytearray(file.read_bytes())
    damaged[segment * SEALED_SEGMENT + 1000] ^= 1
    file.write_bytes(damaged)


class Desk:
    """An empty working folder, on a machine that has no key."""

    def __init__(
        self, server: TlsServer, archive: oracle.KeyPair, plain: Path, folder: Path
    ) -> None:
        self.server, self.public, self.plain, self.folder = server, archive.public, plain, folder
        self.env: dict[str, str] = {}

    def encrypt(self, name: str, to: str | None = None, **options: Any) -> Path:
        path = self.folder / (to or f"{name}.c4gh")
        path.write_bytes(oracle.encrypt((self.plain / name).read_bytes(), self.public, **options))
        return path

    def copy(self, name: str, to: str | None = None) -> None:
        copied = shutil.copy(self.plain / name, self.folder / (to or name))
        # htslib warns of an index that is older than its file.
        os.utime(copied, (time.time() + 3600,) * 2)

    def run(
        self,
        *command: Argument,
        caller: str = LOCAL,
        env: Mapping[str, str] | None = None,
        **options: Any,
    ) -> subprocess.CompletedProcess[bytes]:
        folders = dict.fromkeys(["HOME", "TMPDIR", "REF_PATH"], str(self.folder))
        own = {"PATH": os.environ["PATH"], "HTS_PATH": f"{PLUGINS}:", **folders}
        options = {"cwd": self.folder, "capture_output": True, "timeout": 60, **options}
        env = {**own, **self.server.variables(caller), **self.env, **(env or {})}
        return subprocess.run(command, env=env, **options)

    def __call__(self, *command: Argument, **options: Any) -> str:
        """The output of a command that must succeed, and have nothing to complain of."""
        done = self.run(*command, **options)
        assert (done.returncode, done.stderr) == (0, b""), done.stderr.decode()
        return done.stdout.decode()

    def fails(self, *command: Argument, **options: Any) -> str:
        done = self.run(*command, **options)
        assert done.returncode > 0
        return done.stderr.decode()

    def view(self, file: str, *region: str, **options: Any) -> str:
        tool = ["samtools", "view"] if "am" in file.split("##")[0] else ["bcftools", "view", "-H"]
        return self(*tool, file, *region, **options)

    def expected(self, name: str, *region: str) -> str:
        records = self.view(name, *region, cwd=self.plain)
        assert records
        return records

    def files(self) -> list[Path]:
        return sorted(self.folder.rglob("*"))
