"""samtools, bcftools, tabix and Debian's pysam, reading through the plugin."""

import contextlib
import hashlib
import http.server
import json
import shutil
import threading
from collections import Counter

import pytest

from bench import genomes
from harness import oracle
from harness.cli import Cli
from harness.damage import DAMAGES
from harness.htslib import (
    LOCAL,
    PYTHON,
    REGION,
    SEALED_SEGMENT,
    SERVED,
    both_roles,
    damage,
    every_index,
)
from harness.paths import HISTONE, PLUGINS
from harness.pki import TlsServer


@pytest.fixture(scope="module")
def server():
    bindings = [
        f"{LOCAL} data-key-reader",
        f"{SERVED} plaintext-reader",
        "cert:analysis.test data-key-reader",
        "jwt:download download",
        "jwt:mixed data-key-reader other",
        "jwt:mixed plaintext-reader archive",
    ]
    with TlsServer(*(word for binding in bindings for word in ("--bind", binding))) as running:
        Cli(running)("key", "create", "other")
        yield running


@both_roles
@every_index
def test_a_file_and_a_region_are_read_with_a_plain_index(desk, caller, index):
    name = index.rpartition(".")[0]
    desk.encrypt(name)
    desk.copy(index)
    assert desk.view(f"{name}.c4gh", caller=caller) == desk.expected(name)
    assert desk.view(f"{name}.c4gh", REGION, caller=caller) == desk.expected(name, REGION)


@both_roles
@every_index
def test_an_encrypted_index_is_found_or_named_and_never_saved(desk, caller, index):
    name = index.rpartition(".")[0]
    desk.encrypt(name)
    desk.encrypt(index)
    desk.encrypt(index, "any name")
    before = desk.files()
    for file in [
        f"crypt4gh:{name}.c4gh",
        f"crypt4gh:{desk.folder}/{name}.c4gh",
        f"{name}.c4gh##idx##crypt4gh:{index}.c4gh",
        f"crypt4gh:{name}.c4gh##idx##crypt4gh:{desk.folder}/any name",
    ]:
        assert desk.view(file, REGION, caller=caller) == desk.expected(name, REGION)
    assert desk.files() == before


@pytest.mark.parametrize("name", ["s.bam.c4gh.bai", "s.bam.bai", "s.bai", "s.bai.c4gh"])
def test_the_prefix_finds_an_index_under_each_usual_name(desk, name):
    (desk.folder / "data").mkdir()
    desk.encrypt("s.bam", "data/s.bam.c4gh")
    (desk.encrypt if "c4gh" in name else desk.copy)("s.bam.bai", f"data/{name}")
    before = desk.files()
    assert desk.view("crypt4gh:data/s.bam.c4gh", REGION) == desk.expected("s.bam", REGION)
    assert desk.files() == before


def test_the_index_of_a_namesake_in_the_working_folder_is_not_used(desk):
    (desk.folder / "data").mkdir()
    desk.encrypt("s.bam", "data/s.bam.c4gh")
    desk.encrypt("s.bam.bai", "data/s.bam.bai.c4gh")
    genomes.write_bam(desk.folder / "s.bam", 1, contig_count=2)
    message = desk.fails("samtools", "view", "crypt4gh:data/s.bam.c4gh", REGION)
    assert 'would take "s.bam.bai" in the working folder' in message


@both_roles
def test_other_commands_read_too(desk, caller):
    for name in "s.bam", "s.bam.bai", "s.vcf.gz", "s.vcf.gz.tbi":
        desk.encrypt(name)
    for command, name, *rest in [
        ("samtools view -c --threads 2", "s.bam"),
        ("samtools idxstats", "s.bam"),
        ("samtools quickcheck", "s.bam"),
        (f"samtools depth -r {REGION}", "s.bam"),
        ("samtools view -M", "s.bam", "chr3:1-50", REGION, "chr1:19000"),
        ("tabix", "s.vcf.gz", REGION),
    ]:
        got = desk(*command.split(), f"crypt4gh:{name}.c4gh", *rest, caller=caller)
        assert got == desk(*command.split(), name, *rest, cwd=desk.plain)


@both_roles
@pytest.mark.parametrize("method", [0, 1])
@pytest.mark.parametrize("open_ended", [False, True])
def test_offsets_and_the_size_count_after_an_edit_list(desk, rng, caller, method, open_ended):
    bam = (desk.plain / "s.bam").read_bytes()
    padded = rng.randbytes(70_000) + bam[:1000] + rng.randbytes(300_000) + bam[1000:]
    edits = [70_000, 1000, 300_000]
    if not open_ended:
        padded += rng.randbytes(100_000)
        edits.append(len(bam) - 1000)
    file = oracle.encrypt(padded, desk.public, method=method, edits=edits)
    (desk.folder / "s.bam.c4gh").write_bytes(file)
    desk.copy("s.bam.bai")
    desk("samtools", "quickcheck", "s.bam.c4gh", caller=caller)
    assert desk.view("s.bam.c4gh", caller=caller) == desk.expected("s.bam")
    assert desk.view("s.bam.c4gh", "chr3", caller=caller) == desk.expected("s.bam", "chr3")


@both_roles
@pytest.mark.parametrize("size", [0, 1, 65536, 4 * 65536, 4 * 65536 + 1])
def test_content_of_any_size_is_read_exactly(desk, caller, size):
    for method in 0, 1:
        (desk.folder / "x").write_bytes(oracle.encrypt(b"x" * size, desk.public, method=method))
        desk("htsfile", "--copy", "crypt4gh:x", "copy", caller=caller)
        assert (desk.folder / "copy").read_bytes() == b"x" * size


@both_roles
def test_stdin_is_read(desk, caller):
    file = desk.encrypt("s.bam")
    count = ["samtools", "view", "-c"]
    expected = desk(*count, desk.plain / "s.bam")
    assert desk(*count, "crypt4gh:-", input=file.read_bytes(), caller=caller) == expected
    with file.open("rb") as redirected:
        assert desk(*count, "-", stdin=redirected, caller=caller) == expected
    header = desk("samtools", "view", "-H", "crypt4gh:-", input=file.read_bytes(), caller=caller)
    assert "SN:chr3" in header


def test_a_pipe_without_the_prefix_is_read_or_explained(desk):
    done = desk.run("samtools", "view", "-c", "-", input=desk.encrypt("s.bam").read_bytes())
    if done.returncode == 0:  # From htslib 1.18.
        assert done.stdout.decode() == desk("samtools", "view", "-c", desk.plain / "s.bam")
    else:
        assert 'as in "crypt4gh:-"' in done.stderr.decode()


@pytest.fixture
def web(desk):
    """The address of a web server for the folder `web`, which honours `Range: bytes=N-`."""
    (desk.folder / "web").mkdir()

    class Handler(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            file = desk.folder / "web" / self.path[1:]
            if not file.is_file():
                self.send_error(404)
                return
            whole = file.read_bytes()
            begin = int(self.headers.get("Range", "bytes=0-")[6:-1])
            self.send_response(206 if begin else 200)
            self.send_header("Content-Range", f"bytes {begin}-{len(whole) - 1}/{len(whole)}")
            self.send_header("Content-Length", str(len(whole) - begin))
            self.end_headers()
            with contextlib.suppress(ConnectionError):
                self.wfile.write(whole[begin:])

    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), Handler) as running:
        threading.Thread(target=running.serve_forever, args=[0.05]).start()
        yield f"http://127.0.0.1:{running.server_port}"
        running.shutdown()


@both_roles
def test_a_url_is_read_and_its_index_is_not_saved(desk, web, caller):
    desk.encrypt("s.bam", "web/s.bam.c4gh")
    desk.encrypt("s.bam.bai", "web/s.bam.bai.c4gh")
    before = desk.files()
    url = f"{web}/s.bam.c4gh"
    for file in f"crypt4gh:{url}", f"{url}##idx##crypt4gh:{web}/s.bam.bai.c4gh":
        assert desk.view(file, REGION, caller=caller) == desk.expected("s.bam", REGION)
    assert desk.files() == before


def test_the_server_sees_one_header_or_else_a_few_growing_ranges(desk, cli):
    desk.encrypt("s.bam")

    def calls(caller):
        def methods():
            records = cli.json("audit", "list", "--caller", caller)["records"]
            return Counter(record["action"].rpartition("/")[2] for record in records)

        before = methods()
        desk.view("s.bam.c4gh", caller=caller)
        return methods() - before

    assert calls(LOCAL) == {"DecryptHeader": 1}
    served = calls(SERVED)
    assert served["DecryptHeader"] == 1
    assert 0 < served["Decrypt"] <= 10


def test_the_end_user_is_recorded(desk, cli):
    desk.encrypt("s.bcf")
    desk.view("s.bcf.c4gh", env={"HISTONE_ON_BEHALF_OF": "researcher-7"})
    records = cli.json("audit", "list", "--caller", LOCAL)["records"]
    assert records[-1]["on_behalf_of"] == "researcher-7"


@both_roles
def test_a_file_in_the_format_of_the_drafts_is_to_be_rewrapped(desk, cli, caller):
    flags = ["--format", "crypt4gh-draft", "--to-key", "archive"]
    cli("encrypt", *flags, desk.plain / "s.bam", "-o", desk.folder / "s.bam.c4gh")
    assert "`histone rewrap`" in desk.fails("samtools", "view", "s.bam.c4gh", caller=caller)


@pytest.mark.parametrize("caller", ["cert:analysis.test", "jwt:mixed"])
def test_a_certificate_serves_and_so_do_roles_that_differ_by_key(desk, caller):
    desk.encrypt("s.bcf")
    assert desk.view("s.bcf.c4gh", caller=caller) == desk.expected("s.bcf")


@pytest.mark.parametrize("tool", ["samtools", "bcftools"])
@pytest.mark.parametrize(
    ("caller", "words"),
    [
        ("jwt:download", "data-key-reader or plaintext-reader"),
        ("jwt:download", "[NOT_ALLOWED, request "),
        (None, "[UNAUTHENTICATED"),
    ],
)
def test_a_refusal_is_printed_with_its_cause(desk, tool, caller, words):
    file = desk.encrypt("s.bam" if tool == "samtools" else "s.bcf")
    message = desk.fails(tool, "view", file.name, caller=caller)
    assert message.startswith(f'[E::histone] "{file.name}": ')
    assert words in message
    assert "Permission denied" in message
    assert words in desk.fails(tool, "view", "crypt4gh:-", input=file.read_bytes(), caller=caller)


@both_roles
def test_a_file_or_an_index_for_another_key_is_named(desk, caller):
    desk.encrypt("s.bam")
    for name in "x.bam.c4gh", "s.bam.bai.c4gh":
        (desk.folder / name).write_bytes(oracle.encrypt(b"x", oracle.KeyPair().public))
    for file, culprit in ("x.bam.c4gh", "x.bam.c4gh"), ("crypt4gh:s.bam.c4gh", "s.bam.bai.c4gh"):
        message = desk.fails("samtools", "view", file, REGION, caller=caller)
        assert message.startswith(f'[E::histone] "{culprit}": ')
        assert message.count("[NO_KEY_MATCHES") == 1


def test_other_failures_are_explained(desk):
    desk.encrypt("s.bam")
    desk.copy("s.bam")
    view = ["samtools", "view"]
    away = {"HISTONE_SERVER": f"unix:{desk.server.home}/none.sock"}
    assert "cannot reach the server" in desk.fails(*view, "s.bam.c4gh", env=away)
    assert "is not a server address" in desk.fails(*view, "s.bam.c4gh", env={"HISTONE_SERVER": "?"})
    assert "No such file" in desk.fails(*view, "crypt4gh:none.bam.c4gh")
    assert 'without "crypt4gh:"' in desk.fails(*view, "crypt4gh:s.bam")


@both_roles
def test_damage_fails_only_the_reads_that_touch_it(desk, caller):
    file = desk.encrypt("s.bam")
    desk.copy("s.bam.bai")
    damaged = bytearray(file.read_bytes())
    damaged[3 * SEALED_SEGMENT + 1000] ^= 1
    file.write_bytes(damaged)
    assert desk.view(file.name, "chr3", caller=caller) == desk.expected("s.bam", "chr3")
    assert "[DAMAGED" in desk.fails("samtools", "view", file.name, caller=caller)
    assert "[DAMAGED" in desk.fails("samtools", "view", "crypt4gh:-", input=damaged, caller=caller)


@both_roles
@pytest.mark.parametrize(
    "line",
    [
        "bcftools view s.vcf.c4gh",
        "bcftools query -f %POS s.vcf.c4gh",
        *(
            f"bcftools {command} {regions} {name}.c4gh"
            for command in ("view", "query -f %POS")
            for regions in ("", "-r chr1,chr2,chr3")
            for name in ("s.vcf.gz", "s.bcf")
        ),
        "bcftools stats s.vcf.gz.c4gh",
        "tabix crypt4gh:s.vcf.gz.c4gh chr1 chr2 chr3",
        "samtools view -c s.bam.c4gh chr1 chr2 chr3",
        "samtools flagstat s.cram.c4gh",
    ],
)
def test_a_failed_read_reaches_the_exit_status(desk, caller, line):
    name = next(word for word in line.split() if word.endswith(".c4gh"))
    name = name.removeprefix("crypt4gh:").removesuffix(".c4gh")
    damage(desk.encrypt(name), 2)
    if (desk.plain / f"{name}.csi").exists():
        desk.copy(f"{name}.csi")
    assert "[DAMAGED" in desk.fails(*line.split(), caller=caller)


def test_a_program_that_handles_a_failed_read_goes_on_and_succeeds(desk):
    damage(desk.encrypt("s.bam", "bad.bam.c4gh"), 2)
    desk.encrypt("s.bcf")
    script = """import pysam
try:
    list(pysam.AlignmentFile("bad.bam.c4gh"))
except OSError:
    print(len(list(pysam.VariantFile("s.bcf.c4gh"))))"""
    done = desk.run(PYTHON, "-c", script)
    assert (done.returncode, done.stdout) == (0, b"60000\n")
    assert b"[DAMAGED" in done.stderr


@both_roles
def test_a_file_cut_between_segments_is_noticed(desk, caller):
    for method, words in (0, "EOF"), (1, "[CUT_SHORT"):
        file = desk.encrypt("s.bam", method=method)
        header, body = oracle.split(file.read_bytes())
        file.write_bytes(header + body[: 12 * SEALED_SEGMENT])
        assert words in desk.fails("samtools", "view", "-c", file.name, caller=caller)


def test_writing_is_refused_and_leaves_no_file(desk):
    desk.encrypt("s.bam")
    desk.encrypt("s.bcf")
    before = desk.files()
    for command in [
        "samtools view -b -o crypt4gh:out.bam.c4gh s.bam.c4gh",
        "samtools index crypt4gh:s.bam.c4gh",
        "bcftools view -Ob -o crypt4gh:out.bcf.c4gh s.bcf.c4gh",
    ]:
        assert "`histone encrypt`" in desk.fails(*command.split())
    assert desk.files() == before


def test_the_way_to_write_works(desk, server):
    desk.encrypt("s.bam")
    desk.copy("s.bam.bai")
    script = f"""samtools view -b s.bam.c4gh {REGION} |
        {HISTONE} --server {server.address} encrypt --to-key archive -o part.bam.c4gh"""
    desk("bash", "-eo", "pipefail", "-c", script)
    assert desk.view("part.bam.c4gh") == desk.expected("s.bam", REGION)


@both_roles
def test_pysam_reads(desk, caller):
    for name in "s.bam", "s.bam.bai", "s.vcf.gz", "s.vcf.gz.tbi", "s.cram":
        desk.encrypt(name)
    desk.copy("s.cram.crai")
    script = f"""import pysam
for read in pysam.AlignmentFile("crypt4gh:s.bam.c4gh").fetch(region="{REGION}"):
    print(read.to_string())
named = pysam.AlignmentFile("s.bam.c4gh", index_filename="crypt4gh:s.bam.bai.c4gh")
for read in named.fetch("chr3"):
    print(read.to_string())
for read in pysam.AlignmentFile("s.cram.c4gh").fetch(region="{REGION}"):
    print(read.to_string())
for variant in pysam.VariantFile("crypt4gh:s.vcf.gz.c4gh").fetch(region="{REGION}"):
    print(variant, end="")"""
    asked = [("s.bam", REGION), ("s.bam", "chr3"), ("s.cram", REGION), ("s.vcf.gz", REGION)]
    expected = "".join(desk.expected(*each) for each in asked)
    assert desk(PYTHON, "-c", script, caller=caller) == expected


def test_pysam_raises_a_refusal_and_follows_changed_variables(desk):
    desk.encrypt("s.bam")
    script = """import json, os, pysam, sys
try:
    pysam.AlignmentFile("s.bam.c4gh")
except PermissionError:
    os.environ.update(json.loads(sys.argv[1]))
    print(pysam.AlignmentFile("s.bam.c4gh").nreferences)"""
    done = desk.run(
        PYTHON, "-c", script, json.dumps(desk.server.variables(LOCAL)), caller="jwt:download"
    )
    assert done.stdout == b"3\n"
    assert b"NOT_ALLOWED" in done.stderr


@both_roles
def test_workers_forked_first_can_read_and_later_ones_are_told_why_not(desk, caller):
    desk.encrypt("s.bam")
    script = """import os, pysam, sys
def count():
    with pysam.AlignmentFile("s.bam.c4gh") as file:
        return sum(1 for _ in file)
def in_child():
    if os.fork() == 0:
        try:
            print(count())
        except OSError:
            print("refused")
        sys.exit()
    assert os.wait()[1] == 0
in_child()
inherited = pysam.AlignmentFile("s.bam.c4gh")
in_child()
print(count())"""
    done = desk.run(PYTHON, "-c", script, caller=caller)
    reads = desk("samtools", "view", "-c", desk.plain / "s.bam")
    assert done.stdout.decode() == f"{reads}refused\n{reads}"
    assert '"spawn"' in done.stderr.decode()


@both_roles
def test_a_stream_that_htslib_has_open_is_taken_over(desk, caller):
    """Calls the plugin as htslib does from version 1.18."""
    script = """import ctypes, os
hts = ctypes.CDLL("libhts.so.3")
hts.hopen.restype = hts.hts_hopen.restype = hts.sam_hdr_read.restype = handle = ctypes.c_void_p
parent = handle(hts.hopen(b"-", b"r"))
file = handle(hts.hopen(b"crypt4gh:no such name", b"r:", b"parent", parent, None))
bam = handle(hts.hts_hopen(file, b"name", b"r"))
print(hts.sam_hdr_nref(handle(hts.sam_hdr_read(bam))), hts.hts_close(bam))
print(os.path.exists("/proc/self/fd/0"))"""
    piped = desk.encrypt("s.bam").read_bytes()
    assert desk(PYTHON, "-c", script, input=piped, caller=caller) == "3 0\nFalse\n"


def test_loading_the_plugin_changes_nothing_in_a_process(desk):
    script = """import ctypes, os, re
def state():
    status = re.findall("(?m)^(?:Sig[BIC]|Threads).*", open("/proc/self/status").read())
    dumpable = ctypes.CDLL(None).prctl(3)
    return status, dumpable, open("/proc/self/limits").read(), os.listdir("/proc/self/fd")
def libraries():
    return set(re.findall(r"[^/]+\\.so\\b", open("/proc/self/maps").read()))
hts = ctypes.CDLL("libhts.so.3")
before, loaded = state(), libraries()
assert hts.hfile_has_plugin(b"histone") == 1
assert state() == before
print(*libraries() - loaded)"""
    assert desk(PYTHON, "-c", script, env={"HTS_PATH": str(PLUGINS)}) == "hfile_histone.so\n"


def test_reading_leaves_signals_and_core_dumps_alone(desk):
    desk.encrypt("s.bam")
    desk.copy("s.bam.bai")
    script = """import ctypes, pysam, resource, signal
def state():
    handlers = [signal.getsignal(number) for number in signal.valid_signals()]
    ignored = [line for line in open("/proc/self/status") if line.startswith(("SigIgn", "SigBlk"))]
    return handlers, ignored, resource.getrlimit(resource.RLIMIT_CORE), ctypes.CDLL(None).prctl(3)
signal.signal(signal.SIGPIPE, signal.SIG_DFL)
before = state()
pysam.AlignmentFile("s.bam.c4gh")
print(state() == before)"""
    assert desk(PYTHON, "-c", script) == "True\n"


def test_a_plugin_without_its_reader_says_so(desk):
    desk.encrypt("s.bam")
    alone = shutil.copytree(PLUGINS, desk.folder / "htslib")
    message = desk.fails("samtools", "view", "s.bam.c4gh", env={"HTS_PATH": str(alone)})
    assert "htslib_reader.so" in message
    assert "install Histone again" in message


@both_roles
@pytest.mark.parametrize("record", ["order", "body_sha256", "plaintext_sha256"])
def test_a_registered_body_is_compared_with_its_record(desk, caller, record):
    """Lines that fill whole segments, so that no parser notices one missing or moved."""
    lines = [f"r{n:041}\t4\t*\t0\t0\t*\t*\t0\t0\tAC\t*\n" for n in range(20_000)]
    assert 65536 % len(lines[0]) == 0
    text, name = "".join(lines).encode(), f"{caller} {record}"
    header, body = oracle.split(oracle.encrypt(text, desk.public))
    if record == "order":
        Cli(desk.server)("verify", "--register", name, data=header + body)
    else:
        digest = hashlib.sha256(body if record == "body_sha256" else text).hexdigest()
        row = {"id": name, "header": header.hex(), record: digest}
        Cli(desk.server)("file", "import", data=json.dumps(row).encode())
    path = desk.folder / "s.sam.c4gh"
    for fault in "cut", "lacking", "swapped":
        path.write_bytes(header + DAMAGES[fault](body))
        assert "CHECKSUM_MISMATCH" in desk.fails("samtools", "view", path, caller=caller)
        piped = {"input": path.read_bytes(), "caller": caller}
        assert "CHECKSUM_MISMATCH" in desk.fails("samtools", "view", "crypt4gh:-", **piped)
    path.write_bytes(header + body)
    assert desk("samtools", "view", path, caller=caller) == text.decode()


@pytest.mark.parametrize("command", ["decrypt", "decrypt --local", "splice --to-key archive"])
def test_a_region_that_is_all_of_a_registered_file_checks_its_body(desk, command):
    """Nothing else would notice, since a CRAM's containers are copied unread."""
    cli, path = Cli(desk.server), desk.encrypt("s.cram")
    desk.copy("s.cram.crai")
    cli("verify", "--register", command, path)
    cut = [*command.split(), "--region", ".", "--whole-containers", path]
    assert cli(*cut)
    header, body = oracle.split(path.read_bytes())
    for fault in "lacking", "swapped":
        path.write_bytes(header + DAMAGES[fault](body))
        assert "CHECKSUM_MISMATCH" in cli.fails(*cut)
