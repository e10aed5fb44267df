"""Run by test_packages_by_id.py: who got what, by the audit log."""

from datetime import timedelta

import histone

client = histone.Client()
client.register("given", "file", datasets="given")
grant = client.grant("reader.pub", timedelta(days=1), dataset="given", person="Ada")
assert grant.person == "Ada"
client.inspect(file_id="given")
client.rewrap_header(file_id="given", recipients=["reader.pub"])


def actions(**filters):
    return [each.event.action for each in client.list_audit_records(dataset="given", **filters)]


assert actions(action="creategrant") == ["CreateGrant"]
assert actions(deliveries=True) == actions(deliveries=True, user="Ada") == ["Rewrap"]
