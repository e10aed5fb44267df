"""The plugin with the researcher's own key: on links of the real gateway, and on local files."""

import shutil

import pytest

from harness import oracle
from harness.htslib import LOCAL, REGION, Desk, every_index
from harness.pki import TlsServer
from harness.wire_tap import tap_on


@pytest.fixture(scope="module")
def server():
    with TlsServer("--bind", f"{LOCAL} data-key-reader") as running:
        yield running


@pytest.fixture
def laptop(portal, htslib_samples, tmp_path):
    """It has the researcher's key, and knows of no server."""
    (tmp_path / "laptop").mkdir()
    key, server = portal.cohort.researcher, portal.cohort.store.server
    desk = Desk(server, key, htslib_samples, tmp_path / "laptop")
    desk.env = dict.fromkeys(server.variables(LOCAL), "") | {"C4GH_SECRET_KEY": str(key.sec)}
    return desk


def link_to(portal, laptop, index):
    names = [index.rpartition(".")[0], index]
    cohort = portal.cohort
    cohort.publish(
        [cohort.upload(each, each, (laptop.plain / each).read_bytes()) for each in names]
    )
    return portal.link(names[0])


@every_index
def test_a_region_of_a_link_is_read_and_nothing_is_saved(portal, laptop, index):
    link, name = link_to(portal, laptop, index), index.rpartition(".")[0]
    tool = ["samtools", "view"] if "am" in name else ["bcftools", "view", "-H"]
    assert laptop(*tool, f"crypt4gh:{link}", REGION) == laptop.expected(name, REGION)
    assert laptop(*tool, f"crypt4gh:{link}") == laptop.expected(name)
    assert laptop.files() == []


def test_a_region_takes_a_part_and_cuts_are_survived(portal, laptop):
    link, size = link_to(portal, laptop, "s.bam.bai"), (laptop.plain / "s.bam").stat().st_size
    with tap_on(portal.gateway.port) as tap:
        name = "crypt4gh:" + link.replace(portal.gateway.url, f"http://127.0.0.1:{tap.port}")
        assert laptop("samtools", "view", name, REGION) == laptop.expected("s.bam", REGION)
        assert tap.passed < size / 3
        tap.passed, tap.cut_every, tap.most_cuts = 0, size // 6, 5
        assert laptop("samtools", "view", name) == laptop.expected("s.bam")
        assert tap.cuts == 5


def test_a_bare_link_is_read_whole_and_a_region_asks_for_the_prefix(portal, laptop):
    link = link_to(portal, laptop, "s.bam.bai")
    assert laptop("samtools", "view", link) == laptop.expected("s.bam")
    assert "write crypt4gh: before the link" in laptop.fails("samtools", "view", link, REGION)
    assert laptop.files() == []


def test_a_failure_is_explained_without_the_token(portal, laptop, recipient):
    link = link_to(portal, laptop, "s.bam.bai")

    def complaint(**env):
        """The plugin's lines. samtools itself repeats any name that it cannot open."""
        lines = laptop.fails("samtools", "view", f"crypt4gh:{link}", env=env).splitlines()
        own = "\n".join(line for line in lines if "::histone]" in line)
        assert link.split("/")[-2][20:60] not in own
        return own

    assert "NO_KEY_MATCHES" in complaint(C4GH_SECRET_KEY=str(recipient.sec))
    assert "C4GH_SECRET_KEY names no file" in complaint(C4GH_SECRET_KEY="missing")
    assert "set C4GH_SECRET_KEY" in complaint(C4GH_SECRET_KEY="")
    portal.cohort.cli("file", "erase", "s.bam")
    assert "NOT_ALLOWED" in complaint()
    # This address also leads to the test's own gateway, but is not known as loopback.
    link = link.replace("127.0.0.1", "0.0.0.0")
    assert "https" in complaint()


def test_a_locked_key_reads_files_and_pipes(portal, laptop):
    secret, public = laptop.folder / "my.sec", laptop.folder / "my.pub"
    passphrase = {"C4GH_PASSPHRASE": "open up"}
    portal.cohort.cli("keygen", "--sk", secret, "--pk", public, env=passphrase)
    laptop.public = oracle.unarmor(public.read_bytes())
    laptop.env["C4GH_SECRET_KEY"] = str(secret)
    file = laptop.encrypt("s.bam")
    laptop.encrypt("s.bam.bai")
    name = "crypt4gh:s.bam.c4gh"
    assert laptop.view(name, REGION, env=passphrase) == laptop.expected("s.bam", REGION)
    piped = laptop("samtools", "view", "crypt4gh:-", input=file.read_bytes(), env=passphrase)
    assert piped == laptop.expected("s.bam")
    assert "set C4GH_PASSPHRASE" in laptop.fails("samtools", "view", name)
    wrong = {"C4GH_PASSPHRASE": "shut"}
    assert "WRONG_PASSPHRASE" in laptop.fails("samtools", "view", name, env=wrong)


def test_a_server_still_opens_what_the_own_key_does_not(desk, recipient):
    theirs = desk.encrypt("s.bam")
    desk.public = recipient.public
    own = desk.encrypt("s.bam", "own.bam.c4gh")
    desk.env["C4GH_SECRET_KEY"] = shutil.copy(recipient.sec, desk.folder)
    for file in theirs, own:
        assert desk.view(file.name) == desk.expected("s.bam")
        piped = desk("samtools", "view", "crypt4gh:-", input=file.read_bytes())
        assert piped == desk.expected("s.bam")
    assert desk.view(theirs.name, env={"C4GH_SECRET_KEY": "missing"}) == desk.expected("s.bam")
