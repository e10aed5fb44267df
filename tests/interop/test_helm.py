"""What real Helm renders from the chart."""

import json
import re
import shutil
import subprocess
import tomllib

import kubernetes_validate
import pytest
import yaml

from harness import helm
from harness.chart import RESTORING, alert_rules, dashboard_queries, nested, rendered
from harness.helm import Release
from harness.paths import HISTONED, ROOT

MODES = ["sqlite", "postgresql", "trial", "unattended"]
CUSTOM_KINDS = {"Certificate", "ServiceMonitor", "PrometheusRule"}


@pytest.fixture(scope="module", params=[*MODES, "sqlite restore", "postgresql restore"])
def release(request):
    mode, _, restoring = request.param.partition(" ")
    return Release(mode, **RESTORING) if restoring else rendered(mode)


def config_of(release):
    return tomllib.loads(release.one("ConfigMap", name="histone")["data"]["histoned.toml"])


def selects(selector, manifest):
    return selector.items() <= manifest["metadata"]["labels"].items()


@pytest.mark.parametrize("mode", MODES)
def test_lint(mode):
    output = helm.run("lint", "--strict", mode=mode)
    assert "0 chart(s) failed" in output


def test_the_chart_has_the_servers_version():
    chart = yaml.safe_load((helm.CHART / "Chart.yaml").read_text())
    assert chart["appVersion"] in subprocess.check_output([HISTONED, "--version"], text=True)


@pytest.mark.parametrize("version", ["1.27", kubernetes_validate.utils.latest_version()])
def test_kubernetes_schemas(release, version):
    for manifest in release.manifests:
        if manifest["kind"] in CUSTOM_KINDS:  # No schema at hand; other tests check their specs.
            manifest = {"apiVersion": "v1", "kind": "ConfigMap", "metadata": manifest["metadata"]}
        kubernetes_validate.validate(manifest, version, strict=True)


def test_the_schema_check_sees_a_misspelt_field():
    workload = Release("sqlite", extraEnv=[{"name": "A", "valeu": "b"}]).workload
    with pytest.raises(kubernetes_validate.ValidationError, match="valeu"):
        kubernetes_validate.validate(workload, "1.27", strict=True)


def test_restricted_pod_security_standard(release):
    for pod in release.pods:
        spec = pod["spec"]
        assert not spec.keys() & {"hostNetwork", "hostPID", "hostIPC", "initContainers"}
        assert spec["automountServiceAccountToken"] is spec["enableServiceLinks"] is False
        assert spec["securityContext"] == {
            "runAsNonRoot": True,
            **dict.fromkeys(["runAsUser", "runAsGroup", "fsGroup"], 65532),
            "fsGroupChangePolicy": "OnRootMismatch",
            "seccompProfile": {"type": "RuntimeDefault"},
        }
        for volume in spec["volumes"]:
            assert set(volume) < {
                "name",
                "configMap",
                "secret",
                "emptyDir",
                "projected",
                "persistentVolumeClaim",
            }
        for container in spec["containers"]:
            assert not any("hostPort" in port for port in container.get("ports", []))
            assert container["securityContext"] == {
                "allowPrivilegeEscalation": False,
                "readOnlyRootFilesystem": True,
                "capabilities": {"drop": ["ALL"]},
            }


def test_selectors_find_the_servers_alone(release):
    server, *others = release.pods
    ports = {port["name"] for port in server["spec"]["containers"][0]["ports"]}
    selectors = [
        manifest["spec"]["selector"]["matchLabels"]
        for manifest in (release.workload, *release.all("PodDisruptionBudget"))
    ]
    for service in release.all("Service"):
        selectors.append(service["spec"]["selector"])
        assert {port["targetPort"] for port in service["spec"]["ports"]} <= ports
    for selector in selectors:
        assert selects(selector, server)
        assert not any(selects(selector, pod) for pod in others)
    if policies := release.all("NetworkPolicy"):
        for pod in release.pods:
            assert sum(selects(p["spec"]["podSelector"]["matchLabels"], pod) for p in policies) == 1


def test_an_upgrade_or_uninstall_loses_nothing():
    release = rendered("sqlite")
    assert release.workload["kind"] == "StatefulSet"
    assert not release.all("Secret")
    claim = release.one("PersistentVolumeClaim")
    assert claim["metadata"]["annotations"]["helm.sh/resource-policy"] == "keep"
    upgrade = helm.run("template", "--is-upgrade", "histone", mode="sqlite")
    assert list(yaml.safe_load_all(upgrade)) == Release("sqlite", newStore="never").manifests


def test_a_changed_setting_replaces_the_pods():
    before = rendered("sqlite").pods[0]
    after = Release("sqlite", shutdown={"delaySeconds": 10, "drainSeconds": 600}).pods[0]
    assert before["metadata"]["annotations"] != after["metadata"]["annotations"]
    assert after["spec"]["terminationGracePeriodSeconds"] == 615


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        ({}, str(16 << 30)),
        ({"spool": {"sizeLimit": "1.5Gi"}}, str(3 << 29)),
        ({"spool": {"sizeLimit": "2T"}}, "2000000000000"),
        ({"settings": {"max-spool-size": "1GiB"}}, "1GiB"),
    ],
)
def test_the_server_keeps_its_spools_within_their_volume(values, expected):
    assert config_of(Release("sqlite", **values))["max-spool-size"] == expected


def test_replicas():
    release = rendered("postgresql")
    assert "replicas" not in release.one("Deployment")["spec"]
    target = release.one("HorizontalPodAutoscaler")["spec"]["scaleTargetRef"]
    assert (target["kind"], target["name"]) == ("Deployment", release.workload["metadata"]["name"])
    assert release.one("PodDisruptionBudget")["spec"]["maxUnavailable"] == 1
    fixed = Release("postgresql", replicaCount=3, autoscaling={"enabled": False})
    assert fixed.workload["spec"]["replicas"] == 3
    restoring = Release("postgresql", **RESTORING)
    assert restoring.workload["spec"]["replicas"] == 0
    assert not restoring.all("HorizontalPodAutoscaler")


def test_the_longest_release_name_gives_distinct_names():
    manifests = Release("postgresql", name="n" * 53, **RESTORING).manifests
    names = {(manifest["kind"], manifest["metadata"]["name"]) for manifest in manifests}
    assert len(names) == len(manifests)
    assert all(len(name) <= 63 for _, name in names)


def test_network_policy():
    def ports(rules):
        return [sorted(port["port"] for port in rule["ports"]) for rule in rules]

    policy = rendered("postgresql").one("NetworkPolicy")["spec"]
    assert ports(policy["ingress"]) == [[8443, 50443, 50444], [9090]]
    assert ports(policy["egress"]) == [[53, 53], [5432, 6432]]
    assert policy["egress"][1]["to"] == [{"podSelector": {"matchLabels": {"app": "database"}}}]
    closed = Release("sqlite", networkPolicy={"callersFrom": []}).one("NetworkPolicy")["spec"]
    assert closed["policyTypes"] == ["Ingress", "Egress"]
    assert closed["ingress"] == closed["egress"] == []
    policy = rendered("unattended").one("NetworkPolicy", name="histone")["spec"]
    assert ports(policy["egress"]) == [[53, 53], [8200], [443, 8444, 9443], [443, 6443]]
    assert ["to" in rule for rule in policy["egress"]] == [False, True, False, False]
    for rule, job in zip(policy["ingress"][1:], rendered("unattended").pods[1:], strict=True):
        assert selects(rule["from"][0]["podSelector"]["matchLabels"], job)
    proxied = Release("unattended", passports={"proxy": "http://proxy:3128"})
    assert ports(proxied.one("NetworkPolicy", name="histone")["spec"]["egress"])[2] == [3128, 8444]


def test_the_check_is_off_without_bodies_and_only_reads_them():
    off = Release("unattended", check={"existingClaim": ""})
    assert "histone-check" not in json.dumps(off.manifests)
    pod = Release("unattended", check={"subPath": "ega"}).pods[-1]["spec"]
    assert pod["volumes"][-1]["persistentVolumeClaim"] == {"claimName": "bodies", "readOnly": True}
    mounts = pod["containers"][0]["volumeMounts"]
    assert all(mount["readOnly"] for mount in mounts)
    assert mounts[-1]["subPath"] == "ega"


def test_the_check_of_some_datasets_in_s3():
    out, region = {"ports": [{"port": 443}]}, {"name": "AWS_REGION", "value": "eu-north-1"}
    check = {"existingClaim": "", "url": "s3://a/b", "datasets": ["EGAD01", "$(HOME)"]}
    release = Release("unattended", check=check | {"egress": [out], "env": [region]})
    kubernetes_validate.validate(release.one("CronJob", name="histone-check"), "1.27", strict=True)
    pod = release.pods[-1]["spec"]
    assert [volume["name"] for volume in pod["volumes"]] == ["login", "server-ca"]
    for container, dataset in zip(pod["containers"], ["EGAD01", "$$(HOME)"], strict=True):
        assert container["args"] == ["--bodies", "s3://a/b", "--quiet", "--", dataset]
        assert region in container["env"]
    policy = release.one("NetworkPolicy", name="histone-check")["spec"]
    assert (policy["ingress"], policy["egress"][2:]) == ([], [out])


def test_the_certificate_is_mounted_and_names_the_services():
    release = rendered("postgresql")
    spec = release.one("Certificate")["spec"]
    (volume,) = (v for v in release.pods[0]["spec"]["volumes"] if v["name"] == "tls")
    assert volume["secret"]["secretName"] == spec["secretName"]
    wanted = {"histone.archive.svc", "histone-headless.archive.svc.cluster.local", "reencrypt"}
    assert wanted <= set(spec["dnsNames"])


def test_the_monitor_scrapes_the_job_that_the_alerts_name():
    release = rendered("postgresql")
    spec = release.one("ServiceMonitor")["spec"]
    (service,) = (s for s in release.all("Service") if selects(spec["selector"]["matchLabels"], s))
    assert spec["endpoints"][0]["port"] == service["spec"]["ports"][0]["name"]
    for rule in release.one("PrometheusRule")["spec"]["groups"][0]["rules"]:
        assert f'namespace="archive",job="{service["metadata"]["name"]}"' in rule["expr"]


@pytest.mark.parametrize(
    ("mode", "path", "value", "message"),
    [
        (None, "replicaCount", 1, "never generates a master key"),
        ("sqlite", "masterKey.keyFiles", [], "name an entry"),
        ("sqlite", "replicaCount", 2, "SQLite serves one replica"),
        ("sqlite", "autoscaling.enabled", True, "SQLite serves one replica"),
        ("sqlite", "storage.postgresql.url", "postgresql://db", "storage.type is sqlite"),
        ("sqlite", "storage.type", "postgresql", "set storage.postgresql.url"),
        ("sqlite", "tls.existingSecret", "", "needs one certificate"),
        ("sqlite", "tls.certManager.enabled", True, "needs one certificate"),
        ("sqlite", "callers.clientCA.secret", "", "no caller could be identified"),
        ("sqlite", "callers.clientCA.configMap", "too", "not both"),
        ("sqlite", "callers.jwt.issuer", "https://issuer.test", "tokens need both"),
        ("sqlite", "callers.insecurePlaintextRole", "admin", "cannot be combined"),
        (
            "sqlite",
            "callers.bindings",
            [{"caller": "jwt:a", "role": "ingest"}],
            "needs callers.jwt",
        ),
        ("sqlite", "importKeys", [{"name": "a", "secret": "b", "key": "c"}] * 2, "names a twice"),
        (
            "sqlite",
            "callers.bindings",
            [{"caller": "cert:a", "role": "admin", "scope": "ega/*"}],
            "covers every key",
        ),
        ("unattended", "masterKey.transit.address", "", "needs masterKey.transit.address"),
        ("unattended", "masterKey.transit.role", "", "one way to log in"),
        ("unattended", "masterKey.pkcs11.keys", ["a"], "needs the module"),
        ("unattended", "callers.issuers", [{"issuer": "a"}, {"issuer": "b"}], "a name of its own"),
        ("unattended", "callers.issuers", [{"issuer": "a"}], "group@login:auditors needs"),
        (
            "unattended",
            "callers.issuers",
            [{"issuer": "a", "cluster": True, "keysUrl": "https://a"}],
            "drop `cluster`",
        ),
        ("unattended", "passports.brokers", [], "together"),
        ("unattended", "backup.caller", "", "backup.caller"),
        ("unattended", "backup.caller", "cert:a", "go together"),
        ("unattended", "backup.url", "s3://a/", "one place for backups"),
        ("unattended", "check.caller", "jwt@other:a", "jwt@other:a needs"),
        ("unattended", "check.url", "s3://a", "one place for the bodies"),
        ("sqlite", "check.url", "s3://a", "check.caller"),
        ("sqlite", "ports.health", 8443, "two ports are the same"),
        ("sqlite", "metrics.serviceMonitor.enabled", True, "keep Prometheus out"),
        ("trial", "service.type", "LoadBalancer", "outside the cluster"),
        ("trial", "metrics.dashboard.enabled", True, "need metrics.enabled"),
        ("postgresql", "storage.postgresql.url", "postgres://a:b@db/c", "holds a password"),
        ("postgresql", "storage.postgresql.url", "postgres://db?password=b", "holds a password"),
        ("postgresql", "storage.postgresql.url", "postgres://db?sslmode=allow", "move sslmode"),
        ("postgresql", "storage.postgresql.caSecret.name", "", "needs its CA"),
        ("postgresql", "tls.certManager.issuerRef.name", "", "the issuer"),
        ("postgresql", "callers.clientCA.configMap", "", "needs callers.clientCA"),
        ("postgresql", "autoscaling.minReplicas", 7, "is above"),
        ("postgresql", "resources.requests", None, "resources.requests.cpu"),
        # These are values.schema.json's.
        ("sqlite", "replicas", 1, "'replicas' not allowed"),
        ("sqlite", "check.keep", 1, "'keep'"),
        ("sqlite", "settings.data-dir", "/tmp", "'data-dir' not allowed"),
        ("sqlite", "callers.bindings", [{"caller": "cert:a", "role": "root"}], "bindings/0/role"),
        ("sqlite", "podSecurityContext.runAsUser", 0, "podSecurityContext/runAsUser"),
    ],
)
def test_refusals(mode, path, value, message):
    with pytest.raises(helm.RefusedError, match=re.escape(message)):
        Release(mode, **nested(path, value))


def test_the_schema_offers_only_real_settings():
    schema = json.loads((helm.CHART / "values.schema.json").read_text())
    flags = re.findall(
        r"--([a-z-]+)", subprocess.check_output([HISTONED, "serve", "-h"], text=True)
    )
    offered = set(schema["properties"]["settings"]["properties"])
    assert {flag for flag in flags if flag.startswith("max-")} <= offered <= set(flags)


def test_the_values_in_the_manual_render():
    manual = (ROOT / "docs/deployment.md").read_text()
    first, *additions = map(yaml.safe_load, re.findall(r"```yaml\n(.*?)```", manual, re.DOTALL))
    for addition in [{}, *additions]:
        assert config_of(Release(None, **first | addition))["tls-cert"]


def test_alerts(tmp_path):
    (tmp_path / "rules.yaml").write_text(yaml.safe_dump(alert_rules()))
    helm.promtool("check", "rules", tmp_path / "rules.yaml")
    cases = helm.VALUES / "alerts_test.yaml"
    helm.promtool("test", "rules", shutil.copy(cases, tmp_path))
    for rule in alert_rules()["groups"][0]["rules"]:
        assert f'"{rule["alert"]}"' in cases.read_text()
        assert f"`{rule['alert']}`" in (ROOT / "docs/reference/alerts.md").read_text()


def test_the_dashboards_queries_parse(tmp_path):
    queries = [query.replace("$__rate_interval", "5m") for query in dashboard_queries()]
    rules = [{"record": f"panel{n}", "expr": query} for n, query in enumerate(queries)]
    (tmp_path / "rules.yaml").write_text(json.dumps({"groups": [{"name": "a", "rules": rules}]}))
    assert f"{len(queries)} rules found" in helm.promtool("check", "rules", tmp_path / "rules.yaml")


def test_the_settings_for_this_cluster_and_for_a_device():
    assert config_of(rendered("unattended"))["token-issuer"][0].split() == [
        "https://issuer.test",
        "audience=histone",
        "ca=/etc/histone/cluster-ca/ca.crt",
        "keys=https://kubernetes.default.svc/openid/v1/jwks",
        "token-file=/etc/histone/cluster-token/token",
    ]
    device = {
        "module": "/opt/hsm/module.so",
        "token": "a",
        "keys": ["b"],
        "pinSecret": {"name": "pin"},
    }
    config = config_of(Release("sqlite", masterKey={"existingSecret": "", "pkcs11": device}))
    assert {name: value for name, value in config.items() if re.match("pkcs11|master", name)} == {
        "pkcs11-module": "/opt/hsm/module.so",
        "pkcs11-token": "a",
        "pkcs11-key": ["b"],
        "pkcs11-pin-file": "/etc/histone/pkcs11-pin/pin",
    }
