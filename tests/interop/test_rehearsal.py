"""A whole archive gives right answers while its replicas are killed and its database fails."""

import contextlib
import json
import os
import subprocess
import threading
import time
from collections import Counter, defaultdict
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime

import pytest

from harness import packages
from harness.paths import ROOT
from rehearsal.deployment import FORBIDDEN, Deployment, ForbiddenError, RefusedError
from rehearsal.people import DATASETS, WAYS, Analyst, Pipeline, Researcher

# Each round kills a server and a gateway.
ROUNDS = max(2, int(os.environ.get("HISTONE_REHEARSAL_ROUNDS", "2")))


class Rehearsal:
    def __init__(self, archive):
        self.archive = archive
        for key in "inbox", "archive":
            archive.histone("operator", "key", "create", key)
        archive.histone("committee", "grant", "add", "--key", "inbox", "--to-key", "archive")
        go = archive.folder / "go-ingest"
        build = ["go", "build", "-trimpath", "-o", go, "./ingest"]
        subprocess.run(build, cwd=ROOT / "examples/go", check=True, timeout=900)
        python = packages.install_python(archive.folder, "wheel")
        self.pipelines = [Pipeline(archive, "go", go), Pipeline(archive, "python", python)]
        self.researchers = [Researcher(archive, f"user-{name}", name) for name in DATASETS]
        self.analyst = Analyst(archive)
        self.samples = [pipeline.ingest_one() for pipeline in self.pipelines for _ in DATASETS]
        # The first sample will be erased, and the second migrated.
        pairs = zip(self.researchers, self.samples, strict=False)
        self.early_links = [researcher.link_to(sample, "early") for researcher, sample in pairs]
        self.early_files = [archive.fetch(link) for link in self.early_links]
        self._done = Counter()
        self._workers = []

    @contextlib.contextmanager
    def everyone_working(self):
        steps = [
            lambda each=each: self.samples.append(each.ingest_one()) for each in self.pipelines
        ]
        steps += [lambda each=each: each.ask_for_one(self.samples) for each in self.researchers]
        steps += [lambda: self.analyst.read_one(self.samples)]
        over = threading.Event()

        def work(number):
            while not over.is_set():
                steps[number]()
                self._done[number] += 1

        with ThreadPoolExecutor(len(steps)) as pool:
            self._workers = [pool.submit(work, number) for number in range(len(steps))]
            try:
                yield
            finally:
                over.set()
        for worker in self._workers:
            worker.result()

    def await_progress(self):
        """Until everyone has finished another task. One who fails ends the rehearsal."""
        before = self._done.copy()
        while any(self._done[number] == before[number] for number in range(len(self._workers))):
            for worker in self._workers:
                if worker.done():
                    worker.result()
            time.sleep(0.05)

    def migrate(self):
        self.archive.histone("ingest", "migrate", "--registered", "--to-key", "archive")

    def erase(self, sample):
        sample.erasure_asked = time.monotonic()
        self.archive.histone("privacy", "file", "erase", sample.id, "--wait", "1s")
        sample.erasure_acknowledged = time.monotonic()

    def play(self):
        for number in range(ROUNDS):
            server, gateway = self.archive.pods[number % 2], self.archive.gateways[number % 2]
            self.await_progress()
            server.kill()
            gateway.kill()
            self.await_progress()
            server.start(server.address)
            gateway.start()
            if number == ROUNDS // 2 - 1:
                # Just before the failover, which must lose neither.
                self.archive.histone("operator", "key", "rotate", "archive")
                self.erase(self.samples[0])
                self.archive.fail_over()
                self.migrate()
        self.await_progress()


def check_nothing_is_lost(rehearsal):
    archive, erased, kept = rehearsal.archive, rehearsal.samples[0], rehearsal.samples[1:]
    rehearsal.migrate()
    newest = archive.report("operator", "key", "show", "archive")["primary_version"]
    assert newest > 1
    files = {file["id"]: file for file in archive.report("ingest", "file", "list")["files"]}
    for sample in kept:
        for name in sample.file_ids:
            assert (files[name]["datasets"], files[name]["key_version"]) == (
                [sample.dataset],
                newest,
            )
        checked = archive.report("ingest", "verify", sample.body, "--file-id", sample.id)
        assert "plaintext_sha256" in checked["matched"]
    grants = {each["id"] for each in archive.report("auditor", "grant", "list", "--all")["grants"]}
    assert all(each.grant_ids <= grants for each in rehearsal.researchers)

    # Not even the submitter's own copy opens any more.
    with pytest.raises(RefusedError, match="ERASED"):
        archive.histone("ingest", "inspect", f"s3://bucket/inbox/{erased.id}")
    for researcher in rehearsal.researchers:
        own = next(each for each in kept if each.dataset == researcher.dataset)
        other = next(each for each in kept if each.dataset != researcher.dataset)
        for way, action in WAYS:
            assert researcher.ask_for(own, way, action) == "OK"
            assert researcher.ask_for(other, way, action) in ("NO_GRANT", FORBIDDEN)
            assert researcher.ask_for(erased, way, action) != "OK"
    for gateway in range(len(archive.gateways)):
        with pytest.raises(ForbiddenError):
            archive.fetch(rehearsal.early_links[0], first=gateway)
        assert archive.fetch(rehearsal.early_links[1], first=gateway) == rehearsal.early_files[1]


def check_the_records_of(person, request, records):
    """`records` are all that name the request's user."""
    since, until = request.span
    # An erasure may stop only a later connection of a read, or the making of a link.
    actions = [request.action] + ["DecryptPart", "CreateLink"] * (request.outcome != "OK")
    records = [
        each
        for each in records
        if each["action"] in actions
        and since <= datetime.fromisoformat(each["time"]).timestamp() <= until
    ]
    # The gateway and `link` look a file up first, and do not ask for one that is out of reach.
    if isinstance(person, Analyst) or request.outcome not in (FORBIDDEN, "NOT_FOUND"):
        assert request.outcome in [record["outcome"] for record in records], request
    released = [record for record in records if record["outcome"] in ("OK", "STARTED")]
    # A link is made for a file's index too.
    delivered = [record for record in released if record["action"] != "CreateLink"]
    assert all(record["file_id"] == request.sample.id for record in delivered), request
    if isinstance(person, Analyst):
        return
    assert request.sample.dataset == person.dataset or not released, request
    for (recipient,) in (record["recipients"] for record in released):
        assert recipient["public_key"] == person.key.public.hex()
        assert recipient["passport_user"]["subject"] == person.name


def check_the_audit_log(rehearsal):
    """Returns how many records there are."""
    archive, by_user = rehearsal.archive, defaultdict(list)
    chain = archive.report("auditor", "audit", "verify")
    assert not chain["breaks"]
    for record in map(json.loads, archive.histone("auditor", "audit", "export").splitlines()):
        by_user[record["on_behalf_of"]].append(record)
    assert not [each for each in by_user[""] if each["action"] in ("OpenLink", "Splice")]
    for person in [*rehearsal.researchers, rehearsal.analyst]:
        for request in person.requests:
            check_the_records_of(person, request, by_user[request.user])
    return chain["record_count"]


def test_a_whole_archive(tmp_path):
    with Deployment(tmp_path) as archive:
        archive.start()
        rehearsal = Rehearsal(archive)
        with rehearsal.everyone_working():
            rehearsal.play()
        check_nothing_is_lost(rehearsal)
        records = check_the_audit_log(rehearsal)
    people = [*rehearsal.researchers, rehearsal.analyst]
    answers = Counter(f"{r.action} {r.outcome}" for person in people for r in person.requests)
    print(f"\n{ROUNDS} kills, {len(rehearsal.samples)} samples, {records} audit records")
    print(f"Answers: {dict(sorted(answers.items()))}\nTried again: {dict(archive.outages)}")
