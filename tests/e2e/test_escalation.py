"""Chains of permitted calls, and writes to the database, that must not add to anyone's access."""

import hashlib
import queue
import threading
import time
from contextlib import nullcontext
from datetime import UTC, datetime, timedelta

import pytest

from harness import envelopes, oracle
from harness.api import Api, byte_ranges, pb, refused, requests
from harness.server import ServerRefusedError


def test_ingest_moves_files_to_a_generated_key_or_one_that_an_admin_imported(site):
    site.create("generated")
    site.take(site.admin, "imported", oracle.KeyPair())
    site.route("generated")
    site.route("imported")
    assert site.rewrap(site.caller("ingest *"), keys=["generated", "imported"]).header


def test_importing_a_known_key_and_rewrapping_to_it(site):
    caller, known = site.caller("operator *", "ingest *"), oracle.KeyPair()
    site.take(caller, "mine", known)
    with refused("NO_GRANT") as failure:
        site.rewrap(caller, keys=["mine"])
    assert "imported by someone who is no administrator" in failure.message
    with refused("ALREADY_EXISTS"):
        site.take(caller, "inbox", known)
    site.grant(known.public)
    assert site.rewrap(caller, keys=["mine"]).header


@pytest.mark.parametrize(
    "role", ["plaintext-reader", "data-key-reader", "rewrap-any", "download", "access-control"]
)
def test_creating_a_key_and_moving_files_to_where_another_role_applies(site, role):
    caller = site.caller("ingest *", "operator mine/*", f"{role} mine/*")
    caller.keys.CreateKey(pb.CreateKeyRequest(name="mine/key"))
    with refused("NO_GRANT") as failure:
        site.rewrap(caller, keys=["mine/key"])
    assert "has no live grant" in failure.message


def test_a_stored_keys_public_half_is_an_ordinary_recipient(site):
    public = site.create("other").versions[0].public_key
    with refused("NO_GRANT"):
        site.rewrap(site.caller("download *"), recipients=[public])


def test_a_planted_edit_list_yields_no_checksum_of_one_byte(site):
    header, body = oracle.split(site.file)
    planted = oracle.seal_packet(oracle.edit_payload([3, 1]), site.inbox.public, oracle.KeyPair())
    file = oracle.join_packets([*oracle.packets_of(header), planted]) + body
    ingest = site.caller("ingest *")
    messages = [pb.VerifyRequest(options={}), pb.VerifyRequest(data=file)]
    with refused("NOT_ALLOWED"):
        ingest.files.Verify(iter(messages))
    with refused("NOT_ALLOWED"):  # It would come back with one writer.
        site.rewrap(ingest, file, keys=["inbox"])
    assert site.admin.files.Verify(iter(messages)).plaintext_size == 1


def verify(api, file, **options):
    return api.files.Verify(requests("Verify", options, [file]))


def first_byte_through_a_draft(api, site):
    """Pads a segment with the caller's own, so that the upgraded draft's edit list ends in it."""
    header, victim = oracle.split(oracle.encrypt(b"G" * oracle.SEGMENT, site.inbox.public))
    own, known = oracle.new_data_key(0), bytes(oracle.SEGMENT)
    planted = oracle.seal_packet(own.payload(), site.inbox.public, oracle.KeyPair())
    body = oracle.seal_body(known, [own]) + victim + oracle.seal_body(b"1", [own])
    readers = {"keys": ["inbox"]}
    draft = api.stream(
        "Convert",
        [oracle.join_packets([*oracle.packets_of(header), planted]) + body],
        output={"format": "crypt4gh-draft", "readers": readers, "separate_header": True},
    )
    upgraded = verify(api, draft.header + draft.data, rewrap_to=readers).rewrapped_header
    first, second = (
        draft.data[n * oracle.SEALED_SEGMENT :][: oracle.SEALED_SEGMENT] for n in (0, 1)
    )
    digest = verify(api, upgraded + first + first + second).checksums.plaintext_sha256
    return digest == hashlib.sha256(known + known + b"G").digest()


def first_byte_through_tanker_v4(api, site):
    """A chunk of one byte is, behind another prefix, a whole v2 file."""
    output = {"format": "tanker-v4", "chunk_size": 62, "readers": {"keys": ["shared"]}}
    chunk = api.stream("Convert", [site.file], output=output).data[:62]
    file = b"\2" + hashlib.blake2b(chunk[21:45] + bytes(8), digest_size=24).digest() + chunk[45:]
    digest = verify(api, file, input={"open": {"key": "shared"}}).checksums.plaintext_sha256
    return digest == hashlib.sha256(b"g").digest()


@pytest.mark.parametrize(
    ("learns", "reason", "cause"),
    [
        (first_byte_through_a_draft, "NOT_ALLOWED", "several data keys"),
        (first_byte_through_tanker_v4, "NO_GRANT", "can be cut at any byte"),
    ],
)
def test_converting_to_what_can_be_cut_yields_no_checksum_of_one_byte(site, learns, reason, cause):
    envelopes.create_keys(site.admin)
    site.route("shared")
    assert learns(site.admin, site)
    with refused(reason) as failure:
        learns(site.caller("ingest *"), site)
    assert cause in failure.message


def encrypted(api, content, output):
    return api.stream("Encrypt", [content], output=output).data


def converted_from_an_own_key(api, content, output):
    mine = encrypted(api, content, {"readers": {"keys": ["curve"]}})
    return api.stream("Convert", [mine], output=output).data


@pytest.mark.parametrize("write", [encrypted, converted_from_an_own_key])
def test_own_chunks_do_not_push_another_files_byte_to_a_segments_end(site, write):
    def learns(api):
        known, output = bytes(oracle.SEGMENT - 1), envelopes.TANKER[4].output
        victim = site.admin.stream(
            "Encrypt", [b"a" * 39 + b"Gc"], output=output | {"chunk_size": 100}
        )
        size = len(known) + 61
        own = write(api, known, output | {"chunk_size": size})[:size]
        joined = own + own[:5] + victim.data[105:]
        moved = api.stream("Convert", [joined], output={"readers": {"keys": ["inbox"]}})
        header, body = oracle.split(moved.data)
        found = verify(api, header + body[: oracle.SEALED_SEGMENT]).checksums.plaintext_sha256
        return found == hashlib.sha256(known + b"G").digest()

    envelopes.create_keys(site.admin)
    assert learns(site.admin)
    with refused("NOT_ALLOWED") as failure:
        learns(site.caller("ingest *", "plaintext-reader curve"))
    assert "fit into other files" in failure.message


def test_converting_does_not_hide_that_a_data_key_was_added(site):
    """Under one key, regions would parse the caller's own bytes along with the file's."""
    header, body = oracle.split(site.file)
    own, recipient = oracle.new_data_key(0), oracle.KeyPair()
    planted = oracle.seal_packet(own.payload(), site.inbox.public, oracle.KeyPair())
    start = oracle.seal_body(bytes(oracle.SEGMENT), [own])
    joined = oracle.join_packets([*oracle.packets_of(header), planted]) + start + body
    to_inbox = {"readers": {"keys": ["inbox"]}}
    merged = site.admin.stream("Convert", [joined], output=to_inbox).data
    assert len(oracle.open_header(merged, site.inbox).keys) == 1
    site.grant(recipient.public)
    caller = site.caller("download inbox", "ingest inbox")
    for output in to_inbox, {"readers": {"recipients": [recipient.public]}}:
        with refused("NOT_ALLOWED") as failure:
            caller.stream("Convert", [joined], output=output)
        assert "several data keys" in failure.message
    sent = site.rewrap(caller, joined, recipients=[recipient.public]).header + start + body
    assert oracle.decrypt(sent, recipient) == oracle.decrypt(merged, site.inbox)


def test_the_formats_that_ingest_alone_may_convert_to(site):
    envelopes.create_keys(site.admin)
    ingest = site.caller("ingest *")
    for envelope in envelopes.ALL:
        site.route(envelope.key)
        can_be_cut = envelope.format in ("crypt4gh-draft", "tanker-v4", "tanker-v8")
        with refused("NO_GRANT") if can_be_cut else nullcontext():
            ingest.stream("Convert", [site.file], output=envelope.output)
        with refused("NOT_ALLOWED") if can_be_cut and envelope.key == "shared" else nullcontext():
            assert ingest.stream("Encrypt", [b"its own"], output=envelope.output).data
    with refused("INVALID_ARGUMENT"):
        ingest.stream("Convert", [site.file], output=envelopes.Envelope("crypt5gh").output)


def test_a_grant_holds_for_its_own_key_and_until_it_ends(site):
    download = site.caller("download *")
    site.create("other")
    elsewhere, revoked, brief = (oracle.KeyPair().public for _ in range(3))
    site.grant(elsewhere, key="other")
    to_revoke = site.grant(revoked)
    expiry = site.grant(brief, lasts=timedelta(seconds=1)).expire_time.ToNanoseconds() / 1e9
    site.rewrap(download, recipients=[revoked])
    with refused("NO_GRANT"):
        site.rewrap(download, recipients=[revoked, elsewhere])
    site.admin.access.RevokeGrant(pb.RevokeGrantRequest(id=to_revoke.id))
    time.sleep(max(0, expiry - time.time()))
    for recipient in (revoked, brief):
        with refused("NO_GRANT") as failure:
            site.rewrap(download, recipients=[recipient])
        assert "expired or was revoked" in failure.message


def test_unbinding_holds_from_the_next_call(site):
    reader = site.caller("plaintext-reader inbox")
    assert reader.stream("Decrypt", [site.file]).data
    binding = {"caller": "jwt:caller", "role": "plaintext-reader", "scope": "inbox"}
    site.admin.access.DeleteRoleBinding(pb.DeleteRoleBindingRequest(binding=binding))
    with refused("NOT_ALLOWED"):
        reader.stream("Decrypt", [site.file])


def test_a_caller_learns_nothing_of_keys_outside_its_scope(site):
    site.create("mine/key")
    site.grant(oracle.KeyPair().public)
    site.rewrap(site.admin, keys=["mine/key"])
    caller = site.caller("access-control mine/*", "ingest mine/*", "operator mine/*")
    answers = []
    for name in ("inbox", "nokey"):
        with refused("NOT_ALLOWED") as failure:
            caller.keys.GetKey(pb.GetKeyRequest(name=name))
        answers.append(failure.message.replace(name, ""))
    assert answers[0] == answers[1]
    with refused("NO_KEY_MATCHES") as failure:
        caller.headers.DecryptHeader(pb.DecryptHeaderRequest(header=site.file))
    assert "inbox" not in failure.message
    assert [key.name for key in caller.keys.ListKeys(pb.ListKeysRequest()).keys] == ["mine/key"]
    assert not caller.access.ListGrants(pb.ListGrantsRequest()).grants
    trail = caller.admin.ListAuditRecords(pb.ListAuditRecordsRequest())
    assert "Rewrap" in [record.event.action for record in trail.records]
    assert b"inbox" not in trail.SerializeToString()
    site.take(caller, "mine/copy", site.inbox)  # A refusal would show that the key is here.


def test_rows_written_into_the_database_give_nothing(site):
    recipient = oracle.KeyPair().public
    site.caller("download *")
    genuine = site.grant(oracle.KeyPair().public)
    forged = pb.Grant(id="1", key="inbox", recipient=recipient, expire_time=genuine.expire_time)
    binding = {"caller": "jwt:intruder", "role": "admin", "scope": "*"}
    with site.database() as db:
        for row_id, record in {
            "grant/1": pb.Record(grant=forged),
            "binding/jwt:intruder\tadmin\t*": pb.Record(binding={"binding": binding}),
        }.items():
            db.execute(
                "INSERT INTO records SELECT ?, generation, ?, mac FROM records WHERE id = ?",
                (row_id, record.SerializeToString(), f"grant/{genuine.id}"),
            )
    assert "ignoring records" in site.server.log
    with refused("NO_GRANT"):
        site.rewrap(site.caller(), recipients=[recipient])
    with refused("NOT_ALLOWED"):
        site.caller(name="jwt:intruder").keys.ListKeys(pb.ListKeysRequest())


@pytest.mark.parametrize("tampering", ["put back", "removed", "edited"])
def test_undoing_a_revocation_in_the_database_stops_the_server(site, tampering):
    grant = site.grant(oracle.KeyPair().public)
    row_id = f"grant/{grant.id}"
    with site.database() as db:
        live = db.execute("SELECT * FROM records WHERE id = ?", (row_id,)).fetchone()
    site.admin.access.RevokeGrant(pb.RevokeGrantRequest(id=grant.id))
    statement = {
        "put back": ("REPLACE INTO records VALUES (?, ?, ?, ?)", live),
        "removed": ("DELETE FROM records WHERE id = ?", (row_id,)),
        "edited": ("UPDATE records SET body = ? WHERE id = ?", (live[2], row_id)),
    }[tampering]
    with pytest.raises(ServerRefusedError, match="accept-store-changes"), site.database() as db:
        db.execute(*statement)

    site.server.arguments.append("--accept-store-changes")
    site.server.start()
    site.server.arguments.pop()
    site.server.restart()
    with Api(site.server.address) as admin:
        records = admin.admin.ListAuditRecords(pb.ListAuditRecordsRequest()).records
        assert records[-1].event.action == "AcceptStoreChanges"
        assert admin.stream("Decrypt", [site.file]).data


def test_converting_as_a_sender_whose_secret_the_caller_knows(site):
    caller = site.caller("ingest inbox", "operator mine", "sender mine")
    site.take(caller, "mine", oracle.KeyPair())
    output = {"readers": {"keys": ["inbox"]}, "sender_key": "mine"}
    with refused("NOT_ALLOWED") as failure:
        caller.stream("Convert", [site.file], output=output)
    assert "imported by someone who is no administrator" in failure.message


@pytest.mark.parametrize("held", ["request", "file"])
def test_a_call_held_open_does_not_outlive_its_role(site, held):
    reader, unbound = site.caller("plaintext-reader inbox", "auditor *"), threading.Event()

    def messages():
        if held == "request":
            unbound.wait(30)
        yield pb.DecryptRequest(options={"input": {"open": {"key": "inbox"}}})
        unbound.wait(30)
        yield pb.DecryptRequest(data=site.file)

    reader.access.GetCaller(pb.GetCallerRequest())
    responses = reader.files.Decrypt(messages())
    reader.access.GetCaller(pb.GetCallerRequest())  # By now the call has reached the server.
    binding = {"caller": "jwt:caller", "role": "plaintext-reader", "scope": "inbox"}
    site.admin.access.DeleteRoleBinding(pb.DeleteRoleBindingRequest(binding=binding))
    unbound.set()
    with refused("NOT_ALLOWED"):
        next(responses)


def test_a_stranger_holds_no_call_open(site):
    never = queue.SimpleQueue()
    call = site.caller().channel.stream_unary("/histone.v1.AccessService/GetCaller")
    assert b"jwt:caller" in call(iter(never.get, None), timeout=10)
    never.put(None)


def test_emptying_a_pruned_audit_log_is_found_and_hides_nothing_later(site):
    site.admin.admin.PruneAudit(pb.PruneAuditRequest(before=datetime.now(UTC)))
    with site.database() as db:
        db.execute("DELETE FROM audit_log")
    for _ in range(2):
        with refused("AUDIT_BROKEN"):
            site.admin.admin.VerifyAudit(pb.VerifyAuditRequest())
        site.rewrap(site.admin, keys=["inbox"])
    records = site.admin.admin.ListAuditRecords(pb.ListAuditRecordsRequest()).records
    assert [record.event.action for record in records] == ["NoteLostRecords", "Rewrap", "Rewrap"]


def test_a_refused_target_is_on_that_keys_record(site):
    with refused("NOT_ALLOWED"):
        site.rewrap(site.caller("ingest other"), keys=["inbox"])
    records = site.admin.admin.ListAuditRecords(pb.ListAuditRecordsRequest(key="inbox")).records
    assert records[-1].event.outcome == "NOT_ALLOWED"


@pytest.mark.parametrize("method", [0, 1])
def test_a_redacted_segment_does_not_open_under_its_sources_header(site, method):
    """Its checksum would give away the one byte that was not zeroed."""
    recipient, content = oracle.KeyPair(), bytes(range(256)) * 257
    header, body = oracle.split(oracle.encrypt(content, site.inbox.public, method=method))
    site.grant(recipient.public)
    caller = site.caller("download inbox", "ingest inbox")
    ranges = [(0, oracle.SEGMENT), (oracle.SEGMENT + 7, oracle.SEGMENT + 8)]
    options = {"readers": {"recipients": [recipient.public]}, "ranges": byte_ranges(ranges)}
    part = caller.seek("Splice", header, body, caller_copies=True, separate_header=True, **options)
    assert oracle.decrypt(part.header + part.data, recipient) == oracle.select(content, ranges)
    if method == 0:  # Some tools keep only a header's first data key.
        assert len(oracle.open_header(part.header, recipient).keys) == 1
    offered = body[: oracle.SEALED_SEGMENT] + part.data[oracle.SEALED_SEGMENT :]
    with refused("DAMAGED"):
        caller.files.Verify(requests("Verify", {}, [header + offered]))
