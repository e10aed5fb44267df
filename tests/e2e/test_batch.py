"""BatchRewrap: each header has its own result, authorization and audit record."""

from harness import oracle
from harness.api import pb, refused
from harness.cli import Cli
from harness.pki import TlsServer


def rewrap(api, files, **options):
    return api.headers.BatchRewrap(pb.BatchRewrapRequest(headers=files, **options)).results


def header_for(*readers):
    return oracle.split(oracle.encrypt(b"x", *readers))[0]


def test_bad_headers_do_not_fail_the_rest(api, archive, recipient):
    parts = [oracle.split(oracle.encrypt(b"%d" % n, archive.public)) for n in range(100)]
    headers = [header for header, _ in parts]
    bad = {
        0: (b"not an encrypted file", "NOT_THIS_FORMAT"),
        32: (headers[32][:-1], "CUT_SHORT"),
        99: (header_for(recipient.public), "NO_KEY_MATCHES"),
    }
    for number, (header, _) in bad.items():
        headers[number] = header
    results = rewrap(api, headers, readers={"recipients": [recipient.public]})
    for number, (result, (_, body)) in enumerate(zip(results, parts, strict=True)):
        if number in bad:
            assert (result.error.reason, result.header) == (bad[number][1], b"")
        else:
            assert oracle.decrypt(result.header + body, recipient) == b"%d" % number


def test_validate_only_releases_nothing(api, archive, recipient):
    readers = {"recipients": [recipient.public]}
    [result] = rewrap(api, [header_for(archive.public)], readers=readers, validate_only=True)
    assert (result.info.key.name, result.header) == ("archive", b"")


def test_what_concerns_every_header_fails_the_call(api, archive):
    with refused("NOT_FOUND"):
        rewrap(api, [header_for(archive.public)], readers={"keys": ["nowhere"]})
    with refused("LIMIT_EXCEEDED"):
        rewrap(api, [b""] * 10_001, readers={"keys": ["archive"]})


def test_grants_and_audit_records_are_per_header(recipient):
    with TlsServer("--bind", "jwt:portal download") as server, server.api("jwt:portal") as portal:
        cli = Cli(server)
        keys = [cli.json("key", "create", name)["public_key"] for name in ("granted", "closed")]
        cli("grant", "add", "--key", "granted", "-r", recipient.pub, "--expires", "1d")
        headers = [header_for(bytes.fromhex(keys[number])) for number in (0, 1, 0)]
        results = rewrap(portal, headers, readers={"recipients": [recipient.public]})
        assert [result.error.reason for result in results] == ["", "NO_GRANT", ""]
        assert [bool(result.header) for result in results] == [True, False, True]

        records = cli.json("audit", "list", "--caller", "jwt:portal")["records"]
        items = [record for record in records if record["key"]]
        assert [(item["key"], item["outcome"]) for item in items] == [
            ("granted", "OK"),
            ("closed", "NO_GRANT"),
            ("granted", "OK"),
        ]
        assert len({item["request_id"] for item in items}) == 1
        for header, item in zip(headers, items, strict=True):
            assert item["fingerprints"] == cli.json("inspect", data=header)["fingerprints"]
