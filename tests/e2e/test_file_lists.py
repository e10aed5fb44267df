"""`file import` and `dataset add` with lists as databases and spreadsheets write them."""

import base64
import gzip
import hashlib
import json
import os
from dataclasses import dataclass

import pytest

from harness import oracle
from harness.cli import Cli
from harness.oracle import KeyPair


@dataclass
class File:
    id: str
    dataset: str
    header: bytes
    body: bytes
    content: bytes

    @property
    def hex(self):
        return self.header.hex()

    @property
    def base64(self):
        return base64.b64encode(self.header).decode()


def new_files(reader, rng, count=3):
    stem = f"{rng.getrandbits(48):x}"
    writer = KeyPair()
    files = []
    for n in range(count):
        content = rng.randbytes(20)
        header, body = oracle.split(oracle.encrypt(content, reader, writer=writer))
        files.append(File(f"urn:é𝄞/{stem}-{n:05}", f"set-{stem}", header, body, content))
    return files


@pytest.fixture
def files(archive, rng):
    return new_files(archive.public, rng)


def table(heading, row, end="\n"):
    """Makes a function that writes a list, with `row` as the format of each file `f`."""
    return lambda files: "".join(
        line + end for line in [*heading.splitlines(), *(row.format(f=f) for f in files)]
    )


PLAIN = table("id,header,dataset", "{f.id},{f.hex},{f.dataset}")


def wrapped(file, between):
    return between.join(base64.encodebytes(file.header).decode().split())


def json_lines(make):
    return lambda files: "".join(json.dumps(make(f)) + "\n" for f in files)


def aligned(files):
    rows = table("", " {f.id} | \\x{f.hex} | {f.dataset}")(files)
    return f"  stable_id | header | dataset\n------+------+------\n{rows}(3 rows)\n\n"


FORMS = {
    "commas": PLAIN,
    "no last line end": lambda files: PLAIN(files).rstrip(),
    "tabs": table("id\theader\tdataset", "{f.id}\t{f.hex}\t{f.dataset}"),
    "semicolons and CRLF": table("ID;Header;Dataset", "{f.id};{f.hex};{f.dataset}", "\r\n"),
    "CR": table("id,header,dataset", "{f.id},{f.hex},{f.dataset}", "\r"),
    "any order": table("Dataset ID, HEADER, File-Id", "{f.dataset}, {f.base64} ,\xa0{f.id}"),
    "quotes": table('"id","header","dataset"', '"{f.id}","{f.hex}","{f.dataset}"'),
    "line break in quotes": table(
        "note,id,header,dataset", '"one, ""two""\n\nthree",{f.id},{f.hex},{f.dataset}'
    ),
    "quote that opens no cell": table(
        "title\tid\theader\tdataset", '"A" or B\t{f.id}\t{f.hex}\t{f.dataset}'
    ),
    "blank rows": table("\n,,\nid,header,dataset", "\n{f.id},{f.hex},{f.dataset},,\n,,\n  "),
    "title and comment": table(
        "Files, 2030\n# made by hand\n#accession\theader\tdataset", "{f.id}\t{f.hex}\t{f.dataset}"
    ),
    "sep": table("sep=:\nid:header:dataset", '"{f.id}":{f.hex}:{f.dataset}', "\r\n"),
    "formulas": table("id,header,dataset", '="{f.id}",="{f.hex}",{f.dataset}'),
    "bytea": table("stable_id,header,dataset_id", "{f.id},\\x{f.hex},{f.dataset}"),
    "upper case hex": lambda files: (
        "id,header,dataset\n" + "".join(f"{f.id},0x{f.hex.upper()},{f.dataset}\n" for f in files)
    ),
    "COPY": lambda files: table("", "{f.id}\t\\\\x{f.hex}\t{f.dataset}")(files) + "\\.\n",
    "COPY with nulls": table(
        "id\theader\tdataset\tbody_size\tplaintext_md5", "{f.id}\t{f.hex}\t{f.dataset}\t\\N\t\\N"
    ),
    "COPY of base64": lambda files: "".join(
        "\t".join([f.id, wrapped(f, "\\n"), f.dataset]) + "\n" for f in files
    ),
    "wrapped base64": lambda files: (
        "id,header,dataset\n"
        + "".join('{},"{}",{}\n'.format(f.id, wrapped(f, "\n"), f.dataset) for f in files)
    ),
    "aligned": aligned,
    "joined lists": lambda files: (
        PLAIN(files[:1]) + table("\ufeffdataset,header,id", "{f.dataset},{f.hex},{f.id}")(files[1:])
    ),
    "JSON Lines": json_lines(lambda f: {"id": f.id, "header": f.base64, "dataset": f.dataset}),
    "JSON with arrays": json_lines(
        lambda f: {
            "x": {"id": [1]},
            "Header": f"\\x{f.hex}",
            "fileId": f.id,
            "datasets": [f.dataset],
            "body_size": None,
        }
    ),
}


def import_list(cli, text, *flags, status=0):
    data = text if isinstance(text, bytes) else text.encode()
    return json.loads(cli("file", "import", "--json", *flags, data=data, status=status))


def members(cli, dataset):
    return [file["id"] for file in cli.json("file", "list", "--dataset", dataset)["files"]]


def assert_registered(cli, report, files):
    assert [(r["id"], r["result"]) for r in report["results"]] == [
        (file.id, "registered") for file in files
    ]
    assert members(cli, files[0].dataset) == [file.id for file in files]
    assert cli("file", "header", files[-1].id) == files[-1].header


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_same_files(cli, files, form):
    assert_registered(cli, import_list(cli, FORMS[form](files)), files)


@pytest.mark.parametrize("form", ["semicolons and CRLF", "JSON Lines"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le"])
def test_each_encoding_gives_the_same_files(cli, files, tmp_path, form, encoding):
    (tmp_path / "list").write_bytes(("\ufeff" + FORMS[form](files)).encode(encoding))
    assert_registered(cli, import_list(cli, "", tmp_path / "list"), files)


@pytest.mark.parametrize("row", ["{f.id},{f.hex}", "{f.base64}|{f.id}"])
def test_two_columns_need_no_heading(cli, files, row):
    report = import_list(cli, table("", row)(files), "--dataset", files[0].dataset)
    assert_registered(cli, report, files)


def test_sizes_and_checksums_are_kept_and_other_columns_noted_once(cli, files):
    file = files[0]
    facts = {
        "body_size": len(file.body),
        "plaintext_size": len(file.content),
        "body_sha256": hashlib.sha256(file.body).hexdigest(),
        "plaintext_sha256": hashlib.sha256(file.content).hexdigest(),
        "plaintext_md5": hashlib.md5(file.content).hexdigest(),
        "file_sha256": hashlib.sha256(file.header + file.body).hexdigest(),
    }
    heading = ["stable_id", "header", "archive_file_size", "decrypted_file_size", *list(facts)[2:]]
    cells = [file.id, file.hex, f"{len(file.body)}.0", *map(str, list(facts.values())[1:])]
    text = f"{','.join(heading)},owner,path\n{','.join(cells)},a,b\n{files[1].id},{files[1].hex}\n"
    noted = cli.run("file", "import", data=text.encode()).stderr.decode()
    assert noted.splitlines() == ['histone: warning: ignoring the columns "owner", "path"']
    shown = cli.json("file", "show", file.id)
    assert {name: shown[name] for name in facts} == facts
    assert not shown["verified"]
    matched = cli.json("verify", "--file-id", file.id, data=file.body)["matched"]
    assert set(matched) >= set(facts) - {"file_sha256"}


def test_a_size_may_be_grouped_or_missing(cli, archive, rng):
    sizes = {"1,048,576": 2**20, "1.024": 1024, "1\xa0048\xa0576": 2**20, "NA": None}
    files = new_files(archive.public, rng, len(sizes))
    rows = [f"{file.id};{file.hex};{size};\\N" for file, size in zip(files, sizes, strict=True)]
    import_list(cli, "\n".join(["id;header;body_size;dataset", *rows]))
    shown = [cli.json("file", "show", file.id) for file in files]
    assert [(s["body_size"], s["datasets"]) for s in shown] == [(n, []) for n in sizes.values()]


def test_a_bad_row_costs_only_itself_and_a_second_run_changes_nothing(cli, archive, rng):
    a, b, c, d = new_files(archive.public, rng, 4)
    [foreign] = new_files(KeyPair().public, rng, 1)
    rows = [
        (f"{a.id},{a.hex},", "registered"),
        (f'"stray,{b.hex},', "quote"),
        (f"{b.id},{b.hex},", "registered"),
        (f'"other",{a.hex},', a.id),
        (f"{a.id},{c.hex},", "ALREADY_EXISTS"),
        (f"x,{foreign.hex},", "NO_KEY_MATCHES"),
        (f"x,{c.hex[:-1]},", "cut short"),
        (f"x,{c.hex[:-2]},", "CUT_SHORT"),
        ("x,6.37E+247,", "not a Crypt4GH header"),
        (f",{c.hex},", "no id"),
        ("x,\\N,", "no header"),
        (f"x,{c.hex},1.2E+09", "not a number"),
        (f"x,{c.hex},1.000", "not a number"),
        (f"x,y,{c.hex},1", "4 cells"),
        (f"caf\udce9,{c.hex},", "UTF-8"),
        (f"x\x1b[2J,{c.hex},", "INVALID_ARGUMENT"),
        ("x," + "0" * 17 * 2**20, "the line is over"),
        (f'"never closed,{c.hex},', "quote"),
        (f"{d.id},{d.hex},", "registered"),
        (f"{a.id},{a.hex},", "unchanged"),
    ]
    text = "\n".join(["id,header,body_size", "", *(row for row, _ in rows)])
    data = text.encode(errors="surrogateescape")
    report = import_list(cli, data, status=1)
    assert [result["line"] for result in report["results"]] == list(range(3, 3 + len(rows)))
    for result, (_, expected) in zip(report["results"], rows, strict=True):
        assert expected in " ".join(result.get("error", {"": result["result"]}).values())
    assert (report["registered"], report["unchanged"], report["failed"]) == (3, 1, 16)

    again = cli.run("file", "import", data=data, status=1)
    assert again.stdout.decode().splitlines()[1].split() == ["3", "unchanged", a.id]
    assert b"\x1b" not in again.stdout + again.stderr
    assert 'line 8, "x": ' in again.stderr.decode()
    assert "16 of 20 files failed" in again.stderr.decode()
    assert cli("file", "import", "--quiet", data=data, status=1) == b""


def test_a_bad_json_line_costs_only_itself(cli, files):
    good = [json.dumps({"id": file.id, "header": file.hex}) for file in files]
    header = f'"header": "{files[1].hex}"'
    bad = [
        good[1][:-1],
        "[1]",
        f'{{"id": "x", "id": "y", {header}}}',
        f'{{"id": ["x", "y"], {header}}}',
        f'{{"id": {{}}, {header}}}',
        f'{{"id": "x", "body_size": -1, {header}}}',
        '{"x":' + "[" * 100_000,
    ]
    report = import_list(cli, "\n".join([good[0], *bad, *good[1:]]), status=1)
    expected = ["registered", *["failed"] * len(bad), "registered", "registered"]
    assert [result["result"] for result in report["results"]] == expected


@pytest.mark.parametrize(
    ("make", "expected"),
    [
        (lambda f: b" \n\n", "empty"),
        (lambda f: f"id,stable_id,header\n1,{f.id},{f.hex}".encode(), '"id" and "stable_id"'),
        (lambda f: f"path,blob\n{f.id},{f.hex}".encode(), "heading row"),
        (lambda f: f"{f.id},{f.hex},1024".encode(), "cannot be told"),
        (lambda f: f"{f.dataset},{f.id},{f.hex}".encode(), "cannot be told"),
        (lambda f: json.dumps([{"id": f.id, "header": f.hex}]).encode(), "jq"),
        (lambda f: gzip.compress(PLAIN([f]).encode(), mtime=0), "gunzip"),
        (lambda f: b"PK\3\4", "save the sheet as CSV"),
        (lambda f: PLAIN([f]).encode("utf-16-le"), "byte-order mark"),
        (lambda f: "id,hea".encode("utf-16")[:-1], "cut short"),
    ],
)
def test_a_list_that_cannot_be_told_is_refused_whole(cli, files, make, expected):
    assert expected in cli.fails("file", "import", data=make(files[0]))
    assert "NOT_FOUND" in cli.fails("file", "show", files[0].id)


def test_a_long_list_keeps_its_order_under_a_servers_low_limits(new_server, rng):
    new_server.arguments += ["--max-batch-items", "300"]
    new_server.start()
    cli = Cli(new_server)
    files = new_files(bytes.fromhex(cli.json("key", "create", "k")["public_key"]), rng, 8300)
    # The first row to claim a data key gets it, across calls too.
    rivals = "".join(f"rival-{n},{files[n].hex},\n" for n in (0, 1999, 8299))
    report = import_list(cli, (PLAIN(files) + rivals).encode("utf-16"), status=1)
    assert [result["line"] for result in report["results"]] == list(range(2, 8305))
    assert [result["result"] for result in report["results"]] == [
        *["registered"] * 8300,
        *["failed"] * 3,
    ]
    ids = [file.id for file in files]
    assert cli.json("dataset", "add", "copy", data="\n".join(ids).encode())["added"] == 8300
    assert members(cli, "copy") == ids
    lines = cli("rewrap", "--dataset", "copy", "--header-only", "--to-key", "k").splitlines()
    assert [json.loads(line)["id"] for line in lines] == ids
    cli("key", "rotate", "k")
    assert cli.json("migrate", "--registered", "--to-key", "k")["migrated"] == 8300


def test_an_import_that_loses_its_server_says_how_far_it_got_and_resumes(new_server, rng):
    new_server.start()
    cli = Cli(new_server)
    files = new_files(bytes.fromhex(cli.json("key", "create", "k")["public_key"]), rng, 16400)
    lines = PLAIN(files).encode().splitlines(keepends=True)
    with cli.popen("file", "import", "--json") as process:
        process.stdin.write(b"".join(lines[:16385]))
        process.stdin.flush()
        # The first batch is shown once the second has been read and sent.
        start = os.read(process.stdout.fileno(), 1)
        while b'"line":8193,' not in start:
            start += os.read(process.stdout.fileno(), 1 << 16)
        new_server.stop()
        rest, error = process.communicate(b"".join(lines[16385:]), timeout=60)
    report = json.loads(start + rest)
    assert (process.returncode, report["interrupted"]) == (3, True)
    assert f"stopped after {report['registered']} files" in error.decode()

    new_server.start()
    again = import_list(cli, PLAIN(files))
    assert again["unchanged"] >= report["registered"] >= 8192
    assert again["registered"] + again["unchanged"] == 16400


@pytest.mark.parametrize(
    "write",
    [
        table("", "{f.id}"),
        table("\ufeff# chosen\nStable ID", '"{f.id}"', "\r\n"),
        lambda files: table(" id \n----", " {f.id}")(files) + "(3 rows)\n",
        table("Release 3 files,\n,\nid,note", "{f.id},first sample"),
        table("Release 3 files\nid", "{f.id}"),
        PLAIN,
        FORMS["JSON Lines"],
    ],
)
def test_ids_come_from_a_file_or_stdin(cli, files, tmp_path, write):
    import_list(cli, PLAIN(files))
    dataset = files[0].dataset + "/second"
    (tmp_path / "ids").write_text(write(files), encoding="utf-8")
    assert cli.json("dataset", "add", dataset, "--ids-file", tmp_path / "ids")["added"] == 3
    assert members(cli, dataset) == [file.id for file in files]
    assert cli.json("dataset", "remove", dataset, data=write(files).encode())["removed"] == 3
    assert "NOT_FOUND" in cli.fails("dataset", "show", dataset)


def test_a_key_file_is_not_taken_for_ids(cli, archive):
    message = cli.fails("dataset", "add", "d", "--ids-file", archive.sec)
    assert "secret key" in message
    assert archive.sec.read_text().splitlines()[1] not in message


@pytest.mark.parametrize("name", ["NA", "NULL", "nan"])
def test_a_dataset_that_reads_like_a_gap_is_never_dropped(cli, files, name):
    file = files[0]
    file.dataset = name
    [result] = import_list(cli, PLAIN([file]), status=1)["results"]
    assert f'"{name}" may be a name' in result["error"]["message"]
    assert_registered(cli, import_list(cli, FORMS["JSON Lines"]([file])), [file])


def test_an_id_of_dashes_is_no_ruler(cli, files):
    files[0].id = "---"
    import_list(cli, PLAIN(files))
    for n, text in enumerate(["---\n", "id,note\n---,\n", "id\n--\n---\n"]):
        cli("dataset", "add", f"dashes-{n}", data=text.encode())
        assert members(cli, f"dashes-{n}") == ["---"]


def test_an_id_above_a_heading_is_not_taken_for_a_title(cli):
    assert "line 1 may be an id" in cli.fails("dataset", "add", "d", data=b"F1\nid\nF2\n")


def test_each_row_with_stray_quotes_fails_alone(cli):
    report = import_list(cli, "id,header,dataset\n" + 'F1,","x\n' * 30_000, status=1)
    assert report["failed"] == 30_000
