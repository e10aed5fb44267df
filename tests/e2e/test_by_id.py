"""A registered file's name, body path and index: who may set them, and what they then do."""

import pytest

from harness import oracle, variants
from harness.api import pb
from harness.cohort import outcomes, write_list
from harness.observe import audit_events

VCF = variants.make(3, count=2000)
REGION = ["--region", "chr1:300-2,000"]
CUT = VCF.text_of(("chr1", 300, 2000))


def update(api, **facts):
    (result,) = api.datasets.UpdateFiles(pb.UpdateFilesRequest(files=[facts])).results
    return result.error.reason or ("unchanged" if result.unchanged else "updated")


def test_an_id_alone_serves_every_command(cohort):
    cohort.publish(cohort.upload_vcf("A", "a.vcf.gz", VCF))
    reader = ["-r", cohort.researcher.pub]

    def run(*command):
        return cohort.cli(*command, "--file-id", "A", env={"HISTONE_BODIES": str(cohort.bodies)})

    def opened(*command):
        return oracle.decrypt(run(*command, *reader), cohort.researcher)

    assert run("decrypt") == run("decrypt", "--local") == VCF.file
    assert opened("rewrap") == opened("add-recipient") == VCF.file
    assert opened("convert", "--to", "crypt4gh") == VCF.file
    assert opened("splice", "--range", "5-99") == VCF.file[5:99]
    assert variants.inflate(opened("splice", *REGION)) == CUT
    for flags in ([], ["--local"], ["--index-id", "Ai"]):
        assert variants.inflate(run("decrypt", *REGION, *flags)) == CUT
    assert b"body_size" in run("verify")
    assert b"archive" in run("inspect")


def test_a_body_that_is_named_wins_over_the_root(cohort):
    cohort.ingest([cohort.upload("A", "a")])
    body = cohort.body("A").read_bytes()
    cohort.body("A").unlink()
    decrypt = cohort.command("admin", "decrypt", "--file-id", "A")
    assert 'the body of "A"' in cohort.cli.fails(*decrypt)
    assert cohort.cli(*decrypt, "-", data=body) == b"genome"


def test_no_output_replaces_the_stored_body(cohort):
    cohort.ingest([cohort.upload("A", "a")])
    before = cohort.body("A").read_bytes()
    decrypt = cohort.command("admin", "decrypt", "--file-id", "A", "--force")
    assert "would replace" in cohort.cli.fails(*decrypt, "-o", cohort.body("A"), status=2)
    assert cohort.body("A").read_bytes() == before


@pytest.mark.parametrize(
    "command",
    [
        ["decrypt"],
        ["decrypt", "--local"],
        ["decrypt", "--range", "0-3"],
        ["decrypt", *REGION, "--index", "bodies/Ai.body"],
        ["inspect"],
        ["verify"],
        ["verify", "--register", "B", "--body-out", "copy"],
        ["rewrap", "--to-key", "archive"],
        ["add-recipient", "--to-key", "archive"],
        ["convert", "--to", "crypt4gh", "--to-key", "archive"],
        ["splice", "--range", "0-3", "--to-key", "archive"],
    ],
    ids=" ".join,
)
def test_a_bare_body_gets_advice_about_its_id(cohort, command):
    large = cohort.upload("large", "large", bytes(5 << 20))
    cohort.ingest([*cohort.upload_vcf("A", "a.vcf.gz", VCF), large])
    for name in ("A", "large"):
        message = cohort.cli.fails(*command, cohort.body(name), cwd=cohort.folder)
        assert "convert" not in message[: message.index("--file-id")]
        assert "saltpack" not in message


@pytest.mark.parametrize(
    "path", ["../x", "a/../../x", "/etc/passwd", "a//b", "a/", ".", "s3://b/k", "a\nb", "x" * 256]
)
def test_the_server_keeps_only_paths_that_stay_below(cohort, path):
    cohort.store.add("A")
    for field in ("name", "body_path"):
        assert update(cohort.store.admin, id="A", **{field: path}) == "INVALID_ARGUMENT"
    assert (cohort.store.show("A").name, cohort.store.show("A").body_path) == ("", "A.body")


def test_a_path_gives_no_other_files_body(cohort):
    cohort.publish([cohort.upload("A", "a", b"granted")])
    cohort.ingest([cohort.upload("B", "b", b"private")])
    (cohort.folder / "outside").write_bytes(cohort.body("A").read_bytes())
    (cohort.bodies / "away").symlink_to("..")
    (cohort.bodies / "within").symlink_to(".")
    for path, outcome in [
        ("B.body", "DAMAGED"),
        ("away/outside", "INVALID_ARGUMENT"),
        ("within/A.body", "exported"),
    ]:
        assert update(cohort.store.admin, id="A", body_path=path) == "updated"
        assert outcomes(cohort.export(status=int(outcome != "exported"))) == {"A": outcome}


def test_only_whoever_is_in_charge_of_both_files_links_them(stored_cohort):
    cohort, store = stored_cohort, stored_cohort.store
    cohort.ingest([cohort.upload("A", "a")])
    store.add("B")
    store.add("I")
    with store.caller("ingest inbox", "auditor *") as api:
        assert update(api, id="A", name="mine") == "NOT_ALLOWED"
        assert update(api, id="A", index_of="B") == "NOT_ALLOWED"
        assert update(api, id="I", name="mine", index_of="A") == "NOT_ALLOWED"
        assert store.show("I").name == ""
        assert update(store.admin, id="I", index_of="A") == "updated"
        assert update(api, id="I", index_of="B") == "NOT_ALLOWED"
    assert update(store.admin, id="I", index_of="A") == "unchanged"
    assert update(store.admin, id="I", index_of="B") == "updated"
    store.restart()
    assert (store.show("A").index_ids, store.show("B").index_ids) == ([], ["I"])


def test_links_form_no_chain_and_are_bounded(cohort):
    store = cohort.store
    for name in ["A", "B", *map(str, range(9))]:
        store.add(name)
    linked = [update(store.admin, id=str(number), index_of="A") for number in range(9)]
    assert linked == ["updated"] * 8 + ["LIMIT_EXCEEDED"]
    for index, file in ["BB", "B0", "AB"]:
        assert update(store.admin, id=index, index_of=file) == "INVALID_ARGUMENT"


def test_the_newest_index_that_is_not_erased_is_used(cohort):
    cohort.ingest(cohort.upload_vcf("A", "a.vcf.gz", VCF))
    cohort.ingest([cohort.upload("junk", "junk", index_of="A")])
    decrypt = cohort.command("admin", "decrypt", "--file-id", "A", *REGION)
    cohort.cli.fails(*decrypt)
    cohort.cli("file", "erase", "junk")
    assert variants.inflate(cohort.cli(*decrypt)) == CUT
    cohort.cli("file", "erase", "Ai")
    assert "no registered index" in cohort.cli.fails(*decrypt)


def test_an_index_outside_the_dataset_is_named_as_the_cause(cohort):
    cohort.publish(cohort.upload_vcf("A", "a.vcf.gz", VCF))
    cohort.store.remove("D", "Ai")
    cohort.store.caller("download dataset:D", name="jwt:narrow").channel.close()
    splice = ["splice", "--file-id", "A", *REGION, "-r", cohort.researcher.pub]
    assert "add that to the dataset" in cohort.cli.fails(*cohort.command("narrow", *splice))


def test_a_name_stays_out_of_the_audit_log(cohort):
    cohort.ingest([cohort.upload("A", "patient-name.bam")])
    events = audit_events(cohort.store.admin)
    assert any(each.action == "UpdateFiles" and each.file_id == "A" for each in events)
    assert "patient-name" not in str(events)


def test_an_sda_archives_names_and_paths_come_along(stored_cohort):
    cohort, rows = stored_cohort, []
    cohort.bodies.mkdir()
    for number, (ending, content) in enumerate([(".tbi", VCF.index), ("", VCF.file)]):
        header, body = oracle.split(oracle.encrypt(content, cohort.store.inbox.public))
        (cohort.bodies / f"uuid-{number}").write_bytes(body)
        rows.append(
            {
                "stable_id": f"F{number}",
                "header": header.hex(),
                "submission_file_path": f"/user/a.vcf.gz{ending}.c4gh",
                "archive_file_path": f"uuid-{number}",
            }
        )
    listed = write_list(cohort.folder / "list.csv", rows)
    assert cohort.report("ingest", "file", "import", listed)["paired"] == 1
    assert cohort.report("ingest", "file", "import", listed)["unchanged"] == 2
    assert cohort.store.show("F1").name == "user/a.vcf.gz"
    cut = cohort.cli(*cohort.command("admin", "decrypt", "--file-id", "F1", *REGION))
    assert variants.inflate(cut) == CUT


def test_registered_files_are_described_without_their_headers(cohort):
    for name in "ABC":
        cohort.store.add(name)
    text = b"id,name,index_of,body_size\nA,x,,\nB,,A,\nC,y,,5\nE,z,,\nid,index_of\nC,A\n"
    report = cohort.cli.json("file", "import", data=text, status=1)
    assert [each.get("error", {}).get("reason") for each in report["results"]] == [
        *[None, None, "INVALID_ARGUMENT", "NOT_FOUND", None]
    ]
    assert (cohort.store.show("A").name, cohort.store.show("A").index_ids) == ("x", ["B", "C"])
    assert "no header" in cohort.cli.fails("file", "import", "--dataset=D", data=b"id,name\nA,q\n")
