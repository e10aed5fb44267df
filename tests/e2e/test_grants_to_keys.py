"""Grants that name a stored key."""

import re
import shlex
from datetime import UTC, datetime, timedelta

import pytest

from harness import oracle
from harness.api import pb, refused
from harness.cli import Cli


def rotate(site, name):
    key = site.admin.keys.RotateKey(pb.RotateKeyRequest(name=name)).key
    return key.versions[-1].public_key


def test_it_follows_rotation_and_lasts_until_it_is_revoked(site):
    first = site.create("archive").versions[0].public_key
    site.create("other")
    cli, route = Cli(site.server), ["--key", "inbox", "--to-key", "archive"]
    grant = cli.json("grant", "add", *route, "--label", "intake")
    assert (grant["to_key"], grant["expire_time"]) == ("archive", None)
    assert cli.json("grant", "add", *route, "--label", "intake")["id"] == grant["id"]
    site.route("other")
    second = rotate(site, "archive")
    with site.database():
        pass
    cli("grant", "prune", "--before", "1s")
    assert cli.json("grant", "list", "--to-key", "archive", "--all")["grants"] == [grant]

    caller = site.caller("ingest *")
    assert site.rewrap(caller, keys=["archive"]).header
    assert site.rewrap(caller, recipients=[second]).header
    with refused("NO_GRANT") as failure:
        site.rewrap(caller, recipients=[first])
    assert "older version" in failure.message
    records = site.admin.admin.ListAuditRecords(pb.ListAuditRecordsRequest(key="archive")).records
    used = {
        r.event.action for r in records for to in r.event.recipients if to.grant_id == grant["id"]
    }
    assert used == {"CreateGrant", "Rewrap"}

    assert [each["id"] for each in cli.json("grant", "revoke", *route)["grants"]] == [grant["id"]]
    with refused("NO_GRANT"):
        site.rewrap(caller, keys=["archive"])
    assert site.rewrap(caller, keys=["other"]).header


def test_it_goes_one_way_and_one_step(site):
    for name in "ab":
        site.create(name)
    site.route("inbox", key="a")
    site.route("b", key="a")
    caller = site.caller("ingest *")
    for name in "ab":
        with refused("NO_GRANT"):
            site.rewrap(caller, keys=[name])


def test_it_can_be_to_a_symmetric_key(site):
    site.create("shared", "SYMMETRIC")
    caller, output = site.caller("ingest *"), {"format": "tanker", "readers": {"keys": ["shared"]}}
    with refused("NO_GRANT"):
        caller.stream("Convert", [site.file], output=output)
    site.route("shared")
    file = caller.stream("Convert", [site.file], output=output).data
    assert site.admin.stream("Decrypt", [file]).data == b"genome" * 100


@pytest.mark.parametrize("dataset", ["D", "it's $HOME `x`", "-d"])
def test_the_refusal_gives_a_command_that_allows_a_datasets_files(site, dataset):
    public = site.create("archive").versions[0].public_key
    file = {"id": "a", "header": site.file, "datasets": [dataset]}
    site.admin.datasets.RegisterFiles(pb.RegisterFilesRequest(files=[file]))
    binding = {"caller": "jwt:caller", "role": "download", "scope": f"dataset:{dataset}"}
    site.admin.access.CreateRoleBinding(pb.CreateRoleBindingRequest(binding=binding))
    caller = site.caller("ingest archive")
    with refused("NO_GRANT") as failure:
        site.rewrap(caller, recipients=[public])
    Cli(site.server)(*shlex.split(re.search("`histone (.*)`", failure.message)[1]))
    assert site.rewrap(caller, recipients=[public]).header
    with refused("NO_GRANT"):
        site.rewrap(
            site.caller("ingest inbox"), oracle.encrypt(b"", site.inbox.public), keys=["archive"]
        )


def test_its_maker_must_see_the_key_and_the_key_must_exist(site):
    site.create("archive")
    caller = site.caller("access-control inbox")
    for name in "archive", "absent":
        with refused("NOT_ALLOWED"):
            caller.access.CreateGrant(pb.CreateGrantRequest(key="inbox", to_key=name))
    with refused("NOT_FOUND"):
        site.route("absent")
    request = pb.CreateGrantRequest(key="inbox", to_key="archive")
    with refused("NOT_ALLOWED"):
        site.caller("access-control archive", name="jwt:target").access.CreateGrant(request)
    assert site.caller("auditor archive").access.CreateGrant(request).grant.to_key == "archive"


def test_it_never_covers_a_secret_that_its_importer_knows(site):
    caller = site.caller("ingest *", "operator *")
    site.take(caller, "mine", oracle.KeyPair())
    with refused("WRONG_KEY_STATE"):
        site.route("mine")
    rotate(site, "mine")
    site.route("mine")
    assert site.rewrap(caller, keys=["mine"]).header
    caller.keys.DisableKeyVersion(pb.DisableKeyVersionRequest(name="mine", version=2))
    with refused("NO_GRANT"):
        site.rewrap(caller, keys=["mine"])


@pytest.mark.parametrize("ended", [0, 1])
def test_revoking_shows_the_other_kind_of_grant_to_the_same_key(site, ended):
    grants = [site.grant(site.create("archive").versions[0].public_key), site.route("archive")]
    response = site.admin.access.RevokeGrant(pb.RevokeGrantRequest(id=grants.pop(ended).id))
    assert list(response.still_covering) == grants


def test_mistaken_terms_are_refused(site):
    site.create("archive")
    for terms in (
        {},
        {"recipient": site.inbox.public},
        {"recipient": site.inbox.public, "to_key": "archive"},
        {"to_key": "archive", "expire_time": datetime.now(UTC) - timedelta(days=1)},
    ):
        with refused("INVALID_ARGUMENT"):
            site.admin.access.CreateGrant(pb.CreateGrantRequest(key="inbox", **terms))


def recipients_seen_by(auditor, action):
    records = auditor.admin.ListAuditRecords(pb.ListAuditRecordsRequest()).records
    return [to for r in records if r.event.action == action for to in r.event.recipients]


def test_the_sources_auditor_sees_which_key_it_leads_to(site):
    site.create("archive")
    grant = site.route("archive")
    site.admin.access.RevokeGrant(pb.RevokeGrantRequest(id=grant.id))
    auditor = site.caller("auditor inbox")
    for action in "CreateGrant", "RevokeGrant":
        seen = [(to.key, to.grant_id) for to in recipients_seen_by(auditor, action)]
        assert seen == [("archive", grant.id)]


@pytest.mark.parametrize("first_names_the_key", [True, False])
def test_a_move_is_recorded_for_every_dataset_that_granted_it(site, first_names_the_key):
    public = site.create("archive").versions[0].public_key
    file = {"id": "a", "header": site.file, "datasets": ["A", "B"]}
    site.admin.datasets.RegisterFiles(pb.RegisterFilesRequest(files=[file]))
    to_public = {"recipient": public, "expire_time": datetime.now(UTC) + timedelta(days=1)}
    to_key = {"to_key": "archive"}
    grants = {
        site.admin.access.CreateGrant(pb.CreateGrantRequest(dataset=dataset, **terms)).grant.id
        for dataset, terms in (("A", to_key if first_names_the_key else to_public), ("B", to_key))
    }
    assert site.rewrap(site.caller("ingest *"), keys=["archive"]).header
    records = site.admin.admin.ListAuditRecords(pb.ListAuditRecordsRequest()).records
    (event,) = [r.event for r in records if r.event.action == "Rewrap"]
    assert event.datasets == ["A", "B"]
    assert {to.grant_id for to in event.recipients} == grants
