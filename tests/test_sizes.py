"""Whole archives against the size targets. `python -m bench.sizes` has the rows that take long."""

import random
import shutil
import subprocess

import pytest

import vlcar

# What `7zz a -mx9`, `optipng -o2` and `flac -8 --no-padding --no-seektable` make of the classes
# that are the same everywhere. Running them would take minutes.
SEVEN_ZIP = {
    "audio": 2_934_455,
    "images": 2_962_707,
    "program": 2_425_631,
    "records": 5_047_227,
    "scan": 2_748_315,
    "slovene": 395_195,
    "text": 4_460_502,
}
PNG, FLAC = 3_332_902, 2_609_993


@pytest.fixture
def size(tmp_path):
    def measure(path, level=3):
        with vlcar.open(tmp_path / "a.vlcar", "w", level=level) as archive:
            archive.add(path, path.name)
        return (tmp_path / "a.vlcar").stat().st_size

    return measure


def test_default_level_beside_tar_with_zstd(corpus, size, tool):
    command = [tool("tar"), "-I", f"{tool('zstd')} -3", "--sort=name", "-cf", "-", "-C", corpus]
    ours = {folder.name: size(folder) for folder in corpus.iterdir() if folder.is_dir()}
    theirs = {name: len(subprocess.check_output([*command, name])) for name in ours}
    assert sum(ours.values()) <= 0.93 * sum(theirs.values())
    assert [name for name in ours if ours[name] > 1.01 * theirs[name]] == []


@pytest.mark.parametrize("name", SEVEN_ZIP)
def test_best_level_beside_7zip_png_and_flac(name, corpus, size):
    ours = size(corpus / name, 9)
    assert ours <= 0.91 * SEVEN_ZIP[name]
    assert ours <= {"images": 0.73 * PNG, "audio": FLAC}.get(name, ours)


@pytest.mark.parametrize("kind", ["source", "program"])
def test_best_level_on_this_machine_s_files(kind, corpus, size, tool, tmp_path):
    path = corpus / "source/xml" if kind == "source" else shutil.copy(tool("tar"), tmp_path)
    subprocess.run([tool("7zz"), "a", "-mx9", tmp_path / "a.7z", path], check=True)
    assert size(tmp_path / path, 9) <= 1.02 * (tmp_path / "a.7z").stat().st_size


@pytest.mark.parametrize("level", range(1, 10))
@pytest.mark.parametrize("length", [1000, 9_000_000])
def test_random_bytes_barely_grow(level, length, size, tmp_path):
    (tmp_path / "noise").write_bytes(random.Random(1).randbytes(length))
    assert size(tmp_path / "noise", level) <= 1.0001 * length + 512


def test_second_copy_of_a_tree_is_nearly_free(corpus, size, tmp_path):
    shutil.copytree(corpus / "source", tmp_path / "copies/a")
    one = size(tmp_path / "copies")
    shutil.copytree(corpus / "source", tmp_path / "copies/b")
    assert size(tmp_path / "copies") <= 1.02 * one
