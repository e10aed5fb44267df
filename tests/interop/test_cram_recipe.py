"""Runs the commands of docs/recipes/cram-splice.md as they are printed there."""

import shutil

import pytest

from harness import oracle, recipes

CHROMOSOMES = ["chr1", "chr2", "chr3"]
LENGTH = 30_000
READS = 12_000  # More than samtools puts in one container.


def write_alignments(folder, rng):
    """Writes reference.fa and sample.sam, and returns each chromosome's reads."""
    sequences = {name: "".join(rng.choices("ACGT", k=LENGTH)) for name in CHROMOSOMES}
    (folder / "reference.fa").write_text("".join(f">{n}\n{s}\n" for n, s in sequences.items()))
    qualities = bytes(35 + byte % 38 for byte in range(256))
    reads = {name: [] for name in CHROMOSOMES}
    for name, sequence in sequences.items():
        for number, at in enumerate(sorted(rng.choices(range(LENGTH - 50), k=READS))):
            bases, quality = sequence[at : at + 50], rng.randbytes(50).translate(qualities).decode()
            fields = [f"{name}.{number}", 0, name, at + 1, 60, "50M", "*", 0, 0, bases, quality]
            reads[name].append("\t".join(map(str, fields)))
    header = ["@HD\tVN:1.6\tSO:coordinate"] + [f"@SQ\tSN:{n}\tLN:{LENGTH}" for n in CHROMOSOMES]
    lines = header + [read for name in CHROMOSOMES for read in reads[name]]
    (folder / "sample.sam").write_text("\n".join(lines) + "\n")
    return reads


@pytest.mark.parametrize("chromosome", CHROMOSOMES)
def test_recipe(server, archive, tmp_path, rng, chromosome):
    reads = write_alignments(tmp_path, rng)
    shutil.copy(archive.pub, tmp_path / "archive.pub")
    researcher = oracle.KeyPair().save(tmp_path / "researcher")
    script = recipes.script_of("recipes/cram-splice.md")
    assert script.count("chromosome=chr2\n") == 1
    script = script.replace("chromosome=chr2\n", f"chromosome={chromosome}\n")

    # Without REF_PATH, samtools may look for references on the internet.
    output = recipes.run(script, server, tmp_path, {"REF_PATH": str(tmp_path)})

    shown = ["\t".join(line.split("\t")[:11]) for line in output.splitlines()]
    assert shown == reads[chromosome]
    part = (tmp_path / "part.cram.c4gh").read_bytes()
    assert len(part) < (tmp_path / "sample.cram.c4gh").stat().st_size * 0.6
    readable = oracle.decrypt_without_edits(part, researcher)
    assert readable.replace(b"\0", b"") == (tmp_path / "part.cram").read_bytes().replace(b"\0", b"")
