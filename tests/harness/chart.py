"""What the tests of the chart's manifests and of its pods both take from it."""

import functools
import json
from typing import Any

from harness import helm

RESTORING = {"restore": {"enabled": True}}

rendered = functools.cache(helm.Release)


def nested(path: str, value: Any) -> Any:
    return functools.reduce(lambda inner, key: {key: inner}, reversed(path.split(".")), value)


def notes_of(mode: str, **values: Any) -> str:
    output = helm.run("install", "--dry-run=client", "histone", mode=mode, values=values)
    return output.partition("\nNOTES:")[2]


def alert_group(mode: str) -> Any:
    """The gateway's in a mode that has one, and else the servers'."""
    return rendered(mode).one("PrometheusRule")["spec"]["groups"][-1]


def dashboard_queries() -> list[str]:
    data = rendered("postgresql").one("ConfigMap", name="histone-dashboard")["data"]
    panels = json.loads(data["histone.json"])["panels"]
    return [target["expr"] for panel in panels for target in panel["targets"]]
