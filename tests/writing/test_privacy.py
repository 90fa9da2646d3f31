"""A plain archive is no more readable than its members."""

import os
import stat
import subprocess

import pytest

import vlcar
from tests.commands import COMMAND, ENVIRONMENT, ok
from tests.mounts import exfat
from tests.safety.keys import cheap  # noqa: F401
from tests.trees import make, noise
from vlcar import system
from vlcar.disk import batches
from vlcar.storage.output import Output


@pytest.fixture(autouse=True)
def usual_umask(here):
    before = os.umask(0o022)
    make("d", {f"f{n}": b"%d" % n for n in range(10)} | {"sub/x": b"x", "link": "f1"})
    yield
    os.umask(before)


def mode(path="a.vlcar"):
    return stat.S_IMODE(os.stat(path).st_mode)


@pytest.mark.parametrize("in_batches", [True, False])
@pytest.mark.parametrize("nameless", [True, False])
@pytest.mark.parametrize(
    ("name", "member", "archive"),
    [
        ("d/f5", 0o644, 0o644), ("d/f5", 0o600, 0o600), ("d/f5", 0o640, 0o640),
        ("d/f5", 0o604, 0o604), ("d/sub", 0o700, 0o600), ("d/sub", 0o754, 0o640),
        ("d", 0o711, 0o600),
    ],
)  # fmt: skip
def test_a_new_archive_denies_what_a_member_denies(
    monkeypatch, in_batches, nameless, name, member, archive
):
    monkeypatch.setattr(batches, "ENABLED", batches.ENABLED and in_batches)
    if not nameless:
        monkeypatch.setattr(system, "open_nameless", lambda *_: None)
    os.chmod(name, member)
    notice = f"vlcar: a.vlcar: is closed to other users, because {name} is private\n"
    assert ok("create", "a.vlcar", "d").errors == notice * (archive != 0o644)
    assert mode() == archive


def test_a_member_of_another_group_closes_the_archive_to_its_own(as_root):
    os.chown("d/f5", 0, 42)
    os.chmod("d/f5", 0o640)
    ok("create", "a.vlcar", "d")
    assert mode() == 0o600


def test_a_replaced_archive_and_a_redirected_one_are_closed_too():
    ok("create", "a.vlcar", "d")
    os.chmod("d/f5", 0o600)
    ok("create", "--force", "a.vlcar", "d")
    with open("b.vlcar", "wb") as output:
        subprocess.run([*COMMAND, "create", "-", "d"], stdout=output, env=ENVIRONMENT, check=True)
    assert mode() == mode("b.vlcar") == 0o600


def test_an_encrypted_archive_keeps_the_usual_mode():
    os.chmod("d/f5", 0o600)
    with vlcar.open("a.vlcar", "w", passphrase="secret") as archive:
        archive.add("d")
    assert mode() == 0o644


@pytest.mark.parametrize("how", ["add", "write"])
def test_add_closes_the_archive_to_others_before_it_writes(monkeypatch, how):
    ok("create", "a.vlcar", "d")
    os.chmod("a.vlcar", 0o664)
    make(".", {"key": (secret := noise(20 << 20))})
    os.chmod("key", 0o600)
    modes, write = set(), Output.write
    monkeypatch.setattr(Output, "write", lambda *a: modes.add(mode()) or write(*a))
    with vlcar.open("a.vlcar", "a") as archive:
        archive.add("key") if how == "add" else archive.write("key", secret, mode=0o600)
    assert modes == {0o660}


def test_changes_that_bring_nothing_private_leave_the_mode():
    os.chmod("d/f5", 0o600)
    ok("create", "a.vlcar", "d")
    os.chmod("a.vlcar", 0o644)
    make("d", {"new": b"new"})
    ok("add", "-u", "a.vlcar", "d")
    ok("mv", "a.vlcar", "d/f5", "d/moved")
    ok("compact", "--keep", "1", "a.vlcar")
    assert mode() == 0o644


def test_the_notice_says_so_if_the_mode_cannot_be_set():
    os.chmod("d/f5", 0o600)
    with exfat("stick"):
        errors = ok("create", "stick/a.vlcar", "d").errors
        ok("verify", "stick/a.vlcar")
    assert "its mode cannot be set" in errors
    assert "d/f5" in errors


@pytest.mark.parametrize("command", [["du", "a.vlcar"], ["explain", "a.vlcar", "d/f1"]])
def test_a_page_that_shows_an_encrypted_archive_is_private(command):
    make(".", {"pass": b"secret"})
    ok("create", "a.vlcar", "d")
    ok(*command, "--html", "page.html")
    assert mode("page.html") == 0o644
    ok("compact", "a.vlcar", "--encrypt", "--passphrase-file", "pass")
    for page in ("page.html", "new.html"):
        errors = ok(*command, "--html", page, "--passphrase-file", "pass").errors
        assert f"{page}: is closed to other users" in errors
        assert mode(page) == 0o600


def test_what_is_made_from_a_private_archive_is_private():
    os.chmod("d/f5", 0o600)
    ok("create", "a.vlcar", "d", "--parity", "5")
    assert "a.vlcar is private" in ok("repair", "a.vlcar", "-o", "copy.vlcar").errors
    assert "its archive is private" in ok("du", "a.vlcar", "--html", "page.html").errors
    assert mode("copy.vlcar") == mode("page.html") == 0o600


@pytest.mark.parametrize(
    ("acl", "archive"), [("u:65534:-", 0o600), ("u:65534:r", 0o644), ("u:65534:r,g::-", 0o604)]
)
def test_an_acl_that_shuts_someone_out_closes_the_archive(tool, acl, archive):
    subprocess.run([tool("setfacl"), "-m", acl, "d/f5"], check=True)
    ok("create", "a.vlcar", "d")
    assert mode() == archive
