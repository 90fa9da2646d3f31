"""What the users of tar, zip, 7z and coreutils type, and what must come of it."""

import os
import re
import shlex
import tarfile
import zipfile
from pathlib import Path

import pytest

import vlcar
from tests.commands import ok, run
from tests.trees import contents, make, prose
from vlcar.cli.main import COMMANDS


@pytest.fixture
def archive(here):
    make(".", {"d/f.txt": prose(9000), "d/sub/g.log": b"g"})
    ok("create", "a.vlcar", "d")


def advised(result):
    """Return the words of the first command that a message offers."""
    return shlex.split(re.search(r"`vlcar ([^`]+)`", result.errors)[1])


@pytest.mark.parametrize("force", [[], ["--force"]])
@pytest.mark.parametrize(
    "names",
    [
        "a.txt b.txt",
        "a.JPG b.jpg",
        "a.txt b.png c.txt",
        "log.1 log.2",
        "xaa xab",
        "a.txt b.png c.pdf",
        "notes.txt old.vlcar",
    ],
)
def test_a_forgotten_archive_destroys_no_file(here, names, force):
    files = {name: name.encode() for name in names.split()}
    make(".", files)
    result = run("create", *force, *files)
    result.fails(2, "ARCHIVE comes first")
    assert "--force" not in result.errors
    assert contents(".") == files


@pytest.mark.parametrize(("name", "old"), [("out.bin", b"old"), ("tmp", b""), ("a.vlcar", b"x")])
def test_force_still_replaces_what_is_plainly_meant(here, name, old):
    make(".", {name: old, "f": b"new"})
    assert "--force" not in run("create", name, "f").errors
    ok("create", "-f", name, "f")
    assert ok("list", name).lines == ["f"]


def test_force_is_advised_for_an_archive_even_if_damaged(archive):
    run("create", "a.vlcar", "d").fails(2, "--force")
    os.truncate("a.vlcar", 100)
    run("create", "a.vlcar", "d").fails(2, "--force")
    ok("create", "-f", "a.vlcar", "d")


@pytest.mark.parametrize("name", ["o.zip", "my O.ZIP", "o.tar.gz", "o.tgz", "o.tar"])
def test_a_foreign_suffix_gets_that_format(here, name):
    make(".", {"f": b"content"})
    run("add", name, "f").fails(2, "vlcar create")
    ok("create", name, "f")
    if name.lower().endswith(".zip"):
        with zipfile.ZipFile(name) as real:
            assert real.namelist() == ["f"]
    else:
        with tarfile.open(name) as real:
            assert real.getnames() == ["f"]


@pytest.mark.parametrize("command", ["create", "add"])
@pytest.mark.parametrize("name", ["o.7z", "o.xz"])
def test_a_suffix_that_cannot_be_written_is_refused(here, command, name):
    make(".", {"f": b"content"})
    run(command, name, "f").fails(2, "o.vlcar")
    assert os.listdir() == ["f"]


@pytest.mark.parametrize("level", ["-10", "-11", "-22", "-f12", "-21f", "--level=19"])
def test_a_level_above_nine_is_nine(archive, level):
    ok("create", "high.vlcar", "d", level, "--time", "2026-03-01").fails(0, "-9")
    assert not ok("create", "nine.vlcar", "d", "-9", "--time", "2026-03-01").errors
    assert Path("high.vlcar").read_bytes() == Path("nine.vlcar").read_bytes()
    ok("create", "default.vlcar", "d", "--time", "2026-03-01")
    assert Path("high.vlcar").read_bytes() != Path("default.vlcar").read_bytes()


@pytest.mark.parametrize(
    "words",
    [
        "add a.vlcar d -22",
        "encode d/f.txt -22",
        "explain d/f.txt --level 22",
        "compact a.vlcar -22",
    ],
)
def test_every_command_limits_the_level(archive, words):
    assert "taken as -9" in ok(*words.split()).errors


def test_digits_that_are_no_level(archive):
    make(".", {"-22": b""})
    assert not ok("create", "b.vlcar", "-j12", "-22", "-3", "--", "-22").errors
    assert ok("list", "b.vlcar").lines == ["-22"]
    assert not ok("tree", "a.vlcar", "--level", "22").errors


@pytest.mark.parametrize("command", COMMANDS)
def test_h_is_the_help_only_without_operands(archive, command):
    assert ok(command, "-h").output == ok(command, "--help").output
    result = run(command, "-h", "a.vlcar")
    assert b"usage:" not in result.output
    assert result.status == (0 if command in ("list", "ls", "du", "find") else 2)


def test_list_has_short_sizes(archive):
    assert " 8.8K " in ok("list", "-lh", "a.vlcar", "d/f.txt").lines[1]


def test_rm_with_force(archive):
    run("rm", "-f", "a.vlcar", "d/sub").fails(2, "-r")
    ok("rm", "-f", "a.vlcar", "nothing").fails(0, "no such member")
    assert vlcar.open("a.vlcar").generation == 1
    ok("rm", "-rf", "a.vlcar", "nothing", "d/sub", "*.bak")
    assert ok("list", "a.vlcar").lines == ["d", "d/f.txt"]
    run("rm", "-rf", "missing.vlcar", "d").fails(2, "No such file")


@pytest.mark.parametrize(
    ("words", "hint"),
    [
        ("x a.vlcar", "`vlcar extract a.vlcar`"),
        ("-xvf a.vlcar", "`vlcar extract a.vlcar`"),
        ("-x -f a.vlcar", "`vlcar extract a.vlcar`"),
        ("--extract a.vlcar", "`vlcar extract a.vlcar`"),
        ("czf b.vlcar d", "`vlcar create b.vlcar d`"),
        ("-r b.vlcar d", "`vlcar create b.vlcar d`"),
        ("-tvf a.vlcar", "`vlcar list a.vlcar`"),
        ("l a.vlcar", "`vlcar list a.vlcar`"),
        ("test a.vlcar", "`vlcar verify a.vlcar`"),
        ("-v list a.vlcar", "`vlcar list -v a.vlcar`"),
        ("a.vlcar list", "`vlcar list a.vlcar`"),
        ("a.vlcar", "`vlcar list a.vlcar`"),
        ("extract a.vlcar out", "`vlcar extract a.vlcar -C out`"),
        ("extract a.vlcar d/f.txt out/", "`vlcar extract a.vlcar d/f.txt -C out/`"),
        ("extract a.vlcar ../out", "-C ../out"),
        ("extract a.vlcar -d out", "-C DIR"),
        ("extract -d", "-C DIR"),
        ("extract a.vlcar -oout", "-C DIR"),
        ("extract -vf a.vlcar", "comes first"),
        ("extract a.vlcar -O", "vlcar cat"),
        ("extract a.vlcar --strip 1", "--strip-components"),
        ("extract a.vlcar a.vlcar", "one archive at a time"),
        ("verify a.vlcar a.vlcar", "one archive at a time"),
        ("salvage a.vlcar out", "-C DIR"),
        ("create -r b.vlcar d", "always brings its contents"),
        ("create -h b.vlcar d", "-L"),
        ("create -0 b.vlcar d", "--codec store"),
        ("create b.vlcar -", "--stdin-name"),
        ("add d/f.txt d/sub", "ARCHIVE comes first"),
        ("add d a.vlcar", "ARCHIVE comes first"),
        ("cat d/f.txt a.vlcar", "ARCHIVE comes first"),
        ("convert a b.zip", "did you mean a.vlcar?"),
        *((f"{c} a", "did you mean a.vlcar?") for c in ("list", "extract", "salvage", "compact")),
        *((f"{c} a d", "did you mean a.vlcar?") for c in ("rm", "rm -f", "cat", "du", "diff")),
    ],
)
def test_a_slip_gets_a_hint_and_changes_nothing(archive, words, hint):
    before = contents(".")
    run(*words.split()).fails(2, hint)
    assert contents(".") == before


def test_a_folder_of_the_archives_name_gets_the_hint_too(archive):
    os.rename("a.vlcar", "d.vlcar")
    run("extract", "d/").fails(2, "did you mean d.vlcar?")


def test_a_hint_keeps_names_as_text(archive):
    run("x", "a\x1b[2J;b").fails(2, r"$'a\x1b[2J;b'")
    assert advised(run("extract", "a.vlcar", "$(id) x"))[-1] == "$(id) x"


@pytest.mark.parametrize("option", ["--password", "--password=x", "-P", "--passphrase", "--key"])
@pytest.mark.parametrize("command", sorted(COMMANDS.keys() - {"compare", "completion", "copy"}))
def test_a_password_option_points_to_options_that_exist(archive, command, option):
    result, text = run(command, "a.vlcar", option), ok(command, "--help").output.decode()
    result.fails(2, "--passphrase-file FILE")
    advice = result.errors.partition(";")[2]
    assert all(name in text for name in re.findall(r"--[a-z-]+", advice))


@pytest.mark.parametrize("option", ["--password", "--passphrase-file", "--identity", "--key"])
def test_copy_says_that_it_needs_no_key(archive, option):
    run("copy", "a.vlcar", "b.vlcar", option).fails(2, "needs no key")


def test_extract_takes_p(archive):
    ok("extract", "a.vlcar", "-p", "-C", "out")
    assert contents("out/d") == contents("d")
