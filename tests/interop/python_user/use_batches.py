"""Run by test_packages_by_id.py, against a server that takes 700 items in a call."""

import os
from pathlib import Path

import pytest

import histone
from histone.v1.datasets_pb2 import FileUpdate, NewFile

client, to = histone.Client(), {"recipients": ["reader.pub"]}
ids = [f"many/{number:04}" for number in range(1100)]
headers = map(bytes.fromhex, Path("headers").read_text().split())
files = [NewFile(id=id_, header=next(headers), datasets=["many"], body_size=0) for id_ in ids]


def failures(outcomes, asked):
    assert [each.id for each in outcomes] == asked
    return {each.id: each.error.reason for each in outcomes if each.error}


bad = NewFile(id="bad", header=b"crypt4gh")
assert list(failures(client.register_files([bad, *files]), ["bad", *ids])) == ["bad"]
updates = [FileUpdate(id=each, name=f"{each}.bam") for each in [*ids, "absent"]]
assert failures(client.update_files(updates), [*ids, "absent"]) == {"absent": "NOT_FOUND"}
assert all(each.result().unchanged for each in client.update_files(updates[:-1]))
assert [each.name for each in client.list_files(dataset="many")] == [f"{id_}.bam" for id_ in ids]
client.add_to_dataset("more", ids)
assert not failures(client.record_checks(dict.fromkeys(ids, "passed")), ids)
assert len(list(client.list_audit_records(dataset="more"))) >= len(ids)

erased = client.erase_files([ids[900], "absent"], reason="withdrawn")
assert failures(erased, [ids[900], "absent"]) == {"absent": "NOT_FOUND"}
outcomes = client.rewrap_headers([*ids, "plain"], **to)
assert failures(outcomes, [*ids, "plain"]) == {ids[900]: "ERASED"}
assert all(each.error or each.result().info.file_id == each.id for each in outcomes)
with pytest.raises(histone.HistoneError, match=ids[900]):
    outcomes[900].result()
body = Path(os.environ["HISTONE_BODIES"], client.get_file("plain").body_path).read_bytes()
Path("out/rewrapped").write_bytes(outcomes[-1].result().header + body)
assert not failures(client.rewrap_headers(dataset="many", **to), ids[:900] + ids[901:])

assert client.rewrap_headers([], **to) == []
for wrong in {}, {"dataset": "absent"}, {"dataset": "many", "file_ids": ids}:
    with pytest.raises(histone.HistoneError, match="dataset"):
        client.rewrap_headers(**wrong, **to)
away = histone.Client("unix:none").erase_files(ids)
assert failures(away, ids) == dict.fromkeys(ids, "UNREACHABLE")
