"""A short round trip with each wheel, on its system."""

import gzip
import os
import shutil

import pytest

import vlcar
from fuzz import packed_files
from release.systems import SYSTEMS
from tests.trees import ROOT, contents, make, noise, prose
from vlcar.kernels import _native

# Each codec and feature gets an archive, made there. The same code then runs here.
MAKE = """
import sys, vlcar
for name, options in {
    "1": {"level": 1}, "3": {}, "6": {"level": 6}, "9": {"level": 9, "parity": 5},
    "max": {"level": "max"},
    **{codec: {"codec": codec} for codec in ("huffman", "shannon-fano", "adaptive", "tuple3")},
}.items():
    with vlcar.open(f"{sys.argv[1]}-{name}.vlcar", "w", reproducible=True, **options) as archive:
        archive.add("samples")
"""
READ = """
import sys, vlcar
for name in sys.argv[1:]:
    with vlcar.open(name) as archive:
        archive.verify()
"""
pytestmark = pytest.mark.parametrize("name", os.environ.get("VLCAR_SYSTEMS", "").split() or SYSTEMS)


def test_it_keeps_its_vector_paths(on, name):
    code = "from vlcar.kernels import _native as n; print(n.cpu, n.__file__)"
    cpu, path = on(name).python("-c", code).lines[0].split(" ", 1)
    assert f"{name}-site" in path
    with open("/proc/cpuinfo") as features:
        assert bool(_native.cpu) == (" avx2 " in features.read())
    assert int(cpu) == (4 if name == "aarch64" else _native.cpu)


def test_it_writes_the_same_bytes_and_reads_ours(on, name, here, monkeypatch):
    shutil.copytree(ROOT / "samples", "samples", copy_function=shutil.copyfile)
    make("samples", {"čaj.gz": gzip.compress(prose(30_000), mtime=0), "long": prose(150_000, 1)})
    make("samples/packed", packed_files.every_kind())
    make("samples", {"edited": prose(150_000, 1)[500:] + b"edit" + prose(150_000, 1)})
    for path in [here / "samples", *(here / "samples").rglob("*")]:
        path.chmod(0o755 if path.is_dir() else 0o644)
    assert on(name).python("-c", MAKE, "there").status == 0
    monkeypatch.setattr("sys.argv", ["", "here"])
    exec(MAKE, {})
    ours = sorted(path.name for path in here.glob("here-*"))
    differ = [n for n in ours if (here / n).read_bytes() != (here / f"t{n}").read_bytes()]
    assert (len(ours), differ) == (9, [])
    assert on(name).python("-c", READ, *ours).status == 0
    on(name).ok("extract", "here-9.vlcar", "-C", "out")
    assert contents("out/samples") == contents("samples")


def test_it_encrypts(on, name):
    make(".", {"secret": b"open sesame", "f": noise(999)})
    on(name).ok("create", "a.vlcar", "f", "--passphrase-file", "secret")
    with vlcar.open("a.vlcar", passphrase="open sesame") as archive:
        assert archive.read("f") == noise(999)
