"""Every RPC in the service descriptors, as every role, as a stranger and with no credentials."""

import contextlib
import itertools
import os
import sqlite3
import time
from datetime import UTC, datetime, timedelta

import grpc
import pytest
from google.protobuf import descriptor_pool, message_factory

from harness import oracle
from harness.api import TIMEOUT_SECONDS, Api, pb, reason_of
from harness.paths import ROOT
from harness.pki import ISSUER, Signer, TlsServer, jwks, replace_file

ROLES = {
    "admin",
    "operator",
    "backup",
    "ingest",
    "checker",
    "access-control",
    "download",
    "auditor",
    "plaintext-reader",
    "data-key-reader",
    "rewrap-any",
    "sender",
    "eraser",
    "passport",
}
TO_GRANTED = {"download", "rewrap-any"}
SEE_FILES = ROLES - {"operator", "backup", "sender", "passport"}
STORE_WIDE = {"ListRoleBindings", "Backup", "VerifyAudit"}
ELSEWHERE = [
    (role, "other/*") for role in sorted(ROLES - {"admin", "backup", "passport", "eraser"})
]
ELSEWHERE += [
    (role, "dataset:other/*")
    for role in sorted(
        ROLES - {"admin", "backup", "operator", "ingest", "checker", "sender", "eraser"}
    )
]

ARCHIVE, GRANTED, UNLISTED = oracle.KeyPair(), oracle.KeyPair(), oracle.KeyPair()
FILE = oracle.encrypt(b"genome" * 100, ARCHIVE.public)
HEADER, BODY = oracle.split(FILE)
TOMORROW = datetime.now(UTC) + timedelta(days=1)
OPEN = {"key": "archive"}
FOR_GRANTED = {"recipients": [GRANTED.public]}
BROKER = Signer()
numbers = itertools.count()


def methods():
    pool = descriptor_pool.Default()
    for path in sorted((ROOT / "proto/histone/v1").glob("*.proto")):
        for service in pool.FindFileByName(f"histone/v1/{path.name}").services_by_name.values():
            yield from service.methods


METHODS = {method.name: method for method in methods()}


def new_name():
    return f"key{next(numbers)}"


def new_key(admin):
    return admin.keys.CreateKey(pb.CreateKeyRequest(name=new_name())).key.name


def new_grant():
    return {"key": "archive", "recipient": oracle.KeyPair().public, "expire_time": TOMORROW}


def new_binding():
    return {"binding": {"caller": f"jwt:{new_name()}", "role": "auditor", "scope": "*"}}


def existing_binding(admin):
    request = new_binding()
    admin.access.CreateRoleBinding(pb.CreateRoleBindingRequest(**request))
    return request


def on_new_key(admin):
    return {"name": new_key(admin)}


def new_file():
    return {"files": [{"id": new_name(), "header": oracle.encrypt(b"", ARCHIVE.public)}]}


def existing_file(admin):
    return admin.datasets.RegisterFiles(pb.RegisterFilesRequest(**new_file())).results[0].id


def on_new_file(admin):
    return {"id": existing_file(admin)}


def in_dataset(admin):
    return {"dataset": "study", "file_ids": [existing_file(admin)]}


def with_passport():
    grant = {"type": "ControlledAccessGrants", "value": "study", "source": "dac", "by": "dac"}
    visa = BROKER.token("user", {"jku": "keys"}, iat=1, ga4gh_visa_v1=grant | {"asserted": 1})
    head = {"typ": "vnd.ga4gh.passport+jwt"}
    claims = {"iat": int(time.time()), "aud": "portal", "ga4gh_passport_v1": [visa]}
    passport = BROKER.token("user", head, **claims)
    return {"recipient": oracle.KeyPair().public, "passport": passport}


def header_for(readers, **more):
    return {"header": HEADER, "open": OPEN, "readers": readers, **more}


def stream(data=FILE, **options):
    return [{"options": options}, {"data": data}]


def passing_on(method, request):
    """The three kinds of reader, for an RPC that passes a file on."""
    return [
        (method, TO_GRANTED, request(FOR_GRANTED)),
        (method, {"rewrap-any"}, request({"recipients": [UNLISTED.public]})),
        (method, set() if "Splice" in method else {"ingest"}, request({"keys": ["vault"]})),
    ]


def new_link(admin):
    return {"token": admin.links.CreateLink(pb.CreateLinkRequest(**LINK)).token}


LINK = {"file_id": "sample", "recipient": GRANTED.public}
PART = [{"begin": 1, "end": 9}]

# The RPC, the roles besides admin that may call it, and a request that then succeeds.
CASES = [
    ("CreateKey", {"operator"}, lambda _: {"name": new_name()}),
    (
        "ImportKey",
        {"operator"},
        lambda _: {"name": new_name(), "secret": os.urandom(32), "type": pb.KEY_TYPE_X25519},
    ),
    ("GetKey", ROLES - {"backup", "passport"}, {"name": "archive"}),
    ("ListKeys", ROLES - {"backup", "passport"}, {}),
    ("RotateKey", {"operator"}, on_new_key),
    ("UpdateKey", {"operator"}, on_new_key),
    ("DisableKeyVersion", {"operator"}, on_new_key),
    ("EnableKeyVersion", {"operator"}, on_new_key),
    ("DestroyKeyVersion", {"operator"}, on_new_key),
    ("RestoreKeyVersion", {"operator"}, on_new_key),
    (
        "DecryptHeader",
        {"ingest", "checker", "download", "plaintext-reader", "data-key-reader", "rewrap-any"},
        {"header": HEADER},
    ),
    ("DecryptHeader", {"data-key-reader"}, {"header": HEADER, "include_data_keys": True}),
    (
        "DecryptHeader",
        {"data-key-reader"},
        {"header": HEADER, "session_public_key": GRANTED.public},
    ),
    *passing_on("AddRecipients", header_for),
    *passing_on("Rewrap", header_for),
    *passing_on("BatchRewrap", lambda r: {"headers": [HEADER], "open": OPEN, "readers": r}),
    *passing_on("PlanSplice", lambda r: header_for(r, ranges=PART, body_size=len(BODY))),
    *passing_on(
        "Splice",
        lambda r: stream(
            BODY, input={"header": HEADER, "body_size": len(BODY)}, readers=r, ranges=PART
        ),
    ),
    *passing_on("Convert", lambda r: stream(output={"readers": r})),
    ("Decrypt", {"plaintext-reader"}, stream(input={})),
    ("Encrypt", {"ingest"}, stream(output={"readers": {"keys": ["vault"]}})),
    ("Encrypt", set(), stream(output={"readers": FOR_GRANTED, "sender_key": "archive"})),
    ("Verify", {"ingest", "checker", "plaintext-reader"}, stream(input={})),
    ("Verify", {"ingest"}, stream(rewrap_to={"keys": ["vault"]})),
    ("Verify", set(), stream(rewrap_to=FOR_GRANTED)),
    ("Verify", {"ingest"}, stream(register_id="sample")),
    ("Rewrap", TO_GRANTED, {"open": {"file_id": "sample"}, "readers": FOR_GRANTED}),
    ("CreateLink", TO_GRANTED, LINK),
    ("CheckLink", TO_GRANTED, new_link),
    ("OpenLink", TO_GRANTED, new_link),
    ("RegisterFiles", {"ingest"}, lambda _: new_file()),
    ("UpdateFiles", {"ingest"}, {"files": [{"id": "sample", "name": "reads.bam"}]}),
    (
        "RecordChecks",
        {"ingest", "checker"},
        {"files": [{"id": "sample", "result": "CHECK_RESULT_PASSED"}]},
    ),
    ("GetFile", SEE_FILES, {"id": "sample"}),
    ("ListFiles", SEE_FILES, {}),
    ("MigrateFiles", {"ingest"}, {"to_key": "archive"}),
    ("EraseFile", {"eraser"}, on_new_file),
    ("RestoreFile", {"eraser"}, on_new_file),
    ("AddDatasetFiles", {"access-control"}, in_dataset),
    ("RemoveDatasetFiles", {"access-control"}, in_dataset),
    ("GetDataset", SEE_FILES, {"id": "study"}),
    ("ListDatasets", SEE_FILES, {}),
    ("CreateGrant", {"access-control"}, lambda _: {**new_grant(), "key": "", "dataset": "study"}),
    ("CreateGrant", {"access-control"}, lambda _: new_grant()),
    ("CreateGrantsFromPassport", {"passport"}, lambda _: with_passport()),
    ("ListGrants", {"access-control", "auditor"}, {}),
    (
        "RevokeGrant",
        {"access-control"},
        lambda admin: {
            "id": admin.access.CreateGrant(pb.CreateGrantRequest(**new_grant())).grant.id
        },
    ),
    ("PruneGrants", set(), {"before": datetime(2001, 1, 1, tzinfo=UTC)}),
    ("CreateRoleBinding", set(), lambda _: new_binding()),
    ("ListRoleBindings", {"auditor"}, {}),
    ("DeleteRoleBinding", set(), existing_binding),
    ("GetCaller", ROLES | {"stranger"}, {}),
    ("RotateMasterKey", set(), {"key_file": os.urandom(32).hex().encode()}),
    ("Backup", {"operator", "backup"}, {}),
    ("ListAuditRecords", {"access-control", "auditor"}, {}),
    ("VerifyAudit", {"auditor", "backup"}, {}),
    ("AcceptAuditBreak", set(), {"first_sequence": 1, "last_sequence": 2, "reason": "a test"}),
    ("PruneAudit", set(), {"before": datetime(2001, 1, 1, tzinfo=UTC)}),
    ("ReplayAudit", set(), {}),
    ("Reopen", set(), {}),
]


def outcome(api, name, fields):
    """OK, or the code and reason of the failure."""
    method = METHODS[name]
    request_type = message_factory.GetMessageClass(method.input_type)
    response_type = message_factory.GetMessageClass(method.output_type)
    call = api.channel.stream_stream(
        f"/{method.containing_service.full_name}/{name}",
        request_type.SerializeToString,
        response_type.FromString,
    )
    messages = [request_type(**each) for each in (fields if isinstance(fields, list) else [fields])]
    try:
        responses = list(call(iter(messages), timeout=TIMEOUT_SECONDS))
    except grpc.RpcError as error:
        return error.code().name, reason_of(error)
    if (
        name in ("BatchRewrap", "RegisterFiles", "UpdateFiles", "RecordChecks", "AddDatasetFiles")
        and (error := responses[0].results[0].error).code
    ):
        return next(c.name for c in grpc.StatusCode if c.value[0] == error.code), error.reason
    if name == "CreateGrantsFromPassport" and not responses[0].grants:
        reason = responses[0].ignored_visas[0].reason
        return "PERMISSION_DENIED" if reason == "NOT_ALLOWED" else "IGNORED", reason
    return "OK", None


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    bindings = [f"jwt:{role} {role}" for role in ROLES]
    bindings += [f"cert:{role}.{scope[:5]}.test {role} {scope}" for role, scope in ELSEWHERE]
    settings = [word for binding in bindings for word in ("--bind", binding)]
    keys = replace_file(tmp_path_factory.mktemp("broker") / "keys.json", jwks(BROKER))
    settings += ["--passport-broker", f"{ISSUER} keys={keys} audience=portal"]
    settings += ["--visa-issuer", f"{ISSUER} keys={keys} dataset=*"]
    with TlsServer(*settings) as running:
        with Api(running.address) as admin:
            secret = {"secret": ARCHIVE.secret, "type": pb.KEY_TYPE_X25519}
            admin.keys.ImportKey(pb.ImportKeyRequest(name="archive", **secret))
            admin.keys.CreateKey(pb.CreateKeyRequest(name="vault"))
            grant = {**new_grant(), "recipient": GRANTED.public}
            admin.access.CreateGrant(pb.CreateGrantRequest(**grant))
            admin.access.CreateGrant(pb.CreateGrantRequest(key="archive", to_key="vault"))
            sample = {"id": "sample", "header": HEADER, "datasets": ["study"]}
            sample["body_size"] = len(BODY)
            admin.datasets.RegisterFiles(pb.RegisterFilesRequest(files=[sample]))
            with contextlib.closing(sqlite3.connect(running.data_dir / "histone.db")) as db, db:
                db.execute("DELETE FROM audit_log WHERE sequence = 1")
            admin.admin.AcceptAuditBreak(pb.AcceptAuditBreakRequest(reason="a test"))
        yield running


def outcomes(server, admin, caller):
    with server.api(caller) as api:
        for name, roles, request in CASES:
            fields = request(admin) if callable(request) else request
            yield name, roles, outcome(api, name, fields)


def test_every_rpc_has_an_expectation():
    assert {name for name, _, _ in CASES} == set(METHODS)


def test_every_role_is_tested(cli):
    refusal = cli.fails("role", "bind", "jwt:x", "no-such-role")
    assert set(refusal.split("use one of ")[1].split(" [")[0].split(", ")) == ROLES


@pytest.mark.parametrize("role", [*sorted(ROLES), "stranger"])
def test_a_role_can_do_exactly_what_the_table_says(server, api, role):
    for name, roles, (code, _) in outcomes(server, api, f"jwt:{role}"):
        # An open store takes no replay, even from an administrator.
        allowed = "INVALID_ARGUMENT" if name == "ReplayAudit" else "OK"
        assert (name, code) == (name, allowed if role in roles | {"admin"} else "PERMISSION_DENIED")


@pytest.mark.parametrize(("role", "scope"), ELSEWHERE)
def test_a_role_on_other_keys_or_datasets_reaches_nothing_here(server, api, role, scope):
    for name, roles, (code, reason) in outcomes(server, api, f"cert:{role}.{scope[:5]}.test"):
        if name.startswith(("List", "GetCaller")) and name not in STORE_WIDE and role in roles:
            assert code == "OK"
        else:
            by_id = name.endswith(
                ("File", "Dataset", "Link", "UpdateFiles", "Checks", "RevokeGrant")
            )
            hidden = {"NOT_FOUND"} if by_id else {"NO_KEY_MATCHES"}
            if name == "Rewrap":
                hidden.add("NOT_FOUND")
            assert code == "PERMISSION_DENIED" or reason in hidden, name


def test_no_credentials_reach_nothing(server, api):
    for name, _, result in outcomes(server, api, None):
        assert (name, result) == (name, ("UNAUTHENTICATED", "UNAUTHENTICATED"))
