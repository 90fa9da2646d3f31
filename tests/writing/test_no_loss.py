"""Changes that could drop history or content without a word."""

import errno
import fcntl
import io
import os
import pty
import subprocess
import sys
from pathlib import Path

import pytest

import vlcar
from tests.commands import COMMAND, ENVIRONMENT, ok, run
from tests.safety.keys import cheap  # noqa: F401
from tests.trees import make, noise
from vlcar import system
from vlcar.container import commits
from vlcar.reading.content import ContentPass

pytestmark = pytest.mark.usefixtures("here")


def three_generations(*options):
    make(".", {name: noise(5000, ord(name)) for name in "xyz"})
    ok("create", "a.vlcar", "x", *options)
    ok("add", "a.vlcar", "y")
    ok("add", "a.vlcar", "z")


def numbers():
    with vlcar.open("a.vlcar") as archive:
        return [generation.number for generation in archive.generations()]


@pytest.mark.parametrize("options", [[], ["--parity", "5"], ["-9"]])
def test_compact_does_not_guess_which_generations_stay(options):
    three_generations()
    before = Path("a.vlcar").read_bytes()
    run("compact", "a.vlcar", *options).fails(2, "has 3 generations", "--keep all")
    with pytest.raises(vlcar.UsageError, match="3 generations"):
        vlcar.compact("a.vlcar", encrypt=True, passphrase="secret")
    assert Path("a.vlcar").read_bytes() == before
    assert "dropped" not in ok("compact", "a.vlcar", "--keep", "all", *options).errors
    assert "2 older generations were dropped" in ok("compact", "a.vlcar", "--keep", "1").errors
    assert numbers() == [3]
    ok("compact", "a.vlcar", *options)


@pytest.mark.parametrize(
    ("answer", "status", "left"), [("2", 0, [2, 3]), ("all", 0, [1, 2, 3]), ("", 2, [1, 2, 3])]
)
def test_compact_asks_on_a_terminal(answer, status, left):
    three_generations()
    ours, theirs = pty.openpty()
    os.write(ours, f"{answer}\n".encode())
    command = [*COMMAND, "compact", "a.vlcar"]
    done = subprocess.run(command, stdin=theirs, stderr=theirs, env=ENVIRONMENT, timeout=60)
    assert b"How many" in os.read(ours, 4096)
    os.close(ours)
    os.close(theirs)
    assert (done.returncode, numbers()) == (status, left)


@pytest.mark.parametrize("cut", [1, 30, 2000])
@pytest.mark.parametrize(
    "change",
    [["add", "-q", "a.vlcar", "x"], ["rm", "a.vlcar", "x"], ["compact", "--keep=9", "a.vlcar"]],
)
def test_a_change_first_completes_a_commit_that_parity_can_restore(cut, change):
    three_generations("--parity", "10")
    whole = Path("a.vlcar").read_bytes()
    os.truncate("a.vlcar", len(whole) - cut)
    ok(*change)
    assert "z" in ok("list", "a.vlcar").lines
    assert numbers()[:3] == [1, 2, 3]
    assert change[0] == "compact" or Path("a.vlcar").read_bytes().startswith(whole)
    ok("verify", "a.vlcar")


def test_compact_refuses_to_drop_a_column_that_an_earlier_commit_must_keep(monkeypatch):
    make(".", {"x": b"1"})
    pack, check = commits.pack_further, "vlcar.writing.transaction.check_changeable"
    with monkeypatch.context() as patch:
        patch.setattr(commits, "pack_further", lambda columns: pack(columns | {100: [7]}))
        ok("create", "a.vlcar", "x")
    with monkeypatch.context() as patch:
        patch.setattr(check, lambda *_: None)
        ok("add", "a.vlcar", "x")
    run("compact", "--keep", "all", "a.vlcar").fails(2, "upgrade vlcar")
    ok("compact", "--keep", "1", "a.vlcar")


@pytest.mark.parametrize("work", ["verify", "recode"])
def test_content_is_decoded_once_however_many_names_it_has(monkeypatch, work):
    make("d", {"00": noise(1 << 20)})
    for number in range(1, 30):
        os.link("d/00", f"d/{number:02}")
    ok("create", "a.vlcar", "d")
    planned, begin = [], ContentPass.__init__

    def counting(self, blocks, entries, *rest):
        planned.extend(entry for entry in entries if entry.size)
        begin(self, blocks, entries, *rest)

    monkeypatch.setattr(ContentPass, "__init__", counting)
    if work == "verify":
        with vlcar.open("a.vlcar") as archive:
            archive.verify()
    else:
        vlcar.compact("a.vlcar", level=1)  # which verifies its result
    assert len(planned) == (1 if work == "verify" else 2)


def test_verify_names_every_hard_link_of_a_damaged_file():
    make("d", {"a": noise(1 << 20)})
    os.link("d/a", "d/b")
    ok("create", "a.vlcar", "d")
    with open("a.vlcar", "r+b") as file:
        file.seek(5000)
        file.write(b"damage")
    errors = run("verify", "a.vlcar").errors
    assert "d/a: " in errors
    assert "d/b: " in errors


@pytest.mark.parametrize("kind", ["memory", "disk"])
def test_a_file_that_stands_at_its_end_is_refused(kind):
    with io.BytesIO() if kind == "memory" else open("f", "w+b") as file:
        with vlcar.open("a.vlcar", "w") as archive:
            archive.write("empty", file)
            file.write(b"content")
            with pytest.raises(vlcar.UsageError, match=r"seek\(0\)"):
                archive.write("f", file)
            file.seek(3)
            archive.write("f", file)
        assert ok("cat", "a.vlcar", "f", "empty").output == b"tent"


def test_a_writer_left_open_at_exit_gives_its_warning():
    code = "import vlcar; w = vlcar.open('a.vlcar', 'w'); w.write('f', 'x')"
    done = subprocess.run([sys.executable, "-c", code], env=ENVIRONMENT, capture_output=True)
    assert b"was not closed, so nothing was written" in done.stderr
    assert b"Error" not in done.stderr
    assert os.listdir() == []


@pytest.mark.parametrize("number", [errno.ENOLCK, errno.ENOSYS, errno.ENOTSUP])
def test_a_file_system_without_locks_is_named(monkeypatch, number):
    three_generations()

    def refuse(*_):
        raise OSError(number, os.strerror(number))

    monkeypatch.setattr(fcntl, "flock", refuse)
    run("add", "a.vlcar", "x").fails(2, "does not support flock")
    ok("verify", "a.vlcar")


@pytest.mark.parametrize(
    "change",
    [["compact", "--keep=2", "a.vlcar"], ["create", "-f", "a.vlcar", "x"], ["repair", "a.vlcar"]],
)
def test_an_archive_is_replaced_where_an_open_file_cannot_be(monkeypatch, change):
    """That is how SMB behaves."""
    three_generations("--parity", "10")
    if change[0] == "repair":
        os.truncate("a.vlcar", os.path.getsize("a.vlcar") - 9)
    old, rename = os.stat("a.vlcar"), system.rename

    def as_on_smb(*arguments):
        descriptors = filter(os.path.exists, Path("/proc/self/fd").iterdir())
        if any(os.path.samestat(old, os.stat(path)) for path in descriptors):
            raise OSError(errno.EACCES, os.strerror(errno.EACCES))
        rename(*arguments)

    monkeypatch.setattr(system, "rename", as_on_smb)
    ok(*change)
    assert not os.path.samestat(old, os.stat("a.vlcar"))
    assert sorted(os.listdir()) == ["a.vlcar", "x", "y", "z"]
    ok("verify", "a.vlcar")


@pytest.mark.parametrize("mode", "wxa")
def test_a_writer_starts_no_archive_under_the_name_of_another_format(mode):
    with pytest.raises(vlcar.UsageError, match="name of a zip file"):
        vlcar.open("out.zip", mode)
    assert os.listdir() == []


@pytest.mark.parametrize(
    "change",
    ["compact --keep=1 a.vlcar", "create -f a.vlcar x", "add a.vlcar x", "create new.zip x"],
)
def test_an_error_that_shows_only_at_close_leaves_the_archive_as_it_was(monkeypatch, change):
    three_generations()
    before, close = Path("a.vlcar").read_bytes(), os.close

    def over_quota(fd):
        written = fcntl.fcntl(fd, fcntl.F_GETFL) & os.O_RDWR and os.fstat(fd).st_size
        close(fd)
        if written:
            os.close = close
            raise OSError(errno.EDQUOT, os.strerror(errno.EDQUOT))

    with monkeypatch.context() as patch:
        patch.setattr(os, "close", over_quota)
        run(*change.split()).fails(2, "quota")
    assert Path("a.vlcar").read_bytes() == before
    assert sorted(os.listdir()) == ["a.vlcar", "x", "y", "z"]
