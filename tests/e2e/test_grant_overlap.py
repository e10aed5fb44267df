"""Revoking a grant says which others still cover its recipient."""

import pytest

from harness.api import pb
from harness.cli import Cli
from harness.oracle import KeyPair


@pytest.fixture
def grants(store):
    """The researcher's. `D` and `E` share a file under `inbox`; `V` has one under `vault`."""
    store.create("vault")
    store.add("a", "D", "E")
    store.add("b", "apart")
    store.register(
        [{"id": "v", "header": store.sample("v").header, "datasets": ["V"]}], to_key="vault"
    )
    store.approve("D", recipient=KeyPair().public)
    made = {name: store.approve(name, reference="first") for name in ("D", "E", "apart", "V")}
    made["D again"] = store.approve("D", reference="second")
    return made | {key: store.grant(store.researcher.public, key) for key in ("inbox", "vault")}


def still_covering(api, grants, **request):
    names = {grant.id: name for name, grant in grants.items()}
    response = api.access.RevokeGrant(pb.RevokeGrantRequest(**request))
    return [names[grant.id] for grant in response.still_covering]


def test_only_live_grants_on_the_same_files_are_named(store, grants):
    def revoke(name):
        return still_covering(store.admin, grants, id=grants[name].id)

    assert revoke("D") == ["E", "D again", "inbox"]
    assert revoke("inbox") == ["E", "apart", "D again"]
    assert revoke("vault") == ["V"]
    assert revoke("apart") == []
    store.remove("E", "a")
    assert revoke("D again") == []


def test_grants_that_end_together_do_not_name_each_other(store, grants):
    assert still_covering(store.admin, grants, reference="first") == ["D again", "inbox", "vault"]


def test_a_secret_under_two_names_is_covered_by_both(store, grants):
    store.take(store.admin, "alias", store.inbox)
    alias = store.grant(store.researcher.public, "alias")
    assert "inbox" in still_covering(store.admin, grants, id=alias.id)


def test_grants_outside_the_callers_scope_stay_hidden(store, grants):
    committee = store.caller("access-control dataset:D")
    assert still_covering(committee, grants, id=grants["D"].id) == ["D again"]


def test_the_command_says_how_to_end_the_others(store, grants):
    cli, key_grant = Cli(store.server), grants["vault"].id
    revoke = ["grant", "revoke", grants["V"].id]
    assert f"`histone grant revoke {key_grant}`" in cli.run(*revoke).stderr.decode()
    assert [each["id"] for each in cli.json(*revoke)["still_covering"]] == [key_grant]
    assert not cli.run("grant", "revoke", key_grant).stderr
    assert cli.json(*revoke)["still_covering"] == []
