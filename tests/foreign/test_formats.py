"""The many forms in which archives arrive, each made by the program that people use for it."""

import gzip
import io
import os
import random
import sys
import zipfile
from contextlib import suppress
from pathlib import Path

import pytest

import vlcar
from tests.commands import ok, process, run
from tests.foreign.sent import FILES, files_in, flip, sh  # noqa: F401
from tests.foreign.test_any_format import CountingFile, packed
from tests.foreign.trees import ROOT
from tests.trees import contents, make, noise

# ruff: noqa: F811

COMPRESSORS = {"gz": "gzip", "xz": "xz -0", "zst": "zstd", "bz2": "bzip2", "lz4": "lz4"}
STUB = b"MZ Rar!\x1a\x07\0 7z\xbc\xaf\x27\x1c" + noise(3000)
"""A program has the signatures that it looks for."""


@pytest.mark.parametrize(("suffix", "program"), [*COMPRESSORS.items(), ("lz4", "lz4 -l")])
def test_a_file_tar_cpio_or_iso_in_each_compression(sh, suffix, program):
    sh(f"{program} < t/text > notes.txt.{suffix}")
    assert files_in(f"notes.txt.{suffix}") == {"notes.txt": FILES["t/text"]}
    for kind, option in (("tar", "pax"), ("cpio", "newc"), ("iso", "iso9660")):
        sh(f"bsdtar --format {option} -cf - t | {program} > a")
        assert files_in("a") == FILES
        with vlcar.open("a") as archive:
            assert archive.format == f"{kind}.{suffix}"


@pytest.mark.parametrize(
    "data",
    [b"", bytes(10_240), bytes(60_000) + b"disk", b"070701,2.5\n" * 20, gzip.compress(b"twice")],
    ids=["empty", "zeros", "image", "dates", "nested"],
)
def test_a_single_file_is_not_taken_for_an_archive(here, data):
    make(".", {"f.bin.gz": gzip.compress(data)})
    assert files_in("f.bin.gz") == {"f.bin": data}


def test_a_single_file_is_restored_as_gunzip_does_it(sh):
    os.chmod("t/text", 0o600)
    sh("gzip -k t/text; cp t/text.gz download")
    ok("extract", "t/text.gz", "-C", "out")
    before, after = os.stat("t/text"), os.stat("out/text")
    assert (after.st_mode, after.st_mtime_ns) == (before.st_mode, before.st_mtime_ns)
    assert [*files_in("download")] == ["text"]
    assert process("list", "-", input=gzip.compress(b"x")).lines == ["data"]
    flip("t/text.gz", 5000)
    run("cat", "t/text.gz", "text").fails(2, "damaged")


def test_a_tar_that_was_compressed_twice(sh):
    sh("tar -cJf - t | gzip > a.txz.gz")
    assert files_in("a.txz.gz") == FILES


@pytest.mark.parametrize("line", ["gzip < big", "bsdtar --format iso9660 -czf - big"])
def test_limits_hold_inside_compression(sh, line):
    make(".", {"big": bytes(20 << 20)})
    with pytest.raises(vlcar.LimitError):
        vlcar.open(io.BytesIO(sh(line)), max_size=1000)


@pytest.mark.parametrize(
    "switches",
    [
        *(f"-mf={name}" for name in ("BCJ", "BCJ2", "ARM64", "ARM64:4096", "RISCV", "ARM", "ARMT")),
        *(f"-mf={name}" for name in ("PPC", "SPARC", "IA64", "Delta:3", "Swap2", "Swap4")),
        *(f"-m0={name}" for name in ("LZMA", "PPMd", "BZip2", "Deflate", "Deflate64", "Copy")),
        "-m0=RISCV -m1=Delta:2 -m2=Deflate -ms=off -mhc=off",
        "-mf=BCJ2 -psecret",
    ],
)
def test_the_filters_and_methods_of_7z(sh, monkeypatch, switches):
    """Noise has every kind of instruction. Short steps put many across the ends of pieces."""
    monkeypatch.setattr("vlcar.foreign.sevenzip.filters.READ_SIZE", 1004)
    monkeypatch.setattr("vlcar.foreign.sevenzip.filters._BCJ2_STEP", 101)
    with open(os.path.realpath(sys.executable), "rb") as program:
        make(".", {"t/program": program.read(100_001)})
    sh(f"7zz a -mx1 {switches} a.7z t")
    found = files_in("a.7z", passphrase="secret" if "secret" in switches else None)
    assert found == {f"t/{name}": data for name, data in contents("t").items()}


def test_a_7z_from_a_pipe(sh):
    sh("cat t/text | 7zz a -si dump.sql.7z; cat t/text | 7zz a -sinamed named.7z")
    assert files_in("dump.sql.7z") == {"dump.sql": FILES["t/text"]}
    assert files_in("named.7z") == {"named": FILES["t/text"]}


def test_damage_in_a_7z_spares_the_other_folders(sh):
    sh("7zz a -mx1 -ms=off a.7z t")
    flip("a.7z", 1000)
    run("extract", "a.7z", "-C", "out", "-q").fails(1, "t/d/noise", "damaged")
    assert contents("out") == {name: data for name, data in FILES.items() if "noise" not in name}


@pytest.mark.parametrize("line", ["7zz a -mhc=off -mf=BCJ2 a.x t", "gcab -cz a.x t/čaj t/none"])
def test_no_changed_byte_gives_wrong_content(sh, line):
    make(".", {"t/text": b"text" * 9, "t/d/noise": b"\xe8\0\0\0\0" * 9, "t/none": b"last"})
    sh(line.replace("a.x", "-t7z a.x") if line.startswith("7zz") else line)
    whole, known = Path("a.x").read_bytes(), [*contents("t").values()]
    for at in range(0 if line.startswith("7zz") else whole.index(b"CK") - 8, len(whole)):
        spoilt = io.BytesIO(whole[:at] + bytes([whole[at] ^ 4]) + whole[at + 1 :])
        with suppress(vlcar.Error), vlcar.open_foreign(spoilt) as archive:
            assert archive.read("t/čaj") in known


def test_a_cab_gives_no_file_from_a_damaged_block(sh):
    sh("gcab -c a.cab t/čaj t/text")
    flip("a.cab", Path("a.cab").read_bytes().index(b"tea"))
    with vlcar.open("a.cab") as archive, pytest.raises(vlcar.DamageError):
        archive.read("t/čaj")


@pytest.mark.parametrize(
    ("line", "names"),
    [
        ("7zz a -mx1 -v30k a.7z t", ["a.7z.001", "a.7z.003"]),
        ("7zz a -mx1 -v30k a.zip t", ["a.zip.001"]),
        ("zip -qr0 -s 64k a.zip t", ["a.zip", "a.z01"]),
        ("tar -czf - t | split -b 30k - a.tgz.", ["a.tgz.aa"]),
    ],
)
def test_split_archives(sh, line, names):
    sh(line)
    for name in names:
        assert files_in(name) == FILES


def test_a_missing_part_is_named(sh):
    sh("7zz a -mx1 -v30k a.7z t; zip -qr0 -s 64k a.zip t; rm a.7z.002 a.z01")
    run("list", "a.7z.001").fails(2, "a.7z.002 is missing")
    run("list", "a.zip").fails(2, "a.z01 is missing")
    with pytest.raises(vlcar.Error, match="one part of a split 7z"):
        vlcar.open(io.BytesIO(Path("a.7z.001").read_bytes()))


def test_numbered_archives_that_are_whole_stay_apart(sh):
    sh("tar -cf a.001 t/text; tar -cf a.002 t/čaj; 7zz a -t7z b.001 t/text; 7zz a -t7z b.002 t/čaj")
    assert [[*files_in(f"{stem}.00{n}")] for stem in "ab" for n in "12"] == [
        ["t/text"],
        ["t/čaj"],
    ] * 2


def rar_builder(version, **options):
    builder = pytest.importorskip("rars").RarBuilder(version, **options)
    for name, data in FILES.items():
        builder.add_bytes(data, name)
    return builder


@pytest.mark.parametrize("version", ["rar29", "rar50"])
def test_split_rar(here, version):
    builder = pytest.importorskip("rars").RarBuilder(version, store=True, volume_size=30_000)
    builder.add_bytes(FILES["t/d/noise"], "noise")
    first, second, *_ = builder.write_volumes("a.part1.rar" if version == "rar50" else "a.rar")
    assert files_in(first) == files_in(second) == {"noise": FILES["t/d/noise"]}
    os.remove(second)
    run("list", first).fails(2, f"{os.path.basename(second)} is missing")


@pytest.mark.parametrize("front", [STUB, b"#!/bin/sh\n", noise(100), bytes(100_000)], ids=len)
def test_other_bytes_in_front(sh, front):
    sh("gcab -cz a.cab t/text t/d/* t/čaj t/none; 7zz a -mx1 a.7z t; zip -qr a.zip t")
    make(".", {"a.rar": rar_builder("rar50").to_bytes()})
    for kind in ("7z", "zip", "cab", "rar"):
        notices = []
        data = front + Path(f"a.{kind}").read_bytes()
        assert files_in(io.BytesIO(data), on_notice=notices.append) == FILES
        assert len(notices) == (not front.startswith((b"MZ", b"#!")))


def test_a_vlcar_archive_without_its_header_is_not_the_zip_in_it(sh):
    sh("zip -qr a.zip t")
    make(".", {"a.vlcar": noise(100) + Path("a.zip").read_bytes()})
    run("list", "a.vlcar").fails(2, "not a vlcar archive")


@pytest.mark.parametrize("line", ["zip -qr - t/text t/d/noise", "zip -q a t/text t/d/*; cat a.zip"])
def test_the_whole_members_of_a_zip_that_is_cut_off(sh, line):
    errors = []
    found = files_in(io.BytesIO(sh(line)[:-5000]), on_error=errors.append)
    assert found == {"t/text": FILES["t/text"]}
    assert ["is cut off" in str(error) for error in errors] == [True]


def test_ar_and_deb(sh):
    long = "a name of more than sixteen bytes"
    make(".", {long: b"odd"})
    sh(f"ar rcs a.a t/text '{long}'")
    assert files_in("a.a") == {"text": FILES["t/text"], long: b"odd"}
    make("t/DEBIAN", {"control": b"Package: t\nVersion: 1\nArchitecture: all\n"})
    sh("dpkg-deb -Zgzip -b t a.deb 2>&1")
    parts = files_in("a.deb")
    assert sorted(parts) == sorted(sh("ar t a.deb").decode().split())
    assert files_in(io.BytesIO(parts["data.tar.gz"])) == {n[2:]: d for n, d in FILES.items()}


def test_rpm(sh, here):
    spec = f"""Name: t\nVersion: 1\nRelease: 1\nSummary: t\nLicense: MIT\nBuildArch: noarch
%description\n%install\ncp -r {here}/t %buildroot\n%files\n/t\n"""
    make(".", {"t.spec": spec.encode()})
    defines = f"-D '_topdir {here}/top' -D '_dbpath {here}/db' -D '__os_install_post %nil'"
    sh(f"rpmbuild --quiet -bb {defines} -D '_binary_payload w3.zstdio' t.spec")
    [package] = here.glob("top/RPMS/*/*.rpm")
    assert files_in(package) == FILES
    with pytest.raises(vlcar.DamageError, match="cut off"):
        files_in(io.BytesIO(package.read_bytes()[:2000]))


def test_zisofs_with_zeros_at_the_end(sh):
    make(".", {"f": (data := FILES["t/text"] + bytes(200_000))})
    sh("bsdtar --format iso9660 --options zisofs=direct -cf a.iso f")
    assert files_in("a.iso") == {"f": data}


def test_the_shared_oddities(tool, here):
    if not (archives := sorted((ROOT.parent / "shared/foreign").glob("*"))):
        pytest.skip("../shared/foreign is missing")
    for number, archive in enumerate(archives):
        peer = "7zz x -o{} {}" if archive.suffix == ".7z" else "bsdtar -C {} -xf {}"
        os.mkdir(folder := str(number))
        tool(peer.split()[0])
        assert os.system(f"LC_ALL=C.UTF-8 {peer.format(folder, archive)} > /dev/null") == 0
        files = (path for path in Path(folder).rglob("*") if not path.is_symlink())
        expected = sorted(path.read_bytes() for path in files if path.is_file())
        assert sorted(files_in(archive).values()) == expected, archive.name


@pytest.mark.parametrize(
    ("line", "module"),
    [
        ("lz4 < t/text > a.x", "lz4.frame"),
        ("7zz a -tzip -mm=ppmd a.x t/text", "pyppmd"),
        ("7zz a -t7z -m0=deflate64 a.x t/text", "inflate64"),
    ],
)
def test_a_missing_extra_is_named(sh, monkeypatch, line, module):
    sh(line)
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(vlcar.UsageError, match=r"\[formats\]"):
        files_in("a.x")


@pytest.mark.parametrize("streams", [1, 300])
def test_a_read_in_a_tar_gz_decodes_only_what_is_near(monkeypatch, streams):
    monkeypatch.setattr("vlcar.foreign.gzip_index._PAGE_SIZE", 1 << 14)
    monkeypatch.setattr("vlcar.foreign.gzip_index._READ_SIZE", 1 << 14)
    monkeypatch.setattr("vlcar.foreign.gzip_index._MAX_CHECKPOINTS", 32)
    files = {"first": noise(500_000), "large": noise(1_000_000, 1).hex().encode()}
    tar = gzip.decompress(packed("tar.gz", files))
    step = -(-len(tar) // streams)
    parts = (gzip.compress(tar[at : at + step], 1) for at in range(0, len(tar), step))
    source = CountingFile(b"".join(parts))
    chance = random.Random(1)
    with vlcar.open(source) as archive:
        for _ in range(30):
            start = chance.randrange(len(files["large"]))
            source.total = 0
            assert (
                b"".join(archive.stream("large", start, 20_000))
                == (files["large"][start : start + 20_000])
            )
            assert source.total < len(source.getvalue()) / 5


@pytest.mark.parametrize("target", ["b.vlcar", "b.tar.gz", "b.zip"])
def test_convert_goes_from_any_format_to_any(sh, target):
    os.link("t/text", "t/same")
    sh("tar -czf a.tgz t; zip -qr a.zip t; 7zz a -mx1 a.7z t; gzip < t/text > text.gz")
    vlcar.convert("a.tgz", "a.vlcar")
    for source in ("a.tgz", "a.zip", "a.7z", "a.vlcar", "text.gz"):
        vlcar.convert(source, target, overwrite=True)
        assert files_in(target) == files_in(source)
        if target != "b.vlcar":
            sh(f"mkdir {source}.out; bsdtar -C {source}.out -xf {target}")
            assert contents(f"{source}.out") == files_in(source)


def test_between_foreign_formats_order_links_and_holes_are_kept(sh):
    with open("holes", "wb") as file:
        file.seek(5 << 20)
        file.write(b"end")
    os.link("t/text", "same")
    sh("tar -cSzf a.tgz t/text holes same t/d")
    vlcar.convert("a.tgz", "b.tar")
    assert sh("tar -tvf b.tar") == sh("tar -tvf a.tgz")
    assert os.path.getsize("b.tar") < 1 << 20
    sh("tar -df b.tar")


def test_an_ordinary_tree_becomes_a_zip_without_notices(sh):
    sh("tar --posix -cf a.tar t")
    vlcar.convert("a.tar", "a.vlcar")
    for source in ("a.tar", "a.vlcar"):
        assert ok("convert", "-f", source, "a.zip").errors == ""
        assert zipfile.ZipFile("a.zip").testzip() is None


def test_a_damaged_source_leaves_no_zip(sh):
    sh("7zz a -mx1 a.7z t")
    flip("a.7z", 1000)
    run("convert", "a.7z", "b.zip").fails(2, "damaged")
    assert not os.path.exists("b.zip")
