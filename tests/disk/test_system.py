"""What differs between systems stays in one place, and can be done without."""

import errno
import os
import re

import pytest

import vlcar
from tests.trees import ROOT, contents, make, noise
from vlcar.disk import system
from vlcar.disk.system import posix

_NOT_EVERYWHERE = re.compile(
    r"dir_fd=|\bst_blocks|\bst_rdev|b?\"/proc/|^import (fcntl|grp|pwd|resource)|\bos\.(\w+xattr"
    r"|f?chown|f?statvfs|gete?[ug]id|mk(nod|fifo)|pread|posix_\w+|sched_\w+|sysconf|environb"
    r"|SEEK_(DATA|HOLE)|O_(?!RDONLY|RDWR)\w+)",
    re.MULTILINE,
)


@pytest.mark.parametrize(
    "package", ["container", "disk", "foreign", "reading", "remote", "support", "upkeep", "writing"]
)
def test_no_such_call_is_made_elsewhere(package):
    sources = [p for p in (ROOT / "vlcar" / package).rglob("*.py") if p.parent.name != "system"]
    found = {p.name: m[0] for p in sources if (m := _NOT_EVERYWHERE.search(p.read_text()))}
    assert sources
    assert found == {}


def test_the_interface_is_all_that_a_system_defines():
    defined = re.findall(r"^(?:def )?([a-z]\w*|[A-Z][A-Z_]+)(?:\(| =)", _source(), re.MULTILINE)
    assert sorted(defined) == sorted(system.__all__)


def _source():
    return (ROOT / "vlcar/disk/system/posix.py").read_text()


@pytest.mark.parametrize("links", [True, False])
def test_without_nameless_files_holes_or_attributes(links, here, monkeypatch):
    def refuse(*_, **__):
        raise OSError(errno.EPERM, "no hard links here")

    with open(make("d", {"f": noise(1000)}) / "sparse", "wb") as file:
        file.seek(1 << 20)
        file.write(b"end")
    monkeypatch.setattr(posix, "_NAMELESS", 0)
    monkeypatch.setattr(posix, "HAS_XATTRS", False)
    for name in ("SEEK_DATA", "SEEK_HOLE", "listxattr", "getxattr", "posix_fadvise"):
        monkeypatch.delattr(os, name, raising=False)
    if not links:
        monkeypatch.setattr(os, "link", refuse)
    with vlcar.open("a.vlcar", "x") as archive:
        archive.add("d")
    with vlcar.open("a.vlcar") as archive:
        archive.extract("out")
        with pytest.raises(vlcar.FileError, match="already exists"):
            archive.extract("out")
        archive.extract("out", overwrite=True)
    assert contents("out/d") == contents("d")
    assert sorted(os.listdir()) == ["a.vlcar", "d", "out"]


def test_a_successor_is_open_to_the_same_people(here):
    make(".", {"old": b"", "new": b""})
    os.chmod("old", 0o640)
    os.setxattr("old", "user.note", b"kept")
    with open("old") as old, open("new") as new:
        system.copy_access(old.fileno(), new.fileno())
    assert (os.stat("new").st_mode & 0o777, os.getxattr("new", "user.note")) == (0o640, b"kept")
