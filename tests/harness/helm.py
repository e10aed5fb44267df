"""Real Helm and promtool, and the chart as Helm renders it."""

import fcntl
import os
import shutil
import subprocess
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any

import yaml

from harness.paths import ROOT

CHART = ROOT / "helm"
VALUES = ROOT / "tests" / "interop" / "helm"
CACHE = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "histone"
NAMESPACE = "archive"

Manifest = dict[str, Any]


class RefusedError(Exception):
    """Helm failed, with this message."""


@cache
def _promtool() -> Path:
    """Unpacked rather than installed, since Debian 12's package would start a Prometheus."""
    if installed := shutil.which("promtool"):
        return Path(installed)
    folder = CACHE / "promtool"
    folder.mkdir(parents=True, exist_ok=True)
    with (folder / "lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not (folder / "complete").exists():
            offered = subprocess.run(["apt-cache", "show", "promtool"], capture_output=True).stdout
            package = "promtool" if b"Package: promtool" in offered else "prometheus"
            subprocess.run(["apt-get", "download", package], cwd=folder, check=True, timeout=600)
            (archive,) = folder.glob("*.deb")
            subprocess.run(["dpkg", "-x", archive, folder], check=True)
            archive.unlink()
            (folder / "complete").touch()
    return folder / "usr/bin/promtool"


def promtool(*arguments: str | Path, stdin: str = "") -> str:
    done = subprocess.run(
        [_promtool(), *arguments], input=stdin, capture_output=True, text=True, timeout=120
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def run(*command: str, mode: str | None, values: Mapping[str, Any] | None = None) -> str:
    """Runs Helm on the chart with tests/interop/helm/MODE.yaml, then `values`, and no cluster."""
    files = ["--values", str(VALUES / f"{mode}.yaml")] if mode else []
    done = subprocess.run(
        ["helm", *command, CHART, "--namespace", NAMESPACE, *files, "--values", "-"],
        input=yaml.safe_dump(dict(values or {})),
        env={"PATH": os.environ["PATH"], "HOME": str(CACHE / "helm"), "KUBECONFIG": os.devnull},
        capture_output=True,
        text=True,
        timeout=120,
    )
    if done.returncode != 0:
        raise RefusedError(done.stdout + done.stderr)
    return done.stdout


class Release:
    """What `helm template` makes."""

    def __init__(self, mode: str | None, name: str = "histone", **values: Any) -> None:
        text = run("template", name, mode=mode, values=values)
        self.manifests: list[Manifest] = [found for found in yaml.safe_load_all(text) if found]

    def all(self, *kinds: str) -> list[Manifest]:
        return [manifest for manifest in self.manifests if manifest["kind"] in kinds]

    def one(self, *kinds: str, name: str | None = None) -> Manifest:
        (found,) = (m for m in self.all(*kinds) if name in (None, m["metadata"]["name"]))
        return found

    @property
    def workload(self) -> Manifest:
        """The servers'."""
        (found,) = (m for m in self.all("StatefulSet", "Deployment") if _is_for_servers(m))
        return found

    @property
    def pods(self) -> list[Manifest]:
        """The server's template, then any other pod, with the gateway's last."""
        jobs = [job["spec"]["jobTemplate"]["spec"]["template"] for job in self.all("CronJob")]
        gateways = [m["spec"]["template"] for m in self.all("Deployment") if not _is_for_servers(m)]
        return [self.workload["spec"]["template"], *self.all("Pod"), *jobs, *gateways]


def _is_for_servers(workload: Manifest) -> bool:
    return "server" in workload["spec"]["selector"]["matchLabels"].values()
