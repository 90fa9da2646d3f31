import os
import subprocess

import pytest

import vlcar
from tests.commands import COMMAND, ENVIRONMENT, ok, run
from tests.trees import contents, describe, make, prose


def test_one_archive_mixes_codecs(here):
    make("d", {"a.txt": prose(9000), "b=1.log": prose(9000), "c": prose(9000)})
    rules = ["--codec-for", "*.txt=adaptive-window:size=512", "--codec-for", "*=1.log=tuple2"]
    ok("create", "a.vlcar", "--codec", "huffman", "d", *rules, "-9")
    codecs = [member.codec for member in vlcar.open("a.vlcar").members("d/*")]
    assert codecs == ["adaptive-window", "tuple2", "huffman"]


@pytest.mark.parametrize("glob", ["*.o", "build", "src/build", "src/*/x", "d/src", "b?ild"])
def test_exclude_matches_as_tar_does(here, glob):
    make("d", dict.fromkeys(["a.o", "src/b.o", "src/build/x", "build", "rebuild", "src/c"], b""))
    ok("create", "a.vlcar", "d", "--exclude", glob)
    listed = subprocess.check_output(
        ["tar", "-cvf", "/dev/null", "--exclude", glob, "d"], text=True
    )
    assert set(ok("list", "a.vlcar").lines) == {name.rstrip("/") for name in listed.split()}


@pytest.mark.parametrize("top", [".", "src"])
def test_gitignore_agrees_with_git(here, tool, top):
    names = [
        "a.log",
        "keep.log",
        "build/x",
        "src/build",
        "src/top",
        "top",
        "src/deep/b.log",
        "src/t.tmp",
    ]
    make("r", dict.fromkeys(names, b"") | {"src/.gitignore": b"*.tmp\r\n!b.log\r\n"})
    make("r", {".gitignore": b"*.log\n!keep.log\nbuild/\n/top\n"})
    git = [tool("git"), "-C", "r"]
    subprocess.run([*git, "init", "-q"], check=True)
    wanted = subprocess.check_output([*git, "ls-files", "-o", "--exclude-standard", top], text=True)
    ok("create", "a.vlcar", "-C", "r", top, "--gitignore", "--exclude", ".git")
    assert {m.path for m in vlcar.open("a.vlcar") if m.type == "file"} == set(wanted.split())


def test_a_pipe_from_create_to_extract(here):
    make("d", {"f": prose(300_000), "s": "f"})
    with subprocess.Popen(
        [*COMMAND, "create", "-", "d"], stdout=subprocess.PIPE, env=ENVIRONMENT
    ) as create:
        subprocess.run(
            [*COMMAND, "extract", "-", "-C", "out"],
            stdin=create.stdout,
            env=ENVIRONMENT,
            check=True,
        )
    assert describe("out/d") == describe("d")


def test_strip_components(here):
    make("d", {"top": b"t", "e/f": b"f"})
    ok("create", "a.vlcar", "d")
    ok("extract", "a.vlcar", "-C", "one", "--strip-components", "1")
    assert describe("one") == describe("d")
    ok("extract", "a.vlcar", "-C", "two", "--strip-components", "2").fails(0, "left out")
    assert contents("two") == {"f": b"f"}


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("a.vlcar missing", "missing: No such file"),
        ("a.vlcar", "at least one PATH"),
        ("no/a.vlcar d", "no/a.vlcar: No such file"),
        ("d d", "is a directory"),
        ("a.vlcar d -C missing", "missing"),
        ("a.vlcar d --codec hufman", "choose from"),
        ("a.vlcar d --codec fax:width=0", "takes a number"),
        ("a.vlcar d --codec-for *.txt", "GLOB=NAME"),
        ("a.vlcar d --codec-for *.txt=nonesuch", "nonesuch"),
        ("a.vlcar d --level 0", "1 to 9"),
        ("a.vlcar d -j x", "whole number"),
        ("a.vlcar d --nonesuch", "--help"),
        ("a.vlcar -T missing", "missing"),
    ],
)
def test_bad_input_gets_one_line_and_leaves_nothing(here, words, message):
    make("d", {"f": b""})
    run("create", *words.split()).fails(2, message)
    assert os.listdir() == ["d"]


def test_delete_spares_what_another_path_brings_under_the_same_top(here):
    make(".", {"work/f": b"1", "other/kept": b"2", "other/gone": b"3"})
    ok("add", "a.vlcar", "-C", "work", ".", "../other", "--delete")
    assert ok("list", "a.vlcar").lines == ["f", "other", "other/gone", "other/kept"]
    os.remove("other/gone")
    ok("add", "a.vlcar", "-C", "work", ".", "../other", "--update", "--delete")
    assert ok("list", "a.vlcar").lines == ["f", "other", "other/kept"]


def test_a_listed_file_in_an_excluded_directory_stays_out(here):
    make(".", {"d/private/deep/key": b"1", "d/public": b"2"})
    make(".", {"list": b"d/private/deep/key\nd/public\n"})
    ok("create", "a.vlcar", "-T", "list", "--exclude", "private")
    assert ok("list", "a.vlcar").lines == ["d/public"]


def test_a_second_directory_option_is_refused_and_does_not_win(here):
    make(".", {"one/x": b"meant", "two/x": b"not meant", "two/y": b""})
    run("create", "a.vlcar", "-C", "one", "x", "-C", "two", "y").fails(2, "-C", "only once")
    ok("create", "a.vlcar", "one", "two")
    run("extract", "a.vlcar", "-C", "p", "one", "-C", "q", "two").fails(2, "-C", "only once")
