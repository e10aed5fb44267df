"""The gateway: one download against nginx, and what many slow ones cost."""

import contextlib
import hashlib
import http.client
import os
import resource
import socket
import statistics
import subprocess
import threading
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from bench.measure import (
    GIB,
    MIB,
    Command,
    Row,
    Setup,
    at_least,
    at_most,
    check,
    digest_of,
    memory_row,
)
from harness import oracle
from harness.gateway import Gateway, Portal, running_portal, target_of
from harness.observe import eventually, scrape_at
from harness.recipes import free_port
from harness.s3 import running_store
from harness.server import peak_memory

RANGE_SIZE = 64 * MIB
DOWNLOADS_A_USER = 10
# One process, with Debian's settings for sending.
NGINX = """daemon off; master_process off; pid nginx.pid; error_log stderr; events {{}}
http {{
  access_log off; sendfile on; tcp_nopush on;
  client_body_temp_path .; proxy_temp_path .; fastcgi_temp_path .; uwsgi_temp_path .;
  scgi_temp_path .;
  ssl_protocols TLSv1.3; ssl_certificate {home}/tls.crt; ssl_certificate_key {home}/tls.key;
  server {{ listen 127.0.0.1:{port} {ssl}; root .; }}
}}"""


@contextlib.contextmanager
def _nginx(file: Path, secure: Gateway, https: bool) -> Iterator[str]:
    """Gives the file's URL. The certificate is that of `secure`."""
    port, settings = free_port(), file.with_name("nginx.conf")
    settings.write_text(NGINX.format(home=secure.home, port=port, ssl="ssl" if https else ""))

    def is_listening() -> bool:
        check(process.poll() is None, "nginx has ended")
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", port)) == 0

    with subprocess.Popen(["nginx", "-e", "stderr", "-p", file.parent, "-c", settings]) as process:
        try:
            eventually(is_listening)
            yield f"{'https' if https else 'http'}://127.0.0.1:{port}/{file.name}"
        finally:
            process.kill()


def _curl(portal: Portal, url: str, *ranges: str) -> Command:
    """Several ranges follow each other on one connection."""
    command: list[str | Path] = ["curl"]
    for flags in [["--range", each] for each in ranges] or [[]]:
        command += ["-sSf", "--cacert", portal.cohort.store.server.ca_file, *flags, url, "--next"]
    return command[:-1]


def _against_nginx(setup: Setup, portal: Portal, gateway: Gateway, link: str) -> Iterator[Row]:
    file, copy = setup.folder / "nginx/file", setup.folder / "copy"
    size, digest = file.stat().st_size, digest_of(file)
    parts = [f"{at}-{at + RANGE_SIZE - 1}" for at in range(0, size, RANGE_SIZE)]
    with _nginx(file, portal.gateway, https=bool(gateway.tls)) as peer:
        urls = {"ours": gateway.url + target_of(link), "nginx": peer}
        for how, ranges in ("whole", []), ("in ranges of 64 MiB", parts):
            commands = {name: _curl(portal, url, *ranges) for name, url in urls.items()}
            for name, command in commands.items():
                setup.run(command, sink=copy)
                check(digest_of(copy) == digest, f"{name} gave other bytes")
                copy.unlink()
            taken = setup.medians({name: setup.timer(each) for name, each in commands.items()})
            ours, theirs = (size / MIB / taken[name] for name in urls)
            what = f"One download over {'HTTPS' if gateway.tls else 'HTTP'}, {how}"
            yield at_least(
                what, f"{ours:.0f} MiB/s", f"nginx: {theirs:.0f} MiB/s", ours / theirs, 0.7
            )


def _begin_download(gateway: Gateway, link: str, address: str) -> http.client.HTTPResponse:
    """With the small window of a slow line."""
    assert gateway.tls
    with socket.socket() as plain:
        plain.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 64 << 10)
        plain.settimeout(60)
        plain.bind((address, 0))
        plain.connect(("127.0.0.1", gateway.port))
        with gateway.tls.wrap_socket(plain, server_hostname="127.0.0.1") as line:
            line.sendall(f"GET {target_of(link)} HTTP/1.1\r\nHost: gateway\r\n\r\n".encode())
            reply = http.client.HTTPResponse(line)
    reply.begin()
    check(reply.status == 200, f"a slow download got {reply.status}")
    return reply


@contextlib.contextmanager
def _slow_downloads(portal: Portal, gateway: Gateway, count: int) -> Iterator[None]:
    """Each user has a link and an address, and reads 64 KiB a second of each download."""
    replies: list[http.client.HTTPResponse] = []
    over = threading.Event()

    def trickle() -> None:
        while not over.is_set():
            end = time.monotonic() + 1
            for reply in replies[:]:
                check(len(reply.read(64 << 10)) == 64 << 10, "a slow download was cut")
                time.sleep(0.5 / count)
            over.wait(end - time.monotonic())

    with contextlib.ExitStack() as stack, ThreadPoolExecutor(1) as pool:
        reader = pool.submit(trickle)
        try:
            for user in range(count // DOWNLOADS_A_USER):
                link = portal.link("A", "--on-behalf-of", f"user-{user}")
                for _ in range(DOWNLOADS_A_USER):
                    reply = _begin_download(gateway, link, f"127.0.1.{user + 1}")
                    replies.append(stack.enter_context(reply))
            # Long enough for the gateway to ask the server about each again.
            time.sleep(10)
            yield
            still_open = scrape_at(gateway.metrics_address)["histone_gateway_open_requests"]
            check(still_open >= count, "slow downloads have ended")
        finally:
            over.set()
        reader.result()


def _first_byte(setup: Setup, portal: Portal, link: str) -> float:
    """In milliseconds, with the TLS handshake."""
    report = setup.folder / "time"
    command = [*_curl(portal, link, "0-0"), "-o", os.devnull, "-w", "%{time_starttransfer}"]

    def once() -> float:
        setup.run(command, sink=report)
        return 1000 * float(report.read_text())

    return statistics.median(once() for _ in range(20 * setup.runs))


def _bytes_in_sockets(gateway: Gateway) -> int:
    """A container's limit counts these too."""
    rows = [line.split() for line in Path("/proc/net/tcp").read_text().splitlines()[1:]]
    own = (row for row in rows if row[1] == f"0100007F:{gateway.port:04X}")
    return sum(int(row[4].split(":")[0], 16) for row in own)


def _beside_slow_ones(setup: Setup, portal: Portal, link: str) -> Iterator[Row]:
    quiet = _first_byte(setup, portal, link)
    with _slow_downloads(portal, portal.gateway, 500):
        busy = _first_byte(setup, portal, link)
        queued = _bytes_in_sockets(portal.gateway)
    peak = peak_memory(portal.gateway.process.pid)
    yield memory_row("The gateway's memory with 500 slow downloads", peak, 256)
    yield Row("What the kernel holds in its sockets then", f"{queued / MIB:.0f} MiB")
    what = "Another's first byte then"
    yield at_most(what, f"{busy:.1f} ms", f"quiet: {quiet:.1f} ms", busy / quiet, 3)


def _from_s3(portal: Portal) -> Row:
    cohort = portal.cohort
    with running_store("versitygw") as s3:
        with cohort.body("A").open("rb") as body:
            s3.put(cohort.store.show("A").body_path, body)
        gateway = Gateway(cohort.store.server, "s3://bucket", https=True, env=s3.variables())
        with gateway, _slow_downloads(portal, gateway, 100):
            peak = peak_memory(gateway.process.pid)
    return Row("The gateway's memory with 100 slow downloads from S3", f"{peak / MIB:.0f} MiB")


def _publish(setup: Setup, portal: Portal) -> str:
    """Returns the file's link, and leaves the link's bytes for nginx."""
    cohort, file = portal.cohort, setup.folder / "nginx/file"
    row = cohort.upload("A", "a.bam", os.urandom(GIB))
    cohort.contents.clear()
    cohort.publish([row])
    link = portal.link("A")
    file.parent.mkdir()
    setup.run(_curl(portal, link), sink=file)
    content = oracle.decrypt(file.read_bytes(), cohort.researcher)
    check(hashlib.sha256(content).hexdigest() == row["plaintext_sha256"], "the download is wrong")
    return link


def downloads(setup: Setup) -> Iterator[Row]:
    resource.setrlimit(resource.RLIMIT_NOFILE, (resource.getrlimit(resource.RLIMIT_NOFILE)[1],) * 2)
    with running_portal(setup.folder, https=True) as portal:
        link = _publish(setup, portal)
        with Gateway(portal.cohort.store.server, portal.cohort.bodies) as plain:
            yield from _against_nginx(setup, portal, plain, link)
        yield from _against_nginx(setup, portal, portal.gateway, link)
        yield from _beside_slow_ones(setup, portal, link)
        yield _from_s3(portal)
