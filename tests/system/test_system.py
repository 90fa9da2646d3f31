"""What differs between systems stays in one place, and can be done without."""

import ast
import errno
import inspect
import os
import re
import subprocess

import pytest

import vlcar
from tests.commands import ok, run
from tests.safety.keys import cheap  # noqa: F401
from tests.trees import ROOT, contents, make, noise
from vlcar import system
from vlcar.disk import batches
from vlcar.system import darwin, posix, windows, windows_names

_NOT_EVERYWHERE = re.compile(
    r"dir_fd=|\bst_blocks|\bst_rdev|b?\"/proc/|^import (fcntl|grp|pwd|resource)|\bos\.(\w+xattr"
    r"|f?chown|f?statvfs|gete?[ug]id|mk(nod|fifo)|pread|posix_\w+|sched_\w+|sysconf|environb"
    r"|SEEK_(DATA|HOLE)|O_(?!RDONLY|RDWR)\w+)",
    re.MULTILINE,
)


@pytest.mark.parametrize(
    "package",
    ["container", "disk", "foreign", "reading", "storage", "support", "maintenance", "writing"],
)
def test_no_such_call_is_made_elsewhere(package):
    sources = [p for p in (ROOT / "vlcar" / package).rglob("*.py") if p.parent.name != "system"]
    found = {p.name: m[0] for p in sources if (m := _NOT_EVERYWHERE.search(p.read_text()))}
    assert sources
    assert found == {}


@pytest.mark.parametrize("module", [posix, windows])
def test_the_interface_is_all_that_a_system_defines(module):
    defined = set()
    for node in ast.walk(ast.parse(inspect.getsource(module))):
        if isinstance(node, ast.FunctionDef):
            defined.add(node.name)
        elif isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
            defined.add(node.id)
    public = {name for name in defined & vars(module).keys() if name[0] != "_"} - {"File", "errno"}
    assert sorted(public) == sorted(system.__all__)


@pytest.mark.parametrize(
    "name",
    [
        *(b"..", b"a\\b", b"..\\x", b"C:", b"a:stream", b"a?", b"a*", b'"', b"a\n", b"\xff"),
        *(b"CON", b"nul.txt", b"Aux .tar.gz", b"COM1", "LPT¹".encode(), b"CONOUT$", b"a.", b"a "),
        "🍵".encode() * 128,
    ],
)
def test_names_that_windows_cannot_hold(name):
    with pytest.raises(OSError, match="Windows cannot hold a name"):
        windows_names.new_part(name)


@pytest.mark.parametrize("name", ["CONSOLE", "COM10", ".git", " a", "a.nul", "ž" * 255, "a;b,[c]"])
def test_names_that_windows_holds(name):
    assert windows_names.new_part(name.encode()) == name


@pytest.mark.parametrize("target", [b"//host/share", b"\\\\host\\share", b"a\\b", b"file:stream"])
def test_no_symlink_leads_to_another_machine(target):
    with pytest.raises(OSError, match="something else"):
        windows_names.link_target(target)


def test_macos_syncs_fully_where_it_can(monkeypatch):
    calls = []

    def control(fd, command):
        calls.append(command)
        if fd:
            raise OSError(fd, "")

    monkeypatch.setattr(darwin.fcntl, "fcntl", control)
    monkeypatch.setattr(os, "fsync", lambda _: calls.append("fsync"))
    darwin.sync(0)
    darwin.sync(errno.ENOTSUP)
    with pytest.raises(OSError):
        darwin.sync(errno.EIO)
    assert calls == [51, 51, "fsync", 51]


def test_macos_without_the_library_says_that_it_leaves_attributes_out(here, monkeypatch):
    make("d", {"plain": b"", "tagged-1": b"", "tagged-2": b""})
    monkeypatch.setattr(darwin, "_listxattr", lambda: lambda path, *_: 9 * (b"tagged" in path))
    monkeypatch.setattr(system, "unread_attributes", darwin.unread_attributes)
    monkeypatch.setattr(system, "HAS_XATTRS", False)
    monkeypatch.setattr(batches, "ENABLED", False)
    run("create", "a.vlcar", "d").fails(0, "d/tagged-1", "extended attributes", "left out")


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


@pytest.mark.parametrize("own_acl", [False, True])
@pytest.mark.parametrize("command", ["compact", "repair", "keys"])
def test_a_rewritten_archive_inherits_no_acl_from_its_folder(here, tool, command, own_acl):
    make(".", {"f": noise(50_000), "one": b"first passphrase\n", "two": b"second passphrase\n"})
    key = ["--passphrase-file", "one"] * (command == "keys")
    ok("create", "a.vlcar", "f", "--parity", "10", *key, *["--encrypt"] * bool(key))
    if key:
        ok("keys", "a.vlcar", *key, "--add-passphrase-file", "two")
    os.chmod("a.vlcar", 0o640)
    if own_acl:
        subprocess.run([tool("setfacl"), "-m", "u:4321:r,g::-", "a.vlcar"], check=True)
    subprocess.run([tool("setfacl"), "-m", "d:u:1234:rwx", "."], check=True)
    if command == "repair":
        with open("a.vlcar", "r+b") as file:
            file.write(bytes(100))
    listing = [tool("getfacl"), "-n", "a.vlcar"]
    before, inode = subprocess.check_output(listing), os.stat("a.vlcar").st_ino
    ok(command, "a.vlcar", *key, *["--revoke", "2"] * bool(key))
    assert os.stat("a.vlcar").st_ino != inode
    assert subprocess.check_output(listing) == before


def test_a_successor_that_cannot_take_the_acl_is_private(here, tool, monkeypatch):
    def refuse(*_, **__):
        raise OSError(errno.ENOSPC, "no room for attributes")

    make(".", {"old": b"", "new": b""})
    subprocess.run([tool("setfacl"), "-m", "u:4321:rw,u:1234:-,g::-,o::r", "old"], check=True)
    monkeypatch.setattr(os, "setxattr", refuse)
    with open("old") as old, open("new") as new:
        system.copy_access(old.fileno(), new.fileno())
    assert os.stat("new").st_mode & 0o777 == 0o600
