"""How the command line treats its arguments, files, pipes and terminal."""

import hashlib
import json
import os
import pty
import select
import signal
import termios
from pathlib import Path

import pytest

from harness import oracle, recipes, variants
from harness.cli import Cli
from harness.oracle import SEGMENT

CONTENT = bytes(range(256)) * 16_000
WRITING_COMMANDS = ["decrypt", "encrypt", "rewrap", "add-recipient", "splice"]


@pytest.fixture
def file(archive, tmp_path):
    path = tmp_path / "in.c4gh"
    path.write_bytes(oracle.encrypt(CONTENT, archive.public))
    return path


@pytest.fixture(params=WRITING_COMMANDS)
def command(request, recipient):
    """Each command that writes a file, with the flags that it needs."""
    flags = [] if request.param == "decrypt" else ["--recipient", recipient.pub]
    ranges = ["--range", f"0-{len(CONTENT)}"] if request.param == "splice" else []
    return [request.param, *flags, *ranges]


@pytest.mark.parametrize("name", ["", "inspect", "key import", *WRITING_COMMANDS])
def test_help_has_examples(cli, name):
    text = cli(*name.split(), "--help").decode()
    assert f"histone {name}" in text.partition("Example")[2]


@pytest.mark.parametrize(
    "line",
    [
        "",
        "frobnicate",
        "key create",
        "key create k --type rsa",
        "decrypt --frobnicate",
        "decrypt --range 9-3",
        "decrypt --range ten-20",
        "decrypt --range 0-99999999999999999999",
        "encrypt",
        "rewrap",
        "splice --recipient archive.pub",
        "splice --recipient archive.pub --range 0-1 --edges blur",
    ],
)
def test_wrong_usage_exits_with_2(cli, archive, line):
    cli.fails(*line.split(), status=2)


def test_bad_data_and_missing_files_exit_with_1(cli, file):
    cli.fails("decrypt", data=b"This is not an encrypted file.")
    assert "absent.c4gh" in cli.fails("decrypt", "absent.c4gh")
    assert "absent.pub" in cli.fails("rewrap", file, "--recipient", "absent.pub")
    assert "absent" in cli.fails("decrypt", file, "-o", "absent/out")


def test_unreachable_server_exits_with_3(new_server, file, command):
    assert str(new_server.socket) in Cli(new_server).fails(*command, file, status=3)


def test_server_flag_beats_the_variable_which_beats_the_default(server, new_server):
    cli = Cli(new_server)
    cli("key", "list", env={"HISTONE_SERVER": server.address})
    cli("--server", server.address, "key", "list", env={"HISTONE_SERVER": new_server.address})


def test_json_reports(cli, archive):
    assert cli.json("key", "create", "reported")["name"] == "reported"
    assert cli.json("key", "show", "archive")["name"] == "archive"
    assert cli.json("key", "import", "archive", archive.sec)["name"] == "archive"
    assert [key["name"] for key in cli.json("key", "list")["keys"]] == ["archive", "reported"]


def test_json_report_stays_out_of_the_data(cli, file, tmp_path):
    assert cli.json("decrypt", file, "-o", tmp_path / "out")["content_size"] == len(CONTENT)
    result = cli.run("decrypt", file, "--json")
    assert (result.stdout, json.loads(result.stderr)["key"]) == (CONTENT, "archive")


def test_json_error(cli, archive, recipient):
    message = cli.fails("decrypt", "--json", data=oracle.encrypt(b"content", recipient.public))
    error = json.loads(message)["error"]
    assert (error["code"], error["reason"]) == ("FAILED_PRECONDITION", "NO_KEY_MATCHES")


def test_ranges_from_flags_and_a_file(cli, file, tmp_path):
    (tmp_path / "ranges").write_text("70000-70010\n3-9\n")
    result = cli("decrypt", file, "--range", "4000000-", "--ranges-file", tmp_path / "ranges")
    assert result == CONTENT[3:9] + CONTENT[70000:70010] + CONTENT[4000000:]


def test_inspect_shows_the_header_but_no_data_key(cli, archive):
    key = oracle.new_data_key(0)
    file = oracle.encrypt(b"content", archive.public, keys=[key], edits=[12345, 2])
    report = cli.json("inspect", data=file)
    assert (report["format"], report["header_size"]) == ("crypt4gh", len(oracle.split(file)[0]))
    for text in (json.dumps(report), cli("inspect", data=file).decode()):
        assert "archive" in text
        assert "12345" in text
        assert key.key.hex() not in text.lower()
        assert oracle.armor("", key.key).split()[2].decode() not in text


def test_a_forced_output_may_be_the_input(cli, file, recipient, command):
    expected = file.read_bytes() if command[0] == "encrypt" else CONTENT
    assert cli(*command, file, "-o", file, "--force") == b""
    result = file.read_bytes()
    assert (result if command[0] == "decrypt" else oracle.decrypt(result, recipient)) == expected
    assert list(file.parent.iterdir()) == [file]


def test_late_failure_leaves_the_old_output(cli, file, tmp_path):
    file.write_bytes(file.read_bytes()[:-1])
    output = tmp_path / "out"
    output.write_bytes(b"old")
    assert "DAMAGED" in cli.fails("decrypt", file, "-o", output, "--force")
    assert output.read_bytes() == b"old"
    assert sorted(tmp_path.iterdir()) == [file, output]


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGTERM], ids=["interrupt", "terminate"])
def test_interrupted_command_leaves_nothing(cli, file, tmp_path, how):
    with cli.popen("decrypt", "-o", tmp_path / "out") as process:
        process.stdin.write(file.read_bytes()[:-1])
        process.stdin.flush()
        process.send_signal(how)
        assert process.wait(30) != 0
    assert list(tmp_path.iterdir()) == [file]


def test_server_dying_in_mid_stream_leaves_nothing(new_server, tmp_path):
    new_server.start()
    cli = Cli(new_server)
    cli("key", "create", "k")
    with cli.popen("encrypt", "--to-key", "k", "-o", tmp_path / "out") as process:
        process.stdin.write(CONTENT)
        process.stdin.flush()
        new_server.stop(signal.SIGKILL)
        assert process.wait(30) == 3
    assert list(tmp_path.iterdir()) == []


def test_full_disk_is_a_failure(cli, file, command):
    with Path("/dev/full").open("wb") as full:
        assert "No space left" in cli.fails(*command, file, stdout=full)


def test_full_disk_fails_a_report_too(cli, archive):
    with Path("/dev/full").open("wb") as full:
        cli.fails("key", "public", "archive", stdout=full)


def test_closed_pipe_is_a_failure(cli, file, command):
    with cli.popen(*command, file) as process:
        assert process.stdout.read(1)
        process.stdout.close()
        assert process.wait(30) == 1


def test_pipeline(cli, archive, tmp_path):
    (tmp_path / "plain").write_bytes(CONTENT)
    with (
        cli.popen("encrypt", tmp_path / "plain", "--recipient_pk", archive.pub) as encrypt,
        cli.popen("rewrap", "--to-key", "archive", stdin=encrypt.stdout) as rewrap,
    ):
        result = cli("decrypt", "--range", f"{SEGMENT}-{len(CONTENT)}", stdin=rewrap.stdout)
    assert (encrypt.returncode, rewrap.returncode) == (0, 0)
    assert result == CONTENT[SEGMENT:]


def test_redirected_files_are_used_from_their_current_position(cli, file, recipient, tmp_path):
    (tmp_path / "prefixed").write_bytes(b"skip" + file.read_bytes())
    (tmp_path / "out").write_bytes(b"keep")
    with (tmp_path / "prefixed").open("rb") as source, (tmp_path / "out").open("ab") as sink:
        source.seek(4)
        cli("rewrap", "--recipient", recipient.pub, stdin=source, stdout=sink)
    result = (tmp_path / "out").read_bytes()
    assert (result[:4], oracle.decrypt(result[4:], recipient)) == (b"keep", CONTENT)


@pytest.mark.parametrize("name", ["crypt4gh", "crypt4gh-aead"])
def test_header_and_body_apart(cli, archive, tmp_path, name):
    header, body = tmp_path / "header", tmp_path / "body"
    flags = ("--to-key", "archive", "--format", name, "--header", header, "-o", body)
    cli("encrypt", *flags, data=CONTENT)
    assert oracle.decrypt(header.read_bytes() + body.read_bytes(), archive) == CONTENT
    assert cli.json("inspect", header)["format"] == name
    assert cli("decrypt", "--header", header, data=body.read_bytes()) == CONTENT
    assert (
        cli("decrypt", "--header", header, body, "--range", "70000-70100") == CONTENT[70000:70100]
    )


def test_no_progress_without_a_terminal(cli, file, command):
    if command[0] == "encrypt":
        file.write_bytes(CONTENT)
    assert cli.run(*command, file).stderr == b""


def test_progress_on_a_terminal(cli, archive, tmp_path):
    header, segment = oracle.split(oracle.encrypt(bytes(SEGMENT), archive.public))
    (tmp_path / "long.c4gh").write_bytes(header + segment * 1000)
    terminal, device = pty.openpty()
    termios.tcsetwinsize(device, (24, 80))
    with cli.popen("decrypt", tmp_path / "long.c4gh", stderr=device) as process:
        # A quick command shows no bar, so read slowly until there is one.
        received = b""
        while not select.select([terminal], [], [], 0.02)[0]:
            assert len(received) < 1000 * SEGMENT, "nothing was shown"
            received += process.stdout.read(SEGMENT)
        assert received + process.stdout.read() == bytes(1000 * SEGMENT)
    shown = os.read(terminal, 4096)
    os.close(device)
    os.close(terminal)
    assert process.returncode == 0
    assert shown.startswith(b"\r")
    assert b"%" in shown


def test_the_commands_in_the_readme(server, archive, file, tmp_path):
    researcher = oracle.KeyPair().save(tmp_path / "researcher")
    (tmp_path / "archive.sec").write_bytes(archive.sec.read_bytes())
    file.rename(tmp_path / "sample.cram.c4gh")
    calls = variants.make(1)
    (tmp_path / "calls.vcf.gz.c4gh").write_bytes(oracle.encrypt(calls.file, archive.public))
    (tmp_path / "calls.vcf.gz.tbi").write_bytes(calls.index)
    checksum = hashlib.sha256(CONTENT).hexdigest()
    (tmp_path / "list.csv").write_text(f"id,file,plaintext_sha256\nF1,sample.cram.c4gh,{checksum}")
    lines = recipes.script_of("../README.md").splitlines()
    recipes.run("\n".join(line for line in lines if line.startswith("histone ")), server, tmp_path)
    assert (tmp_path / "sample.cram").read_bytes() == CONTENT
    for theirs in "theirs.c4gh", "outbox/sample.cram.c4gh":
        assert oracle.decrypt((tmp_path / theirs).read_bytes(), researcher) == CONTENT
    part = oracle.decrypt((tmp_path / "part.c4gh").read_bytes(), researcher)
    assert variants.inflate(part) == calls.text_of(("chr2", 300_001, 302_000))
