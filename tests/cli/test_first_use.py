"""What people type when they follow the manual with their own files."""

import os
import shutil

import pytest

from tests.commands import ok, run
from tests.trees import make


@pytest.fixture
def elsewhere(here):
    """Work in an empty folder, beside the one that has the files."""
    make(".", {"notes/a.txt": b"one", "photos/b.jpg": b"two"})
    os.mkdir("work")
    os.chdir("work")
    return here


@pytest.mark.parametrize("spelling", ["{}/notes", "../notes", "..//notes/"])
def test_diff_looks_where_create_did(elsewhere, spelling):
    path = spelling.format(elsewhere)
    ok("create", "a.vlcar", path)
    assert ok("diff", "a.vlcar", path).lines == []

    # A restored copy in the current directory must not stand in for the path that is named.
    ok("extract", "a.vlcar")
    (elsewhere / "notes/a.txt").write_bytes(b"not archived")
    result = run("diff", "a.vlcar", path)
    assert result.status == 1
    assert ["notes/a.txt (content" in line for line in result.lines] == [True]
    assert ok("diff", "a.vlcar", path, "-C", ".").lines == []


def test_diff_takes_paths_with_different_starts(elsewhere):
    make(".", {"own/c": b"three"})
    paths = elsewhere / "notes", "../photos", "own"
    ok("create", "a.vlcar", *paths)
    make(elsewhere, {"notes/new": b"", "photos/new": b"", "work/own/new": b""})
    added = {f"{str(elsewhere)[1:]}/notes/new", "photos/new", "own/new"}
    assert set(run("diff", "a.vlcar", *paths).lines) == {f"added    {name}" for name in added}


def test_a_slash_still_stands_for_the_top_of_the_archive(here):
    make(".", {"only-in-this-folder/a": b"one"})
    ok("create", "a.vlcar", "only-in-this-folder")
    assert ok("diff", "a.vlcar", "/only-in-this-folder").lines == []


def test_diff_without_members_says_how_to_find_absolute_paths(elsewhere):
    ok("create", "a.vlcar", elsewhere / "notes")
    run("diff", "a.vlcar").fails(1, "add -C /")
    assert ok("diff", "a.vlcar", "-C", "/").lines == []

    make(".", {"own/c": b"three"})
    ok("create", "b.vlcar", "own")
    shutil.rmtree("own")
    assert run("diff", "b.vlcar")[::2] == (1, "")


@pytest.mark.parametrize("command", ["extract", "cat"])
def test_a_bare_file_name_leads_to_find(elsewhere, command):
    ok("create", "a.vlcar", "../notes")
    run(command, "a.vlcar", "a.txt").fails(2, "`vlcar find a.vlcar --name a.txt`")
    assert ok("find", "a.vlcar", "--name", "a.txt").lines == ["notes/a.txt"]


def test_copy_into_a_folder_says_what_to_type(elsewhere):
    ok("create", "a.vlcar", "../notes")
    run("copy", "a.vlcar", "../photos").fails(2, "`vlcar copy a.vlcar ../photos/a.vlcar`")


@pytest.mark.parametrize(
    ("word", "ours"), [("backup", "add --update"), ("snapshots", "log"), ("forget", "compact")]
)
def test_the_commands_of_restic_lead_to_ours(here, word, ours):
    run(word, "a.vlcar").fails(2, f"did you mean `vlcar {ours} a.vlcar`?")
