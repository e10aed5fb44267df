"""Files from other implementations give their expected results through the server and the CLI."""

import pytest

from harness import oracle, vectors
from harness.api import refused
from harness.cli import range_flags

FOLDERS = ("crypt4gh", "crypt4gh-aead")
GOOD = vectors.load(*FOLDERS, expect="ok")
REJECTS = vectors.load(*FOLDERS, expect="reject")
BAD_KEYS = [v for v in REJECTS if v.file.stem == "reject-wrong-passphrase"]
BAD_FILES = [v for v in REJECTS if v not in BAD_KEYS]

# The rejects that have only one fair explanation.
REASONS = {
    "reject-bad-magic": "NOT_THIS_FORMAT",
    "reject-drop-empty-final": "CUT_SHORT",
    "reject-drop-last": "CUT_SHORT",
    "reject-flip-data": "DAMAGED",
    "reject-flip-header-payload": "NO_KEY_MATCHES",
    "reject-flip-tag": "DAMAGED",
    "reject-header-only": "CUT_SHORT",
    "reject-reorder": "DAMAGED",
    "reject-truncated-header": "CUT_SHORT",
    "reject-truncated-to-stub": "CUT_SHORT",
    "reject-two-edit-lists": "MALFORMED",
    "reject-wrong-key": "NO_KEY_MATCHES",
}


@pytest.mark.parametrize("vector", GOOD, ids=str)
def test_good_vector(runner, cli, recipient, rng, vector):
    content = runner.decrypt(vector)
    key = ("--key", runner.key(vector))
    to = ("--recipient", recipient.pub)
    body = oracle.split(vector.file.read_bytes())[1]

    assert cli("decrypt", *key, data=vector.file.read_bytes()) == content

    rewrapped = runner.run("rewrap", vector, *to)
    assert oracle.decrypt(rewrapped, recipient) == content
    assert oracle.split(rewrapped)[1] == body

    added = runner.run("add-recipient", vector, *to)
    assert oracle.decrypt(added, recipient) == content
    assert cli("decrypt", *key, data=added) == content

    if not content:
        cli.fails("splice", vector.file, *key, *to, "--range", "0-1")
        return
    begin = rng.randrange(len(content))
    end = rng.randint(begin + 1, len(content))
    assert runner.run("decrypt", vector, "--range", f"{begin}-{end}") == content[begin:end]

    ranges = [(0, 1), (begin, end), (len(content) - 1, len(content) + 1)]
    spliced = runner.run("splice", vector, *to, *range_flags(ranges))
    assert oracle.decrypt(spliced, recipient) == oracle.select(content, ranges)


@pytest.mark.parametrize("vector", BAD_FILES, ids=str)
def test_bad_file_is_rejected(runner, tmp_path, vector):
    runner.reject(vector, tmp_path)


@pytest.mark.parametrize("vector", [v for v in BAD_FILES if v.file.stem in REASONS], ids=str)
def test_reason_for_rejection(runner, api, vector):
    source = {"open": {"key": runner.key(vector)}}
    with refused(REASONS[vector.file.stem]):
        api.stream("Decrypt", [vector.file.read_bytes()], input=source)


@pytest.mark.parametrize("vector", BAD_KEYS, ids=str)
def test_bad_key_is_not_imported(runner, vector):
    runner.key(vector, status=1)


@pytest.mark.parametrize("vector", [v for v in GOOD if v.key_file.name == "reader.sec"], ids=str)
def test_the_oracle_reads_what_others_wrote(vector):
    vector.check(oracle.decrypt(vector.file.read_bytes(), oracle.KeyPair.load(vector.key_file)))
