"""Submitters, pipelines and researchers. Each checks its answers with other people's tools."""

import base64
import hashlib
import itertools
import json
import math
import random
import subprocess
import sys
import time
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from harness.oracle import KeyPair
from harness.paths import ROOT
from rehearsal.deployment import FORBIDDEN, Deployment, RefusedError, Word

DATASETS = ["EGAD01", "EGAD02"]
CONTIG_LENGTH = 1_000_000
READS = 20_000
# How a researcher comes to the gateway, and the action that records what they get.
WAYS = list(itertools.product(["link", "login"], ["OpenLink", "Splice"]))
_BASES = bytes(b"ACGT"[byte % 4] for byte in range(256))
_SCORES = bytes(35 + byte % 40 for byte in range(256))


def tool(*command: Word, data: bytes = b"") -> bytes:
    done = subprocess.run(command, input=data, capture_output=True, timeout=120)
    assert done.returncode == 0, f"{command}: {done.stderr.decode()}"
    return done.stdout


@dataclass
class Sample:
    """An ingested BAM file and its index."""

    id: str
    dataset: str
    bam: Path
    # The times between which it was erased.
    erasure_asked: float = math.inf
    erasure_acknowledged: float = math.inf

    @property
    def body(self) -> str:
        return f"s3://bucket/archive/{self.id}"

    @property
    def file_ids(self) -> list[str]:
        return [self.id, f"{self.id}.bai"]

    def refusals_if_erased(self) -> list[str]:
        """Once it has left its datasets, a caller with a role on those no longer sees it."""
        return ["ERASED", "NOT_FOUND"] if self.erasure_asked < time.monotonic() else []


def sequence(path: Path, rng: random.Random) -> None:
    lines = [b"@HD\tVN:1.6\tSO:coordinate", b"@SQ\tSN:chr1\tLN:%d" % CONTIG_LENGTH]
    for number, at in enumerate(sorted(rng.sample(range(1, CONTIG_LENGTH - 100), READS))):
        noise = rng.randbytes(100)
        fields = (number, at, noise.translate(_BASES), noise.translate(_SCORES))
        lines.append(b"r%d\t0\tchr1\t%d\t60\t100M\t*\t0\t0\t%s\t%s" % fields)
    flags = ["-1", "--write-index", "-o", f"{path}##idx##{path}.bai"]
    tool("samtools", "view", *flags, "-", data=b"\n".join(lines) + b"\n")


class Pipeline:
    """Takes submissions from the inbox to the archive, with the example in its language."""

    def __init__(self, archive: Deployment, language: str, program: Path) -> None:
        """`program` is the Go example, or the folder in which the Python package is installed."""
        self._archive, self._language, self._program = archive, language, program
        self._rng, self._numbers = random.Random(language), itertools.count()
        self._inbox = archive.folder / f"{language}.pub"
        self._inbox.write_bytes(archive.histone("ingest", "key", "public", "inbox"))

    def ingest_one(self) -> Sample:
        number = next(self._numbers)
        name = f"EGAF-{self._language}-{number}"
        sample = Sample(name, DATASETS[number % 2], self._archive.folder / f"{name}.bam")
        sequence(sample.bam, self._rng)
        s3 = self._archive.s3
        for file_id, path in zip(
            sample.file_ids, (sample.bam, Path(f"{sample.bam}.bai")), strict=True
        ):
            content = path.read_bytes()
            upload = tool("crypt4gh", "encrypt", "--recipient_pk", self._inbox, data=content)
            received = s3.get(s3.put(f"inbox/{file_id}", upload))
            assert received
            body = self._step(received, hashlib.sha256(content).hexdigest(), file_id)
            s3.put(f"archive/{file_id}", body)
        rows = (
            f"id,name,body_path\n{name},{name}.bam,{name}\n{name}.bai,{name}.bam.bai,{name}.bai\n"
        )
        self._archive.histone("ingest", "file", "import", data=rows.encode())
        self._archive.histone("committee", "dataset", "add", sample.dataset, *sample.file_ids)
        return sample

    def _step(self, upload: bytes, sha256: str, file_id: str) -> bytes:
        if self._language == "go":
            return self._archive.run("ingest", [self._program, sha256, file_id], upload)
        source, body = (self._archive.folder / f"{file_id}.{end}" for end in ("c4gh", "body"))
        source.write_bytes(upload)
        command: list[Word] = [sys.executable, ROOT / "examples/python/ingest.py"]
        command += [source, sha256, file_id, body]
        self._archive.run("ingest", command, env={"PYTHONPATH": str(self._program)})
        return body.read_bytes()


@dataclass(frozen=True)
class Request:
    """What someone asked for."""

    # The end user: whoever logged in, or else a ticket that only this request stated.
    user: str
    sample: Sample
    action: str
    # "OK", or the reason of the refusal.
    outcome: str
    # Between which times of day, in seconds.
    span: tuple[float, float] = (0, math.inf)


class Researcher:
    """Has a visa for one dataset, and asks the gateways for files of both."""

    def __init__(self, archive: Deployment, name: str, dataset: str) -> None:
        self._archive, self.name, self.dataset = archive, name, dataset
        self.key = KeyPair().save(archive.folder / name)
        self.requests: list[Request] = []
        self.grant_ids: set[str] = set()
        self._rng = random.Random(name)

    def ask_for_one(self, samples: Sequence[Sample]) -> None:
        self.ask_for(self._rng.choice(samples), *self._rng.choice(WAYS))

    def ask_for(self, sample: Sample, way: str, action: str) -> str:
        user = f"{self.name} {len(self.requests)}" if way == "link" else self.name
        began, since = time.monotonic(), time.time()
        try:
            link = self.link_to(sample, user) if way == "link" else None
            (self._get_file if action == "OpenLink" else self._get_region)(sample, link)
        except RefusedError as refusal:
            outcome, due = refusal.reason, sample.refusals_if_erased()
            due += [FORBIDDEN] * bool(due)
            if sample.dataset != self.dataset:
                due.append("NO_GRANT" if way == "link" else FORBIDDEN)
            if outcome not in due:
                raise
        else:
            assert sample.dataset == self.dataset, f"{user} got {sample.id} with no visa"
            assert began < sample.erasure_acknowledged, f"{user} got the erased {sample.id}"
            outcome = "OK"
        self.requests.append(Request(user, sample, action, outcome, (since, time.time())))
        return outcome

    def link_to(self, sample: Sample, user: str) -> str:
        """As the archive's portal makes one for whoever shows it a Passport."""
        flags: list[Word] = ["--recipient", self.key.pub]
        command = ["grant", "from-passport", *flags, "--passport-file", "-"]
        made = self._archive.report("download", *command, data=self._passport().encode())
        assert [grant["dataset"] for grant in made["grants"]] == [self.dataset]
        self.grant_ids.add(made["grants"][0]["id"])
        flags += ["--file-id", sample.id, "--gateway", self._archive.gateways[0].url]
        link = self._archive.histone("download", "link", *flags, "--on-behalf-of", user)
        return link.decode().strip()

    def _passport(self) -> str:
        visa = self._archive.committee.visa(self.dataset, subject=self.name)
        link = self._archive.broker.link((self.name, self._archive.committee), subject=self.name)
        return self._archive.broker.passport(visa, link, subject=self.name)

    def _fetch(self, url: str) -> bytes:
        """Logs in, unless it is a link."""
        key = base64.b64encode(self.key.pub.read_bytes()).decode()
        login = ["--oauth2-bearer", self._passport(), "--header", f"X-C4GH-Public-Key: {key}"]
        flags = [] if "/links/" in url else login
        return self._archive.fetch(url, *flags, first=self._rng.randrange(2))

    def _open(self, file: bytes) -> bytes:
        return tool("crypt4gh", "decrypt", "--sk", self.key.sec, data=file)

    def _get_file(self, sample: Sample, link: str | None) -> None:
        if link:
            # Begun at one gateway and resumed at the other, as often in the header as after it.
            cut = self._rng.randrange(1, self._rng.choice([124, sample.bam.stat().st_size]))
            file = self._archive.fetch(link, "--range", f"0-{cut - 1}")
            file += self._archive.fetch(link, "--range", f"{cut}-", first=1)
        else:
            file = self._fetch(f"/files/{sample.id}")
        bam = self._open(file)
        assert bam == sample.bam.read_bytes(), f"{sample.id} is wrong"
        assert int(tool("samtools", "view", "--count", "-", data=bam)) == READS

    def _get_region(self, sample: Sample, link: str | None) -> None:
        start = self._rng.randrange(1, CONTIG_LENGTH - 50_000)
        end = start + self._rng.randrange(2000, 50_000)
        region = f"chr1:{start}-{end}"
        if link:
            urls = [f"{link}?region={region}"]
        else:
            asked = f"/reads/{sample.id}?referenceName=chr1&start={start - 1}&end={end}"
            urls = [part["url"] for part in json.loads(self._fetch(asked))["htsget"]["urls"]]
            assert urls.pop(0) == "data:;base64,"
        reads = tool("samtools", "view", "-", data=self._open(b"".join(map(self._fetch, urls))))
        assert reads, f"{region} of {sample.id} is empty"
        assert reads == tool("samtools", "view", sample.bam, region), f"{region} of {sample.id}"


class Analyst:
    """Reads whole files inside the archive, over several connections and so on both replicas."""

    def __init__(self, archive: Deployment) -> None:
        self._archive, self._rng = archive, random.Random("analyst")
        self.requests: list[Request] = []

    def read_one(self, samples: Sequence[Sample]) -> None:
        sample, ticket = self._rng.choice(samples), f"analyst {len(self.requests)}"
        flags = ["--file-id", sample.id, "--on-behalf-of", ticket, "--connections", "3"]
        began, outcome = time.monotonic(), "OK"
        try:
            bam = self._archive.histone("analysis", "decrypt", sample.body, *flags)
        except RefusedError as refusal:
            outcome = refusal.reason
            if outcome not in sample.refusals_if_erased():
                raise
        else:
            assert bam == sample.bam.read_bytes(), f"{sample.id} is wrong"
            assert began < sample.erasure_acknowledged, f"{ticket} got the erased {sample.id}"
        self.requests.append(Request(ticket, sample, "Decrypt", outcome))
