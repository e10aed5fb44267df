"""saltpack through the server and the CLI."""

import pytest

from harness import vectors
from harness.api import pieces, refused
from harness.oracle import KeyPair

GOOD = vectors.load("saltpack", expect="ok")
BAD = vectors.load("saltpack", expect="reject")

# By the file's name after its version. A good file is a reject when the key is a stranger's.
REASONS = {
    "CUT_SHORT": "no_final header_only cut_packet cut_header armor_no_footer js_empty",
    "DAMAGED": "reordered dropped repeated flip_payload flip_auth flip_other_recipient "
    "forged_final armor_char armor_lost_word",
    "MALFORMED": "trailing empty_last_chunk armor_brand",
    "NOT_THIS_FORMAT": "format_name",
    "NO_KEY_MATCHES": "small anon_receivers",
    "UNSUPPORTED": "mode version",
}


def named(runner, vector):
    return {"open": {"key": runner.key(vector)}}


@pytest.mark.parametrize("vector", GOOD, ids=str)
def test_good_vector(runner, api, vector):
    runner.decrypt(vector)
    chunks = pieces(vector.file.read_bytes(), 997)
    vector.check(api.stream("Decrypt", chunks, input=named(runner, vector)).data)


@pytest.mark.parametrize("vector", BAD, ids=str)
def test_bad_vector(runner, api, tmp_path, vector):
    fault = vector.file.stem.removeprefix("bad_")[len("v1_") :]
    [reason] = [reason for reason, faults in REASONS.items() if fault in faults.split()]
    with refused(reason) as error:
        api.stream("Decrypt", pieces(vector.file.read_bytes()), input=named(runner, vector))
    assert error.message in runner.reject(vector, tmp_path)


@pytest.mark.parametrize("name", ["v1_armor.txt", "v2_small.saltpack", "v2_anon_sender.saltpack"])
def test_the_sender_is_reported_and_checked(runner, recipient, tmp_path, tmp_path_factory, name):
    vector = next(v for v in GOOD if v.file.name == name)
    secret = bytes.fromhex(vector.key_file.with_name("sender.hex").read_text())
    sender = KeyPair(secret).save(tmp_path_factory.mktemp("sender") / "sender")
    report = runner.run("inspect", vector, "--json").decode()
    assert (sender.public.hex() in report) == ("anon" not in name)
    assert "expected sender" in runner.reject(vector, tmp_path, "--sender", recipient.pub)
    if "anon" in name:
        assert "does not name one" in runner.reject(vector, tmp_path, "--sender", sender.pub)
    else:
        runner.decrypt(vector, "--sender", sender.pub)


@pytest.mark.parametrize("flags", [(), ("--armor",), ("--hide-recipients",)], ids=str)
@pytest.mark.parametrize("name", ["saltpack", "saltpack-v1"])
def test_every_reading_command_finds_the_key(cli, archive, rng, name, flags):
    content = rng.randbytes(5_000_000)
    file = cli("encrypt", "--format", name, "--to-key", "archive", *flags, data=content)
    assert (archive.public in file) == (not flags)
    assert cli("decrypt", data=file) == content
    assert cli("decrypt", "--range", "1048570-2097160", data=file) == content[1048570:2097160]
    assert cli.json("inspect", data=file)["format"] == name
    assert cli.json("verify", data=file)["plaintext_size"] == len(content)
    assert "cut short" in cli.fails("verify", data=file[:-100])


def test_armor_saved_from_mail_on_windows(cli, archive, rng):
    content = rng.randbytes(4000)
    armor = cli("encrypt", "--format", "saltpack", "--armor", "--to-key", "archive", data=content)
    quoted = "".join(f"> {line.decode()}\r\n" for line in pieces(armor, 70))
    mail = f"Subject: Re: the file — again\r\n\r\n{quoted}\r\nThanks.\r\n"
    for encoding in ("utf-8-sig", "utf-16", "cp1252"):
        assert cli("decrypt", data=mail.encode(encoding)) == content


def test_rewrapping_points_to_convert(cli, archive, recipient):
    file = cli("encrypt", "--format", "saltpack", "--to-key", "archive", data=b"reads")
    assert "convert" in cli.fails("rewrap", "--recipient", recipient.pub, data=file)
