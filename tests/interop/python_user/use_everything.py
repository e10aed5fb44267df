"""Run by test_python_package.py, with the installed package, in a folder of sample files."""

import io
import pickle
import sys
from datetime import timedelta
from pathlib import Path

import pytest

import histone


class Pipe(io.RawIOBase):
    """Cannot seek, and gives a little at a time."""

    def __init__(self, data, fails=False):
        self.rest, self.fails = io.BytesIO(data), fails

    def readinto(self, buffer):
        count = self.rest.readinto(memoryview(buffer)[:7000])
        if self.fails and self.rest.tell() > 65564:
            raise OSError("the disk is on fire")
        return count


def reason_of(call, *arguments, **options):
    with pytest.raises(histone.HistoneError) as failure:
        call(*arguments, **options)
    assert str(pickle.loads(pickle.dumps(failure.value))) == str(failure.value)
    return failure.value.reason


def decrypted(file, **options):
    client.decrypt(file, out := io.BytesIO(), **options)
    return out.getvalue()


client, name = histone.Client(on_behalf_of="a person"), sys.argv[1]
content, file = Path("plain").read_bytes(), Path("whole").read_bytes()

client.import_key(name, "reader.sec")
assert client.public_key_file(name) == Path("reader.pub").read_bytes()
client.create_key(f"{name}/new", "ed25519")
assert client.rotate_key(f"{name}/new").primary_version == 2
assert [key.name for key in client.list_keys(name)] == [name, f"{name}/new"]

client.register(name, "whole", datasets=name)
assert reason_of(client.add_to_dataset, f"{name}2", ["missing", name]) == "NOT_FOUND"
assert [each.id for each in client.list_datasets(name)] == [name, f"{name}2"]
client.remove_from_dataset(f"{name}2", [name])
assert [each.datasets for each in client.list_files(dataset=name)] == [[name]]
grant = client.grant("reader.pub", timedelta(days=1), dataset=name, reference=name)
assert list(client.list_grants(dataset=name)) == [grant]
assert [each.id for each in client.revoke_grants(reference=name)] == [grant.id]
route = client.grant(dataset=name, to_key=f"{name}/new")
assert list(client.list_grants(to_key=route.to_key)) == [route]
assert [each.id for each in client.revoke_grants(dataset=name, to_key=route.to_key)] == [route.id]

assert client.inspect("whole").file_id == name
header = file[: client.inspect(file_id=name).header_size]
body = file[len(header) :]
assert decrypted("whole") == decrypted(Pipe(file)) == decrypted("saltpack") == content
assert decrypted(io.BytesIO(body), header=header) == decrypted("whole", file_id=name) == content
for source in "whole", Pipe(file), "saltpack":
    assert (
        decrypted(source, ranges=[(3, 9), (2_000_000, None)]) == content[3:9] + content[2_000_000:]
    )
assert client.verify(io.BytesIO(body), file_id=name).plaintext_size == len(content)

to = {"recipients": ["reader.pub"]}
client.rewrap("whole", "out/rewrapped", **to)
Path("out/added").write_bytes(client.add_recipients(header=header, **to).header + body)
client.splice("whole", "out/spliced", ranges=[(5, 70_000)], **to)
assert client.splice("whole", io.BytesIO(), ranges=[(5, 9)], copy_edges=True, **to).opens_original
regions = {"regions": ["chr2:1,000-5,000"], "index": "vcf.tbi"}
client.splice("vcf", "out/region", **regions, **to)
client.decrypt("vcf", "out/region.vcf.gz", **regions)

for source, expected in ("whole", content), ("edited", content[10:30] + content[60:]):
    with client.open(source, buffer_size=100_000) as seekable:
        assert seekable.seek(0, io.SEEK_END) == len(expected)
        for place in 1_000_000, 0, len(expected) - 5, len(expected) + 9:
            seekable.seek(place)
            assert seekable.read(300_000) == expected[place : place + 300_000]
        seekable.seek(7)
        assert seekable.read() == expected[7:]

for source in "empty", "empty-aead":
    with client.open(source) as seekable:
        assert seekable.read() == b""
assert reason_of(lambda: client.open("no-body").read()) == "CUT_SHORT"

assert reason_of(client.decrypt, Pipe(file, fails=True), "out/never") == "IO"
assert reason_of(client.verify, Pipe(file, fails=True), register="never") == "IO"
assert reason_of(client.get_file, "never") == "NOT_FOUND"
assert reason_of(client.decrypt, io.BytesIO(file[:-1]), "out/never") == "DAMAGED"
assert reason_of(client.decrypt, "missing", "out/never") == "IO"
assert reason_of(client.decrypt, "whole", "out/never", sender="reader.pub") == "WRONG_SENDER"
assert reason_of(client.rewrap, "whole", "out/never", header=header, **to) == "INVALID_ARGUMENT"
assert reason_of(client.rewrap, "whole", "out/never", recipients=["reader.sec"]) == "BAD_KEY_FILE"
assert reason_of(client.inspect, "reader.sec") == "BAD_KEY_FILE"
assert reason_of(client.verify, "whole", require_whole=True) == "NOT_WHOLE"
assert reason_of(client.verify, "whole", expect={"plaintext_md5": ""}) == "INVALID_ARGUMENT"
client.erase_file(name)
assert reason_of(client.inspect, "whole") == "ERASED"
client.restore_file(name)
away = histone.Client("unix:/none")
assert reason_of(away.get_key, "a") == reason_of(away.verify, "whole") == "UNREACHABLE"
