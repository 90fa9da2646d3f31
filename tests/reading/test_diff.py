import os
import shutil

import pytest

import vlcar
from tests.commands import ok
from tests.trees import make


def unlink(name):
    shutil.copy2(name, "spare")
    os.replace("spare", name)


def join(first, name):
    os.remove(name)
    os.link(first, name)


CHANGES = {
    "nothing": (lambda: None, {}),
    "parted": (lambda: unlink("d/b"), {"d/b": ("links",)}),
    "joined": (lambda: join("d/a", "d/x"), {"d/x": ("links",)}),
    "moved": (lambda: join("d/x", "d/y") or join("d/a", "d/c"), {"d/y": ("links",)}),
    "first removed": (lambda: os.remove("d/a"), {"d/a": ()}),
    "linked from outside": (lambda: os.link("d/x", "outside"), {}),
}


@pytest.mark.parametrize("change", CHANGES)
def test_changed_hard_links(here, change):
    for name in contents_alike(["d/a", "d/x", "d/y"]):
        os.utime(name, (5, 5))
    os.link("d/a", "d/b")
    os.link("d/a", "d/c")
    ok("create", "a.vlcar", "d")
    action, expected = CHANGES[change]
    action()
    assert {d.path: d.fields for d in vlcar.open("a.vlcar").diff()} == expected
    ok("add", "a.vlcar", "d", "-u", "--delete")
    with vlcar.open("a.vlcar") as archive:
        assert list(archive.diff()) == []
        assert {d.path: d.fields for d in archive.diff(generation=1)} == expected


def contents_alike(names):
    make(".", dict.fromkeys(names, b"same"))
    return names


def test_a_file_whose_size_says_nothing_is_read_to_its_end(here):
    if not os.path.exists("/proc/version"):
        pytest.skip("there is no /proc")
    with open("/proc/version", "rb") as file:
        version = file.read()
    for content, differs in ((version, False), (b"", True)):
        with vlcar.open("a.vlcar", "w") as archive:
            archive.write("version", content)
        fields = [field for d in vlcar.open("a.vlcar").diff("/proc") for field in d.fields]
        assert ("content" in fields) == differs
