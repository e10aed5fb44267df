"""Runs a rendered pod's real program, with its volumes laid out as the kubelet lays them out.

Root gets the real thing: the pod's user and groups in a read-only root, with each volume at its
own path. Without mount namespaces the paths move under a temporary folder, and a caller who is
not root stays itself.
"""

import contextlib
import http.client
import os
import shlex
import shutil
import subprocess
import tempfile
import time
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any, Self

import grpc
from grpc_health.v1 import health_pb2, health_pb2_grpc

from harness.helm import Manifest, Release
from harness.paths import GATEWAY, HISTONE, HISTONED
from harness.server import PATIENCE_SECONDS, ServerRefusedError

# Secrets and ConfigMaps that exist before the install, by name, and under "tokens" the service
# account's token for each audience.
Sources = Mapping[str, Mapping[str, bytes]]

_FROM_HOST = ["usr/lib", "usr/lib64", "etc/ld.so.cache", "etc/hosts", "dev/null", "dev/urandom"]


@cache
def can_mount() -> bool:
    trial = ["unshare", "--mount", "mount", "--bind", "/usr", "/usr"]
    return os.geteuid() == 0 and subprocess.run(trial, capture_output=True).returncode == 0


def new_pod_address() -> str:
    """An address of its own on loopback lets each pod keep the chart's real ports."""
    return "127." + ".".join(str(1 + byte % 254) for byte in os.urandom(3))


class Pod:
    """`claims` is the folder in which persistent volumes outlive the pod."""

    def __init__(
        self, release: Release, sources: Sources, claims: Path, index: int = 0, mount: bool = True
    ) -> None:
        self.spec = release.pods[index]["spec"]
        (self.container,) = self.spec["containers"]
        self._ids = self.spec["securityContext"]
        self._mounted = mount and can_mount()
        self._process: subprocess.Popen[bytes] | None = None
        # Not under pytest's folders, which are private and make a socket's path too long.
        self._home = Path(tempfile.mkdtemp(prefix="histone-pod-", dir="/tmp"))
        self._home.chmod(0o755)
        self._root = self._home / "root"
        (self._root / "usr/bin").mkdir(parents=True)
        # The image's entry point is histoned.
        self._command: list[str] = self.container.get("command", ["histoned"])
        self._variables: dict[str, str] = {}
        for program in [GATEWAY] if self._command == [GATEWAY.name] else [HISTONE, HISTONED]:
            shutil.copy(program, self._root / "usr/bin")
        self._mounts = {m["mountPath"]: m for m in self.container["volumeMounts"]}
        rendered = {
            manifest["metadata"]["name"]: {
                key: self._moved(text).encode() for key, text in manifest["data"].items()
            }
            for manifest in release.all("ConfigMap")
        }
        volumes = {volume["name"]: volume for volume in self.spec["volumes"]}
        self._claims: dict[Path, Path] = {}
        for path, mounted in self._mounts.items():
            self._lay_out(volumes[mounted["name"]], path, {**sources, **rendered}, claims)

    @property
    def log(self) -> str:
        return (self._home / "log").read_text()

    def port(self, name: str) -> int:
        return next(int(p["containerPort"]) for p in self.container["ports"] if p["name"] == name)

    @property
    def uid(self) -> int:
        assert self._process, "the pod is not running"
        status = Path(f"/proc/{self._process.pid}/status").read_text()
        return int(status.partition("Uid:")[2].split()[1])

    def start(self, address: str, **variables: str) -> None:
        """Returns once the startup probe passes at `address`, which stands for the pod's."""
        self.address, self._variables = address, variables
        with (self._home / "log").open("wb") as log:
            self._process = self._popen([*self._command, *self.container["args"]], stderr=log)
        deadline = time.monotonic() + PATIENCE_SECONDS
        while not self.passes("startupProbe"):
            if (status := self._process.poll()) is not None:
                self._process = None
                raise ServerRefusedError(status, self.log)
            assert time.monotonic() < deadline, self.log
            time.sleep(0.05)

    def passes(self, name: str) -> bool:
        probe = self.container[name]
        if get := probe.get("httpGet"):
            port, timeout = self.port(get["port"]), probe["timeoutSeconds"]
            connection = http.client.HTTPConnection(self.address, port, timeout=timeout)
            with contextlib.closing(connection), contextlib.suppress(OSError):
                connection.request("GET", get["path"])
                return connection.getresponse().status == 200
            return False
        request = health_pb2.HealthCheckRequest(service=probe["grpc"].get("service", ""))
        with grpc.insecure_channel(f"{self.address}:{probe['grpc']['port']}") as channel:
            try:
                answer = health_pb2_grpc.HealthStub(channel).Check(request, probe["timeoutSeconds"])
            except grpc.RpcError:
                return False
        return bool(answer.status == health_pb2.HealthCheckResponse.SERVING)

    def wait_until_ready(self, ready: bool = True) -> None:
        deadline = time.monotonic() + PATIENCE_SECONDS
        while self.passes("readinessProbe") != ready:
            assert time.monotonic() < deadline, self.log
            time.sleep(0.05)

    def exec(self, command: str, data: bytes = b"") -> bytes:
        """As `kubectl exec -i`. The command must succeed."""
        pipes = dict.fromkeys(["stdin", "stdout", "stderr"], subprocess.PIPE)
        with self._popen(shlex.split(command), **pipes) as process:
            try:
                output, errors = process.communicate(data, PATIENCE_SECONDS)
            finally:
                process.kill()
        assert process.returncode == 0, errors.decode()
        return output

    def run_job(self, status: int = 0, **variables: str) -> str:
        """Runs the container's own command to its end, and gives its log. Needs `mount=False`."""
        env = {entry["name"]: self._moved(entry["value"]) for entry in self.container["env"]}
        env |= {"PATH": f"{self._root}/usr/bin:/usr/bin:/bin", **variables}
        command = [*self._command, *map(self._moved, self.container["args"])]
        done = subprocess.run(command, env=env, capture_output=True, timeout=PATIENCE_SECONDS)
        assert done.returncode == status, done.stderr.decode()
        return (done.stdout + done.stderr).decode()

    def terminate(self) -> None:
        assert self._process, "the pod is not running"
        self._process.terminate()

    def kill(self) -> None:
        """As when its node dies. It can be started again."""
        assert self._process, "the pod is not running"
        self._process.kill()
        self._process.wait()

    def wait(self) -> None:
        """The server must end well within the grace period."""
        assert self._process, "the pod is not running"
        assert self._process.wait(self.spec["terminationGracePeriodSeconds"]) == 0, self.log

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._process:
            self._process.kill()
            self._process.wait()
        if not self._mounted:
            for place, claim in self._claims.items():
                shutil.move(place, claim)
        shutil.rmtree(self._home)

    def _moved(self, text: str) -> str:
        if self._mounted:
            return text
        # /tmp goes first, since the new paths begin with it.
        for path in sorted(self._mounts, key=lambda path: path != "/tmp"):
            text = text.replace(path, f"{self._root}{path}")
        return text

    def _own(self, path: Path, mode: int) -> None:
        if os.geteuid() == 0:
            os.chown(path, 0, self._ids["fsGroup"])
        path.chmod(mode)

    def _lay_out(self, volume: Manifest, path: str, sources: Sources, claims: Path) -> None:
        place = self._root / path.lstrip("/")
        place.mkdir(parents=True)
        if "emptyDir" in volume:
            self._own(place, 0o2777)
        elif "persistentVolumeClaim" in volume:
            claim = self._claims[place] = claims / volume["persistentVolumeClaim"]["claimName"]
            if not claim.exists():
                (claim / "lost+found").mkdir(mode=0o700, parents=True)
                self._own(claim, 0o2775)
            if not self._mounted:
                place.rmdir()
                claim.rename(place)
        elif "projected" in volume:
            token = volume["projected"]["sources"][0]["serviceAccountToken"]
            (place / token["path"]).write_bytes(sources["tokens"][token.get("audience", "")])
            self._own(place / token["path"], volume["projected"]["defaultMode"])
        else:
            source = volume.get("secret") or volume["configMap"]
            entries = sources[source.get("secretName") or source["name"]]
            (place / "..1").mkdir()
            (place / "..data").symlink_to("..1")
            for item in source["items"]:
                (place / "..1" / item["path"]).write_bytes(entries[item["key"]])
                self._own(place / "..1" / item["path"], source["defaultMode"])
                (place / item["path"]).symlink_to(f"..data/{item['path']}")

    def _mount_script(self) -> str:
        root = self._root
        shared = [Path("/", name) for name in _FROM_HOST if Path("/", name).exists()]
        binds = {root / path.relative_to("/"): path for path in [*shared, Path("/proc")]}
        for place, source in binds.items():
            (place if source.is_dir() else place.parent).mkdir(parents=True, exist_ok=True)
            place.touch()
        for name in ("lib", "lib64"):
            if not (root / name).is_symlink():
                (root / name).symlink_to(f"usr/{name}")
        read_only = [root]
        for path, mount in self._mounts.items():
            place = root / path.lstrip("/")
            binds[place] = self._claims.get(place, place)
            if mount.get("readOnly"):
                read_only.append(place)
        steps = [["mount", "--bind", str(root), str(root)]]
        steps += [["mount", "--rbind", str(source), str(place)] for place, source in binds.items()]
        steps += [["mount", "-o", "remount,bind,ro", str(place)] for place in read_only]
        return "; ".join(map(shlex.join, steps))

    def _popen(self, command: list[str], **options: Any) -> subprocess.Popen[bytes]:
        env = {entry["name"]: self._moved(entry["value"]) for entry in self.container["env"]}
        env |= {"HOME": "/", "PATH": "/usr/sbin:/usr/bin", **self._variables}
        user, group, extra = (self._ids[key] for key in ("runAsUser", "runAsGroup", "fsGroup"))
        if self._mounted:
            enter = ["chroot", f"--userspec=+{user}:+{group}", f"--groups=+{extra}", self._root]
            script = self._mount_script() + '; exec setpriv --no-new-privs "$@"'
            isolate = ["unshare", "--mount", "--propagation=private", "sh", "-ec", script, "sh"]
            return subprocess.Popen([*isolate, *map(str, enter), *command], env=env, **options)
        if os.geteuid() == 0:
            options |= {"user": user, "group": group, "extra_groups": [extra]}
        words = [f"{self._root}/usr/bin/{command[0]}", *map(self._moved, command[1:])]
        return subprocess.Popen(words, env=env, cwd="/", **options)
