"""The gateway's routes for a researcher who has logged in: SDA's version 2, and htsget."""

import base64
import json
from urllib.parse import quote

import pytest

from harness import oracle, variants
from harness.gateway import running_portal
from harness.observe import all_grants, audit_events
from harness.visas import USER

VCF = variants.make(4, count=3000)


@pytest.fixture(scope="module")
def portal(tmp_path_factory):
    """The dataset D has a VCF with its index, and E/1 another's file. Nothing is granted."""
    with running_portal(tmp_path_factory.mktemp("portal")) as running:
        cohort = running.cohort
        rows = cohort.upload_vcf("V/1", "v.vcf.gz", VCF)
        cohort.ingest([*rows, cohort.upload("N", "notes.txt"), cohort.upload("X", "x.bam")])
        cohort.store.put("D", "V/1", "V/1i", "N")
        cohort.store.put("E/1", "X")
        yield running


def test_listing_takes_no_key_and_makes_no_grant(portal):
    login, before = (
        portal.login("D", "E/1", "empty", key=False),
        all_grants(portal.cohort.store.admin),
    )

    def listed(path, name, query=""):
        items, token = [], ""
        while token is not None:
            page = portal.gateway.get(f"{path}?pageSize=1&pageToken={quote(token)}{query}", login)
            items, token = items + page.json()[name], page.json()["nextPageToken"]
        return items

    assert listed("/datasets", "datasets") == ["D", "E/1"]
    files = listed("/datasets/D/files", "files")
    assert [each["filePath"] for each in files] == [
        "N/notes.txt.c4gh",
        "V%2F1/v.vcf.gz.c4gh",
        "V%2F1/v.vcf.gz.tbi.c4gh",
    ]
    for file in files:
        assert listed("/datasets/D/files", "files", f"&filePath={quote(file['filePath'])}") == [
            file
        ]
        assert file["decryptedSize"] == len(portal.cohort.contents[file["fileId"]])
    assert listed("/datasets/D/files", "files", "&pathPrefix=V") == files[1:]
    assert listed("/datasets/D/files", "files", "&filePath=X/x.bam.c4gh") == []
    size = sum(each["size"] for each in files)
    assert portal.gateway.get("/datasets/D", login).json() == {
        "datasetId": "D",
        "files": 3,
        "size": size,
    }
    assert portal.gateway.get("/datasets/E%2F1", login).json()["files"] == 1
    assert all_grants(portal.cohort.store.admin) == before
    for query in "pageSize=0", "pageSize=1001", "filePath=a&pathPrefix=b", "pageToken=x", "x=%zz":
        assert portal.gateway.get(f"/datasets/D/files?{query}", login).status == 400


@pytest.mark.parametrize("proof", ["passport", "access token"])
def test_a_file_whole_or_in_two_parts(portal, proof):
    login = portal.login("D")
    if proof == "access token":
        login["Authorization"] = "bearer " + portal.broker.access_token(portal.broker.visa("D"))
    whole, header = (portal.gateway.get(f"/files/V%2F1{part}", login) for part in ("", "/header"))
    content = portal.gateway.get("/files/V%2F1/content", {"Authorization": login["Authorization"]})
    for file in whole.body, header.body + content.body:
        assert oracle.decrypt(file, portal.cohort.researcher) == VCF.file
    assert header.headers["SDA-Content-ETag"] == content.headers["ETag"]
    rest = portal.gateway.get("/files/V%2F1/content", login | {"Range": "bytes=100-"})
    assert (rest.status, rest.body) == (206, content.body[100:])
    last = audit_events(portal.cohort.store.admin, deliveries=True)[-1]
    assert (last.file_id, last.on_behalf_of) == ("V/1", USER)
    assert last.recipients[0].passport_user.subject == USER
    assert login["Authorization"][7:40] not in portal.gateway.log


def test_anothers_file_and_an_unknown_one_look_alike(portal):
    theirs = portal.login("E/1", user="other@example.test")
    assert portal.gateway.get("/files/X", theirs).status == 200
    # The same public key, which now has a grant for X.
    mine = portal.login("D")
    for paths in (
        [
            f"/files/{each}{part}"
            for each in ("X", "no", "%20")
            for part in ("", "/header", "/content")
        ],
        ["/datasets/E%2F1", "/datasets/E%2F1/files", "/datasets/no", "/datasets/%20/files"],
        ["/reads/X", "/reads/no", "/reads/E%2F1/X/x.bam", "/variants/X?referenceName=1"],
    ):
        for headers, status in [(mine, 403), (mine | {"Authorization": "Bearer a.b.c"}, 401)]:
            replies = [
                portal.gateway.get(each, headers)
                for each in paths
                if status == 403 or "%20" not in each
            ]
            assert {(each.status, each.body) for each in replies} == {(status, replies[0].body)}


def test_what_a_request_lacks_is_named(portal):
    def code(headers):
        reply = portal.gateway.get("/files/N", headers)
        assert reply.headers["Content-Type"] == "application/problem+json"
        return reply.status, reply.json()["errorCode"]

    login = portal.login("D")
    key = login["X-C4GH-Public-Key"]
    secret = base64.b64encode(portal.cohort.researcher.sec.read_bytes()).decode()
    assert code(portal.login("D", key=False)) == (400, "KEY_MISSING")
    assert code(login | {"Htsget-Context-Public-Key": key}) == (400, "KEY_CONFLICT")
    assert code(login | {"X-C4GH-Public-Key": secret}) == (400, "BAD_REQUEST")
    assert code({"X-C4GH-Public-Key": key}) == (401, "NO_LOGIN")
    assert code(login | {"Authorization": "Bearer two words"}) == (401, "NO_LOGIN")
    assert secret[40:80] not in portal.gateway.log


def follow(portal, ticket):
    assert ticket.headers["Content-Type"] == "application/vnd.ga4gh.htsget.v1.3.0+json"
    assert (list(ticket.json()), ticket.json()["htsget"]["format"]) == (["htsget"], "VCF")
    file = b""
    for part in ticket.json()["htsget"]["urls"]:
        if part["url"].startswith("data:;base64,"):
            file += base64.b64decode(part["url"][13:])
        else:
            assert part["url"].startswith(portal.gateway.url)
            reply = portal.gateway.get(part["url"])
            assert reply.status == 200
            file += reply.body
    return variants.inflate(oracle.decrypt(file, portal.cohort.researcher))


@pytest.mark.parametrize(
    ("query", "regions"),
    [
        ("", [("chr1", 1, 10**9), ("chr2", 1, 10**9)]),
        ("class=header", []),
        ("referenceName=chr2&format=vcf&encryptionScheme=C4GH", [("chr2", 1, 10**9)]),
        ("referenceName=chr1&start=99&end=300&fields=QNAME", [("chr1", 100, 300)]),
        ("referenceName=chr1&start=100&end=299", [("chr1", 101, 299)]),
        ("referenceName=chr1&start=299000", [("chr1", 299_001, 10**9)]),
        ("referenceName=chr1&start=99&end=99", []),
    ],
)
def test_htsget_by_get(portal, query, regions):
    for name in "V/1", "D/V%252F1/v.vcf.gz":
        ticket = portal.gateway.get(f"/variants/{name}?{query}", portal.login("D"))
        assert follow(portal, ticket) == VCF.text_of(*regions)


def test_htsget_by_post_with_the_key_in_the_url(portal):
    regions = [(f"chr{n % 2 + 1}", 500 * n + 1, 500 * n + 200) for n in range(500)]
    asked = [
        {"referenceName": name, "start": first - 1, "end": last} for name, first, last in regions
    ]
    url = f"/variants/V/1?publicKey={portal.cohort.researcher.public.hex()}"
    login = portal.login("D", key=False)
    ticket = portal.gateway.get(url, login, "POST", json.dumps({"regions": asked}))
    assert follow(portal, ticket) == VCF.text_of(*regions)
    too_many = json.dumps({"regions": asked + asked})
    for body in too_many, "[" * 50_000, "[" + "{}," * 40_000:
        assert portal.gateway.get(url, login, "POST", body).status == 413
    for body in "[" * 500, '{"regions": []}', '{"regions": [{"start": 1}]}', '{"format": 1}':
        assert portal.gateway.get(url, login, "POST", body).status == 400


@pytest.mark.parametrize(
    ("target", "status", "error"),
    [
        ("/variants/V/1?referenceName=chr9", 404, "NotFound"),
        ("/variants/V/1?referenceName=chr1%7D:5", 404, "NotFound"),
        ("/variants/V/1?referenceName=chr1&start=9&end=1", 400, "InvalidRange"),
        ("/variants/V/1?referenceName=chr1&start=-1", 400, "InvalidInput"),
        ("/variants/V/1?start=1", 400, "InvalidInput"),
        ("/variants/V/1?class=header&referenceName=chr1", 400, "InvalidInput"),
        ("/variants/V/1?format=BCF", 400, "UnsupportedFormat"),
        ("/variants/V/1?encryptionScheme=none", 400, "UnsupportedFormat"),
        ("/reads/V/1", 400, "UnsupportedFormat"),
        ("/reads/N", 400, "UnsupportedFormat"),
    ],
)
def test_htsget_errors(portal, target, status, error):
    reply = portal.gateway.get(target, portal.login("D"))
    assert (reply.status, reply.json()["htsget"]["error"]) == (status, error)


def test_service_info_needs_no_login(portal):
    info = portal.gateway.get("/reads/service-info").json()
    assert (info["type"]["version"], info["htsget"]["formats"]) == ("1.3.0", ["BAM", "CRAM"])
