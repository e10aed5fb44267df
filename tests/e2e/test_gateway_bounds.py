"""What the gateway lets one client have, and how it starts, stops and renews its certificate."""

import contextlib
import signal
import socket
import ssl
import subprocess

import pytest

from harness import variants
from harness.gateway import Gateway, running_portal, target_of
from harness.observe import eventually, scrape_at
from harness.paths import GATEWAY
from harness.pki import replace_file


def begin(stack, gateway, url):
    connection = stack.enter_context(contextlib.closing(gateway.connect()))
    connection.request("GET", target_of(url))
    return connection.getresponse()


def test_plain_http_only_on_loopback_or_behind_a_proxy(tmp_path):
    def refusal(*flags):
        command = [GATEWAY, "--bodies", tmp_path, *flags]
        done = subprocess.run(command, env={}, capture_output=True, text=True, timeout=30)
        assert done.returncode != 0
        return done.stderr

    (tmp_path / "empty").touch()
    (tmp_path / "text").write_text("no certificate")
    assert "--behind-proxy" in refusal("--listen", "0.0.0.0:0")
    assert "HOST:PORT" in refusal("--listen", "8080")
    assert "--https-key" in refusal("--listen", "127.0.0.1:0", "--https-cert", "x")
    for name, words in ("empty", "is empty"), ("text", "PEM"):
        files = ["--https-cert", tmp_path / name, "--https-key", tmp_path / name]
        assert words in refusal("--listen", "127.0.0.1:0", *files)


def test_slow_readers_use_up_only_their_own_share(portal, rng):
    cohort, gateway = portal.cohort, portal.gateway
    cohort.publish([cohort.upload("A", "a", rng.randbytes(20 << 20))])
    mine, theirs = (portal.link("A", "--on-behalf-of", each) for each in ("ada", "bo"))
    with contextlib.ExitStack() as stack:
        assert [begin(stack, gateway, mine).status for _ in range(17)] == [200] * 16 + [429]
        assert len(gateway.get(theirs).body) > 20 << 20
    eventually(lambda: gateway.get(mine, method="HEAD").status == 200)


def test_a_request_that_dribbles_is_ended(portal):
    with socket.create_connection(("127.0.0.1", portal.gateway.port), timeout=1) as client:
        client.sendall(b"GET /datasets HTTP/1.1\r\nX: ")

        def has_ended():
            try:
                client.sendall(b"x")
                return client.recv(1) == b""
            except TimeoutError:
                return False
            except ConnectionError:
                return True

        eventually(has_ended)


def test_headers_and_bodies_are_bounded(portal):
    gateway = portal.gateway
    assert gateway.get("/datasets", {"Authorization": "Bearer " + "x" * 60_000}).status == 401
    with contextlib.suppress(ConnectionError):
        assert gateway.get("/datasets", {"X": "x" * 200_000}).status == 431
    assert gateway.get("/reads/A", {"Content-Length": str(1 << 30)}, "POST").status == 413
    with pytest.raises(ConnectionError):
        gateway.get("/reads/A", method="POST", body=(bytes(1 << 16) for _ in range(99)))
    assert gateway.get("/health/live").status == 200


def test_an_address_that_keeps_guessing_is_turned_away(tmp_path):
    with running_portal(tmp_path, "--behind-proxy") as portal:

        def status(address):
            return portal.gateway.get("/links/x/y.c4gh", {"X-Forwarded-For": address}).status

        # What comes before the last address is the client's own word.
        assert 429 in [status(f"10.0.0.{n % 250}, 2001:db8::{n:x}") for n in range(250)]
        assert status("2001:db8:0:1::1") == status("192.0.2.1") == 403


def test_one_address_has_only_its_share_of_connections(portal):
    with (
        Gateway(portal.cohort.store.server, portal.cohort.bodies, https=True) as gateway,
        contextlib.ExitStack() as stack,
    ):
        address = ("127.0.0.1", gateway.port)
        for _ in range(128):
            stack.enter_context(socket.create_connection(address, 30, ("127.0.0.2", 0)))
        refused = stack.enter_context(socket.create_connection(address, 5, ("127.0.0.2", 0)))
        assert refused.recv(1) == b""
        assert gateway.get("/health/live").status == 200


def test_a_cut_is_bounded_and_frees_its_room(tmp_path):
    with running_portal(tmp_path, "--spool-size", "4MiB") as portal:
        portal.cohort.publish(portal.cohort.upload_vcf("V", "v.vcf.gz", variants.make(1)))
        link, gateway = portal.link("V"), portal.gateway
        assert gateway.get(link + "?region=chr1").status == 413
        assert gateway.get(link + "?region=chr1:1-500").status == 200
        eventually(lambda: scrape_at(gateway.metrics_address)["histone_gateway_spool_bytes"] == 0)


def test_a_new_certificate_is_taken_and_a_stop_waits_for_downloads(portal, rng):
    cohort, server = portal.cohort, portal.cohort.store.server
    cohort.publish([cohort.upload("A", "a", rng.randbytes(20 << 20))])
    with Gateway(server, cohort.bodies, https=True) as gateway, contextlib.ExitStack() as stack:
        download = begin(stack, gateway, portal.link("A"))
        renewed = server.authority.issue("renewed.test", "127.0.0.1")
        replace_file(gateway.home / "tls.crt", renewed.pem)
        eventually(lambda: "reloading the certificate: failing" in gateway.log)
        assert gateway.get("/health/ready").status == 200
        replace_file(gateway.home / "tls.key", renewed.key)
        address = ("127.0.0.1", gateway.port)
        eventually(lambda: ssl.get_server_certificate(address).encode() == renewed.pem)
        gateway.process.send_signal(signal.SIGTERM)
        eventually(lambda: "stopping" in gateway.log)
        assert len(download.read()) > 20 << 20
        assert gateway.process.wait(30) == 0


def test_without_the_server_it_is_alive_and_not_ready(portal):
    portal.cohort.publish([portal.cohort.upload("A", "a")])
    link, gateway = portal.link("A"), portal.gateway
    portal.cohort.store.server.stop()
    eventually(lambda: gateway.get("/health/ready").status == 503)
    reply = gateway.get(link)
    assert (reply.status, reply.headers["Retry-After"]) == (503, "5")
    assert gateway.get("/health/live").status == 200
