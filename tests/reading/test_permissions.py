"""A foreign archive gets the umask and no special rights, unless the user asks for them."""

import os
import stat
import subprocess

import pytest

import vlcar
from tests.commands import ok, run
from tests.trees import describe, make

CAPABILITY = bytes([1, 0, 0, 2, 0, 32]).ljust(20, b"\0")
TAR = ["tar", "--posix", "--xattrs", "--xattrs-include=*", "--acls"]
TAR += ["--pax-option=delete=atime,delete=ctime"]  # which would get a notice of their own


@pytest.fixture(autouse=True)
def umask():
    before = os.umask(0o022)
    yield
    os.umask(before)


@pytest.fixture
def greedy(public, tool, as_root):
    """`a.tar`, made by GNU tar from a tree `in/d` that asks for every right."""
    make("in/d", {"open": b"o", "setuid": b"s", "capable": b"c", "acl": b"a", "link": "open"})
    os.mkfifo("in/d/fifo")
    os.mknod("in/d/null", stat.S_IFCHR | 0o600, os.makedev(1, 3))
    for name, mode in {".": 0o2777, "open": 0o777, "setuid": 0o6755, "fifo": 0o666}.items():
        os.chmod(f"in/d/{name}", mode)
    os.chmod("in/d/acl", 0o600)
    subprocess.run([tool("setfacl"), "-m", "u:1234:rwx", "in/d/acl"], check=True)
    subprocess.run([tool("setfacl"), "-m", "d:o::rwx", "in/d"], check=True)
    os.setxattr("in/d/capable", "security.capability", CAPABILITY)
    os.setxattr("in/d/capable", "user.note", b"kept")
    subprocess.run([*TAR, "-cf", "a.tar", "-C", "in", "d"], check=True)


def modes(folder):
    return {name.decode(): facts["mode"] for name, facts in describe(folder).items()}


@pytest.mark.parametrize("ordinary", [False, True])
def test_rights_are_withheld_with_one_notice(greedy, ordinary):
    vlcar.open_foreign("a.tar").close()  # imports what an ordinary user may be unable to read
    result = run("extract", "a.tar", "-C", "out", ordinary=ordinary)
    result.fails(0, "umask 022", "set-id", "devices (d/null)", "ACLs", "capabilities", "-p")
    assert result.errors.endswith("only for root\n" if ordinary else "; -p restores them\n")
    assert modes("out") == {
        "d": "drwxr-xr-x", "d/open": "-rwxr-xr-x", "d/setuid": "-rwxr-xr-x",
        "d/capable": "-rw-r--r--", "d/acl": "-rw-------", "d/link": "lrwxrwxrwx",
        "d/fifo": "prw-r--r--",
    }  # fmt: skip
    xattrs = {name: facts["xattrs"] for name, facts in describe("out").items() if facts["xattrs"]}
    assert xattrs == {b"d/capable": {"user.note": b"kept"}}


@pytest.mark.parametrize("option", ["-p", "--preserve-permissions", "--same-owner"])
def test_all_is_restored_on_request(greedy, option):
    assert ok("extract", "a.tar", "-C", "out", option).errors == ""
    assert describe("out") == describe("in")


def test_set_id_bits_without_the_owner(greedy):
    vlcar.open_foreign("a.tar").close()
    ok("extract", "a.tar", "d/setuid", "-C", "user", "-p", ordinary=True)
    assert modes("user") == {"d": "drwxrwsrwx", "d/setuid": "-rwsr-sr-x"}
    ok("extract", "a.tar", "d/setuid", "-C", "root", "-p", "--no-same-owner")
    assert modes("root") == {"d": "drwxrwxrwx", "d/setuid": "-rwxr-xr-x"}


@pytest.mark.parametrize("command", ["zip -qr a.zip d", "7zz a a.7z d", "tar -czf a.tgz d"])
def test_the_umask_applies_to_every_format(here, tool, command):
    for path in (make("d", {"f": b"f"}), "d/f"):
        os.chmod(path, 0o777)
    program, *words = command.split()
    subprocess.run([tool(program), *words], check=True, capture_output=True)
    os.umask(0o027)
    with vlcar.open_foreign(words[1]) as archive:
        archive.extract("out", "d/f")
        archive.extract("exact", preserve_permissions=True)
    assert modes("out") == {"d": "drwxr-x---", "d/f": "-rwxr-x---"}
    assert modes("exact") == {"d": "drwxrwxrwx", "d/f": "-rwxrwxrwx"}


@pytest.mark.parametrize("options", [[], ["-p"]])
def test_our_own_archives_are_restored_exactly(greedy, options):
    ok("create", "a.vlcar", "-C", "in", "d")
    os.umask(0o077)
    assert ok("extract", "a.vlcar", "-C", "out", *options).errors == ""
    assert describe("out") == describe("in")
