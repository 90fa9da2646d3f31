"""What the tests of encryption share."""

import pyrage
import pytest
from xxhash import xxh3_64_intdigest

from vlcar.container.encryption import slots
from vlcar.container.records import HEAD_SIZE, build_head, parse_head


@pytest.fixture(autouse=True)
def cheap(monkeypatch):
    """A derivation that takes no time, and starts no threads."""
    monkeypatch.setattr(slots, "COST", {"memory_kib": 8, "passes": 1, "lanes": 1})


def age_pair():
    identity = pyrage.x25519.Identity.generate()
    return str(identity), str(identity.to_public())


def records(data):
    """Return each record's kind and payload."""
    found, at = [], 18
    while at < len(data):
        head = parse_head(data[at : at + HEAD_SIZE], at)
        found.append((head.kind, data[at + HEAD_SIZE : head.end]))
        at = head.end
    return found


def framed(header, found):
    """Put records together with right seals and checksums, as a forger without the key can."""
    data = header[:18]
    for kind, payload in found:
        data += build_head(len(data), kind, len(payload), xxh3_64_intdigest(payload)) + payload
    return data
