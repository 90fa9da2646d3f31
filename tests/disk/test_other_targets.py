"""Extraction onto file systems that fold names, fail at close, or have no hard links."""

import errno
import os
import stat
import subprocess
import sys
import time
from contextlib import ExitStack
from pathlib import Path

import pytest

import vlcar
from tests.commands import ok, process, run
from tests.trees import contents, describe, make, noise
from vlcar.disk import batches

POLICIES = [[], ["--overwrite"], ["--skip-existing"]]
COMPOSED, DECOMPOSED = "caf\xe9", "cafe\u0301"


@pytest.fixture
def quirky(here, tool):
    """Returns a function that mounts the folder `disk` at `out`, with a quirk of quirky_fs.py."""
    if not os.access("/dev/fuse", os.R_OK | os.W_OK):
        pytest.skip("FUSE is not available")

    def mount(quirk):
        make(".", {"disk": None, "out": None})
        script = Path(__file__).with_name("quirky_fs.py")
        words = [sys.executable, script, here / "disk", here / "out", quirk]
        server = stack.enter_context(subprocess.Popen(words))
        stack.callback(server.kill)
        stack.callback(subprocess.run, [tool("fusermount3"), "-uz", here / "out"], check=True)
        while not os.path.ismount("out"):
            assert server.poll() is None
            time.sleep(0.01)

    with ExitStack() as stack:
        yield mount


@pytest.fixture
def exfat(here, tool, as_root):
    """Mounts a real exFAT at `out`."""
    with open("image", "wb") as image:
        image.truncate(8 << 20)
    subprocess.run([tool("mkfs.exfat"), "image"], check=True, capture_output=True)
    attach = subprocess.run([tool("losetup"), "-f", "--show", "image"], capture_output=True)
    if attach.returncode:
        pytest.skip("there is no loop device")
    with ExitStack() as stack:
        stack.callback(subprocess.run, ["losetup", "-d", attach.stdout.strip()], check=True)
        os.mkdir("out")
        subprocess.run([tool("mount.exfat-fuse"), attach.stdout.strip(), "out"], check=True)
        stack.callback(subprocess.run, ["umount", here / "out"], check=True)
        yield


def test_exfat_holds_a_volume_set(exfat):
    make("d", {"one": os.urandom(300_000)})
    ok("create", "out/a.vlcar", "d", "--volume-size", "100K")
    make("d", {"two": os.urandom(1000)})
    ok("add", "out/a.vlcar", "d", "-u")
    ok("compact", "out/a.vlcar", "--keep", "1")
    assert sorted(os.listdir("out")) == ["a.vlcar", *(f"a.vlcar.00000{n}" for n in (5, 6, 7))]
    ok("diff", "out/a.vlcar", "d")


def archive_of(files):
    ok("create", "a.vlcar", "-C", make("in", files), ".")


def named(result):
    """Return the members that have a message."""
    return sorted(line.split(": ")[1] for line in result.errors.splitlines())


@pytest.mark.parametrize("policy", POLICIES)
@pytest.mark.parametrize("window", [None, 1])
def test_exfat_keeps_one_of_two_spellings_and_names_the_other(exfat, monkeypatch, policy, window):
    if window:  # each member is then restored before the next is looked at
        monkeypatch.setattr("vlcar.reading.windows.WINDOW", 1)
    kept = {"README": b"1", "D/f": b"3", "D/only": b"5", "\xc9": b"7", COMPOSED: b"9"}
    kept[DECOMPOSED] = b"0"  # exFAT tells the normal forms apart
    archive_of(kept | {"readme": b"2", "d/f": b"4", "d/more": b"6", "\xe9": b"8"})
    for target in ("out", "out/new"):
        result = run("extract", "a.vlcar", "-C", target, *policy)
        assert (result.status, named(result)) == (1, ["d", "d/f", "readme", "\xe9"])
        assert "readme: cannot stand beside README" in result.errors
        assert contents(target) == kept | {"D/more": b"6"}
    again = run("extract", "a.vlcar", "-C", "out/new", *policy)
    assert again.status == 1
    assert {"d", "d/f", "readme", "\xe9"} <= set(named(again))
    assert contents("out/new") == kept | {"D/more": b"6"}


def test_exfat_overwrites_an_older_file_of_another_spelling(exfat):
    archive_of({"d/note": b"new"})
    make("out", {"D/Note": b"old"})
    ok("extract", "a.vlcar", "-C", "out", "--skip-existing").fails(0, "d/note", "skipped", "Note")
    assert contents("out") == {"D/Note": b"old"}
    ok("extract", "a.vlcar", "-C", "out", "--overwrite").fails(0, "d/note", "replaces Note")
    assert list(contents("out").values()) == [b"new"]


@pytest.mark.parametrize("policy", POLICIES[1:])
def test_an_existing_file_belongs_to_the_member_with_its_spelling(exfat, policy):
    archive_of({"README": b"upper", "readme": b"lower"})
    make("out", {"readme": b"lower"})
    run("extract", "a.vlcar", "-C", "out", *policy).fails(1, "README: cannot stand beside readme")
    assert contents("out") == {"readme": b"lower"}


def test_the_archive_is_kept_under_any_spelling(exfat):
    ok("create", "out/a.vlcar", "-C", make("in", {"A.VLCAR": b"member"}), ".", "-q")
    run("extract", "out/a.vlcar", "-C", "out", "--overwrite").fails(1, "the archive itself")
    ok("verify", "out/a.vlcar")


def test_a_fifo_that_exfat_cannot_hold_leaves_no_file(exfat):
    os.mkfifo(make("in", {"f": b"f"}) / "pipe")
    archive_of({})
    run("extract", "a.vlcar", "-C", "out").fails(1, "pipe: ")
    assert os.listdir("out") == ["f"]


@pytest.mark.parametrize("policy", POLICIES)
def test_every_kind_of_member_and_of_folding(quirky, policy):
    make("in", {"Hard": b"linked", "A": b"a", "Link": "one", "link": "two", "S": b"s", "s": "x"})
    make("in", {"Secret/a": b"a", "secret/b": b"b", "Dir": b"file", "dir/f": b"f"})
    os.link("in/Hard", "in/a")
    os.chmod("in/secret", 0o700)
    archive_of({COMPOSED: b"composed", DECOMPOSED: b"decomposed", "dot": b"1", "dot.": b"2"})
    quirky("folding")
    result = run("extract", "a.vlcar", "-C", "out", *policy)
    assert result.status == 1
    pairs = [("A", "a"), ("Link", "link"), ("S", "s"), ("Secret", "secret"), ("Dir", "dir")]
    pairs += [(COMPOSED, DECOMPOSED), ("dot", "dot.")]
    before, after = describe("in"), describe("disk")
    for pair in pairs:
        [kept] = [name for name in pair if name.encode() in after]
        assert after[kept.encode()]["content"] == before[kept.encode()]["content"]
        assert set(pair) & set(named(result)) == set(pair) - {kept}
    assert (after[b"Secret"]["mode"], contents("disk/Secret")) == (
        "drwx------", {"a": b"a", "b": b"b"},
    )  # fmt: skip


@pytest.mark.parametrize("policy", POLICIES)
def test_directories_that_names_only_imply(exfat, policy):
    with vlcar.open("a.vlcar", "w") as archive:
        archive.write("top/D/sub/f", b"first")
        archive.write("top/d/sub/f", b"second")
    for _ in range(2):
        result = run("extract", "a.vlcar", "-C", "out", *policy)
        assert result.status == 1
        assert {"top/d", "top/d/sub/f"} <= set(named(result))
        assert contents("out") == {"top/D/sub/f": b"first"}


@pytest.mark.parametrize("policy", POLICIES[1:])
def test_a_target_that_tells_names_apart_takes_them_all(here, policy):
    files = {"README": b"1", "readme": b"2", "D/f": b"3", "d/f": b"4", "a.": b"5", "a": b"6"}
    archive_of(files)
    make("out", {"readme": b"2", "D/f": b"3"})
    for _ in range(2):
        assert ok("extract", "a.vlcar", "-C", "out", *policy).errors == ""
        assert contents("out") == files


@pytest.mark.parametrize("policy", POLICIES)
def test_two_members_stripped_to_one_name(here, policy):
    archive_of({"a/d/f": b"first", "b/d/f": b"second"})
    result = run("extract", "a.vlcar", "-C", "out", "--strip-components", "1", *policy)
    result.fails(1, "d/f: ", "another member")
    assert contents("out") == {"d/f": b"first"}


@pytest.mark.parametrize(
    ("policy", "outcome"), [("overwrite", b"new"), ("skip_existing", b"theirs")]
)
def test_a_file_that_another_process_makes_meanwhile(here, monkeypatch, policy, outcome):
    monkeypatch.setattr(batches, "ENABLED", False)
    archive_of({"a": b"new", "b": b"new"})
    with vlcar.open("a.vlcar") as archive:
        archive.extract(
            "out",
            on_member=lambda name: name == "a" and make("out", {"b": b"theirs"}),
            **{policy: True},
        )
    assert contents("out") == {"a": b"new", "b": outcome}


def test_an_error_at_close_leaves_no_truncated_file(quirky):
    archive_of({"large": noise(5000), "old": noise(5000, 1), "small": b"fits"})
    quirky("quota")
    make("disk", {"old": b"precious"})
    result = run("extract", "a.vlcar", "-C", "out", "--overwrite")
    assert (result.status, named(result)) == (1, ["large", "old"])
    assert contents("disk") == {"old": b"precious", "small": b"fits"}


@pytest.mark.parametrize("number", [1, 2])
@pytest.mark.parametrize("old", [{}, {"f": b"precious"}])
def test_an_error_at_any_close_of_a_nameless_file(here, monkeypatch, old, number):
    archive_of({"f": noise(5000)})
    make("out", {"d": None} | old)
    close, seen = os.close, []

    def failing(fd):
        found = os.fstat(fd)
        seen.extend([fd] * (stat.S_ISREG(found.st_mode) and found.st_size == 5000))
        is_due = fd in seen[-1:] and (len(seen) == number or old)
        close(fd)
        if is_due:
            seen.append(-1)
            raise OSError(errno.EDQUOT, "Disk quota exceeded")

    monkeypatch.setattr(batches, "ENABLED", False)
    monkeypatch.setattr(os, "close", failing)
    run("extract", "a.vlcar", "-C", "out", "--overwrite").fails(2, "f: Disk quota exceeded")
    assert contents("out") == old


@pytest.mark.parametrize("passed", [0, 1])
def test_an_error_at_any_close_in_a_batch(here, tool, passed):
    """A preloaded `close` truncates each file of 5,000 bytes, after `passed` closes that do not."""
    source = """
        #include <errno.h>
        #include <sys/stat.h>
        #include <sys/syscall.h>
        #include <unistd.h>
        int close(int fd) {
            static int seen;
            struct stat found;
            int fails = !fstat(fd, &found) && found.st_size == 5000 && seen++ >= PASSED;
            if (fails && ftruncate(fd, 100)) return -1;
            int result = syscall(SYS_close, fd);
            return fails ? (errno = EIO, -1) : result;
        }"""
    build = [tool("gcc"), "-shared", "-fPIC", f"-DPASSED={passed}", "-xc", "-", "-o", "close.so"]
    subprocess.run(build, input=source.encode(), check=True)
    archive_of({"large": noise(5000), "small": b"fits"})
    result = process("extract", "a.vlcar", "-C", "out", env={"LD_PRELOAD": str(here / "close.so")})
    result.fails(1, "large: Input/output error")
    assert contents("out") == {"small": b"fits"}


@pytest.mark.parametrize("quirk", ["smb", "no-links"])
def test_hard_links_become_copies_and_files_are_replaced(quirky, quirk):
    os.link(make("in", {"a": b"shared", "c": b"new"}) / "a", "in/b")
    archive_of({})
    quirky(quirk)
    make("disk", {"b": b"old", "c": b"old"})
    ok("extract", "a.vlcar", "-C", "out", "--overwrite").fails(0, "restored as copies")
    assert contents("disk") == contents("in")


@pytest.mark.parametrize("error", ["EOPNOTSUPP", "ENOSYS"])
def test_nameless_files_that_cannot_be_linked(here, tool, error):
    os.link(make("in", {"a": noise(3 << 20), "c": b"c"}) / "a", "in/b")
    os.truncate("in/a", 9 << 20)
    os.setxattr("in/a", "user.note", b"kept")
    os.chmod("in/a", 0o4750)
    refusing = [tool("strace"), "-fo", "/dev/null", "-e", f"inject=link,linkat:error={error}"]
    assert process("create", "a.vlcar", "-C", "in", ".", before=refusing).status == 0
    for _ in range(2):
        result = process("extract", "a.vlcar", "-C", "out", "--overwrite", before=refusing)
        result.fails(0, "restored as copies")
        before, after = describe("in"), describe("out")
        assert after == {name: facts | {"links": {name}} for name, facts in before.items()}
