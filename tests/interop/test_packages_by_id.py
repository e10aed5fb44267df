"""The Python and Go packages, given only a registered file's id."""

import contextlib
import hashlib
import http.server
import os
import re
import ssl
import subprocess
import sys
import threading
import urllib.parse
from types import SimpleNamespace

import pytest

from harness import go, oracle, variants
from harness.api import pb
from harness.damage import DAMAGES
from harness.observe import audit_events
from harness.paths import ROOT
from harness.pki import Authority
from harness.server import Server

EXTRACT = """import sys, histone
file_id, output, *regions = sys.argv[1:]
try: histone.Client().decrypt(output=output, file_id=file_id, regions=regions or None)
except histone.HistoneError as error: sys.exit(str(error))"""
CONTENT = bytes(range(251)) * 12_000
VCF = variants.make(5)
REGION, REGION_TEXT = "chr2:1,000-5,000", VCF.text_of(("chr2", 1000, 5000))
ODD_PATH = "sub folder/100% a+b?#;é"


@pytest.fixture(scope="module")
def server():
    with Server("--max-batch-items", "700", "--min-destroy-wait", "0") as running:
        yield running


@pytest.fixture(scope="module")
def stored(api, cli, archive, tmp_path_factory):
    """A folder of bodies. Its `add` registers a file, and returns the path of its body."""
    folder = tmp_path_factory.mktemp("archive") / "bodies"

    def add(name, content=CONTENT, **facts):
        file = oracle.encrypt(content, archive.public)
        declared = hashlib.sha256(content).hexdigest()
        cli("verify", "--register", name, "--expect-plaintext-sha256", declared, data=file)
        update = pb.UpdateFilesRequest(files=[{"id": name, **facts}])
        assert not api.datasets.UpdateFiles(update).results[0].HasField("error")
        path = folder / facts.get("body_path", f"{name}.body")
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(oracle.split(file)[1])
        return path

    add("plain", body_path=ODD_PATH)
    add("empty", b"")
    add("vcf", VCF.file)
    add("stale.tbi", b"no index", index_of="vcf")
    add("vcf.tbi", VCF.index, index_of="vcf")
    return SimpleNamespace(folder=folder, add=add)


@pytest.fixture(scope="module")
def env(server, stored):
    source = str(ROOT / "sdk/python/src")
    return {**server.isolated_env, "HISTONE_BODIES": str(stored.folder), "PYTHONPATH": source}


@pytest.fixture(scope="module", params=["python", "go"])
def program(request):
    if request.param == "python":
        return [sys.executable, "-c", EXTRACT]
    return [go.build("examples/go/extract")]


@pytest.fixture
def extract(program, env, tmp_path):
    """Returns the content, or the message of a failure that has left nothing behind."""
    (folder := tmp_path / "out").mkdir()

    def run(name, *regions, **more):
        command = [*program, name, folder / "content", *regions]
        result = subprocess.run(command, env=env | more, capture_output=True, timeout=60)
        made = list(folder.iterdir())
        if result.returncode != 0:
            assert (result.returncode, made, result.stderr.count(b"\n")) == (1, [], 1), result
            return result.stderr.decode()
        content = made[0].read_bytes()
        (folder / "content").unlink()
        return content

    return run


def test_from_a_folder(extract):
    assert extract("plain") == CONTENT
    assert extract("empty") == b""
    assert variants.inflate(extract("vcf", REGION)) == REGION_TEXT
    assert "no registered index" in extract("plain", REGION)
    assert "NOT_FOUND" in extract("unknown")


def test_a_root_that_cannot_be_used(extract, tmp_path):
    assert "HISTONE_BODIES" in extract("plain", HISTONE_BODIES="")
    assert "own library and pass it" in extract("plain", HISTONE_BODIES="s3://archive/bodies")
    assert "mounted" in extract("plain", HISTONE_BODIES=str(tmp_path / "absent"))
    assert "there is no file" in extract("plain", HISTONE_BODIES=str(tmp_path))


def test_no_link_leads_outside_the_root(extract, stored, tmp_path):
    name = tmp_path.name
    body = stored.add(name, body_path=f"{name}/body")
    # Its name starts like the root's.
    (outside := stored.folder.with_name(f"bodies-{name}")).mkdir()
    (outside / "body").write_bytes(body.read_bytes())
    inside = body.rename(stored.folder / f"{name}.moved")
    (tmp_path / "root").symlink_to(stored.folder)
    for target in inside, f"../{inside.name}":
        body.symlink_to(target)
        assert extract(name, HISTONE_BODIES=str(tmp_path / "root")) == CONTENT
        body.unlink()
    for target in outside / "body", f"../../{outside.name}/body":
        body.symlink_to(target)
        assert "leads outside" in extract(name)
        body.unlink()
    os.mkfifo(body)
    assert "not a regular file" in extract(name)
    body.unlink()
    body.parent.rmdir()
    body.parent.symlink_to(outside)
    assert "leads outside" in extract(name)


@pytest.mark.parametrize("damage", DAMAGES)
def test_a_wrong_body_leaves_no_output(extract, stored, tmp_path, damage):
    body = stored.add(tmp_path.name)
    body.write_bytes(DAMAGES[damage](body.read_bytes()))
    assert "CHECKSUM_MISMATCH" in extract(tmp_path.name)


class Bodies(http.server.BaseHTTPRequestHandler):
    """The path's first word says how it behaves."""

    def log_message(self, *_):
        pass

    def do_GET(self):
        _, how, rest = self.path.split("/", 2)
        path = self.server.folder / urllib.parse.unquote(rest)
        self.server.count += 1
        status, part, headers = 404, b"", {}
        if how in ("moved", "insecure"):
            base = f"http://127.0.0.1:{self.server.server_port}" * (how == "insecure")
            status, headers = 302, {"Location": f"{base}/ranges/{rest}"}
        elif path.exists() and how == "whole":
            status, part = 200, path.read_bytes()
        elif path.exists():
            body = path.read_bytes()
            first, last = map(int, re.findall(r"\d+", self.headers["Range"]))
            status, part = 206 if body else 416, body[first : last + 1]
            span = f"{first}-{first + len(part) - 1}" if body else "*"
            tag = self.server.count * (how == "changing")
            headers = {"Content-Range": f"bytes {span}/{len(body)}", "ETag": f'"{tag}"'}
        self.send_response(status)
        for name, value in {"Content-Length": len(part), **headers}.items():
            self.send_header(name, value)
        self.end_headers()
        is_cut = how == "cut" and self.server.count > 1
        with contextlib.suppress(OSError):
            self.wfile.write(part[: 0 if is_cut else 500_000 if how == "breaking" else None])


@pytest.fixture
def web(stored, extract, tmp_path):
    authority = Authority()
    own = authority.issue("127.0.0.1", common_name="web")
    (ca := tmp_path / "ca").write_bytes(authority.pem)
    (pair := tmp_path / "pair").write_bytes(own.pem + own.key)
    (context := ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)).load_cert_chain(pair)
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), Bodies) as site:
        site.socket = context.wrap_socket(site.socket, server_side=True)

        def fetch(how, *arguments, trusted=ca):
            site.count, url = 0, f"https://127.0.0.1:{site.server_port}/{how}"
            return extract(*arguments, HISTONE_BODIES=url, SSL_CERT_FILE=str(trusted))

        site.folder, site.fetch = stored.folder, fetch
        threading.Thread(target=site.serve_forever, args=(0.01,)).start()
        yield site
        site.shutdown()


def test_from_the_web(web):
    for how in "moved", "breaking", "ranges/":
        assert web.fetch(how, "plain") == CONTENT
    assert web.count <= 7
    assert web.fetch("ranges", "empty") == web.fetch("whole", "empty") == b""
    assert variants.inflate(web.fetch("ranges", "vcf", REGION)) == REGION_TEXT


def test_a_web_server_that_cannot_be_used(web, tmp_path):
    for how, message in {
        "ranges/absent": "NOT_FOUND",
        "ranges?signed": "no query",
        "whole": "turn ranges on",
        "changing": "it changed",
        "cut": "broke off",
        "insecure": "status 302",
    }.items():
        assert message in web.fetch(how, "plain")
    (tmp_path / "other").write_bytes(Authority().pem)
    assert "certificate" in web.fetch("ranges", "plain", trusted=tmp_path / "other")


def run_python(script, env, folder):
    command = [sys.executable, ROOT / "tests/interop/python_user" / script]
    subprocess.run(command, env=env, cwd=folder, check=True, timeout=100)


def check_what_was_made(folder, reader):
    made = {each.name: oracle.decrypt(each.read_bytes(), reader) for each in folder.iterdir()}
    assert variants.inflate(made.pop("region")) == REGION_TEXT
    assert made == {"rewrapped": CONTENT, "spliced": CONTENT[5:70_000]}


@pytest.fixture
def samples(archive, tmp_path):
    """Fills the test's folder, and returns the recipient."""
    (tmp_path / "out").mkdir()
    (tmp_path / "content").write_bytes(CONTENT)
    (tmp_path / "region").write_bytes(REGION_TEXT)
    (tmp_path / "index").write_bytes(VCF.index)
    (tmp_path / "file").write_bytes(oracle.encrypt(CONTENT, archive.public))
    return oracle.KeyPair().save(tmp_path / "reader")


def test_pythons_methods(env, samples, tmp_path):
    run_python("use_ids.py", env, tmp_path)
    check_what_was_made(tmp_path / "out", samples)


def test_pythons_batches(env, archive, samples, tmp_path):
    headers = (oracle.encrypt(b"", archive.public).hex() for _ in range(1100))
    (tmp_path / "headers").write_text(" ".join(headers))
    run_python("use_batches.py", env, tmp_path)
    assert oracle.decrypt((tmp_path / "out/rewrapped").read_bytes(), samples) == CONTENT


def test_python_finds_who_got_what(env, samples, tmp_path):
    run_python("find_deliveries.py", env, tmp_path)


def test_the_go_modules_own_tests(server, api, stored, samples, tmp_path):
    env = {"HISTONE_SERVER": server.address, "HISTONE_BODIES": str(stored.folder)}
    subprocess.run(
        ["go", "test", "-trimpath", "-count=1", "."],
        cwd=ROOT / "sdk/go",
        env={**os.environ, **env, "HISTONE_TEST_FOLDER": str(tmp_path)},
        check=True,
        timeout=900,
    )
    check_what_was_made(tmp_path / "out", samples)
    read = {event.file_id for event in audit_events(api, user="go user")}
    assert read == {"plain", "vcf", "vcf.tbi"}
