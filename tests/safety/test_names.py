import base64
import json
import os
import subprocess

import pytest

from tests.commands import ok, process, run
from tests.trees import contents, describe, make
from vlcar.disk import batches
from vlcar.disk.draft import Draft

ODD = [
    b"caf\xe9", "😀".encode(), b"new\nline", b"-rf", b"back\\slash", b"n" * 255, b"\x1b[31mred",
    "é".encode(), "e\u0301".encode(), b"A", b"a", b"a[1].txt", b"*", b" ",
    "\u202eevil\x9b".encode(),
]  # fmt: skip


@pytest.mark.parametrize("locale", [{}, {"LC_ALL": "C"}, {"LC_ALL": "C", "PYTHONUTF8": "0"}])
def test_odd_names_are_restored_and_shown_safely(here, locale):
    make("d", {name: name for name in ODD})
    assert process("create", "a.vlcar", "-C", "d", "--", *ODD, env=locale).status == 0
    assert process("extract", "a.vlcar", "-C", "out", env=locale).status == 0
    assert describe("out") == describe("d")
    shown = process("list", "a.vlcar", env=locale).lines
    assert len(set(shown)) == len(ODD)
    assert all(line.isprintable() for line in shown)
    rows = [json.loads(line) for line in process("list", "--json", "a.vlcar", env=locale).lines]
    names = [
        base64.b64decode(r["path_base64"]) if "path_base64" in r else r["path"].encode()
        for r in rows
    ]
    assert sorted(names) == sorted(ODD)


@pytest.mark.parametrize(
    "words", ["list -l", "ls -R", "ls -lR", "tree", "du -a", "stat", "diff -C /usr", "extract -v"]
)
def test_no_command_prints_a_control_character(here, words):
    make("d", {name: os.fsdecode(name) for name in ODD})
    ok("create", "a.vlcar", "d")
    result = run(*words.split(), "a.vlcar", *["d/?*"] * (words == "stat"))
    text = result.output.decode() + result.errors
    assert "\\x1b[31mred" in text
    assert text.replace("\n", "").replace("\t", "").isprintable()


def test_each_odd_name_can_be_named_exactly(here):
    make("d", {name: name for name in ODD})
    ok("create", "a.vlcar", "-C", "d", ".")
    assert [ok("cat", "a.vlcar", "--", name).output for name in ODD] == ODD


@pytest.mark.parametrize("options", [[], ["--overwrite"]])
@pytest.mark.parametrize("batched", [False, True])
def test_a_target_that_folds_names_keeps_the_first(here, monkeypatch, options, batched):
    make("d", {"A": b"first", "a": b"second"})
    ok("create", "a.vlcar", "-C", "d", ".")
    stat, publish, replace = os.stat, Draft.publish, Draft.replace
    monkeypatch.setattr(Draft, "publish", lambda self, name: publish(self, name.lower()))
    monkeypatch.setattr(Draft, "replace", lambda self, name: replace(self, name.lower()))
    monkeypatch.setattr(os, "stat", lambda path, **k: stat(b"a" if path == b"A" else path, **k))
    monkeypatch.setattr(batches, "ENABLED", batched)
    if batched:
        native = pytest.importorskip("vlcar.disk.batches._native")
        write = native.write

        def folding(top, rows, *rest):
            return write(top, tuple((name.lower(), *row) for name, *row in rows), *rest)

        monkeypatch.setattr(native, "write", folding)
    run("extract", "a.vlcar", "-C", "out", *options).fails(1, "a: ")
    assert contents("out") == {"a": b"first"}


def test_one_member_for_each_plain_name(here):
    make(".", {"f": b"", "d/g": b""})
    result = ok("create", "a.vlcar", "./f", "d/../f", "d//g", "d/", "f", "d", "d/g")
    assert (result.errors, ok("list", "a.vlcar").lines) == ("", ["d", "d/g", "f"])


def test_absolute_and_upward_paths_get_one_notice(here):
    make(".", {"d/g": b"", "e": b"", "f": b""})
    result = ok("create", "a.vlcar", "-C", "d", "../f", here / "e", here / "d/g")
    result.fails(0, "'../'", "'/'")
    assert set(ok("list", "a.vlcar").lines) == {"f", f"{here}/e"[1:], f"{here}/d/g"[1:]}


def test_two_files_are_never_merged_under_one_name(here):
    make(".", {"d/f": b"inner", "f": b"outer"})
    run("create", "a.vlcar", "-C", "d", "f", "../f", "-q").fails(1, "clashes")


def test_a_tree_2000_levels_deep(public):
    fd = os.open(make(".", {"d": None}) / "d", os.O_RDONLY)
    for _ in range(2000):
        os.mkdir("level", dir_fd=fd)
        fd, above = os.open("level", os.O_RDONLY, dir_fd=fd), fd
        os.symlink("after the subdirectory", "z", dir_fd=above)
        os.close(above)
    os.close(os.open("file", os.O_CREAT, dir_fd=fd))
    os.close(fd)
    few_files = ["prlimit", "--nofile=256"]
    assert process("create", "a.vlcar", "d", before=few_files).status == 0
    assert process("extract", "a.vlcar", "-C", "out", before=few_files).status == 0
    assert describe("out/d") == describe("d")
    ok("diff", "a.vlcar")
    assert len(ok("du", "a.vlcar").lines) == 2002


NAMES = ["d/é.txt", "d/plain", "d/with space"]
LINES = "\n".join(NAMES) + "\n"


@pytest.mark.parametrize(
    "data",
    [
        LINES.replace("\n", "\r\n").encode(),
        LINES.replace("\n", "\r").encode(),
        LINES.replace("\n", "\n\n \n").encode(),
        LINES.rstrip().encode(),
        LINES.replace("\n", " \t\n").encode(),
        *(
            LINES.encode(name)
            for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")
        ),
        ("\ufeff" + LINES.replace("\n", "\r\n")).encode("utf-16-be"),
    ],
    ids=range(11),
)
def test_lists_as_other_systems_save_them(here, data):
    make(".", dict.fromkeys([*NAMES, "d/other"], b"") | {"list": data})
    assert ok("create", "a.vlcar", "-T", "list").errors == ""
    assert ok("list", "a.vlcar").lines == sorted(NAMES)
    ok("create", "b.vlcar", "d", "--exclude-from", "list")
    assert ok("list", "b.vlcar").lines == ["d", "d/other"]


def test_lists_with_nuls_or_in_a_code_page(here):
    make(".", dict.fromkeys([*NAMES, "d/new\nline"], b"") | {"latin": LINES.encode("cp1252")})
    listed = subprocess.check_output(["find", "d", "-type", "f", "-print0"])
    process("create", "a.vlcar", "-T", "-", input=listed).fails(2, "--null")
    assert process("create", "a.vlcar", "-T", "-", "--null", input=listed).status == 0
    assert len(ok("list", "a.vlcar").lines) == 4
    result = run("create", "b.vlcar", "-T", "latin")
    assert result.status == 1
    assert "not UTF-8" in result.errors
    assert "not UTF-8" in run("create", "c.vlcar", "d", "-X", "latin").errors
