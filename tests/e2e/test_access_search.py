"""Runs the search in tests/access, holds the security page to it, and replays some series."""

import collections
import contextlib
import itertools
import json
import re
import subprocess
import time
from datetime import UTC, datetime, timedelta

import grpc
import pytest

from harness import oracle
from harness.api import pb, reason_of, requests
from harness.paths import BUILD, ROOT, SANITIZED

CONTENT = b"genome" * 100
numbers = itertools.count()


def search(*arguments):
    output = subprocess.check_output([BUILD / "tests/access_search", *map(str, arguments)])
    found = collections.defaultdict(list)
    for line in map(json.loads, output.splitlines()):
        found[line["kind"]].append(line)
    return found


# The page's words for each condition, and its sign in tests/access/page.h.
CONDITIONS = {
    "Always": "",
    "As that row says": "=",
    "on the same dataset": "&",
    "Passport": "?",
    "`ingest` on another key": "+",
    "on another dataset": ">",
    "two callers": "2",
}


def rows_under(heading):
    page = (ROOT / "docs/security.md").read_text()
    table = re.search(rf"\| {heading} \|.*\n\|[-|]+\n((?:\|.*\n)+)", page)[1]
    rows = []
    for line in table.splitlines():
        _, roles, when, _ = map(str.strip, line.split("|"))
        signs = [sign for words, sign in CONDITIONS.items() if words in when]
        assert signs, f"the search does not know this condition: {when}"
        rows.append(",".join(re.findall("`(.+?)`", roles)) + "".join(signs))
    return rows


def rows_of_the_page(plan):
    more = rows_under("Roles on a file's key or datasets") if plan == "datasets" else []
    return rows_under("Roles on a key") + more


# The sanitizers look for faults in the code, which a part of the callers reaches too.
EVERY = 23 if SANITIZED else 1


@pytest.mark.parametrize("plan", ["keys", "datasets"])
def test_content_reaches_only_the_callers_that_the_page_names(site, plan):
    rows = rows_of_the_page(plan)
    found = search(plan, "walk", "current", EVERY, *rows)
    assert found["leak"][:3] == []
    assert found["total"][0]["decisions"] > 1_000_000 / EVERY
    if not SANITIZED:
        # No row is there without cause: each has a series that works on a real server.
        for row in rows:
            [series] = found[row]
            [replay] = replays(site, [series])
            assert replay.run() == ["OK"] * len(series["calls"])
            assert replay.content() == CONTENT


@pytest.mark.skipif(SANITIZED, reason="it needs every caller up to the first that leaks")
def test_a_move_under_another_tenants_key_is_a_leak(site):
    """Without clause 1, a pipeline moves the file, and a download service hands it on."""
    leaks = search("keys", "first", "moves-need-no-grant", 60, *rows_of_the_page("keys"))["leak"]
    assert {len(leak["roles"]) for leak in leaks} == {2}
    leak = next(each for each in leaks if each["roles"] == [["ingest *"], ["download *"]])
    steps = [(call["caller"], call["to_key"] or call["to_public"]) for call in leak["calls"]]
    assert steps == [(0, "lab/inbox"), (1, "mine")]
    assert Replay(site, leak).run()[0] == "NO_GRANT"


# For each weakened rule: the calls of its first leak, and how a real server first refuses.
WEAKENED = {
    "parts-pass-for-whole": (["splice", "verify"], "NO_GRANT"),
    "trusts-added-lists": (["verify"], "NOT_ALLOWED"),
    "any-data-key-suffices": (["pass on, decoy first"], "NO_GRANT"),
    "dataset-rights-suffice": (["register", "grant", "pass on"], "NOT_ALLOWED"),
    "ignores-removals": (["pass on"], "NO_GRANT"),
    "adds-despite-removals": (["add", "grant", "pass on"], "NOT_ALLOWED"),
    "ignores-erasure": (["inspect"], "ERASED"),
    "erases-by-first-data-key": (["inspect, decoy first"], "ERASED"),
    "dataset-role-uses-key-grants": (["grant", "pass on"], "NO_GRANT"),
    "index-inherits-grants": (["pass on"], "NO_GRANT"),
    "index-inherits-for-regions": (["splice region, by id"], "NO_GRANT"),
}


@pytest.mark.skipif(SANITIZED, reason="it needs every caller up to the first that leaks")
@pytest.mark.parametrize("rule", WEAKENED)
def test_the_search_finds_the_leak_of_a_weakened_rule(site, rule):
    calls, refusal = WEAKENED[rule]
    leak = search("datasets", "first", rule, 1, *rows_of_the_page("datasets"))["leak"][0]
    assert [", ".join(filter(None, (c["call"], c["form"]))) for c in leak["calls"]] == calls
    [replay] = replays(site, [leak])
    assert [answer for answer in replay.run() if answer != "OK"][:1] == [refusal]


@pytest.mark.skipif(SANITIZED, reason="it needs every caller up to the first that leaks")
def test_with_inherited_grants_a_pipeline_could_give_a_file_away(site):
    """It calls the file an index of one that is granted, and a download service hands it on."""
    rows = rows_of_the_page("datasets")
    leaks = search("datasets", "first", "index-inherits-grants", 300, *rows)["leak"]
    leak = next(each for each in leaks if each["roles"] == [["ingest *"], ["download *"]])
    steps = [(call["caller"], call["call"]) for call in leak["calls"]]
    assert steps[-2:] == [(0, "link as index"), (1, "pass on")]
    [replay] = replays(site, [leak])
    assert replay.run() == ["OK"] * (len(steps) - 1) + ["NO_GRANT"]


def test_a_real_server_gives_the_answers_that_the_search_assumes(site, rng):
    answers = collections.Counter()
    for series in search("keys", "sample", rng.getrandbits(32), 200)["sample"]:
        expected = [call["answer"] for call in series["calls"]]
        assert Replay(site, series).run() == expected, series
        answers.update(expected)
    assert min(answers[answer] for answer in ("OK", "NOT_ALLOWED", "NO_GRANT")) > 40


def test_a_real_server_agrees_on_datasets_too(site, rng):
    sample = search("datasets", "sample", rng.getrandbits(32), 400)["sample"]
    answers, allowed = collections.Counter(), set()
    for series, replay in zip(sample, replays(site, sample), strict=True):
        expected = [call["answer"] for call in series["calls"]]
        assert replay.run() == expected, series
        answers.update(expected)
        allowed.update(call["call"] for call in series["calls"] if call["answer"] == "OK")
    assert min(answers[answer] for answer in ("OK", "NOT_ALLOWED", "NO_GRANT", "ERASED")) > 20
    assert allowed >= {"register", "migrate", "add", "remove", "erase", "restore"}
    assert allowed >= {"link as index", "link to index", "decrypt region", "splice region"}
    assert allowed >= {"record damage", "record pass"}
    assert answers["BODY_DAMAGED"] > 0


def replays(site, all_series):
    """Sets up each series. The server must be stopped to put old rows back, so they share that."""
    if not all_series[0]["datasets"]:
        return [Replay(site, series) for series in all_series]
    ready = [DatasetReplay(site, series) for series in all_series]
    tables = {"files": "id", "file_fingerprints": "file_id", "dataset_files": "file_id"}
    with site.database() as db:
        old_rows = [
            (table, row)
            for replay in ready
            if replay.setup["has_row"]
            for table, column in tables.items()
            for row in db.execute(f"SELECT * FROM {table} WHERE {column} = ?", [replay.id.encode()])
        ]
    for replay in ready:
        replay.withdraw()
    for replay in ready:
        replay.await_erasure()
    with site.database() as db:
        for table, row in old_rows:
            db.execute(f"REPLACE INTO {table} VALUES ({', '.join('?' * len(row))})", row)
    return ready


class ItemError(Exception):
    """One file of a call was refused, for the reason given."""


class Replay:
    """One series, on keys and a caller of its own."""

    EDGES = "EDGES_UNSPECIFIED"

    def __init__(self, site, series):
        self.site, self.calls = site, series["calls"]
        self.prefix = f"s{next(numbers)}/"
        self.symmetric = {"lab/shared", "lab/own-shared"}
        if series["archive"] == "symmetric":
            self.symmetric.add("archive")
        self.secrets = {"lab/own": oracle.KeyPair(), "lab/own-shared": oracle.KeyPair()}
        if series["archive"].startswith("imported"):
            self.secrets["archive"] = oracle.KeyPair()
        if "spare" in series["keys"]:
            self.secrets["spare"] = self.secrets["lab/inbox"] = oracle.KeyPair()
        self.publics = {"mine": self.secrets["lab/own"].public, "stranger": oracle.KeyPair().public}

        for key in series["keys"]:
            if key == "lab/retired":
                name = self.prefix + key
                site.take(site.admin, name, self.secrets["archive"])
                site.admin.keys.RotateKey(pb.RotateKeyRequest(name=name))
                site.admin.keys.DisableKeyVersion(pb.DisableKeyVersionRequest(name=name, version=1))
            elif key.startswith("lab/own") or (key, series["archive"]) == (
                "archive",
                "imported by another",
            ):
                with site.caller("operator *", name="jwt:importer") as importer:
                    self.take(importer, key)
            elif key in self.secrets:
                self.take(site.admin, key)
            else:
                site.create(self.prefix + key, self.type_of(key))
            stored = site.admin.keys.GetKey(pb.GetKeyRequest(name=self.prefix + key)).key
            self.publics[key] = stored.versions[0].public_key
        for key, recipient in series["grants"]:
            self.grant(site.admin, recipient, key=self.prefix + key)
        self.party = [list(map(self.scoped, bindings)) for bindings in series["roles"]]
        self.format = "tanker" if "archive" in self.symmetric else "crypt4gh"
        output = {"format": self.format, "readers": {"keys": [self.prefix + "archive"]}}
        self.file = site.admin.stream("Encrypt", [CONTENT], output=output).data

    def scoped(self, binding):
        if binding.endswith(" *"):
            return binding
        return re.sub(" (dataset:)?", rf"\g<0>{self.prefix}", binding)

    def grantee(self, name):
        if name.startswith("key:"):
            return {"to_key": self.prefix + name.removeprefix("key:")}
        return {"recipient": self.publics[name]}

    def grant(self, api, name, **place):
        terms = self.grantee(name)
        if "recipient" in terms:
            terms["expire_time"] = datetime.now(UTC) + timedelta(days=1)
        api.access.CreateGrant(pb.CreateGrantRequest(**place, **terms))

    def revoke(self, api, name, **place):
        api.access.RevokeGrant(pb.RevokeGrantRequest(**place, **self.grantee(name)))

    def type_of(self, key):
        return "SYMMETRIC" if key in self.symmetric else "X25519"

    def take(self, api, key):
        self.site.take(api, self.prefix + key, self.secrets[key], self.type_of(key))

    def run(self):
        answers = []
        with contextlib.ExitStack() as stack:
            callers = [
                stack.enter_context(self.site.caller(*bindings, name=f"jwt:{self.prefix}{i}"))
                for i, bindings in enumerate(self.party)
            ]
            for call in self.calls:
                self.caller = callers[call["caller"]]
                try:
                    self.make(call)
                    answers.append("OK")
                except grpc.RpcError as error:
                    answers.append(reason_of(error))
                except ItemError as error:
                    answers.append(str(error))
        return answers

    def content(self):
        """What the caller can make of the last call's result, with no more help from the server."""
        match self.calls[-1]["call"]:
            case "decrypt":
                return self.result
            case "read data keys":
                key = oracle.DataKey(self.result.data_keys[0].key)
                header = oracle.encrypt(b"", self.secrets["lab/own"].public, keys=[key])
                self.result = header + oracle.split(self.file)[1]
        return oracle.decrypt(self.result, self.secrets["lab/own"])

    def make(self, call):
        api, key = self.caller, self.prefix + call["key"]
        recipient, opening = self.publics.get(call["to_public"]), self.opening(call)
        match call["call"]:
            case "grant":
                self.grant(api, call["to_public"], key=key)
            case "revoke":
                self.revoke(api, call["to_public"], key=key)
            case "import":
                self.take(api, call["key"])
            case "rotate":
                api.keys.RotateKey(pb.RotateKeyRequest(name=key))
            case "decrypt":
                file = self.presented(call)
                self.result = api.stream("Decrypt", [file], input={"open": opening}).data
            case "inspect" | "read data keys":
                self.result = api.headers.DecryptHeader(
                    pb.DecryptHeaderRequest(
                        header=self.parts(call)[0],
                        open=opening,
                        include_data_keys=call["call"] != "inspect",
                    )
                )
            case "verify":
                options = {"input": {"open": opening}}
                api.files.Verify(requests("Verify", options, [self.presented(call)]))
            case _:
                readers = (
                    {"keys": [self.prefix + call["to_key"]]}
                    if call["to_key"]
                    else {"recipients": [recipient]}
                )
                result = self.pass_on(call, opening, readers)
                self.result = result[1]
                if call["to_public"] not in ("mine", "stranger"):
                    self.go_on_with(call, *result)

    def go_on_with(self, call, file_format, file):
        self.format, self.file = file_format, file

    def opening(self, call):
        return {"key": self.prefix + call["key"]}

    def parts(self, call):
        """The header and the body, as the caller presents them."""
        return oracle.split(self.presented(call))

    def packet_for(self, call, payload):
        key = self.site.admin.keys.GetKey(pb.GetKeyRequest(name=self.prefix + call["key"])).key
        return oracle.seal_packet(payload, key.versions[-1].public_key, oracle.KeyPair())

    def presented(self, call):
        if not call["plants"]:
            return self.file
        packet = self.packet_for(call, oracle.edit_payload([3, 1]))
        header, body = oracle.split(self.file)
        return oracle.join_packets([*oracle.packets_of(header), packet]) + body

    def is_rewrap(self, call):
        is_crypt4gh = self.format == "crypt4gh" or call["form"] == "by id"
        return call["call"] == "pass on" and is_crypt4gh and call["to_key"] not in self.symmetric

    def pass_on(self, call, opening, readers):
        """Returns the new file's format, and the file."""
        api, kind = self.caller, call["call"]
        to_symmetric = call["to_key"] in self.symmetric
        if kind == "splice":
            part = {"input": {"open": opening}, "readers": readers, "ranges": [{"end": 1}]}
            return "crypt4gh", api.seek("Splice", *self.parts(call), **part, edges=self.EDGES).data
        if self.is_rewrap(call):
            header, body = self.parts(call)
            request = pb.RewrapRequest(header=header, open=opening, readers=readers)
            return "crypt4gh", api.headers.Rewrap(request).header + body
        formats = ("crypt4gh-draft", "tanker-v4") if "cuttable" in kind else ("crypt4gh", "tanker")
        output = {"format": formats[to_symmetric], "readers": readers}
        if call["sender"]:
            output["sender_key"] = self.prefix + call["sender"]
        file = self.presented(call)
        converted = api.stream("Convert", [file], input={"open": opening}, output=output)
        return output["format"], converted.data


class DatasetReplay(Replay):
    """A series with registered files. replays() completes its setup."""

    # So that a splice keeps the file's data key, as in the model.
    EDGES = "EDGES_COPY"

    def __init__(self, site, series):
        super().__init__(site, series)
        self.setup = series["datasets"]
        self.id, self.body = self.prefix + "file", oracle.split(self.file)[1]
        self.decoy = oracle.new_data_key(0)
        # They are under a key outside the series, so that no migration takes them along.
        for dataset, keys in ("ours", [self.decoy]), ("theirs", []):
            header = oracle.encrypt(b"", site.inbox.public, keys=keys)
            self.register(site.admin, f"{self.prefix}decoy-{dataset}", header, [dataset], "inbox")
        if self.setup["has_row"] or self.setup["erasure"]:
            self.register(
                site.admin, self.id, self.file, self.setup["listed"], self.prefix + "archive"
            )
        if self.setup["link"]:
            self.link(site.admin, self.setup["link"])
        for dataset, recipient in self.setup["grants"]:
            self.grant(site.admin, recipient, dataset=self.prefix + dataset)

    def withdraw(self):
        for dataset in self.setup["removed"]:
            self.edit(self.site.admin, "Remove", dataset)
        if self.setup["erasure"]:
            wait = timedelta(days=self.setup["erasure"] == "scheduled")
            self.site.admin.datasets.EraseFile(pb.EraseFileRequest(id=self.id, wait=wait))

    def await_erasure(self):
        deadline = time.monotonic() + 30
        while self.setup["erasure"] == "done" and self.stored().state != pb.FILE_STATE_ERASED:
            assert time.monotonic() < deadline, "the file was not erased"
            time.sleep(0.05)

    def stored(self):
        return self.site.admin.datasets.GetFile(pb.GetFileRequest(id=self.id)).file

    def register(self, api, file_id, header, datasets, key, to_key="", body_size=None):
        file = {"id": file_id, "header": header, "datasets": [self.prefix + d for d in datasets]}
        # A check can pass only against something on record.
        file["body_size"] = len(self.body) if file_id == self.id else body_size
        request = pb.RegisterFilesRequest(
            allow_edit_list=True, files=[file], open={"key": key}, to_key=to_key
        )
        self.check(api.datasets.RegisterFiles(request).results)

    def edit(self, api, how, dataset):
        request = getattr(pb, f"{how}DatasetFilesRequest")(
            dataset=self.prefix + dataset, file_ids=[self.id]
        )
        self.check(getattr(api.datasets, f"{how}DatasetFiles")(request).results)

    def link(self, api, how):
        """Each link gets a decoy of its own, since the model forgets a file that was rekeyed."""
        decoy = f"{self.prefix}{next(numbers)}"
        header, body = oracle.split(oracle.encrypt(CONTENT, self.site.inbox.public))
        self.register(self.site.admin, decoy, header, ["ours"], "inbox")
        pair = [(decoy, body), (self.id, self.body)]
        file, index = pair if how == "link as index" else reversed(pair)
        update = {"id": index[0], "index_of": file[0]}
        self.check(api.datasets.UpdateFiles(pb.UpdateFilesRequest(files=[update])).results)
        self.linked = file, index

    def cut_region(self, call):
        """Ends once both files have passed the rule, for neither holds anything to cut."""
        (file_id, body), (index_id, index) = self.linked
        regions = {
            "regions": ["chr1"],
            "index_size": len(index),
            "index_open": {"file_id": index_id},
        }
        options = {
            "input": {"open": {"file_id": file_id}, "body_size": len(body)},
            "regions": regions,
        }
        if call["to_public"]:
            options["readers"] = {"recipients": [self.publics[call["to_public"]]]}
        method = call["call"].split()[0].title()
        request = getattr(pb, f"{method}Request")
        messages = iter([request(region_options=options), request(data=index)])
        try:
            next(getattr(self.caller.files, method)(messages, timeout=60))
        except grpc.RpcError as error:
            if reason_of(error) not in ("MALFORMED", "NOT_THIS_FORMAT"):
                raise

    def migrate(self, key, to_key):
        request = pb.MigrateFilesRequest(key=key, to_key=to_key)
        response = self.caller.datasets.MigrateFiles(request)
        self.check(each for each in response.failures if each.id == self.id)
        if self.stored().key.name != to_key:
            # It passes over the files that it may not move.
            raise ItemError("ERASED" if response.erasing_count else "NOT_ALLOWED")

    @staticmethod
    def check(results):
        for result in results:
            if result.HasField("error"):
                raise ItemError(result.error.reason)

    def run(self):
        # A file outside the caller's scope looks like one that is not there.
        hidden = ("NO_KEY_MATCHES", "NOT_FOUND")
        answers = ["NOT_ALLOWED" if answer in hidden else answer for answer in super().run()]
        # The id of a file that is gone is refused before the rule is asked, for either reason.
        for i, call in enumerate(self.calls):
            by_id = call["form"] == "by id" or call["call"] == "add"
            is_gone = by_id and self.setup["erasure"] == "done"
            if is_gone and {answers[i], call["answer"]} == {"ERASED", "NOT_ALLOWED"}:
                answers[i] = call["answer"]
        return answers

    def make(self, call):
        api, dataset, key = self.caller, call["dataset"], self.prefix + call["key"]
        to_key = call["to_key"] and self.prefix + call["to_key"]
        match call["call"]:
            case "register":
                file_id, (header, body) = f"{self.prefix}{next(numbers)}", self.parts(call)
                datasets = [dataset] if dataset else []
                self.register(api, file_id, header, datasets, key, to_key, len(body))
                self.id, self.body = file_id, body
            case "migrate":
                self.migrate(key, to_key)
            case "add" | "remove":
                self.edit(api, call["call"].title(), dataset)
            case "grant" if dataset:
                self.grant(api, call["to_public"], dataset=self.prefix + dataset)
            case "grant from passport":
                # The checks of a Passport have tests of their own. What counts here is its grant.
                self.grant(self.site.admin, call["to_public"], dataset=self.prefix + dataset)
            case "revoke" if dataset:
                self.revoke(api, call["to_public"], dataset=self.prefix + dataset)
            case "link as index" | "link to index":
                self.link(api, call["call"])
            case "decrypt region" | "splice region":
                self.cut_region(call)
            case "record damage" | "record pass":
                result = "DAMAGED" if call["call"] == "record damage" else "PASSED"
                check = {"id": self.id, "result": f"CHECK_RESULT_{result}"}
                self.check(api.datasets.RecordChecks(pb.RecordChecksRequest(files=[check])).results)
            case "erase":
                api.datasets.EraseFile(pb.EraseFileRequest(id=self.id))
            case "restore":
                api.datasets.RestoreFile(pb.RestoreFileRequest(id=self.id))
            case _:
                super().make(call)

    def opening(self, call):
        return {"file_id": self.id} if call["form"] == "by id" else super().opening(call)

    def parts(self, call):
        return (b"", self.body) if call["form"] == "by id" else super().parts(call)

    def presented(self, call):
        if call["form"] == "by id":
            return self.body
        file = super().presented(call)
        if not call["form"]:
            return file
        packets, decoy = oracle.packets_of(file), self.packet_for(call, self.decoy.payload())
        joined = [decoy, *packets] if call["form"] == "decoy first" else [*packets, decoy]
        return oracle.join_packets(joined) + oracle.split(file)[1]

    def go_on_with(self, call, file_format, file):
        if call["form"].startswith("decoy") and (call["call"] == "splice" or self.is_rewrap(call)):
            # A new header has the data keys first, in the order that they came in.
            packets = oracle.packets_of(file)
            del packets[call["form"] == "decoy last"]
            file = oracle.join_packets(packets) + oracle.split(file)[1]
        super().go_on_with(call, file_format, file)
