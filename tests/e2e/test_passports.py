"""Which Passports and visas give which grants."""

import contextlib
import hashlib
import json
import re
import time
from datetime import timedelta
from types import SimpleNamespace

import grpc
import pytest

from harness import oracle
from harness.api import pb, refused
from harness.cli import Cli
from harness.observe import audit_events
from harness.paths import ROOT
from harness.pki import Signer, base64url, token_part
from harness.server import ServerRefusedError
from harness.visas import USER, YEAR, Answer, Issuer, archive_with, verdict

URL_DATASET = "https://data.test/sets/a b"
DATASETS = ("EGAD1", "EGAD2", "phs1", "dac1/x", "dac2/x", URL_DATASET)
PREFIX = "https://archive.test/datasets/"
FACULTY = {"type": "AffiliationAndRole", "value": "const:faculty@uni.test"}
TERMS = {"type": "AcceptedTermsAndPolicies", "value": "pattern:https://terms.test/*"}


@pytest.fixture(scope="module")
def w():
    """The broker and the issuers, and `archive`, which trusts all but `stranger`."""
    with contextlib.ExitStack() as stack:
        names = ("login", "dbgap", "shared", "uni", "stranger")
        world = SimpleNamespace(**{name: stack.enter_context(Issuer()) for name in names})
        world.rems = stack.enter_context(Issuer("RS256"))
        settings = [
            *world.login.as_broker(),
            *world.login.trusted("conditions-for=* links-for=EGAD* links-for=phs*"),
            *world.rems.trusted(f'dataset=EGAD* dataset="{URL_DATASET}"'),
            *world.dbgap.trusted("dataset=phs* subjects=own"),
            *world.shared.trusted("dataset=dac1/* source=EGAC1 max-age=30d"),
            *world.shared.trusted("dataset=dac2/* source=EGAC2"),
            *world.uni.trusted("conditions-for=EGAD1"),
        ]
        world.archive = stack.enter_context(archive_with(*settings, datasets=DATASETS))
        world.show = lambda *visas, **request: world.archive.present(
            passport=world.login.passport(*visas), **request
        )
        yield world


def soon(seconds):
    return int(time.time()) + seconds


def end_of(response):
    (grant,) = response.grants
    return grant.expire_time.seconds


def affiliation(issuer, value="faculty@uni.test", **more):
    return issuer.visa(value, "AffiliationAndRole", **{"by": "so"} | more)


def terms(issuer, **more):
    return issuer.visa("https://terms.test/1", "AcceptedTermsAndPolicies", by="self", **more)


def tampered(token, donor):
    """The claims of `donor` under the signature of `token`."""
    return ".".join([*donor.split(".")[:2], token.split(".")[2]])


@pytest.mark.parametrize("proof", ["passport", "access_token"])
def test_a_download_service_gets_only_what_the_visas_name(w, proof):
    visas = [
        affiliation(w.login, source=None),
        terms(w.login, claims={"exp": soon(100 * YEAR), "jti": "1"}),
        w.login.link(("someone else", w.stranger)),
        w.rems.visa("EGAD1"),
        w.rems.visa(URL_DATASET, source="EGAC00001"),
    ]
    token = getattr(w.login, proof)(*visas)
    user = oracle.KeyPair()
    with w.archive.caller("passport *", "download *", name=f"jwt:{proof}") as service:

        def rewrap(dataset):
            request = {"open": {"file_id": f"{dataset}/file"}}
            return service.headers.Rewrap(
                pb.RewrapRequest(**request, readers={"recipients": [user.public]})
            )

        with refused("NO_GRANT"):
            rewrap("EGAD1")
        response = w.archive.present(service, recipient=user.public, **{proof: f"{token}\r\n"})
        assert verdict(response) == (
            ["EGAD1", URL_DATASET],
            {1: "MALFORMED", 2: "NOT_NEEDED", 3: "NOT_NEEDED"},
        )
        assert (response.user.issuer, response.user.subject) == (w.login.name, USER)
        assert all(grant.passport_user == response.user for grant in response.grants)
        assert rewrap("EGAD1").header
        with refused("NO_GRANT"):
            rewrap("EGAD2")


BAD_VISAS = {
    "forged": ("BAD_SIGNATURE", lambda w: tampered(w.rems.visa("EGAD2"), w.rems.visa("EGAD1"))),
    "signed by another issuer": (
        "BAD_SIGNATURE",
        lambda w: w.dbgap.visa(
            "EGAD1", header={"jku": w.rems.keys_url}, claims={"iss": w.rems.name}
        ),
    ),
    "unknown key": ("BAD_SIGNATURE", lambda w: w.rems.visa("EGAD1", header={"kid": "other"})),
    "expired": ("EXPIRED", lambda w: w.rems.visa("EGAD1", claims={"exp": soon(-1)})),
    "too old": ("EXPIRED", lambda w: w.shared.visa("dac1/x", source="EGAC1", asserted=soon(-YEAR))),
    "asserted later": ("NOT_YET_VALID", lambda w: w.rems.visa("EGAD1", asserted=soon(600))),
    "issued later": ("NOT_YET_VALID", lambda w: w.rems.visa("EGAD1", claims={"iat": soon(600)})),
    "valid later": ("NOT_YET_VALID", lambda w: w.rems.visa("EGAD1", claims={"nbf": soon(600)})),
    "stranger": ("UNTRUSTED_ISSUER", lambda w: w.stranger.visa("EGAD1")),
    "no final slash": (
        "UNTRUSTED_ISSUER",
        lambda w: w.rems.visa("EGAD1", claims={"iss": w.rems.name[:-1]}),
    ),
    "own jku": (
        "UNTRUSTED_KEY_URL",
        lambda w: w.stranger.visa("EGAD1", claims={"iss": w.rems.name}),
    ),
    "another's dataset": ("UNTRUSTED_DATASET", lambda w: w.dbgap.visa("EGAD1")),
    "only a supporter": ("UNTRUSTED_DATASET", lambda w: w.login.visa("EGAD1")),
    "other case": ("UNTRUSTED_DATASET", lambda w: w.rems.visa("egad1")),
    "another's source": ("UNTRUSTED_SOURCE", lambda w: w.shared.visa("dac1/x", source="EGAC2")),
    "not held": ("UNKNOWN_DATASET", lambda w: w.rems.visa("EGAD9")),
    "a pattern": ("UNKNOWN_DATASET", lambda w: w.rems.visa("EGAD*")),
    "someone else's": ("OTHER_USER", lambda w: w.rems.visa("EGAD1", subject="other")),
    "same id among its own": ("OTHER_USER", lambda w: w.dbgap.visa("phs1")),
    "custom type": ("UNKNOWN_TYPE", lambda w: w.rems.visa("EGAD1", "https://types.test/1")),
    "none": ("UNSUPPORTED", lambda w: w.rems.visa("EGAD1", header={"alg": "none"})),
    "hmac": ("UNSUPPORTED", lambda w: w.rems.visa("EGAD1", header={"alg": "HS256"})),
    "crit": ("UNSUPPORTED", lambda w: w.rems.visa("EGAD1", header={"crit": ["x"]})),
    "no jku": ("UNSUPPORTED", lambda w: w.rems.visa("EGAD1", header={"jku": None})),
    "openid": ("UNSUPPORTED", lambda w: w.rems.visa("EGAD1", claims={"scope": "a openid"})),
    "typ": ("MALFORMED", lambda w: w.rems.visa("EGAD1", header={"typ": "vnd.ga4gh.passport+jwt"})),
    "bad by": ("MALFORMED", lambda w: w.rems.visa("EGAD1", by="me")),
    "long URL": ("MALFORMED", lambda w: w.rems.visa("EGAD1", source="https://" + "a" * 248)),
    "control character": ("MALFORMED", lambda w: w.rems.visa("EGAD1\0\n")),
    "bad conditions": ("MALFORMED", lambda w: w.rems.visa("EGAD1", conditions=[[]])),
    "bad link": ("MALFORMED", lambda w: w.login.visa("a%2,b", "LinkedIdentities")),
    "not a token": ("MALFORMED", lambda _: "a.b.c"),
    "not text": ("MALFORMED", lambda _: {"type": "ControlledAccessGrants"}),
    "huge": ("TOO_COMPLEX", lambda w: w.rems.visa("EGAD1", padding="x" * 16384)),
    "many links": ("TOO_COMPLEX", lambda w: w.login.link(*[("a", w.rems)] * 33)),
    **{
        f"no {name}": ("MALFORMED", lambda w, name=name: w.rems.visa("EGAD1", claims={name: None}))
        for name in ("iss", "sub", "iat", "exp", "ga4gh_visa_v1")
    },
    **{
        f"no {name}": ("MALFORMED", lambda w, name=name: w.rems.visa("EGAD1", **{name: None}))
        for name in ("type", "source", "by", "asserted")
    },
}


@pytest.mark.parametrize("case", BAD_VISAS)
def test_a_bad_visa_is_ignored_and_the_others_count(w, case):
    reason, make = BAD_VISAS[case]
    assert verdict(w.show(make(w), w.rems.visa("EGAD2"))) == (["EGAD2"], {1: reason})
    assert w.stranger.requests == []


@pytest.mark.parametrize("typ", [None, "vnd.ga4gh.visa+jwt", "application/at+JWT"])
def test_harmless_variations_pass(w, typ):
    claims = {"aud": "other", "iat": soon(10), "exp": soon(600) + 0.5}
    visa = w.rems.visa("EGAD1", header={"typ": typ}, claims=claims, conditions=[], extra={"a": 1})
    assert verdict(w.show(visa, w.shared.visa("dac2/x", source="EGAC2"))) == (
        ["EGAD1", "dac2/x"],
        {},
    )


def test_a_time_in_milliseconds_is_refused_as_such(w):
    past, good = soon(-60) * 1000, w.rems.visa("EGAD1")
    visas = {name: w.rems.visa("EGAD1", claims={name: past}) for name in ("exp", "iat", "nbf")}
    for name, visa in (visas | {"asserted": w.rems.visa("EGAD1", asserted=past)}).items():
        response = w.show(visa)
        assert verdict(response) == ([], {1: "MALFORMED"})
        assert f"`{name}` in milliseconds" in response.ignored_visas[0].message
    for name in visas:
        userinfo = Answer(
            json.dumps({"sub": USER, "ga4gh_passport_v1": [good], name: past}).encode()
        )
        for proof in (
            {"passport": w.login.passport(good, **{name: past})},
            {"access_token": w.login.access_token(answer=userinfo)},
        ):
            with refused("BAD_PASSPORT") as failure:
                w.archive.present(**proof)
            assert f"`{name}` in milliseconds" in failure.message
    end_of_9999 = 253_402_300_799
    assert verdict(w.show(w.rems.visa("EGAD1", claims={"exp": end_of_9999}))) == (["EGAD1"], {})


def test_an_issuers_prefix_leads_from_urls_to_ids_and_its_rules_still_bind(w):
    settings = [
        *w.login.as_broker(),
        *w.rems.trusted(f"dataset-prefix={PREFIX} dataset=EGAD*"),
        *w.rems.trusted("dataset=dac1/* source=EGAC1"),
        *w.uni.trusted("dataset=*"),
        *w.dbgap.trusted("dataset=phs*"),
    ]
    with archive_with(*settings, datasets=DATASETS) as archive:

        def show(*visas, **request):
            return archive.present(passport=w.login.passport(*visas), **request)

        first, second = w.rems.visa(f"{PREFIX}EGAD1"), w.rems.visa(f"{PREFIX}EGAD2")
        assert verdict(show(first, second, datasets=["EGAD1"])) == (["EGAD1"], {2: "NOT_REQUESTED"})
        with archive.caller("passport dataset:EGAD2", name="jwt:narrow") as narrow:
            assert verdict(show(first, second, by=narrow)) == (["EGAD2"], {1: "NOT_ALLOWED"})
        assert verdict(show(w.rems.visa(f"{PREFIX}dac1/x", source="EGAC1"))) == (["dac1/x"], {})
        needs = [[{"type": "ControlledAccessGrants", "value": f"const:{PREFIX}EGAD2"}]]
        conditional = w.rems.visa(f"{PREFIX}EGAD1", conditions=needs)
        assert verdict(show(conditional, second)) == (["EGAD1", "EGAD2"], {})
        for visa, reason, words in (
            (w.rems.visa(f"{PREFIX}phs1"), "UNTRUSTED_DATASET", '"phs1"'),
            (w.rems.visa(f"{PREFIX}dac1/x"), "UNTRUSTED_SOURCE", "source"),
            (w.rems.visa(f"{PREFIX}EGAD9"), "UNKNOWN_DATASET", '"EGAD9"'),
            (w.rems.visa(PREFIX), "UNTRUSTED_DATASET", '""'),
            (w.rems.visa("EGAD1"), "UNTRUSTED_DATASET", PREFIX),
            (w.rems.visa("https://other.test/datasets/EGAD1"), "UNTRUSTED_DATASET", PREFIX),
            (w.uni.visa(f"{PREFIX}EGAD1"), "UNKNOWN_DATASET", "dataset-prefix="),
            (w.dbgap.visa(f"{PREFIX}phs1"), "UNTRUSTED_DATASET", "dataset-prefix="),
        ):
            response = show(visa)
            assert verdict(response) == ([], {1: reason})
            assert words in response.ignored_visas[0].message


def test_a_pattern_that_repeats_the_prefix_stops_the_start(w):
    issuer = w.rems.trusted(f"dataset-prefix={PREFIX} dataset={PREFIX}*")
    with pytest.raises(ServerRefusedError) as failure, archive_with(*w.login.as_broker(), *issuer):
        pass
    assert "what follows the dataset-prefix" in failure.value.log


def test_nih_rass_kind_is_named(w):
    visa = w.login.visa(
        "https://ras.test/passport/dbgap/v1.1",
        "https://ras.nih.gov/visas/v1.1",
        header={"jku": None},
        claims={"scope": "openid ga4gh_passport_v1", "ras_dbgap_permissions": [{"phs_id": "phs1"}]},
    )
    response = w.show(visa, w.rems.visa("EGAD1"))
    assert verdict(response) == (["EGAD1"], {1: "UNSUPPORTED"})
    assert "NIH RAS" in response.ignored_visas[0].message
    passport = w.login.passport(visa, header={"typ": "JWT"})
    userinfo = Answer(json.dumps({"sub": USER, "passport_jwt_v11": passport}).encode())
    for proof in (
        {"passport": passport},
        {"access_token": passport},
        {"access_token": w.login.access_token(answer=userinfo)},
    ):
        with refused("BAD_PASSPORT") as failure:
            w.archive.present(**proof)
        assert "NIH RAS" in failure.message


def test_the_docs_list_exactly_the_reasons():
    code = (ROOT / "service/identity/visa.h").read_text()
    page = (ROOT / "docs/passports.md").read_text().split("## Ignored visas")[1].split("\n## ")[0]
    assert set(re.findall(r"`([A-Z_]+)`", page)) == set(re.findall(r' = "([A-Z_]+)";', code))


def test_a_grant_lasts_an_hour_at_most_and_ends_with_its_proof(w):
    visa, end = w.rems.visa("EGAD1"), soon(500)
    for lifetime, seconds in ((None, 3600), (timedelta(days=9), 3600), (timedelta(minutes=1), 60)):
        assert soon(seconds) <= end_of(w.show(visa, lifetime=lifetime)) <= soon(seconds)
    short = w.rems.visa("EGAD1", claims={"exp": end})
    assert end_of(w.show(short)) == end
    assert end_of(w.archive.present(passport=w.login.passport(visa, exp=end))) == end
    assert end_of(w.show(w.shared.visa("dac1/x", source="EGAC1", asserted=end - 30 * 86400))) == end
    assert verdict(w.show(short, visa, visa)) == (["EGAD1"], {1: "NOT_NEEDED", 3: "NOT_NEEDED"})
    with refused("INVALID_ARGUMENT"):
        w.show(visa, lifetime=timedelta(seconds=-1))


def test_showing_a_passport_again_renews_its_grant(w):
    recipient = oracle.KeyPair().public
    first = w.show(w.rems.visa("EGAD1"), recipient=recipient, lifetime=timedelta(minutes=1))
    second = w.show(w.rems.visa("EGAD1"), recipient=recipient)
    listed = w.archive.admin.access.ListGrants(pb.ListGrantsRequest(recipient=recipient)).grants
    assert list(listed) == list(second.grants)
    assert first.grants[0].id == second.grants[0].id
    assert end_of(second) > end_of(first)


def test_the_request_and_the_callers_scope_narrow_the_grants(w):
    visas = [w.rems.visa(dataset) for dataset in ("EGAD1", "EGAD2", "EGAD9")]
    narrowed = w.show(*visas, datasets=["EGAD2", "phs1"])
    assert verdict(narrowed) == (["EGAD2"], {1: "NOT_REQUESTED", 3: "NOT_REQUESTED"})
    with w.archive.caller("passport dataset:EGAD1", name="jwt:narrow") as narrow:
        response = w.show(*visas, by=narrow)
    assert verdict(response) == (["EGAD1"], {2: "NOT_ALLOWED", 3: "NOT_ALLOWED"})
    held, absent = response.ignored_visas
    assert held.message == absent.message
    assert (held.issuer, held.type, held.value) == (w.rems.name, "ControlledAccessGrants", "EGAD2")


def test_conditions_are_any_of_lists_of_all(w):
    visa = w.rems.visa("EGAD1", conditions=[[FACULTY, TERMS], [{**FACULTY, "by": "const:system"}]])
    assert verdict(w.show(visa)) == ([], {1: "CONDITIONS_NOT_MET"})
    assert verdict(w.show(visa, affiliation(w.uni)))[0] == []
    assert verdict(w.show(visa, affiliation(w.uni), terms(w.login))) == (["EGAD1"], {})
    assert verdict(w.show(visa, affiliation(w.uni, by="system"))) == (["EGAD1"], {})
    # One visa must match all of a clause.
    halves = affiliation(w.uni), affiliation(w.uni, "student@uni.test", by="system")
    assert verdict(w.show(visa, *halves))[0] == []


def test_a_grant_ends_with_the_best_visas_that_meet_its_conditions(w):
    first, second, third = soon(100), soon(200), soon(300)
    response = w.show(
        w.rems.visa("EGAD1", conditions=[[FACULTY, TERMS]]),
        affiliation(w.uni, claims={"exp": first}),
        affiliation(w.uni, claims={"exp": second}),
        terms(w.login, claims={"exp": third}),
    )
    assert (end_of(response), verdict(response)[1]) == (second, {2: "NOT_NEEDED"})


def test_only_a_valid_trusted_visa_of_the_same_user_meets_a_condition(w):
    visa = w.rems.visa("EGAD2", conditions=[[FACULTY]])
    for witness, reason in (
        (affiliation(w.uni), "NOT_NEEDED"),  # Trusted for EGAD1 alone.
        (affiliation(w.shared, source="EGAC1"), "NOT_NEEDED"),
        (affiliation(w.stranger), "UNTRUSTED_ISSUER"),
        (affiliation(w.login, subject="other"), "OTHER_USER"),
        (affiliation(w.login, claims={"exp": soon(-1)}), "EXPIRED"),
        (affiliation(w.login, conditions=[[TERMS]]), "NOT_NEEDED"),
        (tampered(terms(w.login), affiliation(w.login)), "BAD_SIGNATURE"),
    ):
        response = w.show(visa, witness, terms(w.login))
        assert verdict(response) == ([], {1: "CONDITIONS_NOT_MET", 2: reason, 3: "NOT_NEEDED"})
    assert verdict(w.show(visa, affiliation(w.login))) == (["EGAD2"], {})


def test_one_datasets_visa_can_be_anothers_condition_but_not_its_own(w):
    needs = [[{"type": "ControlledAccessGrants", "value": "pattern:EGAD?"}]]
    visa = w.rems.visa("EGAD1", conditions=needs)
    assert verdict(w.show(visa, w.rems.visa("EGAD2", conditions=needs)))[0] == []
    assert verdict(w.show(visa, w.rems.visa("EGAD2"), datasets=["EGAD1"])) == (["EGAD1"], {})


def test_a_costly_pattern_spoils_only_its_own_visa(w):
    costly = [[{**FACULTY, "value": "pattern:*" + "a" * 4000 + "b"}]]
    response = w.show(
        w.rems.visa("EGAD1", conditions=costly),
        affiliation(w.login, "a" * 9000),
        w.rems.visa("EGAD2", conditions=[[FACULTY]]),
        affiliation(w.login),
    )
    assert verdict(response) == (["EGAD2"], {1: "TOO_COMPLEX", 2: "NOT_NEEDED"})


def test_links_join_identities_in_either_direction_and_in_chains(w):
    name, end = "Ann Lee,+;ü", soon(300)
    visa = w.dbgap.visa("phs1", subject=name)
    assert verdict(w.show(visa, w.login.link(("x", w.uni), (name, w.dbgap)))) == (["phs1"], {})
    assert verdict(w.show(visa, w.dbgap.link((USER, w.login), subject=name))) == (["phs1"], {})
    chain = [
        w.dbgap.link(("middle", w.uni), subject=name),
        w.login.link(("middle", w.uni), claims={"exp": end}),
    ]
    response = w.show(visa, w.login.link((name, w.dbgap), claims={"exp": end - 100}), *chain)
    assert (end_of(response), verdict(response)[1]) == (end, {2: "NOT_NEEDED"})


def test_a_linked_identitys_visa_meets_a_condition(w):
    visas = w.rems.visa("EGAD1", conditions=[[FACULTY]]), affiliation(w.uni, subject="ann")
    assert verdict(w.show(*visas))[0] == []
    assert verdict(w.show(*visas, w.login.link(("ann", w.uni)))) == (["EGAD1"], {})


def test_only_an_issuer_trusted_to_link_for_that_dataset_can_claim_anothers_visa(w):
    victim = ("victim", w.rems)
    stolen = w.rems.visa("EGAD1", subject="victim")
    for link in (
        w.dbgap.link(victim, (USER, w.login)),
        w.shared.link(victim, source="EGAC1"),
        w.uni.link(victim),  # It may only meet conditions.
        w.stranger.link(victim, (USER, w.login)),
        w.login.link(victim, subject="a third person"),
        w.login.link(("victim", w.dbgap)),
        w.login.link(victim, claims={"exp": soon(-1)}),
        w.login.link(victim, conditions=[[FACULTY]]),
        tampered(terms(w.login), w.login.link(victim)),
    ):
        granted, reasons = verdict(w.show(stolen, link))
        assert (granted, reasons[1]) == ([], "OTHER_USER")
    # A link that serves its issuer's own dataset still serves no other.
    own = w.dbgap.visa("phs1"), w.dbgap.link(victim, (USER, w.login))
    assert verdict(w.show(stolen, *own)) == (["phs1"], {1: "OTHER_USER"})
    assert verdict(w.show(stolen, w.login.link(victim))) == (["EGAD1"], {})


@pytest.mark.parametrize("proof", ["passport", "access_token"])
def test_a_lone_visa_is_refused_and_sent_nowhere(w, proof):
    dressed = {
        "header": {"typ": "vnd.ga4gh.passport+jwt"},
        "claims": {"ga4gh_passport_v1": [w.rems.visa("EGAD1")]},
    }
    for visa in (w.rems.visa("EGAD1"), w.login.visa("EGAD1"), w.login.visa("EGAD1", **dressed)):
        w.login.access_token(w.rems.visa("EGAD1"), token=visa)
        with refused("BAD_PASSPORT", grpc.StatusCode.PERMISSION_DENIED) as failure:
            w.archive.present(**{proof: visa})
        assert "lone visa" in failure.message
        assert visa not in w.login.asked("/userinfo")


def test_a_passport_that_fails_a_check_is_refused(w):
    visa = w.rems.visa("EGAD1")
    good = w.login.passport(visa)
    unsigned = token_part({"alg": "none", "typ": "vnd.ga4gh.passport+jwt"})
    bomb = base64url(b"[" * 1_000_000)
    for passport, words in (
        (tampered(w.login.passport(), good), "not signed"),
        (f"{unsigned}.{good.split('.')[1]}.", "not signed"),
        (w.rems.passport(visa, iss=w.login.name), "not signed"),
        (w.login.passport(visa, header={"crit": ["x"]}), "not signed"),
        (w.rems.passport(visa), "not a --passport-broker"),
        (w.stranger.passport(visa, header={"jku": w.stranger.keys_url}), "not a --passport-broker"),
        (w.login.passport(visa, header={"typ": "JWT"}), "`typ`"),
        (w.login.passport(visa, exp=soon(-1)), "expired"),
        (w.login.passport(visa, exp="never"), "needs a number"),
        (w.login.passport(visa, iat=soon(600)), "not valid before"),
        (w.login.passport(visa, iat=soon(-3700)), "more than 1h ago"),
        (w.login.passport(visa, aud="another service"), "no audience="),
        (w.login.passport(visa, subject="a\nb"), "`sub`"),
        (w.login.passport(ga4gh_passport_v1=visa), "no list of visas"),
        *((w.login.passport(visa, **{name: None}), name) for name in ("iss", "iat", "exp")),
        (json.dumps({"sub": USER, "ga4gh_passport_v1": [visa]}), "not a signed JSON Web Token"),
        (f"{unsigned}.{bomb}.AAAA", "not a signed JSON Web Token"),
    ):
        with refused("BAD_PASSPORT") as failure:
            w.archive.present(passport=passport)
        assert words in failure.message
    assert w.stranger.requests == []
    assert verdict(w.show()) == ([], {})
    with refused("INVALID_ARGUMENT"):
        w.archive.present()


def test_the_number_and_size_of_visas_is_bounded(w):
    visa = w.rems.visa("EGAD1", padding="x" * 11000)
    assert len(w.show(*[visa] * 200).ignored_visas) == 199
    for visas in (["x"] * 201, ["x" * 4_000_000]):
        with refused("LIMIT_EXCEEDED") as failure:
            w.show(*visas)
        assert "max-visas = 200" in failure.message
    with refused("LIMIT_EXCEEDED"):
        w.archive.present(access_token=w.login.access_token("x" * 5_000_000))


def test_userinfo_may_be_signed(w):
    claims = {"iss": w.login.name, "exp": soon(200), "ga4gh_passport_v1": [w.rems.visa("EGAD1")]}

    def present(signer):
        body = signer.token(USER, **claims).encode()
        answer = Answer(body, headers={"Content-Type": "application/jwt; charset=utf-8"})
        return w.archive.present(access_token=w.login.access_token(answer=answer))

    assert end_of(present(w.login.signer)) == claims["exp"]
    with refused("BAD_PASSPORT"):
        present(Signer())


def test_an_access_token_that_leads_to_no_passport_is_refused(w):
    def answered(*answer, **more):
        return w.login.access_token(answer=Answer(*answer, **more))

    elsewhere = {"Location": w.stranger.userinfo_url}
    for token, reason, words in (
        ("made-up", "BAD_PASSPORT", "HTTP status 401"),
        ("two\r\nX-Lines: 1", "BAD_PASSPORT", "one word"),
        (w.login.passport(), "BAD_PASSPORT", "if it is a Passport"),
        (answered(b'{"sub":"a"}'), "BAD_PASSPORT", "scope `ga4gh_passport_v1`"),
        (answered(b'{"ga4gh_passport_v1":[]}'), "BAD_PASSPORT", "`sub`"),
        (answered(b'{"iss":"b","sub":"a","ga4gh_passport_v1":[]}'), "BAD_PASSPORT", "issuer"),
        (answered(b"<html>"), "ISSUER_UNAVAILABLE", "not a JSON object"),
        (answered(status=503), "ISSUER_UNAVAILABLE", "try again"),
        (answered(status=302, headers=elsewhere), "ISSUER_UNAVAILABLE", "try again"),
    ):
        with refused(reason) as failure:
            w.archive.present(access_token=token)
        assert words in failure.message
        assert token not in failure.message + w.archive.server.log
    assert w.stranger.requests == []


def test_one_user_cannot_take_the_credit_for_anothers_download(w):
    key = oracle.KeyPair().public
    for user in "bob", "alice":
        token = w.login.passport(w.rems.visa("EGAD1", subject=user), subject=user)
        w.archive.present(passport=token, recipient=key)
    w.archive.present(passport=w.login.passport(subject="carol"), recipient=key)
    request = pb.RewrapRequest(open={"file_id": "EGAD1/file"}, readers={"recipients": [key]})
    w.archive.admin.headers.Rewrap(request)
    for user, count in ("bob", 2), ("alice", 2), ("carol", 1):
        actions = [event.action for event in audit_events(w.archive.admin, user=user)]
        assert actions == ["CreateGrantsFromPassport", "Rewrap"][:count]
    assert "proved" in Cli(w.archive.server)("audit", "list", "--user", "bob").decode()


def test_one_users_keys_are_bounded(w):
    token = w.login.passport(w.rems.visa("EGAD2", subject="many"), subject="many")
    grants = [w.archive.present(passport=token).grants[0] for _ in range(256)]
    with refused("LIMIT_EXCEEDED"):
        w.archive.present(passport=token)
    assert w.archive.present(passport=token, recipient=grants[0].recipient).grants


def test_an_access_token_that_a_broker_could_cut_short_is_not_sent(w):
    token = w.login.access_token(w.rems.visa("EGAD1")) + ",.e30.x"
    with refused("BAD_PASSPORT"):
        w.archive.present(access_token=token)
    assert token not in w.login.asked("/userinfo")


def test_the_audit_record_names_each_visa_used_and_holds_no_token(w):
    used = [w.rems.visa("EGAD1", source="EGAC7", conditions=[[FACULTY]]), affiliation(w.uni)]
    unused = terms(w.login)
    token, recipient = w.login.access_token(*used, unused), oracle.KeyPair().public
    response = w.archive.present(access_token=token, recipient=recipient)

    request = pb.ListAuditRecordsRequest(recipient=recipient, user=USER)
    (record,) = w.archive.admin.admin.ListAuditRecords(request).records
    event = record.event
    assert (event.action, event.outcome) == ("CreateGrantsFromPassport", "OK")
    assert event.datasets == ["EGAD1"]
    assert event.recipients[0].grant_id == response.grants[0].id
    assert event.recipients[0].passport_user == response.user
    assert f'iss "{w.rems.name}" sub "{USER}" source "EGAC7" value "EGAD1"' in event.detail
    hashes = [hashlib.sha256(visa.encode()).hexdigest() for visa in used]
    assert re.findall(r"sha256 (\w+)", event.detail) == hashes

    kept = b"".join(path.read_bytes() for path in w.archive.server.data_dir.glob("histone.db*"))
    for secret in (token, *(visa.split(".")[2] for visa in (*used, unused))):
        assert secret.encode() not in kept + w.archive.server.log.encode()


@pytest.mark.parametrize("proof", ["passport", "access_token"])
def test_the_command_line_makes_grants_and_tells_of_the_rest(w, recipient, tmp_path, proof):
    file = tmp_path / "token"
    file.write_text(getattr(w.login, proof)(w.rems.visa("EGAD1"), w.stranger.visa("EGAD2")) + "\n")
    flag = f"--{proof.replace('_', '-')}-file"
    result = Cli(w.archive.server).json("grant", "from-passport", "-r", recipient.pub, flag, file)
    assert [grant["dataset"] for grant in result["grants"]] == ["EGAD1"]
    assert [visa["reason"] for visa in result["ignored_visas"]] == ["UNTRUSTED_ISSUER"]
