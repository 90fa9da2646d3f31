"""The output opens with the advice, fits a screen, and ends with commands that work."""

import json
import os
import pty
import shutil
import subprocess
import sys
import termios
from dataclasses import replace
from pathlib import Path

import pytest

import vlcar
from tests.commands import ENVIRONMENT
from tests.study.compare.cases import NAMES, TIDES, piped
from tests.trees import contents, make, noise, prose
from vlcar import compare
from vlcar.codec_choice.registry import PREFIX_CODECS
from vlcar.study.compare.contenders import lineup, shell
from vlcar.study.compare.contenders.shell import Operands
from vlcar.study.compare.racing import race

PEERS = ["zstd -19", "gzip", "bzip2", "xz", "zip", "7z -1", "7z-zip", "brotli", "lz4", "bzip3"]
ODD_NAMES = [*NAMES, 'it\'s a "name"', "a::b", "=ls", "n" * 255]


@pytest.fixture(scope="module")
def everything():
    """The times are fixed, since they decide which results the advice keeps in the table."""

    def timed(contender, job, expected):
        real(contender, job, expected)
        return (0.001 if contender.name == "zstd -3" else 0.01), 0.001

    real = race._round_trip
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(race, "_round_trip", timed)
        return compare(TIDES, runs=1)


@pytest.fixture
def typed(tool):
    """Returns a function that runs a command in a shell, and gives the one file that it made."""

    def run(command, input=b"", folder="."):
        before = set(os.listdir(folder))
        script = [tool("bash"), "-eo", "pipefail", "-c", command]
        done = subprocess.run(script, env=ENVIRONMENT, input=input, capture_output=True)
        assert done.returncode == 0, (command, done.stderr)
        (made,) = set(os.listdir(folder)) - before
        return os.path.join(folder, made)

    return run


def suggestion(name, paths, is_file):
    contender = lineup.create_contender(lineup.parse(name)) or pytest.skip(f"no {name}")
    return contender.suggestion(Operands([*map(os.fsencode, paths)], is_file))


def restored(path):
    """Returns the contents of the files in an archive or a compressed file."""
    for suffix, program in ((".br", "brotli"), (".bz3", "bzip3")):
        if path.endswith(suffix):
            packed = Path(path).read_bytes()
            plain = subprocess.run([program, "-dc"], input=packed, capture_output=True).stdout
            if not path.endswith(f".tar{suffix}"):
                return [plain]
            Path(path).write_bytes(plain)
    with vlcar.open(path) as archive:
        return sorted(b"".join(chunks) for _, chunks in archive.contents())


@pytest.mark.parametrize("height", [23, 30, 39, 60])
def test_ranking_fits_the_height_and_names_every_compressor(everything, height):
    found = replace(everything, commands=("one", "other"))
    lines = found.to_text(height=height).splitlines()
    assert len(lines) <= height and max(map(len, lines)) <= 80
    assert lines[0] == found.recommendation and lines[-2:] == ["  one", "  other"]
    compressors, codes = "\n".join(lines[2:]).split("Prefix codes")
    rows = [line[2:] for line in lines]
    for name in (found.for_speed, found.for_size, found.baseline):
        assert any(row.startswith(f"{name}  ") for row in rows)
    for result in found.results:
        codec = result.name.removeprefix("vlcar ")
        if codec in PREFIX_CODECS:
            assert f" {codec} " in codes and f" {codec} " not in compressors
        elif "--codec" not in result.settings or height >= 39:
            assert f" {codec} " in compressors


@pytest.mark.parametrize(("lines", "height"), [(24, 23), (0, 23), (35, 34), (90, 40)])
def test_height_is_that_of_the_terminal(everything, monkeypatch, lines, height):
    from vlcar.cli.main import main

    monkeypatch.setattr(vlcar, "compare", lambda *_, **__: everything)
    ours, theirs = pty.openpty()
    termios.tcsetwinsize(theirs, (lines, 80))
    with open(theirs, "w", encoding="utf-8") as terminal, monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", terminal)
        heights = []
        patch.setattr(type(everything), "to_text", lambda _, height: heights.append(height) or "")
        assert main(["compare", "f"]) == main(["compare", "f", "-v"]) == 0
    os.close(ours)
    assert heights == [height, None]


def test_only_the_whole_report_has_the_settings(everything):
    whole, brief = everything.to_text(), everything.to_text(height=40)
    assert "Versions:" in whole and "Versions:" not in brief
    for result in everything.results:
        assert f" {result.name}  " in whole and result.settings in whole
    assert whole.startswith(everything.recommendation)
    assert whole.endswith(everything.commands[-1])


def test_printed_commands_give_the_sizes_and_replace_nothing(command, typed):
    make(".", {"d/f": prose(30_000), "d.vlcar": b"mine", "d.tar.zst": b"mine"})
    words = "compare", "d", "--only", "vlcar -9,huffman", "--runs", "1"
    found = json.loads(command(*words, "--json")[1])
    sizes = {result["name"]: result["bytes"] for result in found["results"]}
    names = dict.fromkeys([found["for_speed"], found["for_size"]])
    for name, line in zip(names, found["commands"], strict=True):
        made = typed(line)
        assert os.path.getsize(made) == pytest.approx(sizes[name], rel=0.01)
        assert restored(made) == [prose(30_000)]
    assert Path("d.vlcar").read_bytes() == Path("d.tar.zst").read_bytes() == b"mine"


@pytest.mark.parametrize("name", PEERS)
def test_each_peer_has_a_command_for_files_folders_and_pipes(name, typed):
    make(".", {"-f": b"one" * 99, "a/x": b"two" * 99, "b/x": b"three" * 99})
    assert restored(typed(suggestion(name, ["-f"], True))) == [b"one" * 99]
    assert restored(typed(suggestion(name, ["a/x", "b"], False))) == [b"three" * 99, b"two" * 99]
    assert restored(typed(suggestion(name, [], True), input=b"four" * 99)) == [b"four" * 99]


@pytest.mark.parametrize("name", ODD_NAMES, ids=lambda name: ascii(name[:12]))
def test_names_stay_text_in_the_commands(name, typed):
    make(".", {name: prose(999), "list": b"bystander"})
    for contender in ("lz4", "zip", "7z -1", "vlcar -1"):
        line = suggestion(contender, [name], True)
        assert line.isprintable()
        assert restored(typed(line)) == [prose(999)]


def test_vlcar_writes_the_format_of_a_program_that_is_missing(typed, monkeypatch):
    make(".", {"f": prose(100_000)})
    size = compare("f", only="zstd -19", runs=1).results[0].bytes
    with monkeypatch.context() as patch:
        patch.setenv("PATH", "")
        line = suggestion("zstd -19", ["f"], True)
    assert line.endswith("vlcar create -9 f.tar.zst f") and not line.startswith("vlcar")
    assert os.path.getsize(typed(line)) == pytest.approx(size, rel=0.01)  # for the header


def test_output_lies_outside_the_input(typed, monkeypatch):
    make(".", {"d/f": prose(9999)})
    monkeypatch.chdir("d")
    for line in compare(".", only="xz", runs=1).commands:
        assert restored(typed(line, folder="..")) == [prose(9999)]
    assert contents(".") == {"f": prose(9999)}


def test_commands_where_there_is_no_advice(typed, tool):
    make(".", {"noise": noise(50_000), "empty": b""})
    assert compare("empty", only="gzip").commands == ()
    (line,) = compare("noise", only="gzip").commands
    assert "--codec store" in line and restored(typed(line)) == [noise(50_000)]
    (line,) = compare("noise", only="gzip,xz -1", baseline="lz4", sample=999).commands
    whole = json.loads(Path(typed(f"{line} --json > whole")).read_text())
    assert (whole["estimate"], whole["baseline"], len(whole["results"])) == (False, "lz4 -1", 3)
    with piped(tool("cat"), TIDES) as path:
        found = compare(path, only="zstd -3")
    assert "pipe the data in" in found.to_text()
    data = TIDES.read_bytes()
    assert restored(typed(found.commands[0], input=data)) == [data]


def test_windows_gets_double_quotes_and_no_pipe(monkeypatch):
    monkeypatch.setattr(shell.system, "HAS_SHELL_GLOBS", False)
    monkeypatch.setattr(shutil, "which", lambda name: name)
    line = suggestion("gzip", ["my files", "C:\\x"], False)
    assert line == 'vlcar create -6 data.tar.gz "my files" C:\\x'


def test_page_comes_with_the_verdict_and_its_path(command, monkeypatch, everything):
    monkeypatch.setattr(vlcar, "compare", lambda *_, **__: everything)
    monkeypatch.setattr(type(everything), "to_html", lambda _: "<!doctype html>")
    status, out, said = command("compare", "f", "--html", "my page.html")
    assert (status, said) == (0, "") and Path("my page.html").read_text() == "<!doctype html>"
    assert out.startswith(f"{everything.recommendation}\nThe full report is in my page.html\n")
    assert out.endswith(f"{everything.commands[-1]}\n")
    for name in ("-", "/dev/stdout"):
        assert command("compare", "f", "--html", name, "--force") == (0, "<!doctype html>", "")
