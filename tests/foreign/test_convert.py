"""The command around the formats: targets, limits, pipes and mistakes."""

import gzip
import io
import os
import shlex
import signal
import subprocess
import zipfile

import pytest

import vlcar
from tests.foreign.test_tar import tar_of
from tests.foreign.test_zip import zip_of
from tests.foreign.trees import VLCAR, command, damage_block, describe, environment, noise, run

SHELL_VLCAR = shlex.join(VLCAR)


@pytest.fixture
def sources(tmp_path):
    members = [(name, name.encode() * 250) for name in ("first", "other")]
    (tmp_path / "s.tar").write_bytes(tar_of(*members))
    (tmp_path / "s.zip").write_bytes(zip_of(*((n.encode(), data) for n, data in members)))
    vlcar.convert(tmp_path / "s.tar", tmp_path / "s.vlcar")
    return tmp_path


PAIRS = [("s.tar", "t.vlcar"), ("s.zip", "t.vlcar"), ("s.vlcar", "t.tgz"), ("s.vlcar", "t.zip")]


@pytest.mark.parametrize(("source", "target"), PAIRS)
def test_nothing_is_replaced_unasked_or_by_a_failure(source, target, sources):
    (sources / target).write_text("mine")
    assert b"--force" in command("convert", source, target, cwd=sources, status=2).stderr
    for limit in ({"max_size": 2499}, {"max_members": 1}):
        with pytest.raises(vlcar.LimitError):
            vlcar.convert(sources / source, sources / target, overwrite=True, **limit)
    assert (sources / target).read_text() == "mine"
    command("convert", source, target, "-f", "--max-size=2500", "--max-members=2", cwd=sources)
    assert (sources / target).read_bytes() != b"mine"
    assert len(os.listdir(sources)) == 4


@pytest.mark.parametrize("format", ["tar.gz", "zip"])
def test_a_damaged_archive_leaves_nothing_that_looks_whole(format, tmp_path):
    with vlcar.open(tmp_path / "a.vlcar", "w", codec="store") as archive:
        archive.write("a", noise(2 << 20))
        archive.write("b", bytes(17 << 20))
    damage_block(tmp_path / "a.vlcar", "b")
    with pytest.raises(vlcar.DamageError, match=r"^b: "):
        vlcar.convert(tmp_path / "a.vlcar", tmp_path / f"a.{format}")
    assert os.listdir(tmp_path) == ["a.vlcar"]
    sent = command("convert", "a.vlcar", "-", "--format", format, cwd=tmp_path, status=2).stdout
    with pytest.raises((EOFError, zipfile.BadZipFile)):
        zipfile.ZipFile(io.BytesIO(sent)) if format == "zip" else gzip.decompress(sent)


def test_an_interrupt_leaves_no_target(tmp_path):
    words = [*VLCAR, "convert", "-", "a.vlcar"]
    pipes = {"stdin": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen(words, cwd=tmp_path, env=environment(), **pipes) as process:
        process.stdin.write(tar_of(("f", bytes(20 << 20)))[: 10 << 20])
        process.send_signal(signal.SIGTERM)
        assert process.communicate()[1] == b"vlcar: interrupted\n"
    assert os.listdir(tmp_path) == []


@pytest.mark.parametrize(
    "line",
    [
        "{v} create - -C {parent} top | {v} extract - -C .",
        "tar --posix --xattrs --acls -Sc -C {parent} top | {v} convert - - | {v} extract -",
        "{v} create - -C {parent} top | {v} convert - - | tar --xattrs --acls -xp",
    ],
)
def test_pipes(line, tree, tool, tmp_path):
    line = line.format(v=SHELL_VLCAR, parent=shlex.quote(str(tree.parent)))
    run(tool("bash"), "-o", "pipefail", "-c", line, cwd=tmp_path)
    assert describe(tmp_path / "top") == describe(tree)


def test_a_zip_from_a_pipe(sources):
    data = (sources / "s.zip").read_bytes()
    done = command("convert", "-", "t.vlcar", "-v", "--codec=huffman", cwd=sources, input=data)
    assert done.stderr == b"first\nother\n"
    with vlcar.open(sources / "t.vlcar") as archive:
        assert (archive.read("other"), archive.member("other").codec) == (b"other" * 250, "huffman")


def test_an_older_generation_and_progress(sources):
    with vlcar.open(sources / "s.vlcar", "a") as archive:
        archive.remove("first")
    steps = []
    vlcar.convert(
        sources / "s.vlcar", sources / "t.zip", generation=1, progress=lambda *s: steps.append(s)
    )
    assert zipfile.ZipFile(sources / "t.zip").namelist() == ["first", "other"]
    assert steps[-1] == (2500, 2500)


@pytest.mark.parametrize(
    ("source", "target", "options", "message"),
    [
        ("s.tar", "t.7z", {}, "--format"),
        ("s.tar", "t.tar.gz", {"encrypt": True}, "cannot be encrypted"),
        ("s.vlcar", "s.vlcar", {"overwrite": True}, "vlcar compact"),
        ("s.vlcar", "t.tar", {"codec": "bwt"}, "only for a vlcar archive"),
        ("s.vlcar", "t.tar", {"level": 0}, "from 1 to 9"),
        ("s.tar", "t.vlcar", {"generation": 1}, "no generations"),
        ("s.zip", "t.vlcar", {"encoding": "hex"}, "no encoding"),
        ("missing", "t.vlcar", {}, "No such file"),
        (".", "t.vlcar", {}, "directory"),
        ("s.tar", "no/t.vlcar", {}, "No such file"),
        (b"", "t.vlcar", {}, "is empty"),
        (b"text" * 200, "t.vlcar", {}, "is not a tar, zip"),
        (b"7z\xbc\xaf\x27\x1c", "t.vlcar", {}, "is damaged"),
        (b"\x89LZO", "t.vlcar", {}, "is an lzop file"),
        (gzip.compress(b"text", mtime=0)[:-3], "t.vlcar", {}, "is cut off"),
    ],
)
def test_mistakes(source, target, options, message, sources):
    source = io.BytesIO(source) if isinstance(source, bytes) else sources / source
    with pytest.raises(vlcar.Error, match=message):
        vlcar.convert(source, sources / target, **options)
    assert len(os.listdir(sources)) == 3
