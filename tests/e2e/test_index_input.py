"""An index that is on a plain web server, or is far too large."""

import contextlib
import functools
import http.server
import subprocess
import threading

import pytest

from harness import oracle, variants

VCF = variants.make(1, count=50)
REGION = ("--region", "chr2:1-1000")


@pytest.fixture
def file(archive, tmp_path):
    path = tmp_path / "x.vcf.gz.c4gh"
    path.write_bytes(oracle.encrypt(VCF.file, archive.public))
    return path


@contextlib.contextmanager
def served(file, refusal):
    """Serves the file's folder without ranges. `refusal` gives a path's status, or None."""

    class Handler(http.server.SimpleHTTPRequestHandler):
        def log_message(self, *_):
            pass

        def do_GET(self):
            if status := refusal(self.path):
                return self.send_error(status)
            with contextlib.suppress(OSError):
                return super().do_GET()

    handler = functools.partial(Handler, directory=file.parent)
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), handler) as web:
        threading.Thread(target=web.serve_forever, args=[0.01]).start()
        try:
            yield f"http://127.0.0.1:{web.server_port}/{file.name}"
        finally:
            web.shutdown()


@pytest.mark.parametrize("missing", [404, 403])
def test_an_index_is_found_on_a_server_without_ranges(cli, file, missing):
    (file.parent / "x.vcf.gz.tbi").write_bytes(VCF.index)
    with served(file, lambda path: None if (file.parent / path[1:]).exists() else missing) as url:
        assert variants.inflate(cli("decrypt", url, *REGION)) == VCF.text_of(("chr2", 1, 1000))


@pytest.mark.parametrize(
    ("status", "said"), [(404, "found no index"), (403, "status 403"), (400, "status 400")]
)
def test_only_not_found_means_that_there_is_no_index(cli, file, status, said):
    with served(file, lambda path: status if path.endswith("x.vcf.gz.tbi") else None) as url:
        assert said in cli.fails("decrypt", url, *REGION)


@pytest.mark.parametrize(
    "way", [["decrypt"], ["decrypt", "--local"], ["splice", "--to-key=archive"]]
)
def test_a_huge_index_is_refused_by_its_size(cli, file, tmp_path, way):
    with (tmp_path / "huge").open("wb") as huge:
        huge.write(VCF.index)
        huge.truncate(1 << 40)
    message = cli.fails(*way, file, *REGION, "--index", tmp_path / "huge")
    assert f"an index of {1 << 40} bytes is over the limit max_index_size" in message


def test_an_endless_index_is_refused_at_the_limit(cli, file, tmp_path):
    (tmp_path / "start").write_bytes(VCF.index)
    with subprocess.Popen(["cat", tmp_path / "start", "/dev/zero"], stdout=subprocess.PIPE) as cat:
        assert "max_index_size" in cli.fails(
            "decrypt", file, *REGION, "--index=-", stdin=cat.stdout
        )
