"""The recipes for ingestion and granting, each step by the caller that it is meant for."""

from harness import oracle, recipes, variants
from harness.cli import Cli
from harness.pki import TlsServer

CALLERS = {
    "histone ingest": "pipeline",
    "histone dataset check": "pipeline",
    "histone dataset add": "mapper",
    "histone grant add --dataset": "committee",
    "histone dataset export": "download",
    "histone rewrap": "download",
    "histone grant revoke": "committee",
    "histone audit report": "committee",
}


def test_the_recipes_for_ingestion_and_granting(tmp_path):
    calls = variants.make(1)
    (tmp_path / "calls.vcf.gz").write_bytes(calls.file)
    (tmp_path / "calls.vcf.gz.tbi").write_bytes(calls.index)
    researcher = oracle.KeyPair().save(tmp_path / "researcher")
    script = "".join(
        recipes.script_of(f"recipes/{page}.md") for page in ("ingestion", "granting-access")
    )
    with TlsServer() as server:
        for command, caller in CALLERS.items():
            assert command in script
            flags = " ".join(server.flags(f"cert:{caller}"))
            script = script.replace(command, command.replace("histone", f"histone {flags}"))
        report = recipes.run(script, server, tmp_path).splitlines()[-1]
        stored = ["--file-id", "EGAF01", "--bodies", tmp_path / "archive"]
        assert Cli(server)("decrypt", "--key", "archive", *stored) == calls.file
        assert "NO_KEY_MATCHES" in Cli(server).fails("decrypt", "--key", "inbox", *stored)

    def opened(path):
        return oracle.decrypt((tmp_path / path).read_bytes(), researcher)

    assert opened("calls.c4gh") == opened("outbox/calls.vcf.gz.c4gh") == calls.file
    gene = variants.inflate(opened("gene/calls.vcf.gz.c4gh"))
    assert gene == calls.text_of(("chr2", 300_001, 302_000))
    assert "researcher@example.org" in report
