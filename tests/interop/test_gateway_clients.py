"""Other people's programs fetch from the gateway, and the reference tool decrypts what they got."""

import base64
import contextlib
import gzip
import io
import itertools
import json
import os
import random
import re
import subprocess

import pytest

from harness.balancer import balancer_of
from harness.cohort import files_in
from harness.gateway import Gateway, running_portal
from harness.s3 import running_store
from harness.sda_cli import SdaCli

MIB = 1 << 20
# When a replica is killed, more is still to come than the sockets hold.
LARGE, KILL_AFTER = random.Random(1).randbytes(20 * MIB + 5), 8 * MIB
INDEXES = {"s.bam": ".bai", "s.cram": ".crai", "s.vcf.gz": ".tbi", "s.bcf": ".csi"}
every_format = pytest.mark.parametrize("name", INDEXES)


@pytest.fixture(scope="module")
def portal(tmp_path_factory, htslib_samples):
    """On HTTPS. D has a sample of each format, whose id is its name, their indexes, and L."""
    with running_portal(tmp_path_factory.mktemp("portal"), https=True) as running:
        names = [name + ending for name, index in INDEXES.items() for ending in ("", index)]
        upload = running.cohort.upload
        rows = [upload(name, name, (htslib_samples / name).read_bytes()) for name in names]
        running.cohort.publish([*rows, upload("L", "large file.bin", LARGE)])
        yield running


class Researcher:
    """Works in an empty folder, and trusts the archive's certificate authority."""

    def __init__(self, portal, folder):
        self.portal, self.folder, self.ca = portal, folder, portal.cohort.store.server.ca_file
        self.env = {"PATH": os.environ["PATH"]} | dict.fromkeys(["HOME", "REF_PATH"], str(folder))
        self.env |= dict.fromkeys(["CURL_CA_BUNDLE", "REQUESTS_CA_BUNDLE"], str(self.ca))

    def run(self, *command, status=0, data=b""):
        done = subprocess.run(
            command, input=data, cwd=self.folder, env=self.env, capture_output=True, timeout=120
        )
        assert done.returncode == status, done.stderr.decode()
        return done.stdout

    def decrypt(self, name):
        secret = self.portal.cohort.researcher.sec
        return self.run(
            "crypt4gh", "decrypt", "--sk", secret, data=(self.folder / name).read_bytes()
        )

    def curl(self, link):
        # The first ends with "partial file".
        for status in 18, 0:
            self.run("curl", "--fail", "--continue-at", "-", "--output", "got", link, status=status)

    def wget(self, link):
        self.run(
            "wget", "--no-config", "--waitretry=0", f"--ca-certificate={self.ca}", "-O", "got", link
        )

    def rclone(self, link, *flags):
        base = link.rpartition("/")[0]
        flags += ("--config", os.devnull, "--ca-cert", self.ca, "--retries=1", "--http-url", base)
        self.run("rclone", "copyto", *flags, ":http:large file.bin.c4gh", "got")

    def rclone_in_parts(self, link):
        """Four at a time. It begins again those that were cut."""
        self.rclone(link, "--multi-thread-cutoff=1M", "--multi-thread-chunk-size=1M")

    def htsget(self, name, *flags, query=""):
        """The decrypted file's path."""
        key = json.dumps({"Htsget-Context-Public-Key": self.portal.login()["X-C4GH-Public-Key"]})
        login = ["--bearer-token", self.portal.passport("D"), "--headers", key]
        self.run(
            "htsget", self.url_of(name) + query, *login, "--max-retries=0", "-O", "got", *flags
        )
        return self.keep(name, "got")

    def url_of(self, name):
        return f"{self.portal.gateway.url}/{'reads' if is_reads(name) else 'variants'}/{name}"

    def keep(self, name, encrypted):
        (self.folder / name).write_bytes(self.decrypt(encrypted))
        return self.folder / name

    def header(self, path):
        flags = ["--no-PG", "-H"] if is_reads(path.name) else ["--no-version", "-h"]
        return self.run(tool_for(path.name), "view", *flags, path)

    def records(self, path, *regions):
        if is_reads(path.name):
            return self.run("samtools", "view", path, *regions).splitlines()
        flags = ["-r", ",".join(regions)] if regions else []
        return self.run("bcftools", "view", "-H", *flags, path).splitlines()

    def check_cut(self, cut, original, *regions):
        wanted, got = self.records(original, *regions), self.records(cut)
        assert wanted
        assert self.header(cut) == self.header(original)
        if cut.suffix != ".cram":
            assert got == wanted
            return
        self.run("samtools", "index", cut)
        assert self.records(cut, *regions) == wanted
        everything = self.records(original)
        assert got == in_containers_with(wanted, everything, original) != everything


def is_reads(name):
    return name.endswith(("bam", "cram"))


def tool_for(name):
    return "samtools" if is_reads(name) else "bcftools"


def in_containers_with(wanted, everything, cram):
    """All the reads of each container that has one of `wanted`."""
    index = gzip.decompress(cram.with_suffix(".cram.crai").read_bytes())
    offsets = sorted({int(line.split()[3]) for line in index.splitlines()})
    kept, reads, stream = [], iter(everything), io.BytesIO(cram.read_bytes())
    for offset in offsets:
        # After a container's length come its contig, start, span and number of reads.
        stream.seek(offset + 4)
        *_, count = (read_itf8(stream) for _ in range(4))
        container = list(itertools.islice(reads, count))
        kept += container if set(container).intersection(wanted) else []
    return kept


def read_itf8(stream):
    """The first byte has a leading 1 for each that follows. Right only below 2 ** 28."""
    (first,) = stream.read(1)
    more = min(4, 8 - (first ^ 0xFF).bit_length())
    return int.from_bytes(bytes([first & 0x7F >> more]) + stream.read(more))


@pytest.fixture
def researcher(portal, tmp_path):
    return Researcher(portal, tmp_path)


@contextlib.contextmanager
def losing_a_replica(portal, bodies, **options):
    """A link to L, whose first replica is killed. The download must be resumed, not begun again."""
    server = portal.cohort.store.server
    with (
        Gateway(server, bodies, **options) as one,
        Gateway(server, bodies, **options) as two,
        balancer_of([one, two], KILL_AFTER) as balancer,
    ):
        address = one.url.replace(f":{one.port}", f":{balancer.port}")
        yield portal.link("L").replace(portal.gateway.url, address)
        assert one.process.poll() is not None
    assert len(LARGE) < balancer.passed < len(LARGE) + KILL_AFTER * 3 / 4
    assert '"status":206' in two.log


@pytest.mark.parametrize("client", ["curl", "wget", "rclone", "rclone_in_parts"])
@pytest.mark.parametrize("https", [False, True], ids=["http", "https"])
def test_a_download_outlives_its_replica(portal, researcher, client, https):
    with losing_a_replica(portal, portal.cohort.bodies, https=https) as link:
        getattr(researcher, client)(link)
    assert researcher.decrypt("got") == LARGE


def test_a_download_from_s3_outlives_its_replica(portal, researcher):
    with running_store("versitygw") as s3:
        s3.put("bodies/L.body", portal.cohort.body("L").read_bytes())
        with losing_a_replica(portal, "s3://bucket/bodies", https=True, env=s3.variables()) as link:
            researcher.curl(link)
    assert researcher.decrypt("got") == LARGE


@every_format
def test_htsget_of_a_whole_file(researcher, htslib_samples, name):
    assert researcher.htsget(name).read_bytes() == (htslib_samples / name).read_bytes()


@every_format
def test_htsget_of_a_region(researcher, htslib_samples, name):
    kind = name.split(".")[1]
    cut = researcher.htsget(name, "-r", "chr2", "--start=5000", "--end=6001", "--format", kind)
    researcher.check_cut(cut, htslib_samples / name, "chr2:5001-6001")


@every_format
def test_htsget_of_the_header(researcher, htslib_samples, name):
    cut = researcher.htsget(name, query="?class=header")
    # A BAM without reads is padded in a comment.
    header = re.sub(rb"@CO\tNo reads were selected\. *\n", b"", researcher.header(cut))
    assert header == researcher.header(htslib_samples / name)
    assert researcher.records(cut) == []


@every_format
def test_htsget_by_post(portal, researcher, htslib_samples, name):
    regions = [{"referenceName": "chr1", "start": 100, "end": 900}, {"referenceName": "chr3"}]
    login = [f"-H{header}: {value}" for header, value in portal.login("D").items()]
    body = json.dumps({"regions": regions})
    ticket = researcher.run("curl", "--fail", *login, "--json", body, researcher.url_of(name))
    with (researcher.folder / "got").open("wb") as got:
        for part in json.loads(ticket)["htsget"]["urls"]:
            _, is_inline, data = part["url"].partition("data:;base64,")
            got.write(
                base64.b64decode(data) if is_inline else researcher.run("curl", "-fg", part["url"])
            )
    researcher.check_cut(
        researcher.keep(name, "got"), htslib_samples / name, "chr1:101-900", "chr3"
    )


@pytest.fixture
def sda_cli(portal):
    token = portal.broker.access_token(*map(portal.broker.visa, ["D", "many/1"]))
    return SdaCli(portal.gateway, token, portal.cohort.researcher.pub)


def test_sda_cli_lists_and_downloads(portal, sda_cli, researcher):
    cohort, more_than_a_page = portal.cohort, [f"n{number}" for number in range(101)]
    cohort.ingest(cohort.upload(name, f"{name}.txt") for name in more_than_a_page)
    cohort.store.put("many/1", *more_than_a_page)
    assert sda_cli.datasets() == ["D", "many/1"]
    assert sorted(each["fileId"] for each in sda_cli.files("many/1")) == sorted(more_than_a_page)
    sda_cli.download("D", researcher.folder)
    files = sda_cli.files("D")
    assert files_in(researcher.folder) == sorted(each["filePath"] for each in files)
    assert len(files) == 2 * len(INDEXES) + 1
    for file in files:
        content = researcher.decrypt(file["filePath"])
        assert (content, len(content)) == (cohort.contents[file["fileId"]], file["decryptedSize"])


@pytest.mark.parametrize("name", ["s.bam", "s.cram"])
def test_sda_cli_by_htsget(sda_cli, researcher, htslib_samples, name):
    whole = sda_cli.htsget("D", f"{name}/{name}", researcher.folder)
    assert whole.name == f"{name}.c4gh"
    assert researcher.decrypt(whole) == (htslib_samples / name).read_bytes()
    cut = sda_cli.htsget("D", f"{name}/{name}", researcher.folder, reference="chr2")
    assert cut.name == f"{name}.c4gh"
    researcher.check_cut(researcher.keep(name, cut), htslib_samples / name, "chr2")
