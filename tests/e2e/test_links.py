"""Links, as the gateway serves them."""

import contextlib
import hashlib
import http.client
import time

import pytest

from harness import oracle, variants
from harness.api import pb, refused
from harness.damage import DAMAGES
from harness.gateway import Gateway, target_of
from harness.observe import audit_events, eventually, scrape_at
from harness.oracle import SEGMENT

HARMS = DAMAGES | {
    "flipped": lambda body: body[:-99] + bytes([body[-99] ^ 1]) + body[-98:],
    "another": lambda body: body[::-1],
}


@pytest.fixture
def link(portal, rng):
    portal.cohort.publish([portal.cohort.upload("A", "a.bam", rng.randbytes(5 * SEGMENT + 3))])
    return portal.link("A", "--on-behalf-of", "ada@example.org")


@pytest.fixture
def other(portal):
    """A second replica."""
    with Gateway(portal.cohort.store.server, portal.cohort.bodies) as gateway:
        yield gateway


def test_every_replica_gives_the_same_bytes(portal, link):
    cohort = portal.cohort
    whole = portal.gateway.get(link)
    assert oracle.decrypt(whole.body, cohort.researcher) == cohort.contents["A"]
    assert link.endswith("/a.bam.c4gh")
    assert whole.headers["Histone-Body-SHA256"] == hashlib.sha256(whole.body[124:]).hexdigest()
    cohort.cli("key", "rotate", "archive")
    cohort.cli("migrate", "--registered", "--to-key", "archive")
    cohort.store.restart()
    with Gateway(cohort.store.server, cohort.bodies, https=True) as other:
        again, head = other.get(link), other.get(link, method="HEAD")
    assert again.body == whole.body
    assert (head.body, int(head.headers["Content-Length"])) == (b"", len(whole.body))
    assert head.headers["ETag"] == again.headers["ETag"] == whole.headers["ETag"]


def test_ranges_and_conditions(portal, link, rng):
    whole = portal.gateway.get(link)
    size, tag = len(whole.body), whole.headers["ETag"]
    spans = [(0, 0), (0, 123), (123, 124), (124, size - 1), (size - 1, size + 9)]
    for first, last in spans + [sorted(rng.sample(range(size), 2)) for _ in range(10)]:
        part = portal.gateway.get(link, {"Range": f"bytes={first}-{last}", "If-Range": tag})
        assert (part.status, part.body) == (206, whole.body[first : last + 1])
        assert part.headers["Content-Range"] == f"bytes {first}-{min(last, size - 1)}/{size}"
    assert portal.gateway.get(link, {"Range": "bytes=-28"}).body == whole.body[-28:]
    assert portal.gateway.get(link, {"Range": "bytes=7-"}).body == whole.body[7:]
    for headers, status in [
        ({"Range": f"bytes={size}-"}, 200),
        ({"Range": f"bytes={size + 1}-"}, 416),
        ({"Range": "bytes=0-1,5-6"}, 400),
        ({"Range": "bytes=9-1"}, 400),
        ({"Range": "bytes=0-" + "9" * 30}, 400),
        ({"Range": "lines=1-2"}, 200),
        ({"Range": "bytes=1-2", "If-Range": '"other"'}, 200),
        ({"If-Match": '"other"'}, 412),
        ({"If-Match": f'"other", {tag}'}, 200),
    ]:
        assert portal.gateway.get(link, headers).status == status, headers
    assert portal.gateway.get(link, method="DELETE").status == 405


def test_whatever_has_ended_or_never_was_looks_alike(portal, link, rng):
    cohort, gateway = portal.cohort, portal.gateway
    cohort.publish([cohort.upload(each, each) for each in "BCE"])
    brief, erased, removed = portal.link("B", "--expires", "1s"), portal.link("C"), portal.link("E")
    cohort.cli("file", "erase", "C")
    cohort.store.remove("D", "E")
    token = link.split("/")[-2]
    altered = [token[:-1], token + "A", token + "=", token[::-1], "", "x" * 9000, "%00"]
    for at in [0, len(token) - 1, *rng.sample(range(len(token)), 20)]:
        altered.append(token[:at] + ("B" if token[at] == "A" else "A") + token[at + 1 :])
    eventually(lambda: gateway.get(brief).status != 200)
    replies = [gateway.get(link.replace(token, each)) for each in altered]
    replies += [gateway.get(each) for each in (brief, erased, removed, "/links")]
    assert gateway.get(link).status == 200
    cohort.cli("grant", "revoke", "--dataset", "D", "-r", cohort.researcher.pub)
    replies += [gateway.get(link), gateway.get(link, {"Range": "bytes=200-"})]
    assert {(each.status, each.body) for each in replies} == {(403, replies[0].body)}
    assert token[:20] not in gateway.log + cohort.store.server.log
    assert token[:20] not in str(audit_events(cohort.store.admin))


def test_a_link_needs_a_grant_whoever_makes_or_opens_it(portal, link, recipient):
    cohort = portal.cohort
    make = ["link", "--file-id", "A", "--gateway", "https://download.test", "-r"]
    assert "NO_GRANT" in cohort.cli.fails(*make, recipient.pub)
    assert "within a year" in cohort.cli.fails(*make, cohort.researcher.pub, "--expires", "2y")
    plain = [*make[:4], "http://download.test", "-r", cohort.researcher.pub]
    assert "https" in cohort.cli.fails(*plain)
    cohort.cli("grant", "revoke", "--dataset", "D", "-r", cohort.researcher.pub)
    with refused("NO_GRANT"):
        cohort.store.admin.links.OpenLink(pb.OpenLinkRequest(token=link.split("/")[-2]))


def test_each_delivery_is_recorded_under_its_user(portal, link):
    def deliveries():
        return audit_events(portal.cohort.store.admin, deliveries=True)

    portal.gateway.get(link, method="HEAD")
    assert deliveries() == []
    portal.gateway.get(link)
    portal.gateway.get(link, {"Range": "bytes=500-"})
    seen = [(each.caller, each.file_id, each.on_behalf_of) for each in deliveries()]
    assert seen == [("jwt:gateway", "A", "ada@example.org")] * 2
    assert b"ada@example.org" in portal.cohort.cli("audit", "report")


@pytest.mark.parametrize("harm", HARMS)
def test_a_wrong_body_is_never_served_as_whole(portal, link, other, harm):
    body = portal.cohort.body("A")
    body.write_bytes(HARMS[harm](body.read_bytes()))
    content = link.replace("a.bam.c4gh", "content")
    requests = [(link, {}), (link, {"Range": "bytes=0-"}), (content, {})]
    requests += [(f"/files/A{part}", portal.login("D")) for part in ("", "/content")]
    for url, headers in requests:
        reply = portal.gateway.get(url, headers)
        assert reply.is_cut if harm in ("swapped", "flipped") else reply.status == 500
        assert str(body.parent) not in reply.body.decode(errors="replace")
        # As wget would, which may reach another replica.
        assert other.get(url, headers | {"Range": "bytes=300000-"}).status == 500
        passed = {"id": "A", "result": "CHECK_RESULT_PASSED"}
        portal.cohort.store.admin.datasets.RecordChecks(pb.RecordChecksRequest(files=[passed]))


def test_a_revocation_cuts_a_download_and_an_expiry_does_not(portal, rng):
    cohort, gateway = portal.cohort, portal.gateway
    rows = [cohort.upload(each, each, rng.randbytes(30 << 20)) for each in "AB"]
    cohort.publish([*rows, *cohort.upload_vcf("V", "v.vcf.gz", variants.make(1, count=120_000))])
    with contextlib.ExitStack() as stack:
        replies = []
        for file_id, query in ("V", "?region=."), ("A", ""), ("B", ""):
            connection = stack.enter_context(contextlib.closing(gateway.connect()))
            connection.request("GET", target_of(portal.link(file_id, "--expires", "4s") + query))
            replies.append(connection.getresponse())
        time.sleep(5.2)
        cohort.store.remove("D", "A", "V")
        for reply in replies[:2]:
            with pytest.raises(http.client.IncompleteRead):
                reply.read()
        assert oracle.decrypt(replies[2].read(), cohort.researcher) == cohort.contents["B"]
    name = 'histone_gateway_cut_off_total{reason="NO_GRANT"}'
    eventually(lambda: scrape_at(gateway.metrics_address).get(name) == 2)


def test_a_datasets_links_and_the_index_beside_a_file(portal):
    cohort, vcf = portal.cohort, variants.make(1, count=200)
    cohort.publish([*cohort.upload_vcf("V", "v.vcf.gz", vcf), cohort.upload("X", "x.bam")])
    links = portal.links("--dataset", "D")
    names = [each.split("/")[-1] for each in links]
    assert names == ["v.vcf.gz.c4gh", "v.vcf.gz.tbi.c4gh", "x.bam.c4gh"]

    def opened(url):
        return oracle.decrypt(portal.gateway.get(url).body, cohort.researcher)

    assert [opened(each) for each in links] == [vcf.file, vcf.index, b"genome"]
    assert opened(links[0] + ".tbi") == vcf.index
    for url in links[0] + ".csi", links[0] + ".gzi", links[2] + ".bai":
        assert portal.gateway.get(url).status == 404
    cohort.store.remove("D", "Vi")
    assert portal.gateway.get(links[0] + ".tbi").status == 403
    assert portal.gateway.get(links[0] + "?region=chr1").status == 403
    assert opened(portal.link("V")) == vcf.file


def test_a_name_stays_text_in_a_header(portal):
    name = 'd/-\u00e5 "x"; y=%0d\\.bam'
    portal.cohort.publish([portal.cohort.upload("A", "a") | {"name": name}])
    assert portal.gateway.get(portal.link("A")).headers["Content-Disposition"] == (
        'attachment; filename="_-____x___y__0d_.bam.c4gh"; '
        "filename*=UTF-8''_-%C3%A5%20%22x%22%3B%20y%3D%250d%5C.bam.c4gh"
    )
