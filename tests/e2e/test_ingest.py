"""`histone ingest`: a submission's list becomes stored bodies and registered files."""

import hashlib
import json
import os

import pytest

from harness import oracle
from harness.cohort import files_in, outcomes
from harness.observe import audit_events
from harness.oracle import SEALED_SEGMENT, SEGMENT


def test_a_submission_is_verified_stored_named_and_paired(stored_cohort, rng):
    cohort = stored_cohort
    rows = [
        cohort.upload("I1", "one/reads.bai"),
        cohort.upload("F1", "one/reads.bam", rng.randbytes(3 * SEGMENT + 1)),
        cohort.upload("F2", "two/reads.bam"),
        cohort.upload("I2", "two/reads.bam.csi"),
        cohort.upload("I3", "elsewhere", index_of="F3"),
        cohort.upload("F3", "0003") | {"name": "calls.vcf.gz"},
    ]
    report = cohort.ingest(rows)
    assert (report["ingested"], report["paired"], report["failed"]) == (6, 3, 0)
    assert [(each["line"], each["id"]) for each in report["results"]] == [
        (line, row["id"]) for line, row in enumerate(rows, 2)
    ]
    shown = {row["id"]: cohort.store.show(row["id"]) for row in rows}
    assert [shown[each].name for each in ("F1", "F2", "F3")] == [
        "reads.bam",
        "reads.bam",
        "calls.vcf.gz",
    ]
    for number in "123":
        assert shown[f"F{number}"].index_ids == [f"I{number}"]
        assert shown[f"I{number}"].index_of == f"F{number}"
    for row in rows:
        file = shown[row["id"]]
        assert (file.key.name, file.verified, file.checksum_compared) == ("archive", True, True)
        _, body = oracle.split((cohort.inbox / row["file"]).read_bytes())
        assert (cohort.bodies / f"{file.id}.body").read_bytes() == body
        assert (
            cohort.cli(*cohort.command("admin", "decrypt", "--file-id", file.id))
            == cohort.contents[file.id]
        )


def test_a_second_run_reads_only_what_is_left(cohort):
    rows = [cohort.upload(name, f"{name}.bam") for name in "ABC"]
    cohort.ingest(rows)
    (cohort.inbox / "A.bam.c4gh").unlink()
    cohort.body("B").unlink()
    rows.append(cohort.upload("D", "D.bam"))
    expected = {"A": "unchanged", "B": "ingested", "C": "unchanged", "D": "ingested"}
    assert outcomes(cohort.ingest(rows)) == expected
    read = [each.file_id for each in audit_events(cohort.store.admin) if each.action == "Verify"]
    assert sorted(read) == ["A", "B", "B", "C", "D"]
    assert files_in(cohort.bodies) == ["A.body", "B.body", "C.body", "D.body"]


def test_each_bad_row_fails_alone_and_leaves_nothing(cohort, rng):
    (cohort.inbox / "link.c4gh").symlink_to(cohort.folder / "outside.c4gh")
    (cohort.inbox / "folder.c4gh").mkdir()
    os.mkfifo(cohort.inbox / "pipe.c4gh")
    (cohort.inbox / "plain.c4gh").write_bytes(b"##fileformat=VCFv4.2\n" * 9)
    (cohort.inbox / "stranger.c4gh").write_bytes(oracle.encrypt(b"x", oracle.KeyPair().public))
    good = cohort.upload("good", "good")
    outside = cohort.upload("outside", "../outside")
    cut = cohort.upload("cut", "cut", rng.randbytes(3 * SEGMENT))
    os.truncate(cohort.inbox / "cut.c4gh", 124 + 2 * SEALED_SEGMENT)
    cases = [
        (cut, "CHECKSUM_MISMATCH", "plaintext_sha256"),
        (cohort.upload("size", "size", file_size=5), "CHECKSUM_MISMATCH", "not the 5"),
        (cohort.upload("none", "none") | {"plaintext_sha256": ""}, "NOT_WHOLE", "no checksum"),
        (good | {"id": "hex", "plaintext_sha256": "abc"}, "INVALID_ARGUMENT", "hex digits"),
        (good | {"id": "missing", "file": "gone.c4gh"}, "NOT_FOUND", "gone.c4gh"),
        (good | {"id": "empty", "file": ""}, "INVALID_ARGUMENT", "no file"),
        (good | {"id": "x" * 1025}, "INVALID_ARGUMENT", "not a file id"),
        (good | {"id": "name", "name": "../x"}, "INVALID_ARGUMENT", "not a relative path"),
        (good | {"id": "long", "name": "x" * 256}, "INVALID_ARGUMENT", "not a relative path"),
        (outside, "INVALID_ARGUMENT", "not inside the list's folder"),
        (outside | {"id": "abs", "file": f"{cohort.folder}/outside.c4gh"}, "INVALID_ARGUMENT", ""),
        (outside | {"id": "url", "file": "s3://other/x.c4gh"}, "INVALID_ARGUMENT", "not inside"),
        (outside | {"id": "link", "file": "link.c4gh"}, "INVALID_ARGUMENT", "symbolic link"),
        (good | {"id": "folder", "file": "folder.c4gh"}, "INVALID_ARGUMENT", "regular file"),
        (good | {"id": "pipe", "file": "pipe.c4gh"}, "INVALID_ARGUMENT", "regular file"),
        (good | {"id": "plain", "file": "plain.c4gh"}, "NOT_THIS_FORMAT", ""),
        (good | {"id": "stranger", "file": "stranger.c4gh"}, "NO_KEY_MATCHES", ""),
        (cohort.upload("granted", "granted", dataset="D"), "NOT_ALLOWED", "access-control"),
        (good | {"id": "huge", "name": "x" * (17 << 20)}, "LIMIT_EXCEEDED", "the line is over"),
    ]
    report = cohort.ingest([*(row for row, _, _ in cases), good], status=1)
    *failures, last = report["results"]
    for failure, (row, reason, words) in zip(failures, cases, strict=True):
        assert failure["error"]["reason"] == reason, row["id"]
        assert words in failure["error"]["message"], row["id"]
    assert (last["result"], report["failed"]) == ("ingested", len(cases))
    assert files_in(cohort.bodies) == ["good.body"]
    assert [each["id"] for each in cohort.cli.json("file", "list")["files"]] == ["good"]


@pytest.mark.parametrize("flags", [[], ["--force"]])
def test_an_id_in_use_keeps_its_body(cohort, flags):
    cohort.ingest([cohort.upload("A", "first", b"first")])
    before = cohort.body("A").read_bytes()
    report = cohort.ingest([cohort.upload("A", "second", b"other")], *flags, status=1)
    assert outcomes(report) == {"A": "ALREADY_EXISTS"}
    assert (cohort.body("A").read_bytes(), cohort.store.show("A").name) == (before, "first")


def test_a_file_may_have_a_row_for_each_dataset(cohort):
    row = cohort.upload("A", "a")
    rows = [row | {"dataset": f"D{number}"} for number in range(10)]
    assert cohort.report("admin", *cohort.ingesting(rows))["failed"] == 0
    assert len(cohort.store.show("A").datasets) == 10


@pytest.mark.parametrize("file_id", ["../up", "/top", "a//b", ".", "x" * 1024, "study/1", "é %2F"])
def test_any_id_gets_a_body_inside_the_root(cohort, file_id):
    cohort.ingest([cohort.upload(file_id, "a")])
    assert files_in(cohort.bodies) == [cohort.store.show(file_id).body_path]
    assert cohort.cli(*cohort.command("admin", "decrypt", "--file-id", file_id)) == b"genome"


@pytest.mark.parametrize("column", ["file_sha256", "file_md5", "body_sha256", "Unencrypted MD5"])
def test_any_one_checksum_will_do(cohort, column):
    row = cohort.upload("A", "a")
    file = (cohort.inbox / "a.c4gh").read_bytes()
    data = {"f": file, "b": oracle.split(file)[1], "U": b"genome"}[column[0]]
    digest = hashlib.new("md5" if "md5" in column.lower() else "sha256", data).hexdigest()
    wrong = {"id": "A", "file": row["file"], column: digest[::-1]}
    assert outcomes(cohort.ingest([wrong], status=1)) == {"A": "CHECKSUM_MISMATCH"}
    assert outcomes(cohort.ingest([wrong | {column: digest.upper()}])) == {"A": "ingested"}
    assert outcomes(cohort.ingest([wrong], status=1)) == {"A": "CHECKSUM_MISMATCH"}


LISTS = {
    "semicolons": "Batch 7\r\n\r\nID;File Name;Plaintext SHA256\r\n{id};./{file};{sum}\r\n;;\r\n",
    "tabs": "# made by hand\nfile\tplaintext_sha256\tindex_of\tid\n{file}\t{sum}\tNA\t{id}\n",
    "json": '{{"id": "{id}", "file": "{file}", "plaintext_sha256": "{sum}", "name": null}}\n',
}


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
@pytest.mark.parametrize("form", LISTS)
def test_lists_as_people_save_them(cohort, form, encoding):
    row = cohort.upload("#1", "Å b.bam")
    text = LISTS[form].format(id="#1", file=row["file"], sum=row["plaintext_sha256"])
    (cohort.inbox / "list").write_bytes(text.encode(encoding))
    report = cohort.report("ingest", "ingest", cohort.inbox / "list")
    assert outcomes(report) == {"#1": "ingested"}
    assert cohort.store.show("#1").name == "Å b.bam"


def test_a_list_on_stdin_starts_from_the_working_folder(cohort):
    line = json.dumps(cohort.upload("A", "a")).encode()
    command = cohort.command("ingest", "ingest", "-")
    assert outcomes(cohort.cli.json(*command, data=line, cwd=cohort.inbox)) == {"A": "ingested"}


def test_a_checksum_of_unknown_kind_is_not_guessed(cohort):
    row = cohort.upload("A", "a")
    row["sha256"] = row.pop("plaintext_sha256")
    message = cohort.cli.fails(*cohort.command("ingest", *cohort.ingesting([row])))
    assert 'ignoring the columns "sha256"' in message
    assert "a column such as plaintext_sha256" in message


def test_an_index_that_fits_two_files_or_none_is_not_paired(cohort):
    rows = [
        cohort.upload("A", "a") | {"name": "x.bam"},
        cohort.upload("B", "b") | {"name": "X.BAM"},
        cohort.upload("I", "i") | {"name": "x.bam.bai"},
        cohort.upload("J", "other/x.bam.bai"),
        cohort.upload("K", "k", index_of="nothing"),
    ]
    report = cohort.ingest(rows, status=1)
    failures = {each["id"]: each["error"]["message"] for each in report["results"][5:]}
    assert "lines 2 and 3" in failures["I"]
    assert 'no file "nothing"' in failures["K"]
    assert (report["paired"], report["unpaired"]) == (0, 1)
    assert not any(cohort.store.show(each).index_ids for each in "AB")


def test_the_bodies_must_be_named(cohort):
    message = cohort.cli.fails(*cohort.ingesting([cohort.upload("A", "a")]), status=2)
    assert "--bodies or HISTONE_BODIES" in message


def test_the_index_of_a_row_that_failed_is_not_given_to_a_namesake(cohort):
    rows = [cohort.upload(each, each) | {"name": "x.bam"} for each in "AB"]
    rows[1]["plaintext_sha256"] = "0" * 64
    cohort.ingest([*rows, cohort.upload("I", "x.bam.bai")], status=1)
    assert cohort.store.show("A").index_ids == []
    text = b"id,name,body_size\nA,x.bam,\nB,x.bam,many\nI,x.bam.bai,\n"
    cohort.cli.fails("file", "import", data=text)
    assert cohort.store.show("A").index_ids == []


def test_a_recorded_name_and_path_stay(cohort):
    rows = [cohort.upload("A", "a")]
    cohort.ingest(rows)
    cohort.body("A").rename(cohort.bodies / "moved")
    cohort.cli("file", "import", data=b"id,name,body_path\nA,better,moved\n")
    assert outcomes(cohort.ingest(rows)) == {"A": "unchanged"}
    cohort.ingest(rows, "--force")
    assert (cohort.store.show("A").name, files_in(cohort.bodies)) == ("better", ["moved"])


def test_a_new_id_replaces_no_body(cohort):
    cohort.bodies.mkdir()
    (cohort.bodies / "A.body").write_bytes(b"another file's")
    report = cohort.ingest([cohort.upload("A", "a")], "--force", status=1)
    assert outcomes(report) == {"A": "ALREADY_EXISTS"}
