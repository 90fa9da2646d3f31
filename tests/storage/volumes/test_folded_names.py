"""A set whose name is given in another case, on a file system that takes both for the same."""

import vlcar
from tests.mounts import exfat
from tests.storage.volumes.sets import FIRST, SECOND, content, write
from tests.trees import contents


def test_an_erasure_removes_the_old_volumes(here):
    with exfat(here / "stick") as stick:
        write(stick / "čaj.vlcar", FIRST, volume_size=4096)
        write(stick / "Čaj.vlcar", SECOND)
        vlcar.erase(stick / "ČAJ.VLCAR", "a")
        assert content(stick / "čaj.vlcar") == {"b": FIRST["b"]} | SECOND
        assert not any(FIRST["a"] in data for data in contents(stick).values())


def test_sets_that_differ_only_in_case_stay_apart_elsewhere(here):
    write("a.vlcar", FIRST, volume_size=1024)
    write("A.vlcar", SECOND, volume_size=1024)
    vlcar.compact("A.vlcar")
    assert (content("a.vlcar"), content("A.vlcar")) == (FIRST, SECOND)
