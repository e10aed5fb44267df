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
from harness.chart import RESTORING, alert_group, dashboard_queries, nested, rendered
from harness.helm import Release
from harness.paths import HISTONED, ROOT

MODES = ["sqlite", "postgresql", "trial", "unattended", "gateway"]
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


def test_selectors_find_only_the_pods_they_are_named_for(release):
    for manifest in release.all("StatefulSet", "Deployment", "PodDisruptionBudget", "Service"):
        spec, is_gateways = manifest["spec"], re.search("gateway|gw-", manifest["metadata"]["name"])
        own = release.pods[-1 if is_gateways else 0]
        selector = spec["selector"].get("matchLabels", spec["selector"])
        assert [pod for pod in release.pods if selects(selector, pod)] == [own]
        ports = {port["name"] for port in own["spec"]["containers"][0]["ports"]}
        assert {port["targetPort"] for port in spec.get("ports", [])} <= ports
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


@pytest.mark.parametrize("mode", ["postgresql", "gateway"])
def test_the_longest_release_name_gives_distinct_names(mode):
    manifests = Release(mode, name="n" * 53, **RESTORING).manifests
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


def test_the_gateway_is_off_by_default():
    assert "gateway" not in json.dumps(rendered("postgresql").manifests)
    # As after an upgrade with --reuse-values from a chart that had none.
    assert "gateway" not in json.dumps(Release("gateway", gateway=None).manifests)


def test_the_gateway_has_two_roles_and_none_of_the_servers_secrets():
    release = rendered("gateway")
    caller = "jwt:system:serviceaccount:archive:histone-gateway"
    assert config_of(release)["bind"] == [f"{caller} download *", f"{caller} passport *"]
    pod = release.pods[-1]["spec"]
    assert release.one("ServiceAccount", name=pod["serviceAccountName"])
    assert caller.endswith(":" + pod["serviceAccountName"])
    volumes = {volume["name"]: volume for volume in pod["volumes"]}
    secrets = [each["secret"] for each in volumes.values() if "secret" in each]
    assert {each["secretName"]: [item["key"] for item in each["items"]] for each in secrets} == {
        "download-tls": ["tls.crt", "tls.key"],
        "histone-tls": ["ca.crt"],
    }
    assert volumes["bodies"]["persistentVolumeClaim"] == {"claimName": "bodies", "readOnly": True}
    (container,) = pod["containers"]
    (writable,) = (each for each in container["volumeMounts"] if not each.get("readOnly"))
    assert {"name": "TMPDIR", "value": writable["mountPath"]} in container["env"]
    assert volumes[writable["name"]]["emptyDir"] == {"sizeLimit": "1.5Gi"}
    assert f"--spool-size {3 << 29}" in " ".join(container["args"])
    assert container["lifecycle"]["preStop"]["exec"]["command"] == ["sleep", "5"]
    assert pod["terminationGracePeriodSeconds"] == 30


def test_the_gateways_network():
    release = rendered("gateway")
    service = release.one("Service", name="histone-gateway")["spec"]
    assert ([p["port"] for p in service["ports"]], service["externalTrafficPolicy"]) == (
        [443],
        "Local",
    )
    policy = release.one("NetworkPolicy", name="histone-gateway")["spec"]
    public, metrics = policy["ingress"]
    assert (public, metrics["ports"]) == ({"ports": [{"port": 8080}]}, [{"port": 9090}])
    assert "monitoring" in json.dumps(metrics["from"])
    _, to_server = policy["egress"]
    assert selects(to_server["to"][0]["podSelector"]["matchLabels"], release.pods[0])
    closed = Release("gateway", networkPolicy={"callersFrom": []})
    _, admitted = closed.one("NetworkPolicy", name="histone")["spec"]["ingress"]
    assert selects(admitted["from"][0]["podSelector"]["matchLabels"], release.pods[-1])
    assert admitted["ports"] == to_server["ports"] == [{"port": 8443}]


def test_the_gateway_behind_a_proxy_and_before_s3():
    proxy, out = [{"podSelector": {"matchLabels": {"app": "proxy"}}}], {"ports": [{"port": 443}]}
    region = {"name": "AWS_REGION", "value": "eu-north-1"}
    gateway = {"tlsSecret": "", "behindProxy": True, "service": {"type": "ClusterIP"}}
    gateway |= {"existingClaim": "", "url": "s3://a/b", "egress": [out], "env": [region]}
    with pytest.raises(helm.RefusedError, match=re.escape("networkPolicy.gatewayFrom")):
        Release("gateway", gateway=gateway)
    release = Release("gateway", gateway=gateway, networkPolicy={"gatewayFrom": proxy})
    pod = release.pods[-1]["spec"]
    assert [volume["name"] for volume in pod["volumes"]] == ["login", "server-ca", "spool"]
    assert pod["containers"][0]["args"][:2] == ["--bodies", "s3://a/b"]
    assert region in pod["containers"][0]["env"]
    policy = release.one("NetworkPolicy", name="histone-gateway")["spec"]
    assert (policy["ingress"][0]["from"], policy["egress"][2:]) == (proxy, [out])
    assert release.one("Service", name="histone-gateway")["spec"]["ports"][0]["port"] == 80


def test_the_certificate_is_mounted_and_names_the_services():
    release = rendered("postgresql")
    spec = release.one("Certificate")["spec"]
    (volume,) = (v for v in release.pods[0]["spec"]["volumes"] if v["name"] == "tls")
    assert volume["secret"]["secretName"] == spec["secretName"]
    wanted = {"histone.archive.svc", "histone-headless.archive.svc.cluster.local", "reencrypt"}
    assert wanted <= set(spec["dnsNames"])


@pytest.mark.parametrize("mode", ["postgresql", "gateway"])
def test_the_monitor_scrapes_the_jobs_that_the_alerts_name(mode):
    release = rendered(mode)
    spec = release.one("ServiceMonitor")["spec"]
    services = [s for s in release.all("Service") if selects(spec["selector"]["matchLabels"], s)]
    services.sort(key=lambda service: "gw-" in service["metadata"]["name"])
    groups = release.one("PrometheusRule")["spec"]["groups"]
    for service, group in zip(services, groups, strict=True):
        assert spec["endpoints"][0]["port"] == service["spec"]["ports"][0]["name"]
        for rule in group["rules"]:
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
        ("sqlite", "gateway.enabled", True, "gateway.caller"),
        ("gateway", "gateway.tlsSecret", "", "set gateway.tlsSecret, or gateway.behindProxy"),
        ("gateway", "gateway.tlsSecret", "histone-tls", "a Secret of its own"),
        ("gateway", "gateway.behindProxy", True, "set gateway.service.type to ClusterIP"),
        ("gateway", "gateway.existingClaim", "", "one place for the bodies"),
        ("gateway", "gateway.clientCertSecret", "own", "go together"),
        ("gateway", "ports.gateway", 9090, "two ports are the same"),
        (
            "gateway",
            "callers.bindings",
            [{"caller": "jwt:system:serviceaccount:archive:histone-gateway", "role": "ingest"}],
            "may not have the role ingest",
        ),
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
        ("gateway", "gateway.schedule", "* * * * *", "'schedule'"),
        ("gateway", "gateway.url", "s3://key:secret@a", "gateway/url"),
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


@pytest.mark.parametrize(
    ("mode", "name"), [("postgresql", "alerts_test.yaml"), ("gateway", "gateway_alerts_test.yaml")]
)
def test_alerts(tmp_path, mode, name):
    group, cases = alert_group(mode), helm.VALUES / name
    (tmp_path / "rules.yaml").write_text(yaml.safe_dump({"groups": [group]}))
    helm.promtool("check", "rules", tmp_path / "rules.yaml")
    helm.promtool("test", "rules", shutil.copy(cases, tmp_path))
    for rule in group["rules"]:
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
