"""A `copy` to remote storage that is killed, or loses the reply, at each request in turn."""

from itertools import count

import pytest

import vlcar
from tests.storage.volumes.sets import FIRST, SECOND, all_bytes, leftovers, write
from tests.storage.volumes.test_faults import Interception, Killed, kill, lose_reply, members

SIZE = 2048
CASES = [("s3", "longer", kill), ("sftp", "compacted", lose_reply)]


@pytest.mark.parametrize(("place", "source", "fault"), CASES, indirect=["place"])
def test_the_target_is_old_or_new_and_the_next_copy_finishes(place, monkeypatch, source, fault):
    write("first", FIRST)
    vlcar.copy("first", "longer")
    write("longer", SECOND)
    vlcar.copy("longer", "compacted")
    vlcar.compact("compacted", keep=1)
    interception = Interception(monkeypatch)
    for number in count():
        target = place()
        vlcar.copy("first", target, volume_size=SIZE)
        interception.arm(number, fault)
        try:
            vlcar.copy(source, target)
            allowed = [FIRST | SECOND]
        except (Killed, vlcar.Error):
            allowed = [FIRST, FIRST | SECOND]
        finally:
            interception.disarm()
        if not interception.has_fired:
            break
        assert members(target) in allowed, number
        vlcar.copy(source, target)
        assert all_bytes(target) == all_bytes(source)
        assert not leftovers(target), number
    assert number >= 3
