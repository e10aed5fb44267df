"""The real programs run from what Helm rendered."""

import base64
import contextlib
import http.client
import json
import os
import re
import ssl
import subprocess

import pytest
from crypt4gh.keys import c4gh

from harness import helm, oracle, variants
from harness.chart import RESTORING, alert_group, dashboard_queries, nested, notes_of
from harness.gateway import target_of
from harness.helm import Release
from harness.kubelet import Pod, new_pod_address
from harness.observe import eventually, scrape_at
from harness.oidc import running_provider
from harness.oracle import KeyPair
from harness.paths import HISTONE
from harness.pki import Authority, Signer, jwks
from harness.postgres import PASSWORD, Postgres
from harness.server import ServerRefusedError
from harness.vault import Vault
from harness.visas import Answer, Issuer

DOWNLOAD = "spiffe://archive.example/download"


def new_master_key():
    """As `openssl rand -base64 32` writes it."""
    return base64.b64encode(os.urandom(32)) + b"\n"


def pod_variables(pod):
    """What leads a job or the gateway to the pod, in place of the cluster's DNS."""
    return {
        "HISTONE_SERVER": f"{pod.address}:8443",
        "HISTONE_TLS_SERVER_NAME": "histone.archive.svc",
    }


def metrics_of(pod):
    connection = http.client.HTTPConnection(pod.address, pod.port("metrics"), timeout=30)
    with contextlib.closing(connection):
        connection.request("GET", "/metrics")
        return connection.getresponse().read().decode()


class Cluster:
    """The Secrets and ConfigMaps that an operator makes, and pods on loopback addresses."""

    def __init__(self, folder):
        self.folder = folder
        self.authority = Authority()
        self.signer = Signer()
        self.reader = KeyPair().save(folder / "reader")
        locked = c4gh.encode_private_key(os.urandom(32), b"the passphrase", None)
        own, client = self.authority.issue("histone.archive.svc"), self.authority.issue("db")
        self.sources = {
            "histone-master-key": {
                "master.key": new_master_key(),
                "master-2.key": new_master_key(),
                "passphrase": b"six random words or even more",
            },
            "histone-tls": {"tls.crt": own.pem, "tls.key": own.key},
            "database-client": {"tls.crt": client.pem, "tls.key": client.key},
            "clients": {"ca.crt": self.authority.pem},
            "jwks": {"jwks.json": jwks(self.signer)},
            "readers": {
                "plain.sec": self.reader.sec.read_bytes(),
                "locked.sec": oracle.armor("CRYPT4GH PRIVATE KEY", locked),
                "passphrase": b"the passphrase",
            },
        }

    @contextlib.contextmanager
    def pod(self, mode, mount=True, **values):
        address = new_pod_address()
        release = Release(mode, listenAddress=address, **values)
        with Pod(release, self.sources, self.folder, mount=mount) as pod:
            pod.start(address)
            pod.wait_until_ready()
            yield pod

    def call(self, pod, *arguments, caller=DOWNLOAD, port="grpc", data=b""):
        certificate = self.authority.issue(caller)
        files = {"ca": self.authority.pem, "cert": certificate.pem, "key": certificate.key}
        flags = [
            f"--server={pod.address}:{pod.port(port)}",
            "--tls-server-name=histone.archive.svc",
        ]
        for name, content in files.items():
            (self.folder / name).write_bytes(content)
            flags.append(f"--tls-{name}={self.folder / name}")
        command = [HISTONE, *arguments, *flags]
        return subprocess.run(command, input=data, capture_output=True, env={}, timeout=60)

    def rewrap(self, pod, **options):
        recipient, content = KeyPair().save(self.folder / "recipient"), os.urandom(100_000)
        file = oracle.encrypt(content, self.reader.public)
        done = self.call(pod, "rewrap", "--recipient", recipient.pub, data=file, **options)
        assert done.returncode == 0, done.stderr.decode()
        assert oracle.decrypt(done.stdout, recipient) == content

    def restore(self, mode, backup, **values):
        command = re.search(r"-- (histoned restore .*) <", notes_of(mode, **RESTORING))[1]
        with Pod(Release(mode, **RESTORING, **values), self.sources, self.folder, index=1) as pod:
            pod.exec(command, backup)


@pytest.fixture
def cluster(tmp_path):
    return Cluster(tmp_path)


@pytest.mark.parametrize("mount", [True, False], ids=["mounted where possible", "moved paths"])
def test_the_rendered_pod_serves_and_stops(cluster, mount):
    with cluster.pod("sqlite", mount, shutdown={"delaySeconds": 3}) as pod:
        assert pod.uid == (os.geteuid() or 65532)
        assert pod.passes("livenessProbe")
        cluster.rewrap(pod)
        assert b"ega/2025" in cluster.call(pod, "key", "list").stdout
        stranger = cluster.call(pod, "key", "list", caller="stranger")
        assert stranger.returncode != 0
        assert b"cert:stranger" in stranger.stderr
        pod.terminate()
        pod.wait_until_ready(False)
        assert pod.passes("livenessProbe")
        pod.wait()


def test_every_metric_in_use_exists(cluster):
    with cluster.pod("sqlite") as pod:
        cluster.rewrap(pod)
        page = metrics_of(pod)
    queries = [rule["expr"] for rule in alert_group("postgresql")["rules"]] + dashboard_queries()
    used = set(re.findall(r"histone_\w+", " ".join(queries)))
    assert used <= set(re.findall(r"^histone_\w+", page, re.MULTILINE))
    for reasons in re.findall(r'reason=~?"(.*?)"', " ".join(queries)):
        assert all(f'reason="{reason}"' in page for reason in reasons.split("|"))


def test_the_notes_then_a_new_master_key_then_a_restore(cluster):
    with cluster.pod("sqlite", masterKey={"keyFiles": ["master.key", "master-2.key"]}) as pod:
        commands = re.findall(r"-- (histone [^>\n]*)", notes_of("sqlite"))
        _, public, backup = map(pod.exec, commands)
        pod.exec("histone master-key rotate --new-key-file /etc/histone/master-key/master-2.key")
    with pytest.raises(ServerRefusedError, match="master key is wrong"), cluster.pod("sqlite"):
        pass
    with cluster.pod("sqlite", masterKey={"keyFiles": ["master-2.key"]}) as pod:
        assert pod.exec("histone key public inbox") == public
    storage = {"sqlite": {"existingClaim": "new"}}
    cluster.restore("sqlite", backup, storage=storage)
    with cluster.pod("sqlite", storage=storage) as pod:
        pod.exec("histone reopen")
        assert pod.exec("histone key public inbox") == public
        cluster.rewrap(pod)


def test_transit_oidc_and_the_scheduled_backup(cluster):
    api_server = Issuer(certificate=cluster.authority.issue("127.0.0.1"))
    with Vault() as vault, running_provider() as provider, api_server:
        account = api_server.signer.token("system:serviceaccount:archive:histone-backup")
        cluster.sources["histone-tls"]["ca.crt"] = cluster.authority.pem
        cluster.sources |= {
            "vault-ca": {"ca.crt": vault.ca_file.read_bytes()},
            "kube-root-ca.crt": {"ca.crt": cluster.authority.pem},
            "tokens": {
                "vault": vault.account_token().encode(),
                "": b"the-pod",
                "histone": account.encode(),
            },
        }
        login = {
            "issuer": provider.issuer,
            "name": "login",
            "groupsClaim": "groups",
            "typ": "at+jwt",
        }
        own = {"issuer": "https://issuer.test", "cluster": True, "apiServer": api_server.name[:-1]}
        api_server.answers["/openid/v1/jwks"] = Answer(jwks(api_server.signer))
        values = {
            "masterKey": {"transit": {"address": vault.address}},
            "callers": {"issuers": [own, login]},
            "passports": {
                "brokers": [f"{provider.issuer} userinfo={provider.issuer}/me audience=portal"],
                "visaIssuers": [f"https://rems.test/ keys={provider.issuer}/jwks dataset=*"],
            },
        }
        with cluster.pod("unattended", **values) as pod:
            pod.exec("histone key create inbox")
            (token := cluster.folder / "token").write_text(provider.token())
            assert b"inbox" in cluster.call(pod, "key", "list", "--token-file", token).stdout
            (backups := cluster.folder / "backups").mkdir()
            earlier = pod.exec("histone backup -o -")
            for name in (
                "histone-20200101T000000Z.backup",
                "histone-20210101T000000Z.backup",
                "mine",
            ):
                (backups / name).write_bytes(earlier)
            with Pod(
                Release("unattended", **values),
                cluster.sources,
                cluster.folder,
                index=1,
                mount=False,
            ) as job:
                job.run_job(**pod_variables(pod))
            assert set(api_server.asked("/openid/v1/jwks")) == {"the-pod"}
        older, newest, head, other = sorted(backups.iterdir())
        assert head.name == "last-audit-head"
        assert (older.name[8:12], other.name) == ("2021", "mine")
        values["storage"] = {"sqlite": {"existingClaim": "new"}}
        cluster.restore("unattended", newest.read_bytes(), **values)
        with cluster.pod("unattended", **values) as pod:
            assert b"inbox" in pod.exec("histone key list")


def test_a_lost_volume_stops_the_pod_once_the_store_exists(cluster):
    def setting(*flags, **values):
        text = helm.run("template", *flags, "histone", mode="sqlite", values=values)
        return re.findall(r"new-store = (\w+)", text)

    assert (setting(), setting("--is-upgrade")) == ([], ["false"])
    assert setting("--is-upgrade", newStore="always") == ["true"]
    with cluster.pod("sqlite") as pod:
        pod.exec("histone key create inbox")
    with cluster.pod("sqlite", newStore="never") as pod:
        assert b"inbox" in pod.exec("histone key list")
    lost = {"newStore": "never", "storage": {"sqlite": {"existingClaim": "empty"}}}
    with pytest.raises(ServerRefusedError, match="no store here"), cluster.pod("sqlite", **lost):
        pass


def test_the_scheduled_check_records_what_it_finds(cluster):
    own = cluster.authority.issue("checker")
    cluster.sources["checker"] = {"tls.crt": own.pem, "tls.key": own.key}
    cluster.sources["histone-tls"]["ca.crt"] = cluster.authority.pem
    check = {"caller": "cert:checker", "clientCertSecret": "checker", "existingClaim": "bodies"}
    (bodies := cluster.folder / "bodies").mkdir()
    with cluster.pod("sqlite", check=check) as pod:

        def run_job(status, **more):
            release = Release("sqlite", check=check | more)
            with Pod(release, cluster.sources, cluster.folder, index=1, mount=False) as job:
                return job.run_job(status, **pod_variables(pod))

        for name in "sound", "rotten", "lost":
            file = oracle.encrypt(name.encode(), cluster.reader.public)
            pod.exec(f"histone verify --register {name}", file)
            (bodies / f"{name}.body").write_bytes(oracle.split(file)[1])
        pod.exec("histone dataset add -- -one sound")
        (bodies / "rotten.body").write_bytes((bodies / "lost.body").read_bytes() + b"..")
        (bodies / "lost.body").unlink()
        run_job(0, datasets=["-one"])
        log = run_job(1)
        assert ["rotten" in log, "lost" in log, "sound" in log] == [True, True, False]
        counts = re.findall(r'body_checks_total\{result="(\w+)"\} (\d+)', metrics_of(pod))
        assert dict(counts) == {"passed": "2", "damaged": "1", "missing": "1"}


@pytest.mark.parametrize("front", ["https and a token", "a proxy and a certificate"])
def test_the_gateway_serves_from_its_volume_and_follows_the_server(cluster, front):
    address, researcher = new_pod_address(), KeyPair().save(cluster.folder / "researcher")
    own, client = cluster.authority.issue(address), cluster.authority.issue("gateway")
    account = cluster.signer.token("system:serviceaccount:archive:histone-gateway")
    cluster.sources["histone-tls"]["ca.crt"] = cluster.authority.pem
    cluster.sources |= {
        "download-tls": {"tls.crt": own.pem, "tls.key": own.key},
        "gateway": {"tls.crt": client.pem, "tls.key": client.key},
        "tokens": {"histone": account.encode()},
    }
    tls = ssl.create_default_context(cadata=cluster.authority.pem.decode())
    tls.verify_flags = ssl.VERIFY_DEFAULT
    values, connection = {}, http.client.HTTPSConnection(address, 8080, timeout=30, context=tls)
    if "proxy" in front:
        connection = http.client.HTTPConnection(address, 8080, timeout=30)
        values = {
            "callers": {"clientCA": {"secret": "clients"}},
            "networkPolicy": {"gatewayFrom": [{"podSelector": {}}]},
            "gateway": {"tlsSecret": "", "behindProxy": True, "service": {"type": "ClusterIP"}},
        }
        values["gateway"] |= {"caller": "cert:gateway", "clientCertSecret": "gateway"}

    def get(path, headers):
        with contextlib.closing(connection):
            connection.request("GET", path, headers=headers)
            return connection.getresponse().read()

    vcf = variants.make(1)
    files = {
        name: oracle.encrypt(content, cluster.reader.public)
        for name, content in {"index": vcf.index, "calls": vcf.file}.items()
    }
    (bodies := cluster.folder / "bodies").mkdir()
    for name, file in files.items():
        (bodies / f"{name}.body").write_bytes(oracle.split(file)[1])
    with (
        Issuer() as broker,
        Pod(
            Release("gateway", listenAddress=address, **values),
            cluster.sources,
            cluster.folder,
            index=-1,
        ) as gateway,
    ):
        passports = {
            "brokers": broker.as_broker()[1:],
            "visaIssuers": broker.trusted("dataset=*")[1:],
        }
        with cluster.pod("gateway", passports=passports, **values) as server:
            server.exec("histone verify --register calls", files["calls"])
            header = base64.b64encode(oracle.split(files["index"])[0]).decode()
            server.exec("histone file import", f"id,header,index_of\nindex,{header},calls".encode())
            server.exec("histone dataset add D calls index")
            gateway.start(address, **pod_variables(server))
            gateway.wait_until_ready()
            assert gateway.uid == (os.geteuid() or 65532)
            login = {
                "Authorization": f"Bearer {broker.passport(broker.visa('D'))}",
                "X-C4GH-Public-Key": base64.b64encode(researcher.pub.read_bytes()),
            }
            assert oracle.decrypt(get("/files/calls", login), researcher) == vcf.file
            # A region goes through the spool.
            ticket = json.loads(get("/variants/calls?referenceName=chr1&end=500", login))
            part = ticket["htsget"]["urls"][-1]
            assert part["url"].startswith(f"https://{address}:8080/")
            cut = oracle.decrypt(get(target_of(part["url"]), {}), researcher)
            assert variants.inflate(cut) == vcf.text_of(("chr1", 1, 500))
        gateway.wait_until_ready(False)
        assert gateway.passes("livenessProbe")
        assert 'route="links",status="200"} 1' in metrics_of(gateway)
        gateway.terminate()
        gateway.wait()


def test_every_metric_in_the_gateways_alerts_exists(portal, rng):
    portal.cohort.publish([portal.cohort.upload("A", "a.bam", rng.randbytes(8 << 20))])
    body = portal.cohort.body("A")
    body.write_bytes(body.read_bytes()[:-16] + bytes(16))
    assert portal.gateway.get(portal.link("A")).is_cut
    eventually(lambda: "cut_off" in str(scrape_at(portal.gateway.metrics_address)))
    queries = " ".join(rule["expr"] for rule in alert_group("gateway")["rules"])
    series = " ".join(scrape_at(portal.gateway.metrics_address))
    assert set(re.findall(r"histone_\w+", queries)) <= set(re.findall(r"histone_\w+", series))
    assert 'route="health",status="200"' in series


def test_each_job_has_only_its_own_role():
    config = helm.run("template", "histone", mode="unattended")
    roles = re.findall(r"histone-(backup|check) ([\w-]+) \*", config)
    assert roles == [("backup", "backup"), ("check", "checker")]


def test_a_trial_on_the_plaintext_ports_of_sda(cluster):
    with cluster.pod("trial") as pod:
        assert (pod.port("grpc-sda"), pod.port("sda-health")) == (50051, 50052)
        command = [HISTONE, "whoami", "--plaintext", "--server", f"{pod.address}:50051"]
        assert b"rewrap-any" in subprocess.check_output(command, env={}, timeout=60)


def test_replicas_on_postgresql_from_a_sqlite_backup(cluster):
    with cluster.pod("sqlite") as pod:
        backup = pod.exec("histone backup -o -")
    with Postgres() as postgres:
        name = postgres.new_database()
        cluster.sources["database"] = {
            "password": PASSWORD.encode(),
            "ca.crt": postgres.authority.pem,
        }
        url = f"postgresql://{name}@localhost:{postgres.port}/{name}?hostaddr=127.0.0.1"
        values = nested("storage.postgresql.url", url)
        cluster.restore("postgresql", backup, **values)
        with cluster.pod("postgresql", **values) as one, cluster.pod("postgresql", **values) as two:
            one.exec("histone reopen")
            cluster.rewrap(one)
            cluster.rewrap(two, port="grpc-sda")
            one.exec("histone key create inbox")
            assert re.search(b"ega/2025.*inbox", two.exec("histone key list"), re.DOTALL)
            token = cluster.folder / "token"
            token.write_text(cluster.signer.token("system:serviceaccount:archive:ingest"))
            assert b"inbox" in cluster.call(two, "key", "list", "--token-file", token).stdout
            with postgres.down():
                one.wait_until_ready(False)
                assert one.passes("livenessProbe")
            one.wait_until_ready()
