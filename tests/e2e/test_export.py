"""`histone dataset export`: a dataset as one recipient's files, with a manifest."""

import pytest

from harness import oracle, variants
from harness.archive import running_archive
from harness.cohort import Cohort, files_in, manifest_of, outcomes
from harness.damage import swapped
from harness.observe import audit_events
from harness.oracle import SEGMENT

GENE = ("chr2", 5000, 9000)
REGION = ["--region", "chr2:5,000-9,000"]


@pytest.fixture
def three(cohort, rng):
    sizes = {"A": 0, "B": 4 * SEGMENT + 5, "C": 100}
    rows = [cohort.upload(name, f"{name}.bin", rng.randbytes(n)) for name, n in sizes.items()]
    cohort.publish(rows)
    return cohort


def test_the_recipient_gets_every_file_under_its_name(three):
    assert outcomes(three.export()) == dict.fromkeys("ABC", "exported")
    assert three.received() == three.contents
    assert files_in(three.out) == ["A.bin.c4gh", "B.bin.c4gh", "C.bin.c4gh", "manifest.jsonl"]
    assert "plaintext" not in (three.out / "manifest.jsonl").read_text()


def test_without_a_grant_nothing_is_written(cohort):
    cohort.ingest([cohort.upload("A", "a")])
    cohort.store.put("D", "A")
    assert outcomes(cohort.export(status=1)) == {"A": "NO_GRANT"}
    assert files_in(cohort.out) == []


def test_a_second_run_writes_only_what_is_missing_or_new(three):
    three.export()
    kept = (three.out / "A.bin.c4gh").read_bytes()
    (three.out / "B.bin.c4gh").unlink()
    three.publish([three.upload("E", "new")])
    expected = {"A": "unchanged", "B": "exported", "C": "unchanged", "E": "exported"}
    assert outcomes(three.export()) == expected
    assert three.received() == three.contents
    assert (three.out / "A.bin.c4gh").read_bytes() == kept
    issued = [each.file_id for each in audit_events(three.store.admin) if each.action == "Rewrap"]
    assert sorted(issued) == ["A", "B", "B", "C", "E"]


@pytest.mark.parametrize("harm", [swapped, lambda body: body[:-99] + bytes(9) + body[-90:]])
def test_a_failure_withholds_only_its_file_and_the_manifest(three, harm):
    sound = three.body("B").read_bytes()
    three.body("B").write_bytes(harm(sound))
    assert outcomes(three.export(status=1))["B"] == "CHECKSUM_MISMATCH"
    assert files_in(three.out) == ["A.bin.c4gh", "C.bin.c4gh"]
    three.body("B").write_bytes(sound)
    assert outcomes(three.export()) == {"A": "unchanged", "B": "exported", "C": "unchanged"}
    assert three.received() == three.contents


def test_another_recipients_export_is_neither_adopted_nor_replaced(three, recipient):
    three.export()
    three.store.approve("D", recipient=recipient.public)
    other = three.command("download", "dataset", "export", "D", "-r", recipient.pub)
    other += ["--output-dir", three.out]
    assert "holds another export" in three.cli.fails(*other)
    assert three.received() == three.contents
    (three.out / "manifest.jsonl").unlink()
    assert set(outcomes(three.cli.json(*other, status=1)).values()) == {"ALREADY_EXISTS"}
    three.cli(*other, "--force")
    assert set(outcomes(three.export("--force")).values()) == {"exported"}
    assert three.received() == three.contents


def test_a_file_that_took_anothers_name_is_not_taken_for_it(three):
    three.export()
    three.cli("file", "import", data=b"id,name\nC,other\nB,C.bin\n")
    assert outcomes(three.export(status=1))["B"] == "ALREADY_EXISTS"


def test_files_that_share_a_name_get_folders_with_their_indexes(cohort):
    rows = [cohort.upload("../1", "one/x.bam", b"1"), cohort.upload("I", "one/x.bam.bai")]
    rows += [cohort.upload("2", "two/X.bam", b"2"), cohort.upload("J", "two/X.bam.bai")]
    rows += [cohort.upload("K", "k") | {"name": name} for name in [".histone/x"]]
    rows += [cohort.upload("L", "l") | {"name": "lab/notes.txt"}]
    cohort.publish(rows)
    cohort.export()
    assert cohort.received() == cohort.contents
    paths = {each["id"]: each["file"] for each in manifest_of(cohort.out)}
    assert (paths["2"], paths["J"]) == ("2/X.bam.c4gh", "2/X.bam.bai.c4gh")
    assert paths["I"] == paths["../1"].replace(".bam", ".bam.bai")
    assert (paths["K"], paths["L"]) == ("K.c4gh", "lab/notes.txt.c4gh")


def test_a_link_in_the_output_folder_is_not_followed(cohort):
    cohort.publish([cohort.upload("A", "a") | {"name": "away/a"}, cohort.upload("B", "b")])
    (cohort.folder / "elsewhere").mkdir()
    cohort.out.mkdir()
    (cohort.out / "away").symlink_to("../elsewhere")
    (cohort.out / "b.c4gh").symlink_to("../elsewhere/b")
    report = cohort.export("--force", status=1)
    assert outcomes(report) == dict.fromkeys("AB", "INVALID_ARGUMENT")
    assert files_in(cohort.folder / "elsewhere") == []


def test_a_file_that_waits_to_be_erased_is_left_out(three):
    three.cli("file", "erase", "B")
    assert three.export()["erasing"] == 1
    assert set(three.received()) == {"A", "C"}


def test_one_gene_from_every_file_of_a_cohort(cohort):
    vcfs = {f"V{seed}": variants.make(seed, count=2000) for seed in range(3)}
    rows = [row for n, vcf in vcfs.items() for row in cohort.upload_vcf(n, f"{n}.vcf.gz", vcf)]
    cohort.publish([*rows, cohort.upload("R", "README.txt")])
    report = cohort.export(*REGION)
    assert (report["exported"], report["left_out"]) == (3, 1)
    cuts = {name: variants.inflate(cut) for name, cut in cohort.received().items()}
    assert cuts == {name: vcf.text_of(GENE) for name, vcf in vcfs.items()}
    assert cohort.export(*REGION)["unchanged"] == 3
    other = cohort.command("download", *cohort.exporting(), "--region", "chr1")
    assert "holds another export" in cohort.cli.fails(*other)


def test_a_sample_without_its_index_fails_and_an_index_needs_its_own_grant(cohort):
    vcf = variants.make(1, count=200)
    others = {"B": "b.bam", "C": "c.vcf", "E": "patient 7", "F": "f.g.vcf.gz", "G": "g.sam"}
    rows = [cohort.upload(*each) for each in others.items()]
    cohort.publish([*cohort.upload_vcf("A", "a.vcf.gz", vcf), *rows])
    cohort.store.remove("D", "Ai")
    expected = {"A": "NO_GRANT"} | dict.fromkeys(others, "NOT_FOUND")
    assert outcomes(cohort.export(*REGION, status=1)) == expected
    assert files_in(cohort.out) == []


@pytest.mark.parametrize("flags", [[], REGION])
def test_another_histone_ingests_an_export_as_it_is(cohort, tmp_path_factory, flags):
    vcf = variants.make(1, count=200)
    cohort.publish(cohort.upload_vcf("A", "a.vcf.gz", vcf))
    cohort.export(*flags)
    with running_archive(None, tmp_path_factory.mktemp("store")) as store:
        theirs = Cohort(store, tmp_path_factory.mktemp("theirs"))
        store.take(store.admin, "ours", cohort.researcher)
        done = theirs.cli.run(*theirs.command("admin", "ingest", cohort.out / "manifest.jsonl"))
        assert done.stderr == b""
        assert store.show("A").name == "a.vcf.gz"
        region = [] if flags else REGION
        cut = theirs.cli(*theirs.command("admin", "decrypt", "--file-id", "A", *region))
        assert variants.inflate(cut) == vcf.text_of(GENE)


def test_a_file_without_a_name_is_called_by_its_id(cohort):
    sample = cohort.store.add("study/1", "D")
    (cohort.bodies / "study").mkdir(parents=True)
    (cohort.bodies / "study/1.body").write_bytes(sample.body)
    cohort.report("admin", *cohort.exporting())
    file = (cohort.out / "study%2F1.c4gh").read_bytes()
    assert oracle.decrypt(file, cohort.researcher) == sample.content


def test_a_mistyped_dataset_or_root_is_named(three):
    command = three.command("download", *three.exporting())
    assert "no dataset" in three.cli.fails(*("E" if each == "D" else each for each in command))
    three.bodies.rename(three.folder / "moved")
    assert "there is no folder" in three.cli.fails(*command)
    assert files_in(three.out) == []


def test_no_manifest_stands_over_a_run_that_failed(three):
    three.export()
    three.publish([three.upload("E", "new")])
    body = three.body("E").rename(three.folder / "away")
    three.export(status=1)
    assert manifest_of(three.out) == []
    body.rename(three.body("E"))
    three.export()
    assert three.received() == three.contents


def test_a_new_index_of_the_same_name_gets_a_path_of_its_own_and_a_new_cut(cohort):
    vcf = variants.make(1, count=200)
    cohort.publish(cohort.upload_vcf("A", "a.vcf.gz", vcf))
    cohort.export(*REGION)
    cohort.publish([cohort.upload("J", "again/a.vcf.gz.tbi", vcf.index, index_of="A")])
    assert outcomes(cohort.export(*REGION, status=1)) == {"A": "ALREADY_EXISTS"}
    cohort.out = cohort.folder / "whole"
    cohort.export()
    assert cohort.received() == cohort.contents


def test_a_body_that_nothing_measures_is_not_vouched_for(cohort):
    sample = cohort.store.add("A", "D", size=3 * SEGMENT + 5)
    cohort.bodies.mkdir()
    cohort.body("A").write_bytes(sample.body[: oracle.SEALED_SEGMENT])
    for command in cohort.exporting(), ["dataset", "check"]:
        assert outcomes(cohort.report("admin", *command, status=1)) == {"A": "NOT_WHOLE"}
    cohort.body("A").write_bytes(sample.body[:-99])
    cohort.report("admin", *cohort.exporting())
    cohort.body("A").write_bytes(sample.body)
    cohort.report("admin", "verify", "--file-id", "A", "--register", "A")
    assert outcomes(cohort.report("admin", *cohort.exporting(), status=1)) == {
        "A": "ALREADY_EXISTS"
    }
