"""The Python client, as tests/interop/test_clients.py drives it."""

import io
import sys
from pathlib import Path

import histone


def make(client, call):
    if call == "get":
        client.get_key("archive")
    elif call == "rotate":
        client.rotate_key("rotated")
    elif call == "update":
        client.update_file("registered", name="a")
    elif call == "verify":
        assert client.verify("file").plaintext_size == Path("content").stat().st_size
    else:
        client.decrypt("file", content := io.BytesIO())
        assert content.getvalue() == Path("content").read_bytes()


def report(action, *arguments, **options):
    try:
        result = action(*arguments, **options)
    except histone.HistoneError as error:
        print(error, file=sys.stderr)
        print(error.reason, flush=True)
        return None
    print("OK", flush=True)
    return result


if connected := report(histone.Client, plaintext=len(sys.argv) > 1):
    for line in sys.stdin:
        report(make, connected, line.strip())
