"""The access rule on a real server: what it refuses, and the harmless calls that it must allow."""

import hashlib

import pytest

from harness import oracle
from harness.api import pb, refused, requests


def public_of(key):
    return key.versions[-1].public_key


def splice(api, file, **readers):
    return api.seek("Splice", *oracle.split(file), readers=readers, ranges=[{"end": 1}]).data


def moved(site, api, file, **readers):
    return site.rewrap(api, file, **readers).header + oracle.split(file)[1]


@pytest.mark.parametrize("role", ["access-control", "download", "auditor"])
@pytest.mark.parametrize("by", ["name", "public key"])
def test_no_grant_lets_a_chosen_part_go_to_a_stored_key(site, role, by):
    caller = site.caller("ingest inbox", f"{role} inbox")
    site.grant(site.inbox.public)
    readers = {"keys": ["inbox"]} if by == "name" else {"recipients": [site.inbox.public]}
    with refused("NO_GRANT") as failure:
        splice(caller, site.file, **readers)
    assert "only for a caller who may read their content" in failure.message


def test_a_caller_who_may_read_can_splice_to_a_stored_key(site):
    caller = site.caller("ingest inbox", "plaintext-reader inbox")
    part = splice(caller, site.file, keys=["inbox"])
    verified = caller.files.Verify(requests("Verify", {}, [part]))
    assert verified.checksums.plaintext_sha256 == hashlib.sha256(b"g").digest()


def test_a_refusal_names_no_stored_key_outside_the_scope(site):
    public = public_of(site.create("hidden"))
    site.grant(public)
    with refused("NO_GRANT") as failure:
        splice(site.caller("download inbox"), site.file, recipients=[public])
    assert "hidden" not in failure.message


def test_a_planted_edit_list_is_not_laundered_through_a_grant(site):
    header, body = oracle.split(site.file)
    planted = oracle.seal_packet(oracle.edit_payload([3, 1]), site.inbox.public, oracle.KeyPair())
    file = oracle.join_packets([*oracle.packets_of(header), planted]) + body
    site.grant(site.inbox.public)
    with refused("NOT_ALLOWED"):
        site.rewrap(site.caller("download *"), file, recipients=[site.inbox.public])


@pytest.mark.parametrize("by", ["name", "public key"])
def test_a_pipeline_cannot_move_a_file_under_another_tenants_key(site, by):
    public = public_of(site.create("tenant"))
    site.grant(oracle.KeyPair().public, key="tenant")
    readers = {"keys": ["tenant"]} if by == "name" else {"recipients": [public]}
    with refused("NO_GRANT") as failure:
        site.rewrap(site.caller("ingest *"), **readers)
    assert "`histone grant add --key inbox --to-key tenant`" in failure.message


def test_a_grant_to_a_public_key_covers_that_version_alone(site):
    site.grant(public_of(site.create("archive")))
    caller = site.caller("ingest *")
    assert site.rewrap(caller, keys=["archive"]).header
    site.admin.keys.RotateKey(pb.RotateKeyRequest(name="archive"))
    with refused("NO_GRANT"):
        site.rewrap(caller, keys=["archive"])


@pytest.mark.parametrize("what", ["verify", "register", "splice", "convert"])
@pytest.mark.parametrize("added", ["data key", "edit list"])
def test_a_header_that_was_added_to_is_only_passed_on_whole(site, recipient, added, what):
    payload = (
        oracle.edit_payload([3, 1]) if added == "edit list" else oracle.new_data_key(0).payload()
    )
    header, body = oracle.split(site.file)
    packet = oracle.seal_packet(payload, site.inbox.public, oracle.KeyPair())
    file = oracle.join_packets([*oracle.packets_of(header), packet]) + body
    site.grant(recipient.public)
    caller, readers = site.caller("ingest *", "download *"), {"recipients": [recipient.public]}
    assert site.rewrap(caller, file, **readers).header
    if what == "register":
        request = pb.RegisterFilesRequest(files=[{"id": "a", "header": file}], allow_edit_list=True)
        assert caller.datasets.RegisterFiles(request).results[0].error.reason == "NOT_ALLOWED"
        return
    with refused("NOT_ALLOWED") as failure:
        if what == "verify":
            caller.files.Verify(requests("Verify", {}, [file]))
        elif what == "splice":
            splice(caller, file, **readers)
        else:
            caller.stream("Convert", [file], output={"readers": readers})
    assert "someone may have added" in failure.message


def test_ingest_may_name_a_stored_key_by_its_public_key(site):
    public = public_of(site.create("archive"))
    site.route("archive")
    file = moved(site, site.caller("ingest *"), site.file, recipients=[public])
    assert site.admin.stream("Decrypt", [file]).summary.info.key.name == "archive"
    records = site.admin.admin.ListAuditRecords(pb.ListAuditRecordsRequest(key="archive")).records
    assert [record.event.action for record in records[:3]] == ["CreateKey", "CreateGrant", "Rewrap"]


def test_download_hands_a_whole_file_to_a_granted_stored_key(site):
    public = public_of(site.create("partner"))
    site.grant(public)
    file = moved(site, site.caller("download inbox"), site.file, recipients=[public])
    assert site.admin.stream("Decrypt", [file]).summary.info.key.name == "partner"


def test_an_operator_who_ingests_still_moves_files_to_the_newest_version(site):
    caller = site.caller("ingest *", "operator *")
    site.grant(oracle.KeyPair().public)
    caller.keys.RotateKey(pb.RotateKeyRequest(name="inbox"))
    assert site.rewrap(caller, keys=["inbox"]).header
