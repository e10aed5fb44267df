"""`download` and `access-control` never add up in one caller."""

import pytest

from harness import oracle
from harness.api import refused
from harness.pki import TlsServer
from harness.server import ServerRefusedError
from harness.site import Site
from harness.visas import Issuer

# The scopes of download and of access-control.
CLASHING = [
    ("inbox", "inbox"),
    ("in*", "inbox"),
    ("inbox", "i*"),
    ("*", "dataset:a"),
    ("dataset:a", "*"),
    ("dataset:a*", "dataset:ab"),
    ("inbox", "dataset:a"),
]
APART = [("inbox", "inbox2"), ("a*", "b*"), ("dataset:a", "dataset:b"), ("dataset:a", "d*")]


def test_the_second_binding_is_refused(store):
    for number, (download, control) in enumerate(CLASHING):
        pair = [f"download {download}", f"access-control {control}"]
        for first, second in pair, pair[::-1]:
            name = f"jwt:{number}-{first[0]}"
            store.caller(first, name=name)
            with refused("INVALID_ARGUMENT") as failure:
                store.caller(second, name=name)
            assert "rewrap-any" in failure.message
    for number, (download, control) in enumerate(APART):
        store.caller(f"download {download}", f"access-control {control}", name=f"jwt:{number}")


def test_the_settings_count_too(new_server, site):
    new_server.arguments = ["--bind", "jwt:a download", "--bind", "jwt:a access-control in*"]
    with pytest.raises(ServerRefusedError, match="rewrap-any"):
        new_server.start()
    site.server.arguments += ["--bind", "jwt:caller download"]
    with site.database():
        pass
    with refused("INVALID_ARGUMENT"):
        site.caller("access-control inbox")


def test_a_pair_from_two_places_suspends_download(store):
    recipient = oracle.KeyPair().public
    store.caller("download inbox")
    store.server.arguments += ["--bind", "jwt:caller access-control"]
    store.server.restart()
    api = store.caller()
    store.grant(recipient, by=api)
    with refused("NOT_ALLOWED") as failure:
        store.rewrap(api, recipients=[recipient])
    assert "download is suspended" in failure.message
    assert "rewrap-any" in failure.message


def test_groups_do_not_add_up():
    binds = ["--bind", "group@login:d download", "--bind", "group@login:c access-control"]
    with Issuer() as login:
        entry = f"{login.name} name=login audience=histone groups=groups keys={login.keys_url}"
        with TlsServer("--token-issuer", entry, *binds) as server:
            site, recipient = Site(server), oracle.KeyPair().public

            def member_of(*groups):
                token = login.signer.token("a", iss=login.name, groups=groups)
                return server.api_with(token=token)

            site.grant(recipient, by=member_of("c", "d"))
            with refused("NOT_ALLOWED"):
                site.rewrap(member_of("c", "d"), recipients=[recipient])
            assert site.rewrap(member_of("d"), recipients=[recipient]).header
