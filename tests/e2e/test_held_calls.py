"""A call that is held open is decided again, for every key involved, when its result leaves."""

import queue
import time
from datetime import UTC, datetime, timedelta

import grpc
import pytest

from harness import oracle
from harness.api import TIMEOUT_SECONDS, pb, refused, requests

CONTENT = bytes(4 * oracle.SEGMENT)


class Held:
    """A stream that has sent `first`, and sends `rest` when it is released."""

    def __init__(self, api, method, options, first, rest):
        self.method, self.rest, self.received = method, rest, b""
        self.chunks = queue.SimpleQueue()
        self.chunks.put(first)
        stub = getattr(api.files, method)
        messages = requests(method, options, iter(self.chunks.get, None))
        self.call = (stub.future if method == "Verify" else stub)(messages, timeout=TIMEOUT_SECONDS)
        if method != "Verify" and first:
            self.take(next(self.call))
        else:
            # Nothing shows that the server has got this far. If not, the test is only easier.
            time.sleep(0.3)

    def take(self, response):
        self.received += response.data

    def release(self):
        self.received = b""
        self.chunks.put(self.rest)
        self.chunks.put(None)
        if self.method == "Verify":
            return self.call.result()
        for response in self.call:
            self.take(response)
        return response


def halves(site):
    file = oracle.encrypt(CONTENT, site.inbox.public)
    return file[: 2 * oracle.SEALED_SEGMENT], file[2 * oracle.SEALED_SEGMENT :]


def erase(site, name):
    site.admin.keys.DestroyKeyVersion(pb.DestroyKeyVersionRequest(name=name, wait=timedelta()))
    deadline = time.monotonic() + TIMEOUT_SECONDS
    request = pb.GetKeyRequest(name=name)
    while site.admin.keys.GetKey(request).key.versions[0].state != pb.KEY_STATE_DESTROYED:
        assert time.monotonic() < deadline
        time.sleep(0.05)


def undo(site, what):
    """Takes away a role or a key, and returns the reason for which calls then fail."""
    if " " in what:
        site.unbind(what)
        return "NOT_ALLOWED"
    site.admin.keys.DisableKeyVersion(pb.DisableKeyVersionRequest(name=what))
    return "WRONG_KEY_STATE"


ROLES = ("ingest inbox", "ingest target", "sender origin")
OUTPUT = {"output": {"readers": {"keys": ["target"]}, "sender_key": "origin"}}


@pytest.fixture
def caller(site):
    site.create("target")
    site.create("origin")
    site.route("target")
    return site.caller(*ROLES, "ingest other")


@pytest.mark.parametrize("what", ["ingest target", "sender origin", "target", "origin"])
def test_convert_before_its_file_comes(site, caller, what):
    held = Held(caller, "Convert", OUTPUT, b"", site.file)
    with refused(undo(site, what)):
        held.release()
    assert held.received == b""


@pytest.mark.parametrize("what", [*ROLES, "inbox", "target", "origin"])
def test_convert_half_way(site, caller, what):
    held = Held(caller, "Convert", OUTPUT, *halves(site))
    with refused(undo(site, what)):
        held.release()
    assert len(held.received) < len(CONTENT) / 2


@pytest.mark.parametrize("what", ["ingest target", "sender origin", "target", "origin"])
def test_encrypt_half_way(site, caller, what):
    held = Held(caller, "Encrypt", OUTPUT, CONTENT, CONTENT)
    with refused(undo(site, what)):
        held.release()


@pytest.mark.parametrize("what", ["plaintext-reader inbox", "inbox"])
def test_decrypt_half_way(site, what):
    reader = site.caller("plaintext-reader inbox", "plaintext-reader other")
    held = Held(reader, "Decrypt", {}, *halves(site))
    with refused(undo(site, what)):
        held.release()
    assert held.received == b""


@pytest.mark.parametrize("erased", ["inbox", "target"])
def test_verify_issues_no_header_for_an_erased_key(site, caller, erased):
    held = Held(caller, "Verify", {"rewrap_to": {"keys": ["target"]}}, *halves(site))
    erase(site, erased)
    with refused("WRONG_KEY_STATE"):
        held.release()


def test_verify_gives_no_checksums_once_its_role_is_gone(site, caller):
    held = Held(caller, "Verify", {}, *halves(site))
    with refused(undo(site, "ingest inbox")):
        held.release()


def convert_for(site, recipient):
    output = {"output": {"readers": {"recipients": [recipient.public]}}}
    return Held(site.caller("download inbox"), "Convert", output, *halves(site))


def test_revoking_a_grant_ends_its_streams(site, recipient):
    grant = site.grant(recipient.public)
    held = convert_for(site, recipient)
    site.admin.access.RevokeGrant(pb.RevokeGrantRequest(id=grant.id))
    with refused("NO_GRANT"):
        held.release()


def test_a_stream_outlasts_its_grants_expiry_and_harmless_changes(site, recipient):
    expiry = site.grant(recipient.public, lasts=timedelta(seconds=3)).expire_time
    held = convert_for(site, recipient)
    time.sleep(expiry.ToNanoseconds() / 1e9 + 2 - time.time())  # Expired grants go each second.
    site.admin.keys.RotateKey(pb.RotateKeyRequest(name="inbox"))
    assert held.release().summary.output.content_size == len(CONTENT)
    with pytest.raises(grpc.RpcError, match="no live grant"):
        site.rewrap(site.caller(), recipients=[recipient.public])


@pytest.mark.parametrize("how", ["revoked", "pruned"])
def test_a_stream_ends_when_its_expired_grant_is_taken_away(site, recipient, how):
    grant = site.grant(recipient.public, lasts=timedelta(seconds=3))
    held = convert_for(site, recipient)
    time.sleep(max(0, grant.expire_time.ToNanoseconds() / 1e9 - time.time()))
    revocation = pb.RevokeGrantRequest(id=grant.id)
    if how == "revoked":
        site.admin.access.RevokeGrant(revocation)
    else:
        site.admin.access.PruneGrants(pb.PruneGrantsRequest(before=datetime.now(UTC)))
        with refused("NOT_FOUND"):
            site.admin.access.RevokeGrant(revocation)
    with refused("NO_GRANT"):
        held.release()
    with site.database():  # The seal still holds.
        pass


def test_a_refused_stream_adds_no_version_to_its_key(site):
    site.create("shared", "SYMMETRIC")
    output = {"output": {"format": "tanker-v3", "readers": {"keys": ["shared"]}}}
    held = Held(site.caller("ingest shared"), "Encrypt", output, b"", b"genome")
    with refused(undo(site, "shared")):
        held.release()
    assert len(site.admin.keys.GetKey(pb.GetKeyRequest(name="shared")).key.versions) == 1
