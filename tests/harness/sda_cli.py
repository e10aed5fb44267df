"""A stand-in for SDA's client, sda-cli, which asks as it does and is strict where it is."""

import base64
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from urllib.parse import quote, urlencode

from harness.gateway import Gateway


class SdaCli:
    """With `--api-version v2`. It takes no status but 200, and never resumes."""

    def __init__(self, gateway: Gateway, token: str, public_key: Path) -> None:
        self._gateway, self._token = gateway, token
        self._key = base64.b64encode(public_key.read_bytes()).decode()

    def datasets(self) -> list[str]:
        return list(self._pages("/datasets", "datasets"))

    def files(self, dataset: str, **filters: str) -> list[Any]:
        return list(self._pages(f"/datasets/{quote(dataset, safe='')}/files", "files", **filters))

    def download(self, dataset: str, folder: Path) -> None:
        """Each file is looked up again by its path, and saved under it."""
        for listed in self.files(dataset):
            (file,) = self.files(dataset, filePath=listed["filePath"])
            path = folder / file["filePath"]
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(self._get(file["downloadUrl"], {"X-C4GH-Public-Key": self._key}).body)

    def htsget(self, dataset: str, file: str, folder: Path, reference: str = "") -> Path:
        query = "encryptionScheme=C4GH" + (f"&referenceName={reference}" if reference else "")
        reply = self._get(
            f"/reads/{dataset}/{file}?{query}", {"Htsget-Context-Public-Key": self._key}
        )
        parts, content = reply.json()["htsget"]["urls"], b""
        for part in parts:
            if part["url"].startswith("data:;base64,"):
                content += base64.b64decode(part["url"].removeprefix("data:;base64,"))
                continue
            assert part["url"].startswith(self._gateway.url)
            kept = {
                name: value for name, value in part.get("headers", {}).items() if name == "Range"
            }
            content += self._get(part["url"], {"Client-Public-Key": self._key, **kept}).body
        # This is how it tells that the file is encrypted.
        ending = ".c4gh" if any("base64" in part["url"] for part in parts) else ""
        path = folder / (Path(file).name + ending)
        path.write_bytes(content)
        return path

    def _pages(self, path: str, name: str, **query: str) -> Iterator[Any]:
        while True:
            page = self._get(f"{path}?{urlencode(query)}" if query else path, {}).json()
            yield from page[name]
            if not page["nextPageToken"]:
                return
            query["pageToken"] = page["nextPageToken"]

    def _get(self, url: str, headers: dict[str, str]) -> Any:
        usual = {"Authorization": f"Bearer {self._token}", "SDA-Client-Version": "v0.3.3"}
        reply = self._gateway.get(url, usual | headers)
        assert (reply.status, reply.is_cut) == (200, False), reply.body[:200]
        return reply
