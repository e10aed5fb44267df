"""`histone download`, against the real gateway."""

import contextlib
import json
import os
import pty
import re
import signal
import threading
import time

import pytest

from harness import oracle
from harness.cohort import files_in, outcomes
from harness.damage import swapped
from harness.gateway import Gateway, target_of
from harness.observe import eventually
from harness.oracle import SEGMENT
from harness.server import PATIENCE_SECONDS
from harness.wire_tap import tap_on

MIB = 1 << 20
LARGE = 14 * MIB
NO_SERVER = {"HISTONE_SERVER": "unix:/nowhere"}


def downloading(portal, *arguments):
    return ["download", "--output-dir", portal.cohort.out, *arguments]


def download(portal, *arguments, env=None, **options):
    """Each file's result."""
    command = downloading(portal, *arguments)
    return outcomes(portal.cohort.cli.json(*command, env=NO_SERVER | (env or {}), **options))


def own_key(portal):
    return ["--sk", portal.cohort.researcher.sec]


def login(portal, *datasets, url=None):
    token = portal.cohort.folder / "passport"
    token.write_text(portal.passport(*datasets) + "\n")
    return ["--gateway", url or portal.gateway.url, "--dataset", "D", "--login-file", token]


def publish(portal, rng, **sizes):
    cohort = portal.cohort
    cohort.publish([cohort.upload(name, name, rng.randbytes(size)) for name, size in sizes.items()])


def through(tap, portal, url):
    return url.replace(portal.gateway.url, f"http://127.0.0.1:{tap.port}")


def opened(portal, path):
    return oracle.decrypt((portal.cohort.out / path).read_bytes(), portal.cohort.researcher)


def partials(portal):
    return list(portal.cohort.out.glob(".histone/*/*.part"))


@contextlib.contextmanager
def held_midway(portal, link, *flags, **options):
    """A download of a LARGE file, which has 8 MiB on disk and gets no more until the block ends."""
    go_on = threading.Event()

    def hold(request):
        if (asked := re.search(rb"bytes=(\d+)-", request)) and int(asked[1]) > 8 * MIB:
            go_on.wait(PATIENCE_SECONDS)

    with tap_on(portal.gateway.port) as tap:
        tap.on_request = hold
        command = downloading(portal, through(tap, portal, link), *flags)
        with portal.cohort.cli.popen(*command, **options) as process:
            try:
                eventually(lambda: any(each.stat().st_size > 8 * MIB for each in partials(portal)))
                yield process, tap, go_on
                go_on.set()
                process.wait(PATIENCE_SECONDS)
            finally:
                go_on.set()
                process.kill()


def kill_midway(portal, link, *flags):
    with held_midway(portal, link, *flags) as (process, *_):
        process.kill()
    assert files_in(portal.cohort.out) == []


def test_links_are_saved_under_their_paths_and_fetched_once(portal, rng):
    cohort = portal.cohort
    names = {"A": "a é%#?.bam", "B": "empty", "C": "one/x", "E": "two/x"}
    contents = {"A": rng.randbytes(5 * MIB), "B": b"", "C": b"c", "E": rng.randbytes(SEGMENT)}
    cohort.publish([cohort.upload(each, names[each], contents[each]) for each in names])
    paths = {"A": "a é%#?.bam.c4gh", "B": "empty.c4gh", "C": "C/x.c4gh", "E": "E/x.c4gh"}
    listed = "\r\n".join(portal.links("--dataset", "D")).encode()
    assert download(portal, "--links", "-", data=listed) == dict.fromkeys(
        paths.values(), "downloaded"
    )
    assert {each: opened(portal, path) for each, path in paths.items()} == contents
    assert (files_in(cohort.out), partials(portal)) == (sorted(paths.values()), [])

    with tap_on(portal.gateway.port) as tap:
        fresh = [through(tap, portal, each) for each in portal.links("--dataset", "D")]
        for _ in range(2):
            assert set(download(portal, *fresh).values()) == {"unchanged"}
        assert set(download(portal, *fresh, *own_key(portal)).values()) == {"downloaded"}
        assert tap.passed < SEGMENT
    for each, path in paths.items():
        assert (cohort.out / path.removesuffix(".c4gh")).read_bytes() == contents[each]
        assert opened(portal, path) == contents[each]


def test_a_link_for_a_new_key_changes_a_finished_file_only_by_force(portal, rng, recipient):
    publish(portal, rng, A=SEGMENT)
    download(portal, portal.link("A"))
    portal.cohort.cli("grant", "add", "--dataset", "D", "-r", recipient.pub, "--expires", "1d")
    make = ["link", "--file-id", "A", "-r", recipient.pub, "--gateway", portal.gateway.url]
    link = portal.cohort.cli(*make).decode().strip()
    assert b"--force" in portal.cohort.cli.run(*downloading(portal, link)).stderr
    assert opened(portal, "A.c4gh") == portal.cohort.contents["A"]
    assert download(portal, link, "--force") == {"A.c4gh": "downloaded"}
    saved = (portal.cohort.out / "A.c4gh").read_bytes()
    assert oracle.decrypt(saved, recipient) == portal.cohort.contents["A"]


def test_a_secret_key_leaves_only_private_plaintext(portal, rng, recipient):
    publish(portal, rng, A=MIB, B=0)
    cohort, links = portal.cohort, portal.links("--dataset", "D")
    with tap_on(portal.gateway.port) as tap:
        wrong = download(portal, through(tap, portal, links[0]), "--sk", recipient.sec, status=1)
        assert (wrong, tap.passed < SEGMENT) == ({"A": "NO_KEY_MATCHES"}, True)
    assert download(portal, *links, *own_key(portal)) == dict.fromkeys("AB", "downloaded")
    assert (files_in(cohort.out), partials(portal)) == (["A", "B"], [])
    for name in "AB":
        assert (cohort.out / name).read_bytes() == cohort.contents[name]
        assert (cohort.out / name).stat().st_mode & 0o777 == 0o600
    assert download(portal, *links, *own_key(portal)) == dict.fromkeys("AB", "unchanged")


@pytest.mark.parametrize("decrypts", [False, True])
def test_a_changed_file_is_replaced_only_by_force(portal, rng, decrypts):
    publish(portal, rng, A=100)
    name, flags = ("A", own_key(portal)) if decrypts else ("A.c4gh", [])
    arguments, saved = [portal.link("A"), *flags], portal.cohort.out / name
    download(portal, *arguments)
    whole = saved.read_bytes()
    saved.write_bytes(whole[::-1])
    assert download(portal, *arguments, status=1) == {name: "ALREADY_EXISTS"}
    assert (saved.read_bytes(), partials(portal)) == (whole[::-1], [])
    saved.chmod(0o644)
    assert download(portal, *arguments, "--force") == {name: "downloaded"}
    assert saved.read_bytes() == whole
    assert not decrypts or saved.stat().st_mode & 0o777 == 0o600


def test_a_login_fetches_a_dataset_with_one_header_for_each_file(portal, rng):
    publish(portal, rng, A=LARGE, B=0)
    cohort, requests = portal.cohort, []
    with tap_on(portal.gateway.port, cut_every=3 * MIB, most_cuts=3) as tap:
        tap.on_request = requests.append
        flags = login(portal, "D", url=f"http://127.0.0.1:{tap.port}/")
        for result in "downloaded", "unchanged":
            done = download(portal, *flags, "-r", cohort.researcher.pub)
            assert done == dict.fromkeys(["A/A.c4gh", "B/B.c4gh"], result)
    assert (tap.cuts, b"".join(requests).count(b"GET /files/A/header")) == (3, 1)
    assert {each: opened(portal, f"{each}/{each}.c4gh") for each in "AB"} == cohort.contents
    cohort.out = cohort.folder / "plain"
    download(portal, *login(portal, "D"), *own_key(portal))
    assert {each: (cohort.out / each / each).read_bytes() for each in "AB"} == cohort.contents


def test_a_login_that_cannot_work_says_why(portal, rng):
    publish(portal, rng, A=1)
    fails, key = portal.cohort.cli.fails, own_key(portal)
    assert "not granted" in fails(*downloading(portal, *login(portal, "other"), *key))
    flags = login(portal, "D")
    assert "-r" in fails(*downloading(portal, *flags), status=2)
    assert "--login-file" in fails(*downloading(portal, *flags[:4], *key), status=2)
    token = flags[-1].read_text().strip()
    assert token[:30] not in fails(*downloading(portal, *flags[:-1], token, *key), status=2)
    flags[-1].write_text(token[:-8] + "A" * 8)
    refusal = fails(*downloading(portal, *flags, *key))
    assert "log in again" in refusal
    assert token[:30] not in refusal


def test_https_is_verified(portal, rng):
    publish(portal, rng, A=SEGMENT)
    server = portal.cohort.store.server
    with Gateway(server, portal.cohort.bodies, https=True) as secure:
        flags = [*login(portal, "D", url=secure.url), *own_key(portal)]
        assert "certificate" in portal.cohort.cli.fails(*downloading(portal, *flags))
        trust = {"SSL_CERT_FILE": str(server.ca_file)}
        assert download(portal, *flags, env=trust) == {"A/A": "downloaded"}


def test_cut_connections_cost_little(portal, rng):
    publish(portal, rng, A=LARGE)
    with tap_on(portal.gateway.port, cut_every=MIB, most_cuts=10) as tap:
        download(portal, through(tap, portal, portal.link("A")))
    assert (tap.cuts, tap.passed < LARGE + 4 * MIB) == (10, True)
    assert opened(portal, "A.c4gh") == portal.cohort.contents["A"]


@pytest.mark.parametrize("decrypts", [False, True])
def test_a_killed_download_goes_on_with_a_new_link(portal, rng, decrypts):
    publish(portal, rng, A=LARGE)
    flags = own_key(portal) if decrypts else []
    kill_midway(portal, portal.link("A"), *flags)
    link = portal.link("A")
    with tap_on(portal.gateway.port) as tap:
        download(portal, through(tap, portal, link), *flags)
    assert tap.passed < LARGE - 8 * MIB + SEGMENT
    (saved,) = files_in(portal.cohort.out)
    expected = portal.cohort.contents["A"] if decrypts else portal.gateway.get(link).body
    assert ((portal.cohort.out / saved).read_bytes() == expected, partials(portal)) == (True, [])


def test_a_restarted_gateway_is_waited_for_and_a_second_run_keeps_out(portal, rng):
    publish(portal, rng, A=LARGE)
    link = portal.link("A")
    with held_midway(portal, link, "--connections", "2") as (process, tap, go_on):
        assert download(portal, link, status=1) == {"A.c4gh": "ALREADY_EXISTS"}
        portal.gateway.stop(signal.SIGKILL)
        before = tap.connections
        go_on.set()
        # More tries than any one read is given.
        eventually(lambda: tap.connections > before + 8)
        portal.gateway.start()
    assert (process.returncode, tap.passed < LARGE + MIB) == (0, True)
    assert opened(portal, "A.c4gh") == portal.cohort.contents["A"]


def test_a_terminal_shows_progress(portal, rng):
    publish(portal, rng, A=LARGE)
    screen, terminal = pty.openpty()
    with held_midway(portal, portal.link("A"), stderr=terminal):
        # Work that ends sooner shows none.
        time.sleep(0.3)
    os.close(terminal)
    with os.fdopen(screen, "rb", buffering=0) as shown:
        assert re.search(rb"\[#+ *\] +\d+%", shown.read(4096))


def test_a_user_whose_share_is_taken_waits(portal, rng):
    publish(portal, rng, A=LARGE)
    link = portal.link("A")
    with contextlib.ExitStack() as others, tap_on(portal.gateway.port) as tap:
        for _ in range(16):
            other = others.enter_context(contextlib.closing(portal.gateway.connect()))
            other.request("GET", target_of(link))
            assert others.enter_context(other.getresponse()).status == 200
        assert portal.gateway.get(link).status == 429
        with portal.cohort.cli.popen(*downloading(portal, through(tap, portal, link))) as process:
            eventually(lambda: tap.passed > len(link) + 150)
            others.close()
            assert process.wait(PATIENCE_SECONDS) == 0
    assert opened(portal, "A.c4gh") == portal.cohort.contents["A"]


def test_a_partial_file_of_another_body_is_not_continued(portal, rng):
    cohort = portal.cohort
    cohort.publish([cohort.upload(each, f"{each}/x", rng.randbytes(LARGE)) for each in "AB"])
    kill_midway(portal, portal.link("A"))
    with tap_on(portal.gateway.port) as tap:
        download(portal, through(tap, portal, portal.link("B")))
    assert LARGE < tap.passed < LARGE + MIB
    assert (opened(portal, "x.c4gh") == cohort.contents["B"], partials(portal)) == (True, [])
    assert download(portal, portal.link("A"), status=1) == {"x.c4gh": "ALREADY_EXISTS"}


def test_a_partial_file_that_was_damaged_is_fetched_anew(portal, rng):
    publish(portal, rng, A=LARGE)
    kill_midway(portal, portal.link("A"))
    with partials(portal)[0].open("r+b") as partial:
        partial.seek(MIB)
        partial.write(bytes(4096))
    download(portal, portal.link("A"))
    assert opened(portal, "A.c4gh") == portal.cohort.contents["A"]


@pytest.mark.parametrize("decrypts", [False, True])
def test_a_bad_file_leaves_nothing_and_stops_no_other(portal, rng, decrypts):
    publish(portal, rng, A=5 * SEGMENT, B=1, C=1, E=1)
    cohort, links = portal.cohort, portal.links("--dataset", "D")
    cohort.body("A").write_bytes(swapped(cohort.body("A").read_bytes()))
    cohort.cli("file", "erase", "B")
    (cohort.folder / "elsewhere").mkdir()
    cohort.out.mkdir()
    (cohort.out / "door").symlink_to(cohort.folder / "elsewhere")
    start = links[2].removesuffix("C.c4gh")
    outside = ["a/%2E%2E/%2E%2E/x.c4gh", "%2Ftmp%2Fx.c4gh", ".profile.c4gh", "door/x.c4gh"]
    outside += ["project/.envrc.c4gh", f"C.c4gh,{links[3]}"]
    bad = [start + each for each in outside] + [start[:-1], links[2] + "?region=1", start + "C"]
    command = downloading(portal, *links, *bad, *(own_key(portal) if decrypts else []))
    done = cohort.cli.run(*command, "--json", status=1)
    results = json.loads(done.stdout)["results"]
    assert [each.get("error", {}).get("reason") for each in results] == [
        *["CHECKSUM_MISMATCH", "NOT_ALLOWED", None, None],
        *["INVALID_ARGUMENT"] * 8,
        "ALREADY_EXISTS",
    ]
    assert files_in(cohort.out) == (["C", "E"] if decrypts else ["C.c4gh", "E.c4gh"])
    assert (partials(portal), list((cohort.folder / "elsewhere").iterdir())) == ([], [])
    shown = (done.stdout + done.stderr).decode()
    assert not any(link.split("/")[-2][20:60] in shown for link in links)


def test_no_message_shows_a_link(portal, rng):
    publish(portal, rng, A=1)
    cohort, link = portal.cohort, portal.link("A")
    cohort.cli("file", "erase", "A")
    for status, command in [
        (1, ["decrypt", link, *own_key(portal)]),
        (1, ["decrypt", link, *own_key(portal), "--output-dir", cohort.folder, "--json"]),
        (1, downloading(portal, link)),
        (2, downloading(portal, "--links", link)),
        (2, downloading(portal, link.removeprefix("http://"))),
        (2, ["keygen", link]),
    ]:
        done = cohort.cli.run(*command, status=status)
        assert link.split("/")[-2][20:60].encode() not in done.stdout + done.stderr
