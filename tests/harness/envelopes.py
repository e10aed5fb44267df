"""Every kind of file that the server writes, and the stored keys that they are written to."""

from dataclasses import dataclass
from typing import Any

from harness.api import Api, pb

KEY_TYPES = {
    "curve": "KEY_TYPE_X25519",
    "edwards": "KEY_TYPE_ED25519",
    "shared": "KEY_TYPE_SYMMETRIC",
}


def create_keys(api: Api) -> None:
    for name, kind in KEY_TYPES.items():
        api.keys.CreateKey(pb.CreateKeyRequest(name=name, type=kind))


@dataclass(frozen=True)
class Envelope:
    format: str
    key: str = "curve"
    armor: bool = False

    def __str__(self) -> str:
        return self.format + "-armored" * self.armor

    @property
    def output(self) -> dict[str, Any]:
        """The API's message Output."""
        return {"format": self.format, "armor": self.armor, "readers": {"keys": [self.key]}}

    @property
    def open(self) -> dict[str, str]:
        """The least that opens such a file. Tanker v1 and v2 hold no ID of a stored key."""
        nameless = self.format in ("tanker-v1", "tanker-v2")
        return {"format": "tanker", "key": self.key} if nameless else {}

    @property
    def open_flags(self) -> list[str]:
        return [word for name, value in self.open.items() for word in (f"--{name}", value)]

    def flags(self, format_flag: str = "--format") -> list[str]:
        """Output for the command line."""
        return [format_flag, self.format, "--to-key", self.key, *["--armor"] * self.armor]


CRYPT4GH = [Envelope("crypt4gh"), Envelope("crypt4gh-aead"), Envelope("crypt4gh-draft")]
SALTPACK = [Envelope("saltpack"), Envelope("saltpack-v1"), Envelope("saltpack", armor=True)]
BDAP = Envelope("bdap", "edwards")
TANKER = {version: Envelope(f"tanker-v{version}", "shared") for version in range(1, 12)}
ANY_TANKER = Envelope("tanker", "shared")
ALL = [*CRYPT4GH, *SALTPACK, BDAP, ANY_TANKER, *TANKER.values()]
