"""`vlcar grep` on whole trees, with GNU grep as the oracle, and the costs of `Reader.grep`."""

import base64
import json
import os
import random
import subprocess
import threading
import tracemalloc
import zipfile
from collections import Counter
from contextlib import chdir

import pytest

import vlcar
from tests.commands import COMMAND, ENVIRONMENT, ok, process, run
from tests.reading.search.oracle import assert_as_gnu, gnu
from tests.safety.keys import cheap  # noqa: F401
from tests.trees import make
from vlcar.reading.blocks import Blocks
from vlcar.reading.search import grep, lines


def numbered(count, seed=0):
    chosen = random.Random(seed)
    words = [b"needle", b"Needles", b"", *(b"%x" % chosen.getrandbits(40) for _ in range(400))]
    return b"".join(b"%d %b %b\n" % (n, *chosen.choices(words, k=2)) for n in range(count))


@pytest.fixture(scope="module")
def top(tmp_path_factory, tool):
    tool("grep")
    with chdir(folder := tmp_path_factory.mktemp("grep")):
        large = numbered(40_000)
        files = {
            "plain": b"a needle\nhay\n\nNeedles\n",
            "empty": b"",
            "unended": b"hay\nneedle",
            "crlf": b"needle\r\nhay\r\n",
            "latin": b"needle 1\nneedle caf\xe9\nhay \xff\nneedle 3\n",
            "binary": b"needle\0hay\0\0needle\nneedle",
            "sub/copy": b"a needle\nhay\n\nNeedles\n",
            "sub/odd \x1b %d": b"needle 100%s\n",
            "large": large,
            "sub/large copy": large,
            "late nul": b"needle\n" + b"hay hay\n" * 40_000 + b"\0needle\n",
            "long line": b"hay\n" + b"hay " * 250_000 + b"needle\nneedle\n",
        }
        make("d", files)
        with open("d/sparse", "wb") as file:
            file.write(b"needle\n" * 20_000)
            file.seek(500_000)
            file.write(b"needle")
            file.truncate(700_000)
        os.link("d/plain", "d/link")
        os.link("d/large", "d/large link")
        os.symlink("plain", "d/to plain")
        os.symlink("sub", "d/to sub")
        os.symlink("nothing", "d/dangling")
        os.mkfifo("d/fifo")
        ok("create", "a.vlcar", "d")
    return folder


@pytest.fixture
def there(top, monkeypatch):
    monkeypatch.chdir(top)
    monkeypatch.setattr("vlcar.cli.match_format._MAX_PREFIX_MEMORY", 10_000)
    monkeypatch.setattr("vlcar.cli.commands.grep._reads_utf8", lambda: True)


@pytest.mark.parametrize(
    "options",
    ["", "-n", "-l", "-c", "-i -w -n", "-F -c", "-v -c", "-v -l", "-I -c", "-I -l", "-a -n"],
)
def test_output_and_status_are_those_of_grep(there, options):
    for pattern in ("needle", "^(hay)?$|le.$", "absent"):
        if pattern != "absent" or "-v" not in options:
            assert_as_gnu("a.vlcar", pattern, *options.split())


def test_inverted_lines_are_those_of_grep(there):
    members = ["d/plain", "d/empty", "d/unended", "d/latin", "d/binary", "d/large", "d/sparse"]
    assert_as_gnu("a.vlcar", "needle|[0-9a-e]$", "-vn", members=members)
    assert_as_gnu("a.vlcar", "needle", "-In", members=members)


@pytest.mark.parametrize(
    "members",
    [["d/plain"], ["d/sub"], ["d/to plain"], ["d/to sub"], ["d/to sub/copy", "d/crlf"]]
    + [["d/plain", bad] for bad in ("d/missing", "d/dangling")],
)
@pytest.mark.parametrize("options", ["-n", "-c", "-lh", "-H", "-q"])
def test_members_are_taken_as_grep_takes_operands(there, members, options):
    assert_as_gnu("a.vlcar", "a needle", options, members=members)


def test_globs_choose_files(there):
    assert sorted(ok("grep", "a.vlcar", "-l", "needle", "d/la*k", "*/crlf").lines) == [
        "d/crlf",
        "d/large link",
    ]
    assert_as_gnu("a.vlcar", "needle", "-l", "--include=*copy", "--include=l*")
    assert ok("grep", "a.vlcar", "-l", "needle", "d/sub", "--exclude", "*copy").output == (
        b"d/sub/odd \x1b %d\n"
    )
    run("grep", "a.vlcar", "needle", "*.none").fails(2, "*.none", "no such member")


def test_the_order_of_grep_gets_a_hint(there):
    run("grep", "needle", "a.vlcar").fails(2, "ARCHIVE comes first", "PATTERN")


def test_the_c_locale_takes_bytes(there):
    theirs = gnu("caf.", "d/latin", locale="C").stdout
    assert process("grep", "a.vlcar", "caf.", "d/latin", env={"LC_ALL": "C"}).output == theirs
    assert theirs == b"needle caf\xe9\n"
    assert process("grep", "a.vlcar", "caf.", "d/latin", env={"LC_ALL": "C.UTF-8"}).status == 1


@pytest.mark.parametrize("name", ["b.tar.gz", "b.zip", "secret.vlcar"])
def test_other_kinds_of_archive(there, cheap, name):  # noqa: F811
    make(".", {"pass": b"a passphrase"})
    keys = ["--passphrase-file", "pass"] * (name == "secret.vlcar")
    members = ["d/plain", "d/link", "d/latin", "d/binary", "d/large", "d/large link"]
    ok("create", name, *members, *keys, "-1")
    found = ok("grep", name, "-n", "needle", *keys).lines
    assert sorted(found) == sorted(ok("grep", "a.vlcar", "-n", "needle", *members).lines)
    assert ok("find", name, "--size", "+100K", *keys).lines == ["d/large", "d/large link"]


def test_an_archive_at_a_url(top, http, tmp_path):
    (tmp_path / "a.vlcar").write_bytes((top / "a.vlcar").read_bytes())
    with vlcar.open(f"{http.url}/a.vlcar") as archive:
        assert [match.line for match in archive.grep("needle", "d/crlf")] == [b"needle\r"]


def test_json(there):
    def objects(*words):
        return [json.loads(line) for line in ok("grep", "a.vlcar", "--json", *words).lines]

    assert objects("e+d", "d/crlf", "d/binary") in (
        both := [
            {"path": "d/crlf", "line_number": 1, "line": "needle\r", "spans": [[1, 4]]},
            {"path": "d/binary", "binary": True},
        ],
        both[::-1],
    )
    assert objects("-c", "needle", "d/latin") == [{"path": "d/latin", "count": 3}]
    assert base64.b64decode(objects("-a", "caf", "d/latin")[0]["line_base64"]) == b"needle caf\xe9"


def test_a_closed_pipe_ends_it_quietly(there):
    words = [*COMMAND, "grep", "a.vlcar", "[0-9]", "d/large"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen(words, env=ENVIRONMENT, **pipes) as running:
        assert running.stdout.readline().startswith(b"0 ")
        running.stdout.close()
        assert (running.stderr.read(), running.wait()) == (b"", 141)


def test_damage_gives_2_and_the_other_files_are_searched(here):
    with vlcar.open("a.vlcar", "w", codec="store") as archive:
        archive.write("bad", b"needle in a rotten stack\n")
        archive.write("good", b"needle\n")
    (here / "a.vlcar").write_bytes((here / "a.vlcar").read_bytes().replace(b"rotten", b"ROTTEN"))
    for options, line in (("-n", "good:1:needle"), ("-c", "good:1"), ("-l", "good")):
        result = run("grep", "a.vlcar", "needle", options)
        result.fails(2, "bad")
        assert result.lines == [line]
    with vlcar.open("a.vlcar") as archive, pytest.raises(vlcar.DamageError, match="bad"):
        list(archive.grep("needle"))


def test_a_zip_member_is_checked_even_after_its_first_match(here):
    with zipfile.ZipFile("a.zip", "w") as archive:
        archive.writestr("f", b"hay\n" + b"x\n" * 4_000_000)
    (here / "a.zip").write_bytes((here / "a.zip").read_bytes().replace(b"hay", b"pin"))
    run("grep", "a.zip", "-l", "pin").fails(2, "f")


@pytest.mark.parametrize("options", ["-n", "-c", "-vn", "-an", "-l"])
def test_lines_too_long_to_hold(here, tool, monkeypatch, options):
    tool("grep")
    monkeypatch.setattr("vlcar.cli.commands.grep._reads_utf8", lambda: True)
    monkeypatch.setattr(lines, "_MAX_HELD_LINE", 1000)
    monkeypatch.setattr(lines, "_PART_SIZE", lines.BUFFER_SIZE)
    long = "字é".encode() * 50_000  # parts end inside its characters
    files = {
        "text": b"x\n<%b>\n%b\n<>\n<%b>" % (long, long, long),
        "invalid": b"<%b>\xff\n<>\n" % long,
        "binary": b"\0<%b>\0%b" % (long, long),
    }
    make("d", files)
    ok("create", "a.vlcar", "d")
    assert_as_gnu("a.vlcar", "^<(字é)*>", *[options])


def test_a_long_line_that_was_given_up_does_not_run_into_the_next(here, monkeypatch):
    monkeypatch.setattr(lines, "_MAX_HELD_LINE", 1000)
    with vlcar.open("a.vlcar", "w") as archive:
        archive.write("a", b"<>\n<" + b"x" * 3_000_000)
        archive.write("b", b"x" * 3_000_000 + b">")
    with vlcar.open("a.vlcar", threads=1) as archive:
        assert [match.path for match in archive.grep("<x*>", files_with_matches=True)] == ["a"]


@pytest.fixture(scope="module")
def many_blocks(tmp_path_factory):
    """An archive whose large file has lines across its blocks, and three names. And that file."""
    path = tmp_path_factory.mktemp("blocks") / "a.vlcar"
    content = base64.b64encode(random.Random(1).randbytes(18 << 20)).replace(b"A", b"\n")
    make(path.parent / "d", {"a": content, "b": content})
    os.link(path.parent / "d/a", path.parent / "d/c")
    with vlcar.open(path, "w", level=1) as archive:
        archive.add("d", directory=path.parent)
    return path, content


@pytest.fixture
def loads(monkeypatch):
    counts, load = Counter(), Blocks.load
    monkeypatch.setattr(Blocks, "load", lambda s, ref: counts.update([ref.offset]) or load(s, ref))
    return counts


@pytest.mark.parametrize("threads", [1, 3])
def test_each_block_is_decoded_once(many_blocks, loads, monkeypatch, threads):
    path, content = many_blocks
    monkeypatch.setattr("vlcar.reading.prefetch._REUSE_DISTANCE", 0)  # as for a huge file
    expected = [(n, line) for n, line in enumerate(content.split(b"\n"), 1) if line[:1] == b"x"]
    with vlcar.open(path, threads=threads) as archive:
        found = [match[:3] for match in archive.grep("^x")]
        assert found == [(f"d/{name}", *line) for name in "abc" for line in expected]
        assert loads == {block.offset: 1 for block in archive.blocks("d/a")}
    assert len(loads) > 2


def test_a_base_is_not_decoded_again_for_the_block_that_needs_it(here, monkeypatch):
    old = numbered(20_000)
    with vlcar.open("a.vlcar", "w") as archive:
        archive.write("old", old)
    with vlcar.open("a.vlcar", "a") as archive:
        archive.write("other", random.Random(1).randbytes(8 << 20))
    with vlcar.open("a.vlcar", "a") as archive:
        archive.write("new", old.replace(b"needle", b"pin"))
    decoded, decode = [], Blocks._decode
    monkeypatch.setattr(
        Blocks, "_decode", lambda s, ref, *rest: decoded.append(ref.offset) or decode(s, ref, *rest)
    )
    with vlcar.open("a.vlcar") as archive:
        assert archive.member("new").based
        assert [match.path for match in archive.grep(" pin ", files_with_matches=True)] == ["new"]
    assert len(decoded) == len(set(decoded)) > 2


def test_copies_are_read_again_if_their_lines_are_too_many_to_keep(there, monkeypatch):
    monkeypatch.setattr(grep, "_MAX_KEPT_SIZE", 1000)
    assert_as_gnu("a.vlcar", "needle", "-n")


def test_an_abandoned_search_stops(many_blocks, loads):
    before = set(threading.enumerate())
    with vlcar.open(many_blocks[0], threads=1) as archive:
        matches = archive.grep("x")
        assert not loads
        assert next(matches).path == "d/a"
        started = set(threading.enumerate()) - before
        del matches
        for thread in started:
            thread.join(30)
        assert started
        assert not any(thread.is_alive() for thread in started)
        assert len(loads) == 1

        def give_up(done, total):
            raise TimeoutError

        with pytest.raises(TimeoutError):
            next(archive.grep("absent", progress=give_up))


def test_a_line_of_any_length_takes_bounded_memory(here, monkeypatch):
    monkeypatch.setattr(lines, "_MAX_HELD_LINE", 1 << 20)
    with vlcar.open("a.vlcar", "w", codec="zstd", level=1) as archive, archive.open("f") as file:
        for _ in range(64):
            file.write("hay " * (1 << 18))
        file.write("needle")
    with vlcar.open("a.vlcar", threads=1) as archive:
        tracemalloc.start()
        [match] = archive.grep("^hay.*needle$", count=True)
        _, peak = tracemalloc.get_traced_memory()
        tracemalloc.stop()
    assert match.line_count == 1
    assert peak < 32 << 20


def test_a_terabyte_of_holes_is_not_read(here):
    with open("f", "wb") as file:
        file.seek(1 << 40)
        file.write(b"needle")
    ok("create", "a.vlcar", "f")
    assert ok("grep", "a.vlcar", "-c", "needle").lines == ["f:1"]
    assert ok("grep", "a.vlcar", "-vc", "needle").lines == [f"f:{1 << 40}"]
