"""Runs the commands of docs/recipes/delivery.md as they are printed there."""

import subprocess

from harness import recipes


def test_from_an_approval_to_a_bam(portal, tmp_path):
    cohort, folder = portal.cohort, tmp_path / "work"
    sam = "@SQ\tSN:c\tLN:99\n" + "r\t0\tc\t1\t60\t1M\t*\t0\t0\tA\t*\n" * 7
    bam = subprocess.check_output(["samtools", "view", "-b"], input=sam.encode())
    cohort.ingest([cohort.upload("EGAF01", "reads.bam", bam)])
    cohort.store.put("EGAD01", "EGAF01")
    script = recipes.script_of("recipes/delivery.md")
    script = script.replace("https://download.example.org", portal.gateway.url)
    folder.mkdir()
    output = recipes.run(script, cohort.store.server, folder, {"C4GH_PASSPHRASE": "a test's"})
    assert output.splitlines()[-1] == "7"
    assert sorted(each.name for each in (folder / "data").iterdir()) == [".histone", "reads.bam"]
    assert b"researcher@example.org" in cohort.cli("audit", "report")
